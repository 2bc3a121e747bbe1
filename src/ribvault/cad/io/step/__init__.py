"""Reads STEP files."""
