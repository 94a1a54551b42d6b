"""The stages of a case up to the end of its infectiousness, and what a contact then transmits."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TypeVar

import numpy as np

from multiplex_abm.disease import by
from multiplex_abm.disease.course import Course, Courses
from multiplex_abm.disease.disease import Disease, flow_of
from multiplex_abm.disease.flow import SUSCEPTIBLE, FlowDiagram
from multiplex_abm.disease.state import State
from multiplex_abm.disease.stay import Stay
from multiplex_abm.engine.thresholds import ratio
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.theory.periods import Period
from multiplex_abm.theory.total_infectiousness import TotalInfectiousness

_Term = TypeVar("_Term", np.ndarray, TotalInfectiousness)

# A stay or a loop that never ends is taken to end at this rate, by the day or by the cycle.
_ALMOST_NEVER = 1e-9


class NaturalHistory:
    """The exposed and infectious stages of a disease, on one clock. Infection enters the first.

    An array named ``rates`` has a row for each stage, and a column for each kind of contact.

    Attributes:
        periods: Each stage's stay.
        infectiousness: A row for each stage, and a column for each layer.
        chances: Of going from each stage to each other. With the chance that remains, a case ends.
    """

    def __init__(
        self, disease: Disease, layers: Sequence[str], network: Multiplex | None, dt: float
    ) -> None:
        flow = flow_of(disease)
        if flow.reinfects:
            raise NotCoveredError(
                "waning immunity, or any other reinfection; the mean field does for SIRS, "
                "and the pair theory for SIS"
            )
        kinds = _kinds_of_people(flow, layers, network)
        ill = [i for i, x in enumerate(flow.states) if x in (State.EXPOSED, State.INFECTIOUS)]
        _require_one_course(flow, kinds, ill)
        course = kinds[0]
        self.dt = dt
        stays = [course.stays[i] or Stay.at_rate(flow.names[i], _ALMOST_NEVER) for i in ill]
        self.periods = [Period(stay, dt) for stay in stays]
        self.infectiousness = course.infectiousness[ill]
        self.is_infectious = np.array(flow.states)[ill] == State.INFECTIOUS
        self.chances = course.chances[np.ix_(ill, ill)]
        self.chances[np.isinf(course.visits[ill])] *= 1 - _ALMOST_NEVER
        self.visits = np.minimum(course.visits[ill], 1 / _ALMOST_NEVER)
        self.has_latency = any(stays[i].mean for i in np.flatnonzero(~self.is_infectious))
        self.can_last_for_good = bool(np.isinf(course.days[ill]).any())
        is_sir_or_seir = self.is_infectious.sum() == 1 and self.chances.tolist() in (
            [[0]],
            [[0, 1], [0, 0]],
        )
        has_memory = any(not period.rate and period.mean for period in self.periods)
        self.is_memoryless = is_sir_or_seir and not (has_memory or self.can_last_for_good)

    @cached_property
    def days(self) -> np.ndarray:
        """The mean days that a case spends in each stage."""
        return self.visits * [period.mean for period in self.periods]

    @cached_property
    def first_infectious(self) -> np.ndarray:
        """The chance that each stage is the first infectious one, where initial cases start."""
        stages = np.eye(len(self.periods))
        passing = self.chances * ~self.is_infectious[:, None]
        return np.linalg.lstsq(stages - passing.T, stages[0], rcond=None)[0] * self.is_infectious

    def transmission(self, rates: np.ndarray, growth: float = 0.0) -> np.ndarray:
        """Return each kind of contact's transmissibility.

        With ``growth``, a transmission t days after the source's infection counts e^(-growth t).
        """
        in_stages = [
            period.transmission(own, growth) if is_infectious else own
            for period, own, is_infectious in zip(
                self.periods, rates, self.is_infectious, strict=True
            )
        ]
        return self._first_transmission(in_stages, rates + growth)

    def layer_shares(self, rates: np.ndarray, layer_rates: np.ndarray) -> np.ndarray:
        """Return each layer's share (columns) of the transmissions by each kind of contact (rows).

        ``layer_rates`` has that shape too, and leaves out the stages' infectiousness.
        """
        in_stages = [
            ratio(period.loss(own), own) * (layer_rates * factors).T
            for period, own, factors in zip(self.periods, rates, self.infectiousness, strict=True)
        ]
        by_layer = self._first_transmission(in_stages, rates)
        return ratio(by_layer, by_layer.sum(axis=0)).T

    def total_infectiousness(self, n_points: int) -> TotalInfectiousness:
        """Return the law of a case's infectiousness summed over its days, at a few points."""
        stays = [
            TotalInfectiousness.of_stay(
                *period.quadrature(n_points if factors.any() else 1), factors, n_points
            )
            for period, factors in zip(self.periods, self.infectiousness, strict=True)
        ]
        ends = [stay * (1 - row.sum()) for stay, row in zip(stays, self.chances, strict=True)]
        return self._sum_over_paths(ends, stays.__getitem__, TotalInfectiousness.repeated)

    def _first_transmission(self, in_stages: list[np.ndarray], rates: np.ndarray) -> np.ndarray:
        """Add up each stage's transmissions, by contacts that have not transmitted before it."""

        def escapes(stage: int) -> np.ndarray:
            own = rates[stage] if self.is_infectious[stage] else rates[stage, :1]
            return self.periods[stage].discount(own)

        return self._sum_over_paths(
            in_stages, escapes, lambda cycle: 1 / np.maximum(1 - cycle, 1e-15)
        )

    def _sum_over_paths(
        self, ends: list[_Term], passing: Callable[[int], _Term], repeated: Callable[[_Term], _Term]
    ) -> _Term:
        """Solve x[s] = ends[s] + passing(s) Σ chances[s, t] x[t] for x[0], by elimination.

        The terms need only sums and products, and ``repeated(a)``, which is 1 + a + a² + ...
        """
        links: list[dict[int, _Term]] = [{} for _ in ends]
        for stage, row in enumerate(self.chances):
            if row.any():
                through = passing(stage)
                links[stage] = {other: through * x for other, x in enumerate(row.tolist()) if x}
        for last in reversed(range(len(ends))):
            if last in links[last]:
                cycles = repeated(links[last].pop(last))
                ends[last] = cycles * ends[last]
                links[last] = {other: cycles * link for other, link in links[last].items()}
            for stage, own in enumerate(links[:last]):
                if (way := own.pop(last, None)) is not None:
                    ends[stage] = ends[stage] + way * ends[last]
                    for other, link in links[last].items():
                        own[other] = own[other] + way * link if other in own else way * link
        return ends[0]


def _kinds_of_people(
    flow: FlowDiagram, layers: Sequence[str], network: Multiplex | None
) -> list[Course]:
    choices = [choice for _, choice in flow.choices()]
    if network is not None and choices:
        return Courses(flow, layers, network.attributes).kinds
    kinds = []
    for person in by.examples(reversed(choices)):  # the early stages' choices are tried first
        with suppress(by.UncoveredError):
            kinds.append(Course.of(flow, person, layers))
    return kinds


def _require_one_course(flow: FlowDiagram, kinds: Sequence[Course], ill: list[int]) -> None:
    first = kinds[0]
    for kind in kinds:
        if kind.susceptibility[0] != 1:
            raise NotCoveredError(f"a susceptibility on the stage {SUSCEPTIBLE!r}")
        for stage in ill if kind is not first else ():
            stays = [getattr(each.stays[stage], "given", None) for each in (kind, first)]
            differences = {
                "stay": stays[0] is not stays[1] and stays[0] != stays[1],
                "infectiousness": (kind.infectiousness[stage] != first.infectiousness[stage]).any(),
                "next stage": not np.allclose(kind.chances[stage, ill], first.chances[stage, ill]),
            }
            for what in filter(differences.get, differences):
                raise NotCoveredError(
                    "an infectious course that depends on the person, as the "
                    f"{what} of {flow.names[stage]!r} does"
                )
