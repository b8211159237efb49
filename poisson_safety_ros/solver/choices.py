"""The values of ``method`` and ``backend``, for settings that must import without numba."""

METHODS = ("auto", "sor", "multigrid")
BACKENDS = ("auto", "cpu", "cuda")
