"""Occupancy maps: the value, map_server files, and buffering for the robot's size."""
