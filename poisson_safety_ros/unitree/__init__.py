"""The link to a Unitree robot: the only code that imports unitree_sdk2py."""
