"""Plants, scenes with exact geometry, and a rendered camera."""
