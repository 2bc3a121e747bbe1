"""The members of a sweep."""
