"""These modules find a pressure's side, read its table, and balance it on facets."""
