"""These modules write welded ribs for a yard: exact solids, drawings and the list of pieces."""
