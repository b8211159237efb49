"""Sensor data to occupancy maps: cameras, range sensors, and what the two share."""
