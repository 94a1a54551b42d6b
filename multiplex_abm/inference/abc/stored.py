"""A fit as plain data, and its file."""

import datetime
import json
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from multiplex_abm._checks import integer
from multiplex_abm._version import __version__
from multiplex_abm.engine.clock import Clock
from multiplex_abm.inference.abc.priors import Values
from multiplex_abm.inference.abc.reporting import Series
from multiplex_abm.io.observations.periods import Reading
from multiplex_abm.io.results import plain
from multiplex_abm.scenario.scenario import Scenario

FORMAT, FORMAT_VERSION = "multiplex-abm fit", 2
OLD_ROUNDING = (
    "It was fitted under the old rounding, of release 0.2.0, in which each stay was rounded up to "
    "whole steps. Its own runs keep that rule, but other models do not: fit again for their values."
)
_ARRAYS = ("days", "counts", "lags", "chances")


@dataclass(frozen=True, eq=False)
class Findings:
    """All of a fit but its model. ``draws``, ``seeds``, ``r0`` and ``counts`` go by sample."""

    seed: int
    clock: Clock
    series: list[Series]
    draws: list[Values]
    seeds: list[int]
    r0: np.ndarray
    counts: np.ndarray
    rounds: list[dict[str, float]]
    warnings: list[str]
    has_scenario: bool
    old_rounding: bool = False
    reading: Reading = field(default_factory=Reading)
    columns: dict[str, str] = field(default_factory=dict)


def as_json(findings: Findings, scenario: str | None) -> str:
    """Return a file's text, given that of the scenario."""
    date = findings.clock.start_date
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "old_rounding": findings.old_rounding,
        "seed": findings.seed,
        "scenario": scenario,
        "start_date": date and date.isoformat(),
        "warnings": findings.warnings,
        "rounds": findings.rounds,
        "reading": plain(vars(findings.reading)),
        "columns": findings.columns,
        "series": [
            {name: x for name, x in vars(each).items() if x is not None} for each in findings.series
        ],
        "samples": findings.draws,
        "seeds": findings.seeds,
        "r0": [x if np.isfinite(x) else None for x in findings.r0.tolist()],
        "counts": findings.counts,
    }
    return json.dumps(content, default=np.ndarray.tolist, allow_nan=False) + "\n"


def from_dict(
    content: dict[str, Any], folder: Path
) -> tuple[Findings, Callable[[], Scenario] | None]:
    """Return a saved fit, and a function that reads its scenario's network, if it has one."""
    findings = _findings(content)
    tables = tomllib.loads(content["scenario"]) if findings.has_scenario else None
    return findings, None if tables is None else lambda: Scenario.from_dict(tables, folder)


def _findings(content: dict[str, Any]) -> Findings:
    date, draws = content["start_date"], content["samples"]
    series = [
        Series(**each | {name: np.array(each[name], float) for name in _ARRAYS})
        for each in content["series"]
    ]
    findings = Findings(
        integer("seed", content["seed"]),
        Clock(start_date=date and datetime.date.fromisoformat(date)),
        series,
        draws,
        [integer("a seed", seed) for seed in content["seeds"]],
        np.array(content["r0"], float),
        np.array(content["counts"], float),
        content["rounds"],
        content["warnings"],
        content["scenario"] is not None,
        content["format_version"] == 1 or bool(content["old_rounding"]),
        Reading(**content.get("reading", {})),
        dict(content.get("columns", {})),
    )
    cells = sum(len(each.days) for each in series)
    is_whole = len(findings.seeds) == len(findings.r0) == len(draws)
    if not is_whole or findings.counts.shape != (len(draws), cells):
        raise ValueError("its samples, seeds and counts differ in number")
    if any(each.keys() != draws[0].keys() for each in draws):
        raise ValueError("its samples differ in their names")
    return findings
