"""Writes the CAD files of a beaded sheet."""
