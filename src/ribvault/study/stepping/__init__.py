"""These modules take one step of an optimiser on a problem."""
