"""The search among stock bars, whose sizes are discrete."""
