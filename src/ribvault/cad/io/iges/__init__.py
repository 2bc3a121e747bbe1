"""Reads IGES files, after mending what OpenCASCADE would misread."""
