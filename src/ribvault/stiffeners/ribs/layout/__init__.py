"""A layout says where ribs run: their paths and junctions, and the skin that they lie on."""
