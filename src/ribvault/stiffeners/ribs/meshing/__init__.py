"""The skin cut along the ribs, and the webs and flanges as strips of shell elements."""
