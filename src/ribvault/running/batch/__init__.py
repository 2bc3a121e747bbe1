"""These modules define the members of a sweep."""
