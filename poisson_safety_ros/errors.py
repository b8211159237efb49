"""Every error raised on purpose. A message is one line: the cause, then the remedy."""


class PoissonSafetyError(Exception):
    """The base of every error in this package."""


class SettingError(PoissonSafetyError, ValueError):
    """A setting is unknown, of the wrong type, or out of range."""


class InputError(PoissonSafetyError, ValueError):
    """An array, message or other argument cannot be used."""


class FileError(PoissonSafetyError):
    """A file is missing, unreadable, malformed, or in the way."""


class SolverError(PoissonSafetyError):
    """A solve did not reach its tolerance."""


class UnavailableError(PoissonSafetyError):
    """An optional package, a checkpoint or a device is missing."""
