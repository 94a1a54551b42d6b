"""What to simulate, as one value."""

import datetime
import math
from collections.abc import Callable, Iterable, Mapping, MutableMapping
from contextvars import ContextVar
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from multiplex_abm._checks import brief, listing, number, one_of
from multiplex_abm.disease.course import Courses
from multiplex_abm.disease.disease import Disease, flow_of, with_other_deaths
from multiplex_abm.disease.shorthand import checked_disease, periods_of
from multiplex_abm.engine.clock import FOREVER, Clock, checked_date
from multiplex_abm.engine.columns import Columns
from multiplex_abm.engine.intervention import Compiled
from multiplex_abm.engine.limits import require_few_steps
from multiplex_abm.engine.rates import (
    GivenRates,
    Rate,
    checked_rates,
    means,
    require_known,
    varying,
)
from multiplex_abm.engine.seeding import initial_count
from multiplex_abm.engine.selection import rows_of
from multiplex_abm.engine.thresholds import tau_and_rho
from multiplex_abm.network.multiplex import Multiplex

ENGINES = ("compiled", "continuous", "agents")
DEFAULT_HORIZON = 365.0
# While this is set, each new spec's disease passes through it. A stored fit thereby keeps the
# rounding under which it was made, even in a model that the user's own code builds.
ADJUST_DISEASE: ContextVar[Callable[[Disease], Disease]] = ContextVar("adjust_disease")

_USUAL_FIELDS = {
    "network",
    "disease",
    "beta",
    "initial_cases",
    "clock",
    "interventions",
    "max_days",
    "keep_transmissions",
    "random_start",
    "reports_stages",
}

# For each disease, its courses: by network if it depends on people, and else by layers.
_COURSES: WeakKeyDictionary[Disease, MutableMapping[Any, Courses]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Spec:
    """With a seed, it decides a run. It never changes; an edit to a run gives that run another.

    Attributes:
        beta: Each layer's rate per contact per day, in the layers' order. It may be no number.
        initial_cases: How many to draw at random, or their rows.
        max_days: The last day, if the user gave one.
        keep_transmissions: Whether the logs must stay whole.
        random_start: Whether each seed begins at another point of the week and of each recording.
        reports_stages: Whether each stage has columns of its own, as when the user declared them.
        reports_costs: Whether to report them even if no intervention has any, as after an edit.
        last_generation: Cases of this generation are counted, but infect nobody.
        name: That of the contagion, if it is one of a ``JointSpec``'s.
        dies_otherwise: Whether another contagion can kill its people.
    """

    network: Multiplex
    disease: Disease
    beta: Mapping[str, Rate]
    initial_cases: int | np.ndarray
    clock: Clock
    max_days: float | None = None
    interventions: tuple[Compiled, ...] = ()
    keep_transmissions: bool = True
    random_start: bool = False
    reports_stages: bool = False
    last_generation: int | None = None
    reports_costs: bool = False
    name: str | None = None
    dies_otherwise: bool = False

    @classmethod
    def checked(
        cls,
        network: Multiplex,
        beta: GivenRates,
        initial_infected: Any = 10,
        dt: float = 1.0,
        engine: str | None = None,
        max_days: float | None = None,
        interventions: Iterable[Compiled] = (),
        keep_transmissions: bool = True,
        start_date: Any = None,
        random_start: bool = False,
        **disease_arguments: Any,
    ) -> "Spec":
        """Read a model's arguments, and raise or warn of whatever is wrong with them."""
        if not isinstance(network, Multiplex):
            raise TypeError(
                f"network must be a Multiplex, not {brief(network)}; "
                "build one with Multiplex({'name': graph}) or read_multiplex(path)"
            )
        continuous = engine is not None and one_of("engine", engine, ENGINES) == "continuous"
        count = initial_count(initial_infected, network.n)
        random_start = bool(one_of("random_start", random_start, (True, False)))
        first_date = _first_date(network, start_date, random_start)
        spec = cls(
            network,
            ADJUST_DISEASE.get(lambda same: same)(checked_disease(**disease_arguments)),
            checked_rates(beta, list(network.layers)),
            rows_of(network, initial_infected) if count is None else count,
            Clock(number("dt", dt, positive=True), continuous, first_date),
            checked_max_days(max_days),
            tuple(interventions),
            bool(one_of("keep_transmissions", keep_transmissions, (True, False))),
            random_start,
            disease_arguments.get("disease") is not None,
        )
        require_few_steps(spec)
        is_bounded = spec.max_days is not None and spec.max_days < math.inf
        require_known(spec.beta, spec.clock, 0, spec.last_step if is_bounded else 0)
        for intervention in spec.interventions:
            intervention.check(spec, 0.0)
        return spec

    def __deepcopy__(self, memo: dict[int, Any]) -> "Spec":
        return self

    @property
    def each(self) -> "list[Spec]":
        """Each contagion's own spec."""
        return [self]

    @property
    def parts(self) -> list[slice]:
        """Where each contagion's tally lies, in those of them all."""
        return [slice(0, self.columns.width)]

    def places_of(self, names: str | Iterable[str] | None, what: str) -> list[int]:
        """Return the places in ``each`` of the contagions that an argument names. None will do if
        there is only one."""
        if names is not None:
            raise ValueError(f"{what} names {brief(names)}, but the model was given no contagions=")
        return [0]

    def with_contagion(self, spec: "Spec") -> "Spec":
        """Return this spec with an edited copy of one of ``each``."""
        return spec

    @cached_property
    def courses(self) -> Courses:
        """The disease as each person of this network has it."""
        disease = with_other_deaths(self.disease) if self.dies_otherwise else self.disease
        network, flow = self.network, flow_of(disease)
        if disease not in _COURSES:
            _COURSES[disease] = WeakKeyDictionary() if any(flow.choices()) else {}
        known = _COURSES[disease]
        key = tuple(self.beta) if isinstance(known, dict) else network
        if key not in known:
            attributes = network.attributes if key is network else None
            known[key] = Courses(flow, list(self.beta), attributes)
        return known[key]

    @cached_property
    def gamma(self) -> float:
        """One over the mean time for which a case is infectious."""
        stay, days = periods_of(self.disease).get("infectious_period"), self.courses.infectious_days
        if stay and stay.rate:  # as it was given, to the last digit
            return stay.rate
        return 1 / days if days else math.inf

    @cached_property
    def last_day(self) -> float:
        """The day on which a run stops, if it has not died out."""
        if self.max_days is not None:
            return self.max_days
        imports = [each.days_of_cases(self.clock) for each in self.interventions]
        is_endless = any(spec.courses.can_go_on_for_ever for spec in self.each)
        if not (is_endless or any(end == math.inf for _, end in imports)):
            return math.inf
        ends = [
            max(start + DEFAULT_HORIZON, end if end < math.inf else 0) for start, end in imports
        ]
        return max([DEFAULT_HORIZON, *ends])

    @cached_property
    def last_step(self) -> int:
        """The same, in steps."""
        return FOREVER if self.last_day == math.inf else self.clock.steps_in(self.last_day)

    @cached_property
    def thresholds(self) -> tuple[float, float]:
        """The paper's τ and ρ, at the mean rates and before any intervention."""
        rates, days = means(self.beta).values(), self.courses.total_infectiousness.tolist()
        return tau_and_rho(self.network, [a * b for a, b in zip(rates, days, strict=True)], 1.0)

    def unusual_setting(self) -> str | None:
        """Name a field that is set, and that the theories and the one pass know nothing of."""
        if self.name is not None:
            return "several contagions"
        for name, rate in varying(self.beta).items():
            return f"a rate that changes over time, beta[{name!r}] = {rate!r}"
        for field in fields(self):
            if field.name not in _USUAL_FIELDS and getattr(self, field.name) != field.default:
                return field.name.replace("_", " ")
        return None

    @property
    def has_costs(self) -> bool:
        """Whether its runs report the tests used and the days lost."""
        return self.reports_costs or any(each.has_costs for each in self.interventions)

    @cached_property
    def columns(self) -> Columns:
        """The figures that its runs report."""
        flow, layers = self.courses.flow, list(self.beta)
        return Columns(
            self.network.n, self.clock, layers, flow, self.reports_stages, self.has_costs
        )

    def row(self, tally: list[int]) -> tuple[Any, ...]:
        """Return those figures, given one step's tallies."""
        return self.columns.row(tally, self.thresholds)

    def series(self, history: np.ndarray) -> list[list[Any]]:
        """Return a list for each figure, given many steps' tallies."""
        return self.columns.series(history, self.thresholds)


def checked_max_days(days: float | None) -> float | None:
    """Return a last day: a number, infinity for never, or None for the default."""
    is_never = isinstance(days, float) and days == math.inf
    return days if days is None or is_never else number("max_days", days)


def _first_date(network: Multiplex, given: Any, random_start: bool) -> datetime.date | None:
    """Return the date of day 0: the user's, or else that on which the recordings begin."""
    if not random_start:
        return network.start_date if given is None else checked_date("start_date", given)
    if given is not None:
        raise ValueError("give start_date or random_start, not both: a date fixes the weekday")
    if once := network.played_once:
        raise ValueError(f"random_start needs a cycle, but {listing(once)} has no repeat")
    return None
