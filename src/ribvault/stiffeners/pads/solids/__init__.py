"""These modules turn a density field into the outlines, solids and triangles of pads."""
