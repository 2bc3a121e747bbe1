"""Beads, which are pressed into the sheet: the skin itself moves, and no material is added."""
