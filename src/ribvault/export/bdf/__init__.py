"""model.bdf: the deck for Nastran."""
