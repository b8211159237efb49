"""Checks of the installation and of a running graph."""
