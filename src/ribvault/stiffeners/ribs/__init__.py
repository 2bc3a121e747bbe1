"""Ribs stand off the skin: their sections, layouts, processes, meshes, search and pieces."""
