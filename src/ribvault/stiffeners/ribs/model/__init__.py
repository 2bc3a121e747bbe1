"""These modules place a study on a ribbed skin, and pose the problem of one layout."""
