"""model.inp: the deck for CalculiX, and its answers."""
