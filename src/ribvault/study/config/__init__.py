"""These modules define, read and check the study file."""
