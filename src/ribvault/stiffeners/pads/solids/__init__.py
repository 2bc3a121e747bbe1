"""From a density field to the outlines, solids and triangles of pads."""
