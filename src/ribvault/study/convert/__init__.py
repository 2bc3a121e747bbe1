"""These modules convert other programs' input to study files."""
