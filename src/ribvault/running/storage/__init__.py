"""These modules keep a run on disk: its result folder and its checkpoint."""
