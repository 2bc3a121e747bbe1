"""What a sketch's objective and limits measure: the mesh's own figures, and closed forms for each bay and rib."""
