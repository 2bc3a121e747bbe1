"""These modules place a study on a mesh."""
