"""Bag replay, metrics, plots and reports."""
