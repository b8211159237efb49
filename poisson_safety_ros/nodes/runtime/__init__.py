"""What every running node shares: start-up, parameters, inputs and diagnostics."""
