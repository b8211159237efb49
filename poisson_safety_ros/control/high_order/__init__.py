"""Safety filters for chains of integrators: backstepping and high-order CBFs."""
