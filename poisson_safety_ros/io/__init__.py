"""Text, YAML, image and parameter files, and output folders."""
