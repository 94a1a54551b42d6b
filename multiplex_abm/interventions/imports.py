"""Cases from outside."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import integer, number
from multiplex_abm._jit import inlined, part_of_kernels
from multiplex_abm._seeds import derive
from multiplex_abm.engine.clock import Clock, Day, checked_day
from multiplex_abm.engine.intervention import InForce
from multiplex_abm.engine.kernels.addresses import int64_at, viewer
from multiplex_abm.engine.kernels.callbacks import Kernels
from multiplex_abm.engine.kernels.cases import (
    effects_on,
    is_gone,
    log_case_from_outside,
    net_susceptibility,
    open_cases,
)
from multiplex_abm.engine.kernels.keyed import exponential, subkey, uniform
from multiplex_abm.engine.kernels.layout import (
    CLAIMED,
    N_LOGGED,
    NOBODY,
    STEP,
    Arrays,
    contagion_at,
    is_in_force,
)
from multiplex_abm.engine.kernels.stages import AS_DRAWN, count_states
from multiplex_abm.engine.limits import require_within_reach
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.spec import Spec
from multiplex_abm.interventions.base import BuiltIn, of_contagions
from multiplex_abm.interventions.settings import End, OneContagion, Start, optional

_TRIES = 64

_STATE = np.dtype(
    [
        ("key", "i8"),
        ("pace", "f8"),  # the mean for each step
        ("arrivals", "i8"),  # the address of ``size`` pairs of a step and a count
        ("size", "i8"),
        ("contagion", "i8"),
    ]
)
_state_at = viewer(_STATE)


@part_of_kernels()
def _plan(arrays: Arrays, rows: np.ndarray, place: int, onsets: int) -> int:
    state, step = _state_at(rows[place].state)[0], arrays.tally[STEP]
    if not is_in_force(rows[place], step):
        return 0
    count, key = 0, subkey(state.key, 2 * step)
    waited = exponential(key, 0)
    while waited < state.pace:
        count += 1
        waited += exponential(key, count)
    for index in range(state.size):
        if int64_at(state.arrivals, 2 * index) == step:
            count += int64_at(state.arrivals, 2 * index + 1)
    return count


@part_of_kernels(inline=True)
def _weight(arrays: Arrays, person: int) -> float:
    is_out = arrays.state[person] == CLAIMED or is_gone(arrays, person)
    factor = net_susceptibility(arrays, person) * effects_on(arrays, person, np.int64(NOBODY))
    return 0.0 if is_out else factor


@inlined
def _someone(arrays: Arrays, key: int) -> int:
    """Pick a person in proportion to their susceptibility; or NOBODY, if all are immune."""
    n, settings = len(arrays.state), arrays.settings[0]
    bound = settings.susceptibility_bound * settings.effect_bound
    for attempt in range(_TRIES):
        person = int(uniform(key, 2 * attempt) * n)
        if uniform(key, 2 * attempt + 1) * bound < _weight(arrays, person):
            return person
    chosen, total = NOBODY, 0.0
    for person in range(n):
        total += _weight(arrays, person)
        if uniform(key, 2 * _TRIES + person) * total < _weight(arrays, person):
            chosen = person
    return chosen


@part_of_kernels()
def _act(first: Arrays, rows: np.ndarray, place: int) -> None:
    state = _state_at(rows[place].state)[0]
    arrays, step = contagion_at(first, state.contagion), first.tally[STEP]
    first_case, key = arrays.tally[N_LOGGED], subkey(state.key, 2 * step + 1)
    for index in range(_plan(arrays, rows, place, np.int64(0))):
        person = _someone(arrays, subkey(key, index))
        if person == NOBODY:
            break
        log_case_from_outside(arrays, person)
    open_cases(arrays, first_case, np.float64(step), np.int64(AS_DRAWN))
    count_states(arrays)


def _arrivals(name: str, on: Any) -> dict[Day, int]:
    if isinstance(on, pd.Series) and on.dtype.kind in "iuf" and on.index.name is None:
        raise TypeError(
            "on is a Series whose values could be days or numbers of cases: "
            "pass .tolist() for days, or .to_dict() for the number on each day"
        )
    if isinstance(on, Mapping | pd.Series):
        pairs = list(on.items())
    else:
        is_several = isinstance(on, Iterable) and not isinstance(on, str)
        pairs = [(day, 1) for day in (on if is_several else [on])]
    counts: Counter[Day] = Counter()
    for day, count in pairs:
        is_number = isinstance(day, str) and re.fullmatch(r"\d+(\.\d+)?", day)  # a key in TOML
        when = checked_day("a day in on", float(day) if is_number else day)
        counts[when] += integer(f"the number of cases on {day}", count)
    return dict(counts)


@dataclass(eq=False, repr=False)
class Import(BuiltIn):
    """Infect people from outside, at a rate or on given days. The run lasts while any are to come.

    Each import falls on someone who can be infected, in proportion to their susceptibility. They
    enter the disease's first stage at the start of the step, before any other intervention
    acts, as a case of generation 1.

    Args:
        per_day: The mean number a day. They come as a Poisson process.
        on: A day or a date; a list of them, for one case each; or a dict of each one's number.
        start: The first day or date of ``per_day``.
        end: That on which it stops. With none, give the model a ``max_days``. Otherwise a run
            stops a year after ``start``, and is refused if it is then still reaching new people.
        contagion: The one that they bring, if the model has several.

    >>> Import(on=[0, 7, 7])
    Import(on={0.0: 1, 7.0: 2}, start=0.0)
    """

    per_day: Annotated[float | None, optional(number)] = None
    _: KW_ONLY
    on: Annotated[Any, optional(_arrivals)] = None
    start: Start = 0
    end: End = None
    contagion: OneContagion = None

    STATE, KERNELS = _STATE, Kernels(_act, _plan)
    acts_first = sets_the_scene = True

    def check_settings(self) -> None:
        if (self.per_day is None) == (self.on is None):
            raise ValueError("Import takes either per_day, a rate, or on, the days of its cases")
        if self.on is not None and (self.start != 0 or self.end is not None):
            raise ValueError("start and end go with per_day; on names its own days")

    def check(self, spec: Spec, today: float) -> None:
        clock, n = spec.clock, spec.network.n
        super().check(spec, today)
        for when, count in (self.on or {}).items():
            clock.require_on_steps("Import", today, when)
            if clock.day_of(when) < today:
                raise ValueError(f"Import: {when} is past, since the run is on day {today:g}")
            if count > n:
                raise ValueError(
                    f"Import: {count:,} cases on {when} are more than the {n:,} people"
                )
        if (self.per_day or 0) * clock.dt > n:
            raise ValueError(f"Import: per_day={self.per_day:g} is more than the {n:,} people")
        last = max(map(clock.day_of, [*(self.on or ()), self.start, self.end or 0]))
        last = last if spec.max_days is None else min(last, spec.max_days)
        require_within_reach(f"an Import until day {last:g}", last, clock)

    def days_of_cases(self, clock: Clock) -> tuple[float, float]:
        if self.on:
            last = max(clock.first_step_from(when) for when in self.on)
            return clock.day(last), clock.day(last + 1)
        if not self.per_day:
            return 0, 0
        return clock.day_of(self.start), math.inf if self.end is None else clock.day_of(self.end)

    def state_in(self, outbreak: Outbreak, in_force: InForce) -> dict[str, Any]:
        clock, (place,) = outbreak.clock, self.concerns(outbreak.spec)
        arrivals = [(clock.first_step_from(day), x) for day, x in (self.on or {}).items()]
        return {
            "key": derive(outbreak.contagions[place].seed, "imports", in_force.number),
            "pace": (self.per_day or 0.0) * clock.dt,
            "arrivals": np.array(arrivals, np.int64),
            "size": len(arrivals),
            "contagion": place,
        }

    def describe(self, clock: Clock) -> list[str]:
        what = f"Imported cases{of_contagions(self.contagion)}"
        if not self.on:
            return [what, f"{self.per_day or 0:g} a day {self._days_in_words(clock)}"]
        first, last = (f"{pick(map(clock.day_of, self.on)):.4g}" for pick in (min, max))
        days = f"on day {first}" if first == last else f"over days {first}–{last}"
        return [what, f"{sum(self.on.values()):,} {days}"]
