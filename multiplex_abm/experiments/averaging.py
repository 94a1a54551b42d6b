"""The same runs with each timed layer replaced by its average, and what that changes."""

from dataclasses import replace
from typing import TYPE_CHECKING

from multiplex_abm.engine.spec import Spec
from multiplex_abm.experiments.ensemble import Ensemble
from multiplex_abm.experiments.estimates import mean_of
from multiplex_abm.scenario.factory import Factory

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel


class AveragedFactory(Factory):
    """Makes another factory's runs on the averaged network."""

    def __init__(self, timed: Factory) -> None:
        self._timed = timed
        self._latest: tuple[Spec, Spec] | None = None

    def model(self, seed: int) -> "MultiplexModel":
        model = self._timed.model(seed)
        for name in model.network.timed_layers:
            model.replace_layer(name, model.network.layers[name].average())
        return model

    def spec(self, seed: int) -> Spec | None:
        spec, latest = self._timed.spec(seed), self._latest
        if spec is None:
            return None
        if latest is None or latest[0] is not spec:
            latest = self._latest = spec, replace(spec, network=spec.network.averaged())
        return latest[1]

    @property
    def is_users_code(self) -> bool:
        return self._timed.is_users_code


def cost_of_averaging(timed: Ensemble, averaged: Ensemble) -> dict[str, float]:
    """Return both mean final sizes over all runs, and their paired difference with its interval."""
    sizes = [each.runs["final_size"].to_numpy() for each in (timed, averaged)]
    change = mean_of(sizes[1] - sizes[0], -1, 1)
    names = ("timed", "averaged", "change", "ci_low", "ci_high")
    return dict(zip(names, map(float, (sizes[0].mean(), sizes[1].mean(), *change)), strict=True))


def averaging_in_words(cost: dict[str, float]) -> str:
    """Say what ``cost_of_averaging`` found."""
    low, high = cost["ci_low"], cost["ci_high"]
    interval = f" (95% CI of the change, {low:+.3f} to {high:+.3f})" if low <= high else ""
    return (
        "The theories are those of the averaged network. On the same seeds, averaging the timed "
        f"layers takes the mean final size of all runs from {cost['timed']:.3f} to "
        f"{cost['averaged']:.3f}{interval}."
    )
