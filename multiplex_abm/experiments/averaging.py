"""What changes in the same runs when each timed layer is replaced by its average."""

from multiplex_abm.experiments.ensemble import Ensemble
from multiplex_abm.experiments.estimates import mean_of
from multiplex_abm.experiments.verdict import FIGURES


def cost_of_averaging(timed: Ensemble, averaged: Ensemble, figure: str) -> dict[str, float]:
    """Return a figure's two means over all runs, and their paired difference with its interval."""
    sizes = [each.runs[figure].to_numpy() for each in (timed, averaged)]
    change = mean_of(sizes[1] - sizes[0], -1, 1)
    names = ("timed", "averaged", "change", "ci_low", "ci_high")
    return dict(zip(names, map(float, (sizes[0].mean(), sizes[1].mean(), *change)), strict=True))


def averaging_in_words(cost: dict[str, float], figure: str) -> str:
    """Say what ``cost_of_averaging`` found."""
    low, high = cost["ci_low"], cost["ci_high"]
    interval = f" (95% CI of the change, {low:+.3f} to {high:+.3f})" if low <= high else ""
    return (
        "The theories are those of the averaged network. On the same seeds, averaging the timed "
        f"layers takes the mean {FIGURES[figure]} of all runs from {cost['timed']:.3f} to "
        f"{cost['averaged']:.3f}{interval}."
    )
