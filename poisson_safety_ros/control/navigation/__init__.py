"""Nominal controllers: the paper's, and one that plans a path to a goal."""
