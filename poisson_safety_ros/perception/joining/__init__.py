"""Several cameras, a range sensor and a map, joined into one grid."""
