"""Cheap outbreaks on which to try plans.

They follow the model exactly where ``percolation.obstacle`` finds nothing. Elsewhere they are only
a guide: contacts are averaged over time, and whatever happens in mid-run is left out.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from multiplex_abm._seeds import replicate_seed, stream
from multiplex_abm.decisions.kernels.gains import Doses, sample_outbreaks
from multiplex_abm.decisions.percolation import Percolation, is_settled_on_day_zero
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.spec import DEFAULT_HORIZON, Spec
from multiplex_abm.interventions import ScaleLayer, Vaccinate
from multiplex_abm.scenario.base import Study
from multiplex_abm.simulation.access import outbreak_of

_MOST_STARTS, _FEWEST_STARTS, _PEOPLE_IN_ALL_STARTS = 32, 4, 500_000


class _Start(NamedTuple):
    """One seed's day 0. Seeds can differ in who is immune, and those of a fit in their rates."""

    spec: Spec
    percolation: Percolation
    named: np.ndarray
    n_random: int
    can_gain: np.ndarray
    harm: np.ndarray
    harm_if_dosed: np.ndarray


class Samples:
    """Samples outbreaks with any set of doses.

    Attributes:
        network: The network, with its layers static.
        can_gain: Whether a dose could do anything for each person.
        susceptibility: Each person's, on average. Likewise ``harm``: what their infection adds to
            the outcome.
        hazards: For each layer, a case's mean hazard to a contact of weight 1 over its illness.
        cases_drawn: The work so far.
    """

    def __init__(self, study: Study, seed: int, n: int, vaccine: Vaccinate, column: str) -> None:
        count = min(max(_PEOPLE_IN_ALL_STARTS // n, _FEWEST_STARTS), _MOST_STARTS)
        seeds = (replicate_seed(seed, number) for number in range(count))
        self._starts = starts = [_start(study, each, vaccine, column) for each in seeds]
        self._seed, self._vaccine, self.cases_drawn = seed, vaccine, 0
        self.network = starts[0].spec.network
        self.can_gain = np.any([x.can_gain for x in starts], axis=0)
        self.susceptibility = np.mean([x.percolation.susceptibility for x in starts], axis=0)
        self.harm = np.mean([x.harm for x in starts], axis=0)
        self.hazards = np.mean([_hazards(x) for x in starts], axis=0)

    def outcome(
        self, chosen: np.ndarray, batch: int, size: int, gains: np.ndarray | None = None
    ) -> float:
        """Return the mean outcome over a numbered batch of outbreaks, with doses for these rows.

        Add to ``gains`` what each person's dose averts in them, or would.
        """
        has_dose = np.zeros(self.network.n, bool)
        has_dose[chosen] = True
        keys = stream(self._seed, "samples", batch).integers(2**63, size=size)
        efficacy = self._vaccine.efficacy
        is_leaky, total = self._vaccine.leaky and efficacy < 1, 0.0
        gains = np.empty(0) if gains is None else gains
        for start, own in zip(self._starts, np.array_split(keys, len(self._starts)), strict=True):
            doses = Doses(has_dose, efficacy, is_leaky, start.harm, start.harm_if_dosed)
            harm, drawn = sample_outbreaks(
                *start.percolation, doses, start.named, start.n_random, own, gains
            )
            total += harm
            self.cases_drawn += drawn + len(own)
        return total / size


def _start(study: Study, seed: int, vaccine: Vaccinate, column: str) -> _Start:
    if spec := study.spec(seed):
        real = Outbreak(spec, seed)
        real.start()
    else:
        real = outbreak_of(study.model(seed))
    record = real.record()
    spec, start = record.spec, record.start
    scalings = (x for x in spec.interventions if isinstance(x, ScaleLayer))
    spec = replace(
        spec,
        network=spec.network.averaged(),
        interventions=tuple(x for x in scalings if is_settled_on_day_zero(x, spec)),
        initial_cases=np.zeros(1, np.int64),  # which leaves the kernels a row to work in
        max_days=min(spec.last_day, DEFAULT_HORIZON) if spec.courses.can_go_on_for_ever else None,
    )
    outbreak = Outbreak(spec, seed)
    outbreak.start()
    percolation, susceptibility = Percolation.of(outbreak), np.ones(outbreak.n)
    for factors in (percolation.susceptibility, start.susceptibility, 1 - start.recovered):
        susceptibility *= factors if len(factors) else 1
    named = start.cases[: None if record.cases_were_named else 0].astype(np.int64)
    can_gain = susceptibility > 0
    can_gain[named] = False
    if len(real.arrays.doses):
        can_gain &= real.arrays.doses == 0
    return _Start(
        spec,
        percolation._replace(susceptibility=susceptibility),
        named,
        0 if len(named) else max(start.infected, 1),  # with none, cases must come from outside
        can_gain,
        _harm(spec, column, {}),
        _harm(spec, column, dict(vaccine.against or {})),
    )


def _harm(spec: Spec, column: str, against: dict[str, float]) -> np.ndarray:
    """Return how often each person's infection enters the outcome's stage, or else ones."""
    courses, n = spec.courses, spec.network.n
    stage = column.removeprefix("entered_")
    if stage == column or stage not in courses.flow.names:
        return np.ones(n)
    left = np.array([1 - against.get(name, 0.0) for name in courses.flow.names])
    place = courses.flow.names.index(stage)
    visits = [replace(kind, chances=kind.chances * left).visits[place] for kind in courses.kinds]
    by_kind = np.nan_to_num(visits, posinf=1.0)
    return by_kind[courses.kind_of] if len(courses.kind_of) else np.full(n, by_kind[0])


def _hazards(start: _Start) -> np.ndarray:
    days = np.nan_to_num(start.spec.courses.total_infectiousness, posinf=DEFAULT_HORIZON)
    return start.percolation.rates / start.spec.clock.dt * days
