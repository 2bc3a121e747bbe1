"""The whole part as one solid: the skin, united with its ribs or pads."""
