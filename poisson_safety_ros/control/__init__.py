"""Safety filters and nominal controllers."""
