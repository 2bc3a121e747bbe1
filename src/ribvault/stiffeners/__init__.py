"""Ribs and pads. Each kind is a `Stiffening`, which is all that a run knows of it."""
