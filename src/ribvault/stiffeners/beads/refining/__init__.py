"""Refines a clean pattern, by moving its walls and changing their slopes within the toolmaker's rules."""
