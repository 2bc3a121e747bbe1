"""Pads are layers of extra thickness: their densities, their thresholding, their outlines and their solids."""
