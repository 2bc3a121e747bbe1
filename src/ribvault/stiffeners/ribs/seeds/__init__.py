"""The search starts from these layouts: regular patterns, and what a ground structure keeps."""
