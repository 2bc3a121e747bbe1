"""Free meshes, which gmsh fills in, for the faces that take no grid."""
