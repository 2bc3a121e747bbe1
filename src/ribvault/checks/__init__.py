"""These modules analyse a design for people to read, and check it on finer meshes."""
