"""The package's own errors and warnings."""


class NetworkFileError(ValueError):
    """A network file is missing, malformed or ambiguous."""


class NotCoveredError(ValueError):
    """A theory has no answer for this scenario."""

    # What the scenario has that the theory leaves out; None where the cause is its size.
    feature: str | None = None


class ConvergenceError(ArithmeticError):
    """A solver stopped short of its tolerance."""


class NetworkWarning(UserWarning):
    """Part of the input was dropped or looks like a mistake."""
