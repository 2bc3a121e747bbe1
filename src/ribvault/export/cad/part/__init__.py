"""These modules unite the skin with its ribs or pads in one solid."""
