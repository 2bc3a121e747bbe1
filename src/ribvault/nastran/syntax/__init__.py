"""How cards and their numbers are written, apart from what they mean."""
