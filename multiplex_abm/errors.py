"""The package's own errors and warnings."""


class NetworkFileError(ValueError):
    """A network file is missing, malformed or ambiguous."""


class NotCoveredError(ValueError):
    """A theory has no answer for this scenario."""


class ConvergenceError(ArithmeticError):
    """A solver stopped short of its tolerance."""


class NetworkWarning(UserWarning):
    """Part of the input was dropped or looks like a mistake."""
