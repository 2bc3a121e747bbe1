"""These modules turn the analysed ribs into the pieces that a shop makes."""
