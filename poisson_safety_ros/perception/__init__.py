"""Camera frames and range readings to occupancy maps."""
