"""These modules define the design variables."""
