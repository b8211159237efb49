"""From an occupancy map to a safety function: forcing, guidance field, sampling."""
