"""These modules write a design's CAD files. They run in the CAD kernel's process."""
