"""The arguments of the ``poisson-safety`` command, one module for each subcommand."""
