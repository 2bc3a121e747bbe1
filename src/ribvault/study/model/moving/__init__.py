"""Loads that move: where they can stand, and the search for the positions that do most harm."""
