"""The poisson-safety command."""
