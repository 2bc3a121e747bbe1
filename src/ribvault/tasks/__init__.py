"""Each stage of a study runs as one Prefect task."""
