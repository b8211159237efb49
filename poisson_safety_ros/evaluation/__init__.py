"""Offline evaluation, and the metrics, plots and identification that it uses."""
