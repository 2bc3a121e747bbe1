"""These modules build welded ribs exactly, from their planes and the skin, as the pieces that a yard cuts."""
