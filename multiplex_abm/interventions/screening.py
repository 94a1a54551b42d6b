"""Regular testing."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

import numpy as np

from multiplex_abm._checks import one_of
from multiplex_abm._jit import inlined, part_of_kernels
from multiplex_abm._seeds import derive
from multiplex_abm.disease.stay import ROUNDING
from multiplex_abm.engine.clock import Clock, Day, checked_day
from multiplex_abm.engine.intervention import InForce
from multiplex_abm.engine.kernels.addresses import int64_at, viewer
from multiplex_abm.engine.kernels.callbacks import Kernels
from multiplex_abm.engine.kernels.cases import is_gone
from multiplex_abm.engine.kernels.keyed import subkey, uniform
from multiplex_abm.engine.kernels.layout import (
    INFECTIOUS,
    NOBODY,
    STEP,
    TESTS,
    Arrays,
    Row,
    concerns,
    contagion_at,
    is_in_force,
)
from multiplex_abm.engine.kernels.stages import latest_number
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.selection import layer_columns, layer_mask
from multiplex_abm.engine.spec import Spec
from multiplex_abm.interventions.base import (
    BuiltIn,
    layers_in_words,
    of_contagions,
    percent,
    span_in_words,
)
from multiplex_abm.interventions.detection import (
    CONTAGION_BIT,
    FINDER,
    detect_as_step_begins,
    detect_by,
    list_case,
    make_space,
    plan_for,
)
from multiplex_abm.interventions.forms import TENTHS, Form, Menu
from multiplex_abm.interventions.settings import (
    Amount,
    Contagions,
    End,
    OptionalName,
    Share,
    above_zero,
    optional,
)

_DAYS_AWAY = 14.0  # where no Isolate takes the case on

_STATE = np.dtype(
    [
        *FINDER,
        ("pace", "f8"),  # rounds for each step
        ("phase", "i8"),  # the steps of its first round's span that lie before its start
        ("sensitivity", "f8"),
        ("coverage", "f8"),
        ("column", "i8"),  # of the layer whose people are tested, or NOBODY for everyone
    ]
)
_state_at = viewer(_STATE)


@inlined
def _test_everyone(arrays: Arrays, row: Row, state: Row, step: int) -> None:
    layer, today = arrays.layers[max(state.column, 0)], subkey(state.key, -1 - step)
    for person in range(len(arrays.state)):
        is_tested = state.coverage == 1 or uniform(today, 2 * person) < state.coverage
        if state.column != NOBODY:
            is_tested &= int64_at(layer.starts, person) < int64_at(layer.ends, person)
        for column in range(len(arrays.away_until)):
            is_tested &= arrays.away_until[column, person] <= step
        arrays.tally[TESTS] += is_tested and not is_gone(arrays, person)
        for place in range(len(arrays.contagions) if is_tested else 0):
            own = contagion_at(arrays, place)
            is_found = own.state[person] == INFECTIOUS and concerns(row, place)
            if is_found and uniform(today, 2 * person + 1) < state.sensitivity:
                number = latest_number(own, person) + (place << CONTAGION_BIT)
                list_case(arrays, state, person, number, np.float64(step))


@part_of_kernels()
def _plan(first: Arrays, rows: np.ndarray, place: int, onsets: int) -> int:
    for other in range(len(first.contagions)):
        onsets += contagion_at(first, other).tally[INFECTIOUS]
    return plan_for(_state_at(rows[place].state)[0], onsets)


@part_of_kernels()
def _act(arrays: Arrays, rows: np.ndarray, place: int) -> None:
    row, state, step = rows[place], _state_at(rows[place].state)[0], arrays.tally[STEP]
    since = step - row.first_step + state.phase + arrays.settings[0].steps_skipped
    rounds = since * state.pace + 1000 * ROUNDING
    if is_in_force(row, step) and math.floor(rounds) != math.floor(rounds - state.pace):
        _test_everyone(arrays, row, state, step)
    detect_as_step_begins(arrays, rows, place)


@dataclass(eq=False, repr=False)
class Test(BuiltIn):
    """Test everyone who is alive and not away, at regular times.

    A positive result is a detection. The case is isolated, and traced, as the model's ``Isolate``
    says; with none in force, it leaves every layer for 14 days. ``CloseGroup`` counts it too.

    Args:
        every: The days between rounds.
        sensitivity: The chance that an infectious person tests positive. Nobody else does.
        delay: The days from a test to its result.
        coverage: The chance that a person takes part in a round.
        layer: Test only those who have contacts in this layer, such as a school.
        start: The day or date of the first round. By default the seed picks one of the first
            ``every`` days, since an outbreak does not begin on the day of a round.
        end: That on which testing stops; None for never.
        contagion: The one or those that a test finds, if the model has several.

    >>> Test(every=7, sensitivity=0.8).delay
    0.0
    """

    every: Annotated[float, above_zero] = 7
    sensitivity: Share = 1.0
    delay: Amount = 0
    _: KW_ONLY
    coverage: Share = 1.0
    layer: OptionalName = None
    start: Annotated[Day | None, optional(checked_day)] = None
    end: End = None
    contagion: Contagions = None

    __test__ = False  # pytest would take it for a class of tests wherever it is imported
    STATE, KERNELS = _STATE, Kernels(_act, _plan, detect_by)
    shows_in_people = has_costs = True
    FORM = Form(
        "Regular testing",
        "Start testing",
        {
            "every": Menu(
                "Days between tests", (1, 2, 3, 7, 14), lambda x: f"every {span_in_words(x)}", 7
            ),
            "sensitivity": Menu("Sensitivity", TENTHS[4:], "{:.0%} sensitive".format, 0.8),
        },
    )

    def check(self, spec: Spec, today: float) -> None:
        if self.layer is not None:
            one_of("the layer of Test", self.layer, spec.network.layers)
        if self.every < spec.clock.dt:
            raise ValueError(
                f"Test: every={self.every:g} is shorter than a step of dt={spec.clock.dt:g}"
            )
        super().check(spec, today)

    def state_in(self, outbreak: Outbreak, in_force: InForce) -> dict[str, Any]:
        network, clock, number = outbreak.spec.network, outbreak.clock, in_force.number
        # The first seed sets the phase, so that a fork keeps to the rounds of its past.
        phase = derive(outbreak.seed, "test phase", number) % clock.steps_in(self.every)
        outbreak.expect_absences()
        return {
            "key": derive(
                outbreak.contagions[self.concerns(outbreak.spec)[0]].seed, "tests", number
            ),
            "delay": self.delay / clock.dt,
            "layers": layer_mask(network, None),
            "duration": clock.in_steps(_DAYS_AWAY),
            "is_test": True,
            "pace": clock.dt / self.every,
            "phase": phase if self.start is None else 0,
            "sensitivity": self.sensitivity,
            "coverage": self.coverage,
            "column": NOBODY if self.layer is None else layer_columns(network, self.layer)[0],
        }

    def prepare(self, outbreak: Outbreak, in_force: InForce) -> None:
        make_space(in_force)

    def describe(self, clock: Clock) -> list[str]:
        what = f"Tests{of_contagions(self.contagion)} every {span_in_words(self.every)}"
        words = [what, self._days_in_words(clock), f"{percent(self.sensitivity)} sensitive"]
        if self.coverage < 1 or self.layer:
            words.append(f"of {percent(self.coverage)} of those in {layers_in_words(self.layer)}")
        return [*words, f"results after {span_in_words(self.delay)}"] if self.delay else words
