"""What a scenario of format version 1 left to its defaults, said outright.

A scenario keeps its version in all its copies, and each is migrated as it is built. So the values
of a sweep, of ``[samples]`` and of a saved fit keep their meaning too, whatever ``dt`` they bring.
"""

import copy
import math
import os
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from multiplex_abm.engine.clock import Clock, Day
from multiplex_abm.engine.spec import Spec
from multiplex_abm.interventions import Import

_DEFAULTS: dict[str, dict[str, Any]] = {"Test": {"start": 0}, "CloseGroup": {"layers": "all"}}
_YEAR = 365.0


def with_old_weights(network: Any) -> Any:
    """Return a ``[network]`` table, with the files' own weights wherever it sets none."""
    if not isinstance(network, dict) or "source" not in network:
        return network
    weights = network.get("weights", "file")
    return network | {"weights": {"*": "file", **weights} if isinstance(weights, dict) else weights}


def with_old_konect_name(network: Any, folder: Path) -> Any:
    """Return a ``[network]`` table in which a lone KONECT file, out.home, gives the layer "out"."""
    source = network.get("source") if isinstance(network, dict) else None
    listed = source if isinstance(source, list) else [source]
    if not (paths := [os.path.expanduser(item) for item in listed if isinstance(item, str)]):
        return network
    from multiplex_abm.io.file import File, Log, layer_name, unpacked_name
    from multiplex_abm.io.opening import open_source
    from multiplex_abm.io.options import Settings

    labels = []
    for path in (folder / path.replace("\\", "/") for path in paths):
        if path.is_dir() or re.search(r"\.(zip|tar|tgz|tbz2|txz)\b", path.name):
            documents = open_source(File("", ("",), Settings(), Log()), path)
            labels += [document.file.label for document in documents]
        else:
            labels.append(path.name)
    stems = {layer_name(label): unpacked_name(label).stem for label in labels}
    found = {new: old for new, old in stems.items() if new != old}
    if len(found) != 1:
        return network
    ((new, old),) = found.items()
    renames = dict(network.get("rename_layers") or {})
    by_file = {
        option: {new if name == old else name: value for name, value in given.items()}
        for option, given in network.items()
        if isinstance(given, dict) and option != "layers"
    }
    return network | by_file | {"rename_layers": {new: renames.pop(old, old)} | renames}


def with_old_defaults(listed: list[Any]) -> list[Any]:
    """Return the interventions' tables, with the first round on day 0 and all layers to leave."""
    return [_DEFAULTS.get(str(x.get("type")), {}) | x if isinstance(x, dict) else x for x in listed]


def on_steps(intervention: Any, clock: Clock) -> Any:
    """Return a copy, with each day that falls between two steps moved up to the next."""

    def moved(when: Day) -> Day:
        day = clock.day(clock.steps_in(clock.day_of(when)))
        return when if math.isclose(day, clock.day_of(when)) else day

    intervention = copy.copy(intervention)
    for name in ("end", "start", "day"):
        if (when := getattr(intervention, name, None)) is not None:
            setattr(intervention, name, moved(when))
    if getattr(intervention, "on", None):
        cases: Counter[Day] = Counter()
        for when, count in intervention.on.items():
            cases[moved(when)] += count
        intervention.on = cases
    return intervention


def old_max_days(spec: Spec, measures: Iterable[object]) -> float | None:
    """Return the last day of a run that gives none: a year on if it could go on for ever, and
    never if it only outlasts a recording."""
    imports = [x.days_of_cases(spec.clock) for x in measures if isinstance(x, Import)]
    if spec.courses.can_go_on_for_ever or any(end == math.inf for _, end in imports):
        ends = [max(start + _YEAR, end if end < math.inf else 0) for start, end in imports]
        return max([_YEAR, *ends])
    return math.inf if spec.network.played_once else None
