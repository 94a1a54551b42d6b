"""The outcome at every level of one measure."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from multiplex_abm._checks import brief, fraction, integer, listing, one_of
from multiplex_abm._memory import require_memory
from multiplex_abm._seeds import Seed
from multiplex_abm.decisions.curve import ONE_PASS, PAIRED, ResponseCurve
from multiplex_abm.decisions.one_pass import in_one_pass
from multiplex_abm.decisions.percolation import obstacle
from multiplex_abm.decisions.runs import (
    Outcomes,
    Progress,
    check_settings,
    outcome_column,
    replicates_of,
    simulated,
    warn_if_doses_come_late,
)
from multiplex_abm.engine.spec import Spec
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.interventions import ScaleLayer, Vaccinate
from multiplex_abm.interventions.base import Intervention
from multiplex_abm.scenario.study import ModelLike

_DEFAULT_RUNS = {ONE_PASS: 1000, PAIRED: 200}
_DEFAULT_LEVELS = {ONE_PASS: 101, PAIRED: 11}
_MOST_LEVELS, _BYTES_PER_OUTCOME = 10_001, 64


def what_if(
    model: ModelLike,
    *,
    cut: str | Iterable[str] | None = None,
    vaccinate: Any = None,
    outcome: str = "final_size",
    levels: int | Iterable[float] | None = None,
    runs: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    rng: Seed = None,
    threads: int | None = None,
    **settings: Any,
) -> ResponseCurve:
    """Find the outcome at every level of a cut in contacts, or of a vaccine's coverage.

    Where the order of events cannot matter, one pass over each run gives all levels, exactly in
    distribution, for about the cost of one. Elsewhere each level is an ensemble on the same seeds.

    Args:
        model: Anything that ``run_ensemble`` takes. Its own interventions stay.
        cut: A layer, several, or ``"all"``. A level is the share taken off their rates.
        vaccinate: A strategy of ``Vaccinate``. A level is the coverage.
        outcome: ``"final_size"``, ``"peak"``, a stage such as ``"dead"`` for the number who enter
            it, or another column of the model's summary. With several contagions it says whose,
            as in ``"flu.final_size"`` or ``"flu.dead"``.
        levels: How many from 0 to 1, or the levels. By default 101 in one pass, and else 11.
        runs: By default the scenario's number, or else 1,000 in one pass and 200 for ensembles.
        parameters: Other arguments for the model, as in ``run_ensemble``.
        rng: The seed, as for ``run_ensemble``.
        threads: The most that ensembles use.
        settings: Further arguments of ``ScaleLayer`` or ``Vaccinate``, such as ``efficacy``.

    >>> from multiplex_abm import TwoLayerModel
    >>> curve = what_if(TwoLayerModel(n=500), cut="all", runs=100, rng=1)
    >>> 0 < curve.smallest(final_size=0.2) < 1
    True
    """
    question = WhatIf(model, cut, vaccinate, outcome, levels, runs, rng, settings, parameters)
    return question.answer(threads)


@dataclass(frozen=True)
class Lever:
    """The measure whose level varies: a cut in ``layers``, or else a campaign with ``strategy``."""

    layers: list[str]
    strategy: Any
    settings: Mapping[str, Any]

    def at(self, level: float) -> list[Any]:
        """Return the interventions of one level."""
        if self.layers:
            return [ScaleLayer(name, 1 - level, **self.settings) for name in self.layers]
        return [Vaccinate(level, strategy=self.strategy, **self.settings)]

    @property
    def label(self) -> str:
        """What a level measures, in words."""
        if self.layers:
            return f"cut in {', '.join(self.layers)}"
        rule = self.strategy if isinstance(self.strategy, str) else "your order"
        order = "at random" if rule == "random" else f"by {self.settings.get('attribute') or rule}"
        return f"coverage {order}"


class WhatIf:
    """The checked arguments of ``what_if``, and the method that suits them.

    Attributes:
        reason: Why one pass would not be exact, or None.
        steps: How often ``answer`` reports progress.
    """

    def __init__(
        self,
        model: ModelLike,
        cut: Any,
        vaccinate: Any,
        outcome: str,
        levels: Any,
        runs: int | None,
        rng: Seed,
        settings: Mapping[str, Any],
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        if (cut is None) == (vaccinate is None):
            raise ValueError(
                "give one of cut=, with layers or 'all', and vaccinate=, with a strategy"
            )
        replicates = replicates_of(model, runs, rng, parameters)
        study, seed = replicates.study, replicates.seed_of(0)
        spec = study.spec_as_built(seed)
        self.n, self.lever = spec.network.n, _lever(spec, cut, vaccinate, settings)
        self._added = self.lever.at(1)
        for measure in self._added:
            measure.check(spec, 0.0)
        self.contagion, self.column = outcome_column(outcome, study, seed)
        self._asked = replicates, None if levels is None else _checked_levels(levels)
        self._choose_method(obstacle(study.spec(seed), self._added, self.column))
        warn_if_doses_come_late(study, seed, self._added)

    def _choose_method(self, reason: str | None) -> None:
        (replicates, levels), method = self._asked, PAIRED if reason else ONE_PASS
        self.reason = reason
        self.levels = _checked_levels(_DEFAULT_LEVELS[method] if levels is None else levels)
        self.replicates = replace(replicates, runs=replicates.runs or _DEFAULT_RUNS[method])
        size = self.replicates.runs * len(self.levels)
        require_memory(size * _BYTES_PER_OUTCOME, f"the outcomes of {size:,} runs and levels")
        self.steps = size if reason else self.replicates.runs

    def answer(self, threads: int | None, tick: Progress = lambda: None) -> ResponseCurve:
        """Make the runs."""
        if threads is not None:
            integer("threads", threads, 1)
        if self.reason is None:
            try:
                outcomes = in_one_pass(self.replicates, self._added, self.levels, self.column, tick)
                return ResponseCurve(self, outcomes)
            except NotCoveredError as error:  # a fit's later draws need not be like its first
                self._choose_method(str(error))
        each = (self.lever.at(level) for level in self.levels)
        found = [
            simulated(self.replicates, added, self.column, threads, tick, self.contagion)
            for added in each
        ]
        parts = (np.stack(part, axis=-1) for part in zip(*found, strict=True))
        return ResponseCurve(self, Outcomes(*parts))


def _lever(spec: Spec, cut: Any, vaccinate: Any, settings: Mapping[str, Any]) -> Lever:
    if cut is None:
        check_settings(settings, Vaccinate, ("coverage", "strategy"))
        if isinstance(vaccinate, Intervention):
            raise TypeError(
                "vaccinate takes a strategy, not an intervention: give its settings beside it, "
                "as in vaccinate='degree', efficacy=0.8"
            )
        return Lever([], Vaccinate(0, strategy=vaccinate, **settings).strategy, settings)
    check_settings(settings, ScaleLayer, ("layer", "factor"))
    names = list(spec.network.layers)
    if not isinstance(cut, Iterable) or isinstance(cut, Mapping):
        raise TypeError(f"cut must be a layer's name, a list of them or 'all', not {brief(cut)}")
    if isinstance(cut, str):
        cut = names if cut == "all" and cut not in names else [cut]
    if not (chosen := {one_of("a layer in cut", name, names) for name in cut}):
        raise ValueError(f"cut is empty; the layers are {listing(names)}")
    return Lever([name for name in names if name in chosen], None, settings)


def _checked_levels(levels: Any) -> np.ndarray:
    if isinstance(levels, Real | str) or not isinstance(levels, Iterable):
        count = integer("levels", levels, 2, _MOST_LEVELS)
        return np.arange(count) / (count - 1)
    given = [fraction("a level", level) for level in islice(levels, _MOST_LEVELS + 1)]
    if not 1 <= len(given) <= _MOST_LEVELS:
        raise ValueError(f"levels must list from 1 to {_MOST_LEVELS:,} levels")
    return np.unique(given)
