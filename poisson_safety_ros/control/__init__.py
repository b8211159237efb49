"""The safety filter for velocity commands, and its stages."""
