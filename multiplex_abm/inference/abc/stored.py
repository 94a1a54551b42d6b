"""A fit as plain data, and its file."""

import datetime
import json
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from multiplex_abm._checks import integer
from multiplex_abm._version import __version__
from multiplex_abm.disease.scipy_laws import is_frozen, parameters_of
from multiplex_abm.engine.clock import Clock
from multiplex_abm.inference.abc.priors import Priors, Values
from multiplex_abm.inference.abc.reporting import Series
from multiplex_abm.inference.filter.likelihood import Likelihood
from multiplex_abm.inference.filter.particles import History, as_plain, from_plain
from multiplex_abm.inference.filter.walks import RandomWalk, Walks
from multiplex_abm.io.observations.periods import Reading
from multiplex_abm.io.results import plain
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.scenario.tables import distribution

FORMAT, FORMAT_VERSION = "multiplex-abm fit", 3
OLD_ROUNDING = (
    "It was fitted under the old rounding, of release 0.2.0, in which each stay was rounded up to "
    "whole steps. Its own runs keep that rule, but other models do not: fit again for their values."
)
_ARRAYS = ("days", "counts", "lags", "chances")


@dataclass(frozen=True, eq=False)
class Findings:
    """All of a fit but its model: what was asked, and from ``draws`` on, what was found.

    Attributes:
        priors: None for one that a file could not hold. Files before version 3 have none.
        draws: A row for each sample, as in ``seeds``, ``r0`` and ``counts``.
        history: The particles, if a filter gave the samples. Otherwise the seeds give their runs.
    """

    seed: int
    clock: Clock
    series: list[Series]
    priors: dict[str, Any]
    samples: int
    max_runs: int
    has_scenario: bool
    reading: Reading
    columns: dict[str, str]
    old_rounding: bool = False
    draws: list[Values] = field(default_factory=list)
    seeds: list[int] = field(default_factory=list)
    r0: np.ndarray = field(default_factory=lambda: np.empty(0))
    counts: np.ndarray = field(default_factory=lambda: np.empty(0))
    rounds: list[dict[str, float]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    history: History = field(default_factory=list)

    @property
    def walks(self) -> Walks:
        """The random walks among the priors."""
        return Walks(self.priors)

    def constant_priors(self) -> Priors:
        """Return the other priors."""
        if not self.priors or None in self.priors.values():
            raise ValueError(
                "these counts call for new draws from the priors, which the saved fit lacks: it is "
                "older, or one is not among scipy's named distributions. Call fit again"
            )
        return Priors({k: x for k, x in self.priors.items() if k not in self.walks.laws})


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
        "priors": {name: _prior_table(law) for name, law in findings.priors.items()},
        "max_runs": findings.max_runs,
        "history": as_plain(findings.history) if findings.history else None,
    }
    return json.dumps(content, default=np.ndarray.tolist, allow_nan=False) + "\n"


def _prior_table(law: Any) -> dict[str, Any] | None:
    if isinstance(law, RandomWalk):
        return plain({"distribution": "RandomWalk", **vars(law)})
    if not (is_frozen(law) and type(law.dist) is type(vars(stats).get(law.dist.name))):
        return None
    table = plain({"distribution": law.dist.name, **parameters_of(law)})
    return None if None in table.values() else table  # JSON has no infinity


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
    priors, history = content.get("priors", {}), content.get("history")
    findings = Findings(
        integer("seed", content["seed"]),
        Clock(start_date=date and datetime.date.fromisoformat(date)),
        series,
        {name: distribution(name, table, [RandomWalk]) for name, table in priors.items()},
        len(draws),
        integer("max_runs", content.get("max_runs", 0)),
        content["scenario"] is not None,
        Reading(**content.get("reading", {})),
        dict(content.get("columns", {})),
        content["format_version"] == 1 or bool(content["old_rounding"]),
        draws,
        [integer("a seed", seed) for seed in content["seeds"]],
        np.array(content["r0"], float),
        np.array(content["counts"], float),
        content["rounds"],
        content["warnings"],
        from_plain(**history) if history else [],
    )
    if not all(isinstance(x, str) for each in series for x in (each.name, each.source)):
        raise ValueError("a column's name is not text")
    cells = sum(len(each.days) for each in series)
    is_whole = len(findings.seeds) == len(findings.r0) == len(draws)
    if not is_whole or findings.counts.shape != (len(draws), cells):
        raise ValueError("its samples, seeds and counts differ in number")
    if any(each.keys() != draws[0].keys() for each in draws):
        raise ValueError("its samples differ in their names")
    if findings.history or findings.walks:
        last, walks = findings.history[-1], findings.walks
        if np.isnan(Likelihood(series).expected_by(last.particles)).any() or any(
            (len(each.particles), len(x.all_steps)) != (len(draws), len(walks.schedule(each.day)))
            for each in findings.history
            for x in each.particles
        ):
            raise ValueError("its particles do not go with its samples, counts and priors")
    return findings
