"""R0 by simulation: the largest ratio of one generation to the last, in outbreaks from one case."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from multiplex_abm._seeds import derive
from multiplex_abm.disease.state import State
from multiplex_abm.engine.batch import Batch
from multiplex_abm.engine.rates import varying
from multiplex_abm.engine.spec import Spec
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.interventions import CloseGroup, Import, ScaleLayer
from multiplex_abm.io.results import Result

PRECISION = 0.015  # the standard error, as a share of R0, or under 1 of its square root
_Z, _WIDER = 1.96, 1.6
# Outbreaks with this many people each seldom meet, so in a large population one run holds several.
_PEOPLE_FOR_AN_OUTBREAK = 100_000
_PEOPLE_TO_DRAW, _MOST_NETWORKS = 50_000, 24
_FIRST_OUTBREAKS, _MOST_OUTBREAKS, _FEWEST_RUNS = 200, 200_000, 20
_RUNS_AT_ONCE = 200  # more records than this keep the garbage collector busy
# Later generations overtake earlier ones, and take people whom those would have infected. So the
# last few are followed only as rivals, without which the ratios before them would be too high.
_RIVALS = 3
_FEWEST_RATIOS, _MOST_RATIOS, _GROWTH_TO_SETTLE = 4, 8, 20
_FEWEST_GENERATIONS, _LARGEST_GENERATION = 4, 10_000
_ILLNESSES_TO_WAIT = 30  # end to end, far longer than the generations take
_FEWEST_PARENTS = 0.05  # for each outbreak; a generation with fewer tells too little


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedR0(Result):
    """The result of ``simulate_r0``.

    Attributes:
        r0: The largest ratio of one generation to the one before. Among ratios that chance could
            have put in either order, it is the best measured.
        low: The lower end of its 95% confidence interval. Likewise ``high``.
        ratios: A row for each ``generation``: its mean ``cases`` in an outbreak, and the ``ratio``
            of the next generation to it, with ``low`` and ``high``.
        outbreaks: How many were pooled.
        seed: The seed that repeats them.
    """

    r0: float
    low: float
    high: float
    ratios: pd.DataFrame
    outbreaks: int
    seed: int

    FILES = ("simulated_r0.json",)

    def _figures(self) -> dict[str, object]:
        return {**vars(self), "ratios": self.ratios.reset_index().to_dict("records")}

    def _paragraphs(self) -> Iterator[str]:
        yield (
            f"R0 {self.r0:.2f} (95% CI {self.low:.2f} to {self.high:.2f}), "
            f"from {self.outbreaks:,} outbreaks with seed {self.seed}"
        )


def networks_to_draw(n: int) -> int:
    """Return how many networks to pool, where each run has its own."""
    return min(math.ceil(_PEOPLE_TO_DRAW / n), _MOST_NETWORKS)


def require_an_end(spec: Spec) -> None:
    """Refuse a disease in which no generation is ever complete."""
    is_looping = any(np.isinf(kind.visits).any() for kind in spec.courses.kinds)
    if is_looping or spec.courses.infectious_days == math.inf:
        raise NotCoveredError("a case of this disease may never end, so it has no R0")


def r0_of(
    specs: Sequence[Spec],
    seed: int,
    precision: float = PRECISION,
    progress: Callable[[float], None] = lambda share: None,
) -> SimulatedR0:
    """Pool outbreaks of specs that differ in their networks, until R0 is this precise."""
    require_an_end(specs[0])
    for name, rate in varying(specs[0].beta).items():
        raise NotCoveredError(
            f"beta[{name!r}] = {rate!r} changes over time, so there is no one R0: give the rate "
            "of the day that you mean"
        )
    pool = _Pool(specs, seed, _generations_to_follow(specs[0], derive(seed, "pilot")))

    wanted = _FIRST_OUTBREAKS
    while pool.outbreaks < wanted:
        progress(pool.outbreaks / wanted)
        pool.grow_to(min(wanted, max(4 * pool.outbreaks, _FIRST_OUTBREAKS)))
        ratios, errors = pool.ratios()
        r0, low, high = _largest(ratios, errors)
        # The upper end is set by ratios that are not the largest, and so may be somewhat wider.
        error = max(r0 - low, (high - r0) / _WIDER) / _Z
        excess = error / (precision * (max(r0, math.sqrt(r0)) or 1))
        wanted = min(math.ceil(pool.outbreaks * excess**2 * 1.05), _MOST_OUTBREAKS) * (excess > 1)

    errors = np.maximum(errors, pool.errors_between_networks(ratios))
    table = pd.DataFrame(
        {
            "cases": pool.counts.sum(axis=(0, 1))[: len(ratios)] / pool.outbreaks,
            "ratio": ratios,
            "low": np.maximum(ratios - _Z * errors, 0),
            "high": ratios + _Z * errors,
        },
        pd.RangeIndex(1, len(ratios) + 1, name="generation"),
    )
    return SimulatedR0(*_largest(ratios, errors), table, pool.outbreaks, seed)


def _generations_to_follow(spec: Spec, seed: int) -> int:
    """Slow outbreaks need more generations to settle, and fast ones would soon cost too much."""
    pilot = _Pool([spec], seed, _FEWEST_GENERATIONS)
    pilot.grow_to(_FIRST_OUTBREAKS)
    growth = math.log(max(pilot.ratios()[0].max(), 1.01))
    ratios = min(max(round(math.log(_GROWTH_TO_SETTLE) / growth), _FEWEST_RATIOS), _MOST_RATIOS)
    if spec.network.n <= _LARGEST_GENERATION:
        return ratios + _RIVALS
    return min(
        ratios + _RIVALS, max(1 + int(math.log(_LARGEST_GENERATION) / growth), _FEWEST_GENERATIONS)
    )


def _largest(ratios: np.ndarray, errors: np.ndarray) -> tuple[float, float, float]:
    """Return the largest ratio, and its interval. The plain maximum would favour noise."""
    lows, highs = ratios - _Z * errors, ratios + _Z * errors
    return float(ratios[lows.argmax()]), max(float(lows.max()), 0.0), float(highs.max())


class _Pool:
    """The first generations of many runs. ``counts`` goes by network, run and generation."""

    def __init__(self, specs: Sequence[Spec], seed: int, generations: int) -> None:
        self._specs = [_from_random_cases(spec, generations) for spec in specs]
        self._batches, self._seed = [Batch() for _ in specs], seed
        self.counts = np.zeros((len(specs), 0, generations), np.int64)

    @property
    def outbreaks(self) -> int:
        return int(self.counts[:, :, 0].sum())

    def grow_to(self, outbreaks: int) -> None:
        networks, done, generations = self.counts.shape
        runs = max(outbreaks / int(self._specs[0].initial_cases), _FEWEST_RUNS)
        added = max(math.ceil(runs / networks) - done, 1)
        more = np.zeros((networks, added, generations), np.int64)
        for place, (spec, batch) in enumerate(zip(self._specs, self._batches, strict=True)):
            first = derive(self._seed, "outbreaks", place) // 2 + done
            seeds = range(first, first + added)
            tables = [
                record.generations
                for start in range(0, added, _RUNS_AT_ONCE)
                for record in batch.run_all(spec, seeds[start : start + _RUNS_AT_ONCE])
            ]
            is_reached = np.arange(generations) < np.array([[len(table)] for table in tables])
            more[place][is_reached] = np.concatenate(tables).sum(axis=1)
        self.counts = np.concatenate([self.counts, more], axis=1)

    def ratios(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each generation's ratio and its standard error, up to the first that is rare."""
        runs = self.counts.reshape(-1, self.counts.shape[2])
        totals = runs.sum(axis=0)
        parents = totals[: max(len(totals) - _RIVALS, 2)]
        depth = np.cumprod(parents >= _FEWEST_PARENTS * totals[0]).sum()
        ratios = totals[1 : depth + 1] / totals[:depth]
        return ratios, _standard_errors(runs, ratios)

    def errors_between_networks(self, ratios: np.ndarray) -> np.ndarray:
        """Return the standard errors with each network as one observation."""
        if len(self.counts) == 1:
            return np.zeros_like(ratios)
        return _standard_errors(self.counts.sum(axis=1), ratios)


def _standard_errors(counts: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    parents, children = counts[:, : len(ratios)], counts[:, 1 : len(ratios) + 1]
    spread = (children - ratios * parents).std(axis=0, ddof=1)
    return spread / parents.mean(axis=0) / math.sqrt(len(counts))


def _from_random_cases(spec: Spec, generations: int) -> Spec:
    """Return the runs that measure R0."""
    measures = tuple(each for each in spec.interventions if not isinstance(each, Import))
    would_interact = any(
        isinstance(each, CloseGroup) or (isinstance(each, ScaleLayer) and each.trigger is not None)
        for each in measures
    )
    return replace(
        spec,
        interventions=measures,
        initial_cases=1 if would_interact else math.ceil(spec.network.n / _PEOPLE_FOR_AN_OUTBREAK),
        max_days=_max_days(spec),
        last_generation=generations,
    )


def _max_days(spec: Spec) -> float | None:
    """Return a last day that cuts no generation short, as the user's own might."""
    if spec.max_days is None and spec.network.played_once:
        return None  # only the user can say that a run may outlast a recording
    flow = spec.courses.flow
    if not flow.reinfects:
        return math.inf
    # There is no need to wait for everyone's immunity to wane.
    is_ill = np.isin(flow.states, (State.EXPOSED, State.INFECTIOUS))
    longest = max(
        (kind.days / kind.visits.clip(1e-300, 1))[is_ill].sum() for kind in spec.courses.kinds
    )
    return _ILLNESSES_TO_WAIT * float(longest + spec.clock.dt)
