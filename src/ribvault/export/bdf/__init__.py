"""These modules write model.bdf, the deck for Nastran."""
