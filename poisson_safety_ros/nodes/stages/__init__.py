"""Perception, the solve and the filter, each of which runs in a node of its own or all in one."""
