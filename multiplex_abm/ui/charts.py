"""The numbers behind the charts. They count everyone, however few are drawn.

A curve has a ``key``, a ``label``, its days in ``x``, and in ``y`` its shares of people under each
of the chart's tabs that shows it. A band also has ``low``, and then ``y`` is its upper edge. A key
such as "stage:in_ward" is for one stage alone, which the tab of stages shows for groups.
"""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiplex_abm._text import printable
from multiplex_abm.engine.curves import Grouping, counts_by_group, new_cases
from multiplex_abm.engine.kernels.layout import EVER_INFECTED
from multiplex_abm.engine.record import Record, generation_table
from multiplex_abm.engine.spec import Spec
from multiplex_abm.network.multiplex import Multiplex, once_per_network
from multiplex_abm.plots.palette import GREY, LAYER_COLORS, layer_colors
from multiplex_abm.simulation.access import model_of, record_of
from multiplex_abm.simulation.contagion import OneContagion
from multiplex_abm.ui.contagions import figures_of
from multiplex_abm.ui.drawing import stride_of
from multiplex_abm.ui.looks import Look, looks_of

Curve: TypeAlias = dict[str, Any]

_MOST_POINTS = 400
_MOST_GROUPS = 30
_DASHES = ("", "0.5em 0.25em", "0.12em 0.25em")  # for each round of the colours
TABS = {"infectious": "infectious", "new_cases": "new", "cases": "ever"}  # by the model's column
_AGE_BANDS = [0, 5, 18, 45, 65]


def axes(shown: OneContagion, last_day: float, gaps: list[dict[str, str]]) -> dict[str, Any]:
    """Return what frames a model's curves. ``gaps`` are the theories that have no line, and why."""
    model, spec = model_of(shown), record_of(shown).spec
    tabs = {"infectious": "Infectious", "new": "New a day", "ever": "Ever infected"}
    return {
        "tabs": tabs | {"stages": "Stages" if spec.reports_stages else "States"},
        "stages": {f"stage:{look.column}": look.name for look in stages_of(spec)},
        "people": model.n,
        "stride": stride_of(model),
        "end": max(last_day, 20),
        "startDate": spec.clock.start_date and str(spec.clock.start_date),
        "gaps": gaps,
        "contagion": printable(spec.name or ""),
        "contagions": list(map(printable, model.contagions)),
    }


def series(days: ArrayLike, shares: Mapping[str, ArrayLike]) -> Curve:
    """Return ``x`` and ``y``, thinned to what a chart can show. Peaks and the end are kept."""
    days = np.asarray(days, dtype=float)
    kept = np.arange(len(days))
    if len(days) > _MOST_POINTS:
        kept = np.linspace(0, len(days) - 1, _MOST_POINTS).round().astype(int)
        kept = np.union1d(kept, [np.argmax(values) for values in shares.values()])
    thinned = {name: np.asarray(values)[kept].round(7).tolist() for name, values in shares.items()}
    return {"x": days[kept].round(7).tolist(), "y": thinned}


def band(label: str, x: pd.Series, table: pd.DataFrame, prefixes: Mapping[str, str]) -> Curve:
    """Return the band between the columns ``low`` and ``high`` that have each tab's prefix."""
    ends = ("low", "high")
    both = series(x, {name + end: table[name + end] for name in prefixes.values() for end in ends})
    low, high = ({tab: both["y"][name + end] for tab, name in prefixes.items()} for end in ends)
    return {"key": "band", "label": label, "x": both["x"], "low": low, "y": high}


def bands(label: str, table: pd.DataFrame, stages: list[Look], people: int = 1) -> list[Curve]:
    """Return the bands in a table of curves by day: one for the first tabs, and each stage's."""
    days, shares = table["day"], table.filter(regex="_(low|high)$") / people
    found = [band(label, days, shares, {tab: f"{x}_" for x, tab in TABS.items() if x in table})]
    for look in stages:
        column = look.column if look.column in table else look.kind  # a plain stage is its state
        prefixes = dict.fromkeys(["stages", f"stage:{look.column}"], f"{column}_")
        found.append(band(label, days, shares, prefixes) | {"color": look.color})
    return found


def stages_of(spec: Spec) -> list[Look]:
    """Return the stages that have a curve."""
    return [x for x in looks_of(spec) if x.kind != "exposed" or spec.courses.has_latency]


def _steps_to(record: Record, day: float) -> np.ndarray:
    """Return the steps up to the day on show. After it has died out, an outbreak runs flat."""
    last = record.step if record.has_cases_left else record.spec.clock.steps_in(day)
    return np.arange(max(last, record.step) + 1)


def _shares(
    record: Record,
    day: float,
    counts: np.ndarray,
    ever: np.ndarray,
    people: int,
    stages: Iterable[Look] = (),
) -> Curve:
    """Return one group's shares under each tab, from its ``record.counts()``."""
    columns = dict(zip(record.spec.columns.counts, counts.T, strict=True))
    steps, dt, total = _steps_to(record, day), record.spec.clock.dt, columns["cases"]
    new = new_cases(lambda x: total[x.clip(0, record.step)] * (x >= 0), steps, dt)
    at = steps.clip(0, record.step)
    shown = {"infectious": columns["infectious"][at], "new": new, "ever": ever[at]}
    shown |= {f"stage:{look.column}": columns[look.column][at] for look in stages}
    return series(steps * dt, {tab: values / people for tab, values in shown.items()})


def history(contagion: OneContagion, day: float = 0) -> Curve:
    """Return the shares infectious, newly infected and ever infected, on each day so far."""
    record, n = record_of(contagion), model_of(contagion).n
    return _shares(record, day, record.counts(), record.tallies([EVER_INFECTED])[:, 0], n)


def _stages(record: Record, day: float) -> list[Curve]:
    spec, steps = record.spec, _steps_to(record, day)
    counts = record.counts()[steps.clip(0, record.step)] / spec.network.n
    shares = dict(zip(spec.columns.counts, counts.T, strict=True))
    return [
        {"key": "stage", "label": look.name, "color": look.color}
        | series(steps * spec.clock.dt, {"stages": shares[look.column]})
        for look in stages_of(spec)
    ]


@once_per_network
def groupings(network: Multiplex) -> dict[str, Grouping]:
    """Return the attributes that divide people into a few groups. Ages go in bands."""
    found = {}
    for name, values in network.attributes.items():
        if 1 < values.nunique(dropna=False) <= _MOST_GROUPS:
            found[printable(name)] = Grouping.of(network, name, None)
        elif str(name).lower() == "age" and values.dtype.kind in "iuf" and values.min() >= 0:
            found[str(name)] = Grouping.of(network, name, _AGE_BANDS)
    return found


def _groups(record: Record, groups: Grouping, day: float) -> list[Curve]:
    counts, cases = counts_by_group(record, groups), record.cases
    first = cases[cases["number"] == 0]
    ever = np.zeros(counts.shape[:2], int)
    steps = np.ceil(first["time"] - 1e-9).astype(int).clip(0)
    np.add.at(ever, (steps, groups.codes[first["person"]]), 1)
    ever, sizes, stages = ever.cumsum(axis=0), groups.sizes.tolist(), stages_of(record.spec)
    styles = [{"color": color, "dashes": x} for x in _DASHES for color in LAYER_COLORS]
    return [
        {"key": "group", "label": "none" if pd.isna(x) else printable(x), "people": sizes[i]}
        | styles[i]
        | _shares(record, day, counts[:, i], ever[:, i], sizes[i], stages)
        for i, x in enumerate(groups.labels)
    ]


def curves(
    shown: OneContagion, twin: OneContagion | None = None, day: float = 0, by: str = ""
) -> list[Curve]:
    """Return the curves of each contagion; and for the one on show, its twin's, and those of each
    group as shares of that group."""
    model, record = model_of(shown), record_of(shown)
    name = printable(record.spec.name or "")
    found = [{"key": "run", "label": name or "This run", **history(shown, day)}]
    others = {printable(key): x for key, x in model.contagions.items() if x is not shown}
    found += [{"key": "other", "label": key, **history(x, day)} for key, x in others.items()]
    if twin:
        label = f"{name}, no intervention" if name else "No intervention"
        found.append({"key": "twin", "label": label, **history(twin, day)})
    if groups := by and groupings(model.network).get(by):
        found += _groups(record, groups, day)
    return found + _stages(record, day)


def cases(shown: OneContagion, twin: OneContagion | None = None) -> dict[str, Any]:
    """Return the cases that each layer has carried, in all and in each generation, and what the
    interventions have saved and cost."""
    record = record_of(shown)
    table, own = generation_table(record.generations, record.layers), figures_of(shown)
    without = figures_of(twin) if twin else {}
    layers = [
        {
            "name": printable(name),
            "color": color,
            "generations": table[f"cases_{name}"],
            "cases": sum(table[f"cases_{name}"]),
            "without": without.get(f"cases_{name}"),
        }
        for name, color in layer_colors(record.layers).items()
    ]
    balance = {}
    if twin:
        averted = without["cases"] - own["cases"]
        balance["cases averted" if averted >= 0 else "more cases"] = abs(averted)
        if "days_lost" in own:
            balance["days lost"] = round(own["days_lost"])
        balance |= {"tests": own["tests_used"]} if own.get("tests_used") else {}
        balance |= {"doses": own["doses"]} if own["doses"] else {}
    return {
        "layers": layers,
        "contagion": printable(record.spec.name or ""),
        "generations": table["cases"],
        "initialColor": GREY,
        "balance": balance,
    }
