"""Finding cases, isolating them, and tracing their contacts."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

import numpy as np

from multiplex_abm._jit import inlined, part_of_kernels
from multiplex_abm._seeds import derive
from multiplex_abm.engine.clock import Clock
from multiplex_abm.engine.intervention import InForce
from multiplex_abm.engine.kernels.absences import send_away
from multiplex_abm.engine.kernels.addresses import viewer
from multiplex_abm.engine.kernels.callbacks import Kernels
from multiplex_abm.engine.kernels.keyed import case_key, uniform
from multiplex_abm.engine.kernels.layout import (
    CASES,
    INFECTIOUSNESS,
    MOVES,
    N_LOGGED,
    N_MOVES,
    NOBODY,
    SYMPTOMS,
    Arrays,
    Row,
    concerns,
    contagion_at,
)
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
    Duration,
    End,
    Layers,
    Share,
    Start,
    above_zero,
    among,
    optional,
)
from multiplex_abm.interventions.tracing import trace

_TRACE_DAYS = 3.0

_STATE = np.dtype(
    [
        *FINDER,
        ("detection", "f8"),
        ("onset", "i8"),
        ("tracing", "f8"),
        ("tracing_key", "i8"),
        ("traced_layers", "i8"),  # the address of a mask
        ("trace_days", "f8"),
    ]
)
_state_at = viewer(_STATE)


@inlined
def _note_onset(arrays: Arrays, state: Row, event: Row, place: int) -> None:
    person, number = np.int64(event.person), event.number + (place << CONTAGION_BIT)
    if uniform(case_key(state.key, person, number), 0) < state.detection:
        list_case(arrays, state, person, number, event.time)


@part_of_kernels()
def _note_onsets(first: Arrays, row: Row) -> None:
    """List those of the onsets since the last call that will be detected."""
    state = _state_at(row.state)[0]
    for place in range(len(first.contagions)):
        if not concerns(row, place):
            continue
        arrays = contagion_at(first, place)
        tally, cases, moves = arrays.tally, row.cases_seen[place], row.moves_seen[place]
        for index in range(max(tally[N_LOGGED] - tally[CASES] + cases, 0), tally[N_LOGGED]):
            if arrays.stages[arrays.cases[index].stage].onsets & state.onset:
                _note_onset(arrays, state, arrays.cases[index], place)
        for index in range(max(tally[N_MOVES] - tally[MOVES] + moves, 0), tally[N_MOVES]):
            if arrays.moves[index].onsets & state.onset:
                _note_onset(arrays, state, arrays.moves[index], place)
        row.cases_seen[place], row.moves_seen[place] = tally[CASES], tally[MOVES]


@part_of_kernels()
def _plan(first: Arrays, rows: np.ndarray, place: int, onsets: int) -> int:
    row = rows[place]
    for other in range(len(first.contagions)):
        tally, seen = (
            contagion_at(first, other).tally,
            row.cases_seen[other] + row.moves_seen[other],
        )
        onsets += (tally[CASES] + tally[MOVES] - seen) * concerns(row, other)
    return plan_for(_state_at(row.state)[0], onsets)


@part_of_kernels()
def _act(arrays: Arrays, rows: np.ndarray, place: int) -> None:
    _note_onsets(arrays, rows[place])
    detect_as_step_begins(arrays, rows, place)


@part_of_kernels()
def _watch(arrays: Arrays, rows: np.ndarray, place: int, time: float) -> float:
    _note_onsets(arrays, rows[place])
    return detect_by(arrays, rows, place, time)


@part_of_kernels()
def _hear(
    arrays: Arrays,
    rows: np.ndarray,
    place: int,
    person: int,
    number: int,
    claimant: int,
    time: float,
) -> bool:
    is_its_own = claimant == NOBODY and concerns(rows[place], number >> CONTAGION_BIT)
    if claimant != place and not is_its_own:
        return False
    state = _state_at(rows[place].state)[0]
    send_away(arrays, state.layers, state.duration, person, time)
    if state.tracing:
        trace(arrays, state, person, number, time)
    return True


def _onsets_to_choose(spec: Spec) -> tuple[str, ...]:
    """Return both kinds of onset, if they differ in this disease."""
    stages = [stage for own in spec.each for stage in own.courses.flow.stages]
    has_silent_stage = any(x.infectiousness and not x.symptoms for x in stages)
    do_differ = has_silent_stage and any(x.symptoms for x in stages)
    return ("symptoms", "infectiousness") if do_differ else ()


@dataclass(eq=False, repr=False)
class Isolate(BuiltIn):
    """Take detected cases, and some of their contacts, out of chosen layers.

    Args:
        detection: The chance that a case is detected.
        delay: Days from becoming infectious to being detected. 0 is before any transmission.
        duration: Days spent away, by cases and traced contacts alike; may be ``math.inf``.
        layers: The layers that they leave. By default all.
        tracing: The chance that each contact of a detected case is traced, on the same day.
        trace_layers: The layers in which contacts are traced. By default all.
        start: The first day or date on which cases are detected.
        end: That on which detection stops; None for never.
        after: ``"symptoms"`` counts the delay from the first stage with symptoms instead, so that
            cases without any are missed. By default it is ``"infectiousness"``.
        trace_days: In a timed layer, trace those who were met in this many days. By default 3.
        contagion: The one or those whose cases are detected, if the model has several.

    >>> Isolate(0.6, delay=2, layers=["work"]).duration
    14.0
    """

    detection: Share = 1.0
    delay: Amount = 1.0
    _: KW_ONLY
    duration: Duration = 14.0
    layers: Layers = None
    tracing: Share = 0.0
    trace_layers: Layers = None
    start: Start = 0
    end: End = None
    after: Annotated[str | None, optional(among("infectiousness", "symptoms"))] = None
    trace_days: Annotated[float | None, optional(above_zero)] = None
    contagion: Contagions = None

    STATE, KERNELS = _STATE, Kernels(_act, _plan, _watch, _hear)
    shows_in_people = reads_logs = has_costs = True
    FORM = Form(
        "Isolation",
        "Isolate",
        {
            "detection": Menu("Cases detected", TENTHS, "{:.0%} of cases".format, 0.6),
            "delay": Menu("Delay", (0, 1, 2, 3, 5), lambda x: f"after {span_in_words(x)}", 1),
            "after": Menu("Counted from", _onsets_to_choose, "from {}".format),
            "duration": Menu("Days away", (3, 5, 7, 10, 14), "for {} days".format, 7),
            "tracing": Menu("Contacts traced", (0, *TENTHS), "{:.0%} traced".format),
        },
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, value in (("trace_layers", self.trace_layers), ("trace_days", self.trace_days)):
            if value is not None and not self.tracing:  # an edit may yet switch tracing off
                raise ValueError(f"{name} needs tracing above 0")

    def check(self, spec: Spec, today: float) -> None:
        for layers in (self.layers, self.trace_layers):
            layer_columns(spec.network, layers)
        super().check(spec, today)
        flows = [spec.each[place].courses.flow for place in self.concerns(spec)]
        if self.after == "symptoms" and not all(any(y.symptoms for y in x.stages) for x in flows):
            raise ValueError("Isolate: after='symptoms' needs a stage with symptoms=True")

    def state_in(self, outbreak: Outbreak, in_force: InForce) -> dict[str, Any]:
        network, clock, seed = outbreak.spec.network, outbreak.clock, outbreak.present_seed
        if self.detection:
            outbreak.expect_absences()
        return {
            "key": derive(seed, "detection"),
            "delay": self.delay / clock.dt,
            "layers": layer_mask(network, self.layers),
            "duration": clock.in_steps(self.duration),
            "detection": self.detection,
            "onset": SYMPTOMS if self.after == "symptoms" else INFECTIOUSNESS,
            "tracing": self.tracing,
            "tracing_key": derive(seed, "tracing"),
            "traced_layers": layer_mask(network, self.trace_layers),
            "trace_days": self.trace_days or _TRACE_DAYS,
        }

    def prepare(self, outbreak: Outbreak, in_force: InForce) -> None:
        make_space(in_force)

    def describe(self, clock: Clock) -> list[str]:
        words = [
            f"{percent(self.detection)} of cases{of_contagions(self.contagion)} isolated",
            self._days_in_words(clock),
            f"{span_in_words(self.delay)} after {self.after or 'infectiousness'}",
            f"for {span_in_words(self.duration)}",
        ]
        if self.layers is not None:
            words.append(f"out of {layers_in_words(self.layers)}")
        if self.tracing:
            where = f" in {layers_in_words(self.trace_layers)}" if self.trace_layers else ""
            words.append(f"{percent(self.tracing)} traced{where}")
        return words
