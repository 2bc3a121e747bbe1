"""These modules write a design as CAD, as solver decks and as VTU."""
