"""A scenario's ``[samples]``: the values that a fit found, of which each run's seed picks one."""

import copy
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from multiplex_abm._checks import listing
from multiplex_abm._seeds import derive
from multiplex_abm.engine.spec import Spec
from multiplex_abm.scenario.scenario_factory import ScenarioFactory
from multiplex_abm.scenario.tables import checked_table, located

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

_SECTIONS = ("network", "disease", "interventions")


def sample_of(seed: int, samples: int) -> int:
    """Return the place of the sample that a run's seed picks."""
    return derive(seed, "sample") % samples


def samples_in(table: Any) -> list[dict[str, Any]]:
    """Return each sample's values by dotted key, from a table with a list for each key."""
    for key, values in checked_table("[samples]", table).items():
        if key.partition(".")[0] not in _SECTIONS or not isinstance(values, list) or not values:
            raise ValueError(
                "[samples] takes a whole key in quotes and a list of its values, as in "
                f'"disease.gamma" = [0.2, 0.3], which {key!r} is not'
            )
    if len(set(map(len, table.values()))) > 1:
        raise ValueError(f"in [samples], the lists of {listing(list(table))} differ in length")
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def samples_left(
    before: dict[str, Any], after: dict[str, Any], values: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the samples of those keys that setting ``values`` neither named nor changed."""

    def is_kept(key: str) -> bool:
        is_scaled = values.get("disease.r0") is not None and key.startswith("disease.beta")
        # The list of interventions is set whole in order to add one, which leaves the others be.
        is_named = any(f"{key}.".startswith(f"{x}.") for x in values if x != "interventions")
        return not (is_scaled or is_named) and _at(before, key) == _at(after, key)

    return {key: each for key, each in before["samples"].items() if is_kept(key)}


def _numbers_in(value: Any) -> list[float]:
    if isinstance(value, dict):
        return [number for item in value.values() for number in _numbers_in(item)]
    return [value] if isinstance(value, int | float) else []


def _at(holder: Any, key: str) -> Any:
    if isinstance(holder, list):
        holder = {str(place): item for place, item in enumerate(holder)}
    if not isinstance(holder, dict):
        return None
    head, dot, tail = key.partition(".")
    return holder.get(key) if key in holder or not dot else _at(holder.get(head), tail)


class SampledFactory(ScenarioFactory):
    """Makes each run from one sample. All else, such as its rates, is the scenario's own.

    Args:
        factory_for: Returns the factory of the scenario with one sample's values.
    """

    def __init__(
        self,
        samples: list[dict[str, Any]],
        factory_for: Callable[[dict[str, Any]], ScenarioFactory],
        *parts: Any,
    ) -> None:
        super().__init__(*parts)
        self._samples, self._factory_for = samples, factory_for
        self._made: dict[int, ScenarioFactory] = {}

    def _picked(self, seed: int) -> ScenarioFactory:
        place = sample_of(seed, len(self._samples))
        if (factory := self._made.get(place)) is None:
            with located(f"sample {place} in [samples]"):
                factory = self._factory_for(self._samples[place])
                factory.rates, factory.interventions  # noqa: B018  (found once, for all its copies)
            self._made[place] = factory
        return factory if factory.source.fixed else copy.copy(factory)  # to free a run's network

    def model(self, seed: int) -> "MultiplexModel":
        return self._picked(seed).model(seed)

    def spec(self, seed: int) -> Spec | None:
        return self._picked(seed).spec(seed)

    def sample(self, seed: int) -> list[float]:
        return _numbers_in(self._samples[sample_of(seed, len(self._samples))])

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_made": {}}
