"""A replay's results in words and as an HTML page."""
