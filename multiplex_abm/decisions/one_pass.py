"""Every level of a cut or of a vaccine's coverage, from one pass for each run."""

from collections.abc import Sequence

import numpy as np

from multiplex_abm._seeds import stream
from multiplex_abm.decisions.kernels.levels import (
    CASES,
    ENTRIES,
    Levels,
    count_by_level,
    pick_initial_cases,
)
from multiplex_abm.decisions.percolation import Percolation, obstacle
from multiplex_abm.decisions.runs import Outcomes, Progress
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.spec import Spec
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.interventions import BuiltIn, ScaleLayer, Vaccinate

_NO_LEVELS, _NO_FACTORS = np.empty(0, np.int16), np.empty(0)


def in_one_pass(
    replicates: Replicates,
    added: Sequence[BuiltIn],
    levels: np.ndarray,
    column: str,
    tick: Progress,
) -> Outcomes:
    """Return the outcomes, with a column for each level of the ``added`` measures.

    Raise NotCoveredError on meeting a run for which that would not be exact.
    """
    shape = replicates.runs, len(levels)
    values, infected, initial_cases = np.empty(shape), np.empty(shape), np.empty(shape)
    cut = {measure.layer for measure in added if isinstance(measure, ScaleLayer)}
    latest, outbreak = None, None
    for run in range(replicates.runs):
        seed = replicates.seed_of(run)
        spec = replicates.study.spec(seed)
        if spec is None or (spec is not latest and obstacle(spec, added, column)):
            raise NotCoveredError(obstacle(spec, added, column))
        if outbreak and (spec is latest or outbreak.can_reset_to(spec)):
            outbreak.reset(seed, spec)
        else:
            outbreak = Outbreak(spec, seed)
            is_cut = np.array([name in cut for name in spec.beta])
            plain = Levels(1 - levels, is_cut, _NO_LEVELS, _NO_FACTORS, _NO_FACTORS)
        latest = spec
        outbreak.start()
        effects = plain
        if isinstance(campaign := added[0], Vaccinate):
            effects = _with_doses(plain, campaign, levels, outbreak)
        percolation = Percolation.of(outbreak)
        immune_from = _immune_from(percolation, effects, outbreak.n)
        initial = _initial_cases(outbreak, spec, immune_from, len(levels))
        place = spec.columns.counts[column] if column.startswith("entered_") else 0
        counts = count_by_level(*percolation, effects, initial, place)

        infected[run] = counts[CASES]
        values[run] = counts[ENTRIES if place else CASES]
        initial_cases[run] = _above(initial[:, 2] + 1, levels) - _above(initial[:, 1], levels)
        if column == "final_size":
            values[run] /= outbreak.n
        if run == 0:
            can_catch = outbreak.n if immune_from is None else _above(immune_from, levels)
            at_risk = np.maximum(can_catch - initial_cases[0], 0)
        tick()
    return Outcomes(values, infected, initial_cases, at_risk)


def _above(numbers: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Count, for each level, the numbers that are above its own."""
    return len(numbers) - np.bincount(numbers, minlength=len(levels) + 1).cumsum()[:-1]


def _with_doses(
    plain: Levels, vaccine: Vaccinate, levels: np.ndarray, outbreak: Outbreak
) -> Levels:
    """Work out who has a dose at each level. Those who have had one are passed over."""
    spec, n = outbreak.spec, outbreak.n
    queue = vaccine.ranking(spec.network, outbreak.seed)
    if len(doses := outbreak.arrays.doses):
        queue = queue[doses[queue] == 0]
    given = np.minimum(np.rint(levels * n).astype(np.int64), len(queue))
    dosed_from = np.full(n, len(levels), np.int16)
    numbers = np.arange(len(levels), dtype=np.int16)
    dosed_from[queue[: given[-1]]] = np.repeat(numbers, np.diff(given, prepend=0))
    if vaccine.leaky or vaccine.efficacy == 1:
        unprotected = np.full(n, 1 - vaccine.efficacy)
    else:
        unprotected = 1.0 * (stream(outbreak.seed, "vaccine takes").random(n) >= vaccine.efficacy)
    against = _NO_FACTORS
    if vaccine.against:
        against = vaccine.vaccine._replace(efficacy=0.0).fields_in(outbreak)["efficacies"][0, 0]
        against = against[: len(spec.courses.flow.names)]
    return plain._replace(dosed_from=dosed_from, unprotected=unprotected, against=against)


def _immune_from(percolation: Percolation, effects: Levels, n: int) -> np.ndarray | None:
    """Return the lowest level at which each person is immune, or None if nobody ever is."""
    never, susceptibility = np.int16(len(effects.factors)), percolation.susceptibility
    if len(effects.dosed_from):
        levels = np.where(effects.unprotected == 0, effects.dosed_from, never)
    elif len(susceptibility):
        levels = np.full(n, never)
    else:
        return None
    return levels * (susceptibility > 0) if len(susceptibility) else levels


def _initial_cases(
    outbreak: Outbreak, spec: Spec, immune_from: np.ndarray | None, n_levels: int
) -> np.ndarray:
    """Return the initial cases as the kernel takes them. Random ones avoid the immune."""
    if immune_from is not None and not isinstance(spec.initial_cases, np.ndarray):
        order = stream(outbreak.seed, "initial cases").permutation(outbreak.n)
        return pick_initial_cases(order, immune_from, spec.initial_cases, n_levels)
    people = outbreak.record().start.cases
    initial = np.zeros((len(people), 3), np.int64)
    initial[:, 0], initial[:, 2] = people, n_levels - 1
    return initial
