"""The package's own errors and warnings."""


class NetworkFileError(ValueError):
    """A network file is missing, malformed or ambiguous."""


class NotCoveredError(ValueError):
    """A theory has no answer for this scenario."""

    # What the scenario has that the theory leaves out; None where the cause is its size.
    feature: str | None = None


PASS_ONE = "use its contagions[{name!r}]"


def require_one_contagion(holder: object, tool: str, advice: str = "") -> None:
    """Refuse a model, scenario, spec or ensemble that has named contagions.

    The ``advice`` may have a field for the ``name`` of the first.
    """
    if names := list(getattr(holder, "contagions", ())):
        advice = advice or "give it a model of that one alone, with beta in place of contagions"
        raise NotCoveredError(
            f"{tool} takes one contagion, but the model has contagions "
            f"({', '.join(map(repr, names))}): {advice.format(name=names[0])}"
        )


class ConvergenceError(ArithmeticError):
    """A solver stopped short of its tolerance."""


class NetworkWarning(UserWarning):
    """Part of the input was dropped or looks like a mistake."""
