"""Refines a design's mesh in chosen places only."""
