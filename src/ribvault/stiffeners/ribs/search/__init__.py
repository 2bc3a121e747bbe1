"""The search runs trials of layouts, and keeps their results."""
