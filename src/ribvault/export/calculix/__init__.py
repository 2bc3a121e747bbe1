"""These modules write model.inp, the deck for CalculiX, and read its answers."""
