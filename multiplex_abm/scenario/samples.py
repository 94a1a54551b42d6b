"""The values that a fit found, of which each run's seed picks one."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from multiplex_abm._checks import listing
from multiplex_abm._seeds import derive
from multiplex_abm.disease.scipy_laws import is_frozen
from multiplex_abm.scenario.keys import is_within, part_at
from multiplex_abm.scenario.tables import checked_table

Samples: TypeAlias = dict[str, list[Any]]  # by dotted key, in lists of one length

SECTIONS = ("network", "disease", "contagions", "effects", "interventions")


def checked_samples(table: Any) -> Samples:
    """Return a scenario's ``[samples]``."""
    for key, values in checked_table("[samples]", table).items():
        if key.partition(".")[0] not in SECTIONS or not isinstance(values, list) or not values:
            raise ValueError(
                "[samples] takes a whole key in quotes and a list of its values, as in "
                f'"disease.gamma" = [0.2, 0.3], which {key!r} is not'
            )
    if len(set(map(len, table.values()))) > 1:
        raise ValueError(f"in [samples], the lists of {listing(list(table))} differ in length")
    return table


def sample_of(seed: int, samples: Samples) -> tuple[int, dict[str, Any]]:
    """Return the place of the sample that a run's seed picks, and its values."""
    place = derive(seed, "sample") % len(next(iter(samples.values())))
    return place, {key: values[place] for key, values in samples.items()}


def samples_left(
    samples: Samples, before: dict[str, Any], after: dict[str, Any], values: Mapping[str, Any]
) -> Samples:
    """Return the samples of those keys that setting ``values`` neither named nor changed."""
    # The list of interventions is set whole in order to add one, which leaves the others be.
    named = values.keys() - {"interventions"}
    if values.get("disease.r0") is not None:
        named.add("disease.beta")
    return {
        key: each
        for key, each in samples.items()
        if not any(is_within(key, x) for x in named) and part_at(before, key) == part_at(after, key)
    }


def renumbered(samples: Samples, kept: Sequence[int]) -> Samples:
    """Return the samples for a list in which only the interventions at these places are left."""
    left = {key: x for key, x in samples.items() if not key.startswith("interventions.")}
    for new, old in enumerate(kept):
        for key, values in samples.items():
            if (setting := key.removeprefix(f"interventions.{old}.")) != key:
                left[f"interventions.{new}.{setting}"] = values
    return left


def numbers_in(value: Any) -> list[float]:
    """Return the numbers in a sample, with the parameters of its distributions."""
    if is_frozen(value):
        return numbers_in(value.kwds)
    if isinstance(value, dict):
        return [number for item in value.values() for number in numbers_in(item)]
    return [value] if isinstance(value, int | float) else []
