"""The Dirichlet problem for Poisson's equation on a grid. Knows no robots."""
