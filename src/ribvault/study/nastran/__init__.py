"""These modules make a Nastran deck the model of a study."""
