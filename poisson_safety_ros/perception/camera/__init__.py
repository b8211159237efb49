"""A fixed camera's frames to an occupancy map: calibration, segmentation and projection."""
