"""The Python API that `ribvault` itself offers."""
