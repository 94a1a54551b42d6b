"""All of a run's state, and every edit to it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from multiplex_abm._checks import brief, layer_rates, listing
from multiplex_abm._memory import Footprint
from multiplex_abm._seeds import derive
from multiplex_abm.disease.shorthand import with_gamma
from multiplex_abm.disease.state import State
from multiplex_abm.engine import limits, storage
from multiplex_abm.engine.in_force import MeasureInForce, MeasureRow, MeasuresInForce
from multiplex_abm.engine.kernels import layout, loop
from multiplex_abm.engine.kernels.absences import count_time_lost, count_time_to_lose, send_all_away
from multiplex_abm.engine.kernels.cases import FIRST_STAGE, add_cases, end_step_with
from multiplex_abm.engine.kernels.doses import give_doses
from multiplex_abm.engine.kernels.imports import imports_due
from multiplex_abm.engine.kernels.keyed import exponential_by_key
from multiplex_abm.engine.kernels.layout import (
    CASES,
    MOVES,
    N_ACTIVE,
    N_LOGGED,
    N_MOVES,
    NOBODY,
    STEP,
    Arrays,
)
from multiplex_abm.engine.kernels.measures import apply_measure, is_ready, places_needed
from multiplex_abm.engine.kernels.stages import AS_DRAWN, HELD, SKIPS_LATENCY, move_on
from multiplex_abm.engine.layer_table import edges_of, layer_table, most_contacts
from multiplex_abm.engine.measures import (
    Campaign,
    Closure,
    Imports,
    Isolation,
    Measure,
    Scaling,
    Screening,
    absence_fields,
    vaccine_fields,
)
from multiplex_abm.engine.record import Effect, Record, Start, summed
from multiplex_abm.engine.seeding import random_cases
from multiplex_abm.engine.selection import layer_columns
from multiplex_abm.engine.spec import Spec
from multiplex_abm.engine.stage_table import stage_table
from multiplex_abm.network.multiplex import Multiplex

_BYTES_PER_PERSON, _BYTES_PER_CASE = 6, 72
RATES_CHANGED = "rates or layers that change in mid-run"
_STATES_SET = "states set by hand in mid-run"
_NOTHING = np.empty(0)
_ILL = (State.EXPOSED, State.INFECTIOUS)
_STARTS_TO_PICK_FROM = 2**24  # so many steps that every cycle is covered evenly


class Outbreak:
    """One run of a ``Spec``. People are rows, and time is counted in steps.

    It starts with everyone susceptible. ``simulate`` does the rest in one call; a model takes the
    same steps one by one, with its hooks between them.

    Attributes:
        spec: What it runs, with the edits made so far.
        beta: The rates as a plain dict, which the user may edit at any time.
        measures: The spec's measures and any others, as they stand in this run.
        has_begun: Whether the first step has begun.
        kept_until: The step until which the user has asked it to go on.
    """

    def __init__(self, spec: Spec, seed: int) -> None:
        Footprint.collect_if_due()
        self.n, self.clock = spec.network.n, spec.clock
        self.footprint = Footprint(self.n * _BYTES_PER_PERSON)
        self._spec_as_given = self.spec = spec
        self.kept_until = 0
        self._stages = stage_table(spec.courses, self.clock)
        self._use(storage.allocate(spec, self._stages))
        self._follow(spec)
        self._clear(seed)

    def can_reset_to(self, spec: Spec) -> bool:
        """Tell whether another spec can run in the same arrays."""
        own = self._spec_as_given
        is_alike = spec.network is own.network and spec.clock == own.clock
        return is_alike and len(spec.courses.flow.names) == len(own.courses.flow.names)

    def reset(self, seed: int, spec: Spec | None = None) -> None:
        """Go back to day 0 with another seed, in the same arrays, and undo every edit.

        ``spec`` is another to run from now on, which ``can_reset_to`` must have accepted.
        """
        self._spec_as_given = spec = spec or self._spec_as_given
        arrays = self.arrays
        for array in (arrays.state, arrays.stage, arrays.case_of, arrays.tally):
            array.fill(0)
        if self._has_arrays_by_person:
            self._replace(**storage.UNUSED_BY_PERSON)
        if self.spec is not spec or self.kept_until:
            self.kept_until, self._stages = 0, stage_table(spec.courses, self.clock)
            self._replace(**self._stages.arrays)
            self._follow(spec)
        self._clear(seed)

    def _clear(self, seed: int) -> None:
        self.seed, self.beta = seed, dict(self.spec.beta)
        self.measures = MeasuresInForce()
        self.has_begun = self.cases_were_named = self._has_arrays_by_person = False
        self._start: Start | None = None
        self._departure: str | None = None
        self._writable_factors: set[str] = set()  # arrays in the user's hands, checked in each step
        self._has_edited_factors = False
        self._cut_short: list[tuple[np.ndarray, int]] = []
        self._cured_before_start: list[np.ndarray] = []
        self._announced: tuple[int, int] | None = None  # the cases and the moves
        self._cases_declared = 0
        self._generations_forgotten = _NOTHING
        self.tally[State.SUSCEPTIBLE] = self.tally[layout.BY_LAYER + len(self.beta)] = self.n
        settings = self._settings
        settings["key"], settings["susceptibility_bound"] = derive(seed, "cases"), 1.0
        settings["rates_have_changed"] = False
        if self.spec.random_start or self.clock.start_date or settings["steps_skipped"]:
            self._place_in_time()

    def _follow(self, spec: Spec) -> None:
        """Make ``spec`` the one that the kernels act on."""
        before, self.spec, settings = self.spec, spec, self._settings
        if spec.network is not before.network:
            self._point_at_layers()
        self.arrays.layers["beta"] = list(spec.beta.values())
        settings["dt"], settings["continuous"] = spec.clock.dt, spec.clock.continuous
        settings["last_step"], settings["n_stages"] = spec.last_step, len(spec.courses.flow.names)
        settings["pause_step"] = NOBODY
        settings["last_generation"] = spec.last_generation or 0
        settings["most_cases"] = storage.most_cases_in_a_step(spec)
        settings["most_moves"] = self._stages.most_moves
        settings["spare_moves"] = self._stages.spare_moves
        settings["is_selective"] = self._stages.is_selective
        is_small = storage.starts_small(spec) and len(self.arrays.cases) <= self.n
        settings["most_contacts"] = most_contacts(spec.network) if is_small else self.n
        self._set_kept_until(self.kept_until)

    def _point_at_layers(self) -> None:
        layers = layer_table(self.spec.network)
        of_this_run = ["beta", "factor", "rate", "is_closed", "is_day_off"]
        layers[of_this_run] = self.arrays.layers[of_this_run]
        self._replace(layers=layers, **storage.scratch_for_crowds(layers, self.n))
        self.tally[layout.CLOSED_KEY] = 0
        self._place_in_time()

    def _place_in_time(self) -> None:
        """Work out the weekday on which the run begins, and the day of each recording."""
        timed, date, steps = self.spec.timed_layers, self.clock.start_date, 0
        if self.spec.random_start:
            date = min((x.start_date for x in timed.values() if x.start_date), default=None)
            steps = derive(self.seed, "start") % _STARTS_TO_PICK_FROM
        self._settings["steps_skipped"], shift = steps, self.clock.day(steps)
        self._settings["weekday"] = ((date.weekday() if date else 0) + shift) % 7
        for name, layer in timed.items():
            offset = shift + ((date - layer.start_date).days if date and layer.start_date else 0)
            row = self.arrays.layers[list(self.spec.beta).index(name)]
            row["offset"] = offset % layer.repeat if layer.repeat else offset

    def _set_kept_until(self, step: int) -> None:
        imports = [x for x in self.spec.measures if isinstance(x, Imports)]
        ends = [self.clock.steps_in(each.days_spanned(self.clock)[1]) for each in imports]
        self.kept_until, self._settings["kept_until"] = step, max([step, *ends])

    def _use(self, arrays: Arrays) -> None:
        self.arrays, self.state, self.tally = arrays, arrays.state, arrays.tally
        self._settings = arrays.settings[0]

    def _replace(self, **arrays: np.ndarray) -> None:
        self._use(self.arrays._replace(**arrays))

    # Running

    def simulate(self) -> None:
        """Run the spec from start to end."""
        self.start()
        self.run()

    def start(self) -> None:
        """Put the spec's measures in force, and then draw the initial cases."""
        for measure in self.spec.measures:
            self.measures.schedule(in_force := self.put_in_force(measure))
            if isinstance(measure, Campaign):
                self.apply(in_force)
                self.note_first_doses(in_force)
        self.seed_cases()
        self.end_day()

    def seed_cases(self) -> None:
        """Make the initial cases infectious."""
        self.take_in_edits()
        count = self.spec.initial_cases
        if isinstance(count, np.ndarray):
            self.set_state(count, State.INFECTIOUS)
            return
        rows = random_cases(self.seed, count, self.n, self._can_catch())
        self._add_cases(rows, FIRST_STAGE, SKIPS_LATENCY)

    def _can_catch(self) -> np.ndarray | None:
        """Return a mask of who can be an initial case, or None for everyone."""
        is_alike = not (self._has_arrays_by_person or self._stages.is_selective)
        if is_alike and self.tally.item(State.SUSCEPTIBLE) == self.n:
            return None
        can_catch, first_row = self.state == State.SUSCEPTIBLE, self.arrays.first_row
        can_catch &= self.arrays.stages["susceptibility"][first_row if len(first_row) else 0] > 0
        if len(self.arrays.presence):
            can_catch &= self.arrays.presence != layout.REMOVED
        factors = self.net_susceptibility()
        return can_catch & (factors > 0) if len(factors) else can_catch

    def begin(self) -> None:
        """Note how things stand as the first step begins."""
        start = self._start_as_it_stands()
        self._start = start._replace(susceptibility=start.susceptibility.copy())
        self.tally[layout.PEAK] = max(self.tally[layout.PEAK], self.tally[State.INFECTIOUS])
        self.has_begun = True

    def run(self) -> None:
        """Take whole days, with the measures, in compiled code, until the run is over."""
        if self.is_over:
            return
        if not self.has_begun:
            self.begin()
        self._prepare()
        self.require_detection()
        measures, settings = self.measures, self.arrays.settings
        settings["pause_step"] = self._require_contacts()
        while not loop.run(self.clock.continuous, self.arrays, measures.scheduled_rows):
            settings["pause_step"] = self._require_contacts()
            imports = sum(imports_due(each.row, self.step) for each in measures.scheduled)
            onsets = loop.most_new_onsets(settings, self.tally, imports)
            for in_force in measures.scheduled:
                self._make_ready(in_force, onsets)
            self._make_space(loop.most_new_cases(settings, self.tally, imports))
        for in_force in measures.scheduled:
            in_force.warn_of_unused_doses()
        self.require_settled()

    def require_detection(self) -> None:
        """Refuse a ``CloseGroup`` that would never hear of a case."""
        count = self.measures.count_of
        if count(Closure) and not (count(Isolation) or count(Screening)):
            raise ValueError(
                "CloseGroup counts detected cases, but nothing detects any: add Isolate or Test"
            )

    def _require_contacts(self) -> int:
        """Refuse to outlast a recording unasked, and return the next step at which one ends."""
        ends = []
        for name, layer in self.spec.timed_layers.items() if self.spec.max_days is None else ():
            if layer.repeat or not layer.n_edges:
                continue
            day = layer.last_day - self.recording_offset(name)
            is_ill = self.tally[State.EXPOSED] or self.tally[State.INFECTIOUS]
            if self.step < (end := self.clock.steps_in(day)):
                ends.append(end)
            elif is_ill or self.step < self._settings["kept_until"]:
                raise limits.outlasting_error(name, day)
        return min(ends, default=NOBODY)

    def require_settled(self) -> None:
        """Refuse to stop at the default limit while the outbreak still reaches new people."""
        if self.spec.max_days is None and self.step == self.spec.last_step and not self._is_idle:
            limits.require_settled(self.spec, self.arrays.history[: self.step + 1])

    def restore_rates(self) -> None:
        """Lift the measures' factors, which they set anew in each step."""
        layers = self.arrays.layers
        layers["factor"], layers["is_closed"], layers["is_day_off"] = 1.0, False, False

    def advance(self) -> None:
        """Transmit for one step, on a compiled engine."""
        self._begin_step()
        if self.clock.continuous and self.measures:
            onsets = loop.most_new_onsets(self.arrays.settings, self.tally, 0)
            for in_force in self.measures:
                if isinstance(in_force.measure, Isolation):
                    self._make_ready(in_force, onsets)
        while not loop.advance(self.clock.continuous, self.arrays, self.measures.rows):
            self._make_space(loop.most_new_cases(self.arrays.settings, self.tally, 0))

    def advance_by(self, rule: Callable[[], np.ndarray]) -> None:
        """Transmit for one step, by a rule that gives three rows: people, infectors and layers."""
        self._begin_step()
        loop.pick_rates(self.arrays.settings, self.arrays.layers, self.step)
        people, infectors, layers = rule()
        self._make_space(len(people))
        loop.call(end_step_with, self.arrays, people, infectors, layers)

    def _begin_step(self) -> None:
        self._prepare()
        self._require_contacts()
        if self.measures or len(self.arrays.absent):
            loop.call(count_time_lost, self.arrays)

    def end_day(self) -> None:
        """Note the peak, and write the step's row."""
        if self.step and self.measures:
            loop.call(count_time_to_lose, self.arrays, self.measures.rows)
        loop.end_day(self.tally, self.arrays.history)

    def rewrite_row(self) -> None:
        """Write the step's row again, after edits."""
        self.arrays.history[self.tally.item(STEP)] = self.tally

    def take_in_edits(self) -> None:
        """Check, and act on, whatever the user has written to ``beta`` and to the factors."""
        self._take_in_beta()
        for name in self._writable_factors:
            highest = self.check_factors(name, self.factors(name))
            if name == "susceptibility":
                self._settings["susceptibility_bound"] = max(highest, 1.0)

    def _prepare(self) -> None:
        self.take_in_edits()
        self._purge()
        if self._has_edited_factors and self._start and not self._departure:
            self._departure = self._change_in_factors(self._start)  # kept, as a hook may undo it

    def _make_space(self, cases: int) -> None:
        """Ensure rows for another step, for this many new cases, and for everyone's moves."""
        tally, arrays = self.tally.tolist(), self.arrays
        moves = (tally[N_ACTIVE] + cases) * self._stages.most_moves + self._stages.spare_moves
        has_logs = tally[N_LOGGED] + cases <= len(arrays.cases)
        has_logs &= tally[N_MOVES] + moves <= len(arrays.moves)
        has_rows = tally[N_ACTIVE] + cases <= len(arrays.active)
        if has_logs and has_rows and tally[STEP] + 1 < len(arrays.history):
            return
        if not self.spec.keep_transmissions and storage.is_worth_thinning(arrays, cases, moves):
            readers = [x for x in self.measures if type(x.measure) is Isolation]
            seen = [x.row[["cases_seen", "moves_seen"]].item() for x in readers]
            seen += [self._announced or (tally[CASES], tally[MOVES])]
            unread = np.array([tally[CASES], tally[MOVES]]) - np.min(seen, axis=0)
            dropped = storage.thin_logs(arrays, *unread.tolist())
            self._generations_forgotten = summed(dropped, self._generations_forgotten)
        self._use(storage.enlarged(arrays, cases, moves, self.spec.network))

    # Measures

    def put_in_force(self, measure: Measure, owner: Any = None) -> MeasureInForce:
        """Return a new state for a measure in this run."""
        number, tally = self.measures.count_of(type(measure)), self.tally
        in_force = MeasureInForce(measure, owner, number, self.step)
        in_force.row["cases_seen"] = tally[CASES] - tally[N_LOGGED]
        in_force.row["moves_seen"] = tally[MOVES] - tally[N_MOVES]
        in_force.row["acted_in"] = NOBODY
        self.change_measure(in_force, measure)
        # A hook may make a new one in each step, and this kind has nothing to remember.
        if not (isinstance(measure, Scaling) and measure.trigger is None):
            self.measures.add(in_force)
        return in_force

    def put_measures_in_spec(self) -> None:
        """Give the spec the measures that are scheduled, as they now stand."""
        measures = tuple(map(attrgetter("measure"), self.measures.scheduled))
        if measures != self.spec.measures:
            spec = replace(self.spec, measures=measures)
            loses_columns = self.spec.has_costs and not spec.has_costs
            self._follow(replace(spec, reports_costs=True) if loses_columns else spec)

    def change_measure(self, in_force: MeasureInForce, measure: Measure) -> None:
        """Give a measure other settings, from now on."""
        in_force.take_settings(measure, measure.fields(self.spec, self.seed, in_force.number))
        if in_force.is_scheduled:
            self.put_measures_in_spec()
        if in_force.row["roles"] and not (isinstance(measure, Isolation) and not measure.detection):
            self._away_until()
        if in_force.row["against"]:
            self._spared()

    def is_ready(self, in_force: MeasureInForce) -> bool:
        """Tell whether a measure has all that it needs to act now, such as a campaign's queue."""
        return is_ready(in_force.row, self.tally, 0)

    def apply(self, in_force: MeasureInForce, watched: float = math.nan) -> None:
        """Let one measure act, as at the start of a step. A trigger may be given its figure."""
        self._make_ready(in_force, 0)
        if isinstance(in_force.measure, Imports):
            self.take_in_edits()
            self._make_space(imports_due(in_force.row, self.step))
        loop.call(apply_measure, self.arrays, in_force.table, in_force.place, float(watched))
        if isinstance(in_force.measure, Campaign):
            in_force.warn_of_unused_doses()
        elif isinstance(in_force.measure, Scaling | Imports) and not in_force.is_scheduled:
            self.note_departure(f"{in_force.measure.label}, applied by hand")

    def note_first_doses(self, campaign: MeasureInForce) -> None:
        """Note the doses that a campaign has given on joining."""
        campaign.doses_before_start = 0 if self.has_begun else int(campaign.row["given"])

    def rank(self, campaign: MeasureInForce, rows: np.ndarray) -> None:
        """Give a campaign the people to whom it offers doses, in order."""
        campaign.set_ranking(rows)
        self.doses()
        self.factors("unprotected")

    def _make_ready(self, in_force: MeasureInForce, onsets: int) -> None:
        if is_ready(in_force.row, self.tally, onsets):
            return
        if isinstance(in_force.measure, Campaign):
            self.rank(in_force, in_force.measure.ranking(self.spec.network, self.seed))
        else:
            in_force.make_space(places_needed(in_force.row, self.tally) + onsets)

    # Reading

    @property
    def step(self) -> int:
        """The steps taken."""
        return self.tally.item(STEP)

    @property
    def cases(self) -> int:
        """The infections so far."""
        return self.tally.item(CASES)

    @property
    def _is_idle(self) -> bool:
        is_kept = self.step < self._settings["kept_until"]
        return not (is_kept or self.tally.item(layout.UNFINISHED))

    @property
    def is_over(self) -> bool:
        """Whether nobody has a stage to finish and nothing is to come, or the last day has come."""
        return self._is_idle or self.step >= self.spec.last_step

    def row(self) -> tuple[Any, ...]:
        """Return the figures as they stand."""
        self._take_in_beta()
        return self.spec.columns.row(self.tally.tolist(), self.spec.thresholds)

    def series_since(self, step: int) -> list[list[Any]]:
        """Return each figure in each later step."""
        history = self.arrays.history[step + 1 : self.step + 1]
        return self.spec.columns.series(history, self.spec.thresholds)

    def recording_offset(self, name: str) -> float:
        """Return the day of a timed layer's recording on which this run began."""
        return float(self.arrays.layers["offset"][list(self.spec.beta).index(name)])

    def stage_factors(self, row: int) -> tuple[float, np.ndarray]:
        """Return the susceptibility of a person's stage, and its infectiousness in each layer."""
        courses, stage = self.spec.courses, self.arrays.stage[row]
        course = courses.kinds[courses.kind_of[row] if len(courses.kind_of) else 0]
        return float(course.susceptibility[stage]), course.infectiousness[stage]

    def effective_beta(self) -> dict[str, float]:
        """Return the rates, times the measures' factors for the latest step."""
        self._take_in_beta()
        pairs = zip(self.spec.beta.items(), self.arrays.layers["factor"].tolist(), strict=True)
        return {name: rate * factor for (name, rate), factor in pairs}

    def latest_case(self, row: int) -> np.void | None:
        """Return a person's latest row in the case log."""
        place = self.arrays.case_of[row]
        return self.arrays.cases[place - 1] if place else None

    def by_person(self) -> dict[str, np.ndarray | None]:
        """Return all that sets people apart, with None where they are all as they began."""
        arrays = self.arrays
        factors = {
            "susceptibility": arrays.susceptibility,
            "vaccination": arrays.unprotected,
            "infectiousness": arrays.infectiousness,
        }
        edited = {name: None if (x == 1).all() else x for name, x in factors.items()}
        away = arrays.away_until if arrays.away_until.any() else None
        spared = arrays.spared if arrays.spared.any() else None
        return edited | {"isolation": away, "protection": spared, "states": arrays.stage}

    def news(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows that the logs of cases and of moves have gained since the last call."""
        tally, (cases, moves) = self.tally.tolist(), self._announced or (0, 0)
        self._announced = tally[CASES], tally[MOVES]
        first_case = max(tally[N_LOGGED] - tally[CASES] + cases, 0)
        first_move = max(tally[N_MOVES] - tally[MOVES] + moves, 0)
        new_cases = self.arrays.cases[first_case : tally[N_LOGGED]]
        return new_cases.copy(), self.arrays.moves[first_move : tally[N_MOVES]].copy()

    def record(self) -> Record:
        """Return the run so far. The record shares the logs and history until it is detached."""
        self._take_in_beta()
        tally, start = self.tally.tolist(), self._start or self._start_as_it_stands()
        return Record(
            self.spec,
            self.seed,
            tally,
            self.arrays.history[: tally[STEP]],
            self.arrays.cases[: tally[N_LOGGED]],
            self.arrays.moves[: tally[N_MOVES]],
            self._generations_forgotten,
            start,
            self.cases_were_named,
            [_effect(in_force) for in_force in self.measures.scheduled],
            self._departure or self._departure_now(start),
        )

    def _start_as_it_stands(self) -> Start:
        cases = self.arrays.cases["person"][: self.tally.item(N_LOGGED)].copy()
        for rows in self._cured_before_start:
            cases = cases[~np.isin(cases, rows) | np.isin(self.state[cases], _ILL)]
        recovered = _NOTHING
        if self.tally.item(State.RECOVERED) or self.tally.item(State.DEAD):
            recovered = self.state >= State.RECOVERED
            recovered[cases] = False  # a short stay may have taken no step
        return Start(
            cases,
            self.tally.item(State.EXPOSED),
            self.net_susceptibility(),
            recovered if recovered.any() else _NOTHING,
            len(np.unique(cases) if self._cured_before_start else cases),
        )

    def _departure_now(self, start: Start) -> str | None:
        if len(self.arrays.away_until):
            return "isolation"
        if len(self.arrays.spared):
            return "a vaccine against a stage"
        if self._settings["rates_have_changed"]:
            return RATES_CHANGED
        return self._change_in_factors(start) if self._has_arrays_by_person else None

    def _change_in_factors(self, start: Start) -> str | None:
        then = start.susceptibility if len(start.susceptibility) else 1
        if (self.net_susceptibility() != then).any():
            return "susceptibility that changes in mid-run"
        return "infectiousness other than 1" if (self.arrays.infectiousness != 1).any() else None

    def note_departure(self, what: str) -> None:
        """Note that the run holds something which its spec does not tell."""
        self._departure = self._departure or what

    # Edits to the rates, the layers and the horizon

    def _take_in_beta(self) -> None:
        if self.beta != self.spec.beta:
            self.beta.update(checked := layer_rates(self.beta, list(self.spec.beta)))
            self._change_rates(replace(self.spec, beta=checked))

    def _change_rates(self, spec: Spec) -> None:
        self._follow(spec)
        if self.step:
            self.note_departure(RATES_CHANGED)

    def set_max_days(self, days: float | None) -> None:
        """Move the last day."""
        limits.require_few_steps(spec := replace(self.spec, max_days=days))
        self._follow(spec)

    def keep_running(self, day: float) -> None:
        """Go on until this day at least, whether or not there are cases."""
        limits.require_within_reach(f"day {day:g}", min(day, self.spec.last_day), self.clock)
        self._set_kept_until(max(self.kept_until, self.clock.steps_in(day)))

    def set_gamma(self, gamma: float) -> None:
        """Change an exponential period. It has no memory, so the ill go on at the new rate."""
        spec = replace(self.spec, disease=with_gamma(self.spec.disease, gamma))
        limits.require_few_steps(spec)
        self._stages = stage_table(spec.courses, self.clock)
        place = spec.courses.flow.states.index(State.INFECTIOUS)
        old, new = self.arrays.stages[place], self._stages.arrays["stages"][place]
        active = self._active()
        slots = np.flatnonzero(active["row"] == place)
        if old["law"] == layout.EXPONENTIAL:  # scaling what is left keeps scenarios paired
            left = (active["end"][slots] - self.step) / old["mean"]
        else:
            left = exponential_by_key(active["key"][slots], derive(0, "gamma", self.step))
        # A period shorter than a step ends with this one.
        mean = new["mean"] if new["law"] == layout.EXPONENTIAL else 0.0
        active["end"][slots] = self.step + left * mean
        self._replace(**self._stages.arrays)
        self._change_rates(spec)

    def replace_layer(self, name: str, network: Multiplex) -> None:
        """Move to a network that differs in one layer. Cases keep the hazard that they have left
        before their next hit, and those who had no contacts there draw it afresh."""
        spec = replace(self.spec, network=network)
        closures = [  # first, since the layer may no longer have groups
            (each, each.measure.fields(spec, self.seed, each.number))
            for each in self.measures
            if isinstance(each.measure, Closure) and each.measure.group == name
        ]
        active, layers = self.arrays.active[: self.tally[N_ACTIVE]], network.layers
        people, edges = active["person"], edges_of(layers[name])
        old, new = (
            edges_of(x).strengths(people, x) for x in (self.spec.network.layers[name], layers[name])
        )
        fresh = exponential_by_key(active["key"].copy(), derive(0, "replaced", name, self.step))
        countdowns = self.arrays.countdowns[: len(people), list(layers).index(name)]
        with np.errstate(divide="ignore", invalid="ignore"):
            countdowns["wait"] = np.where(old > 0, countdowns["wait"] * (old / new), fresh / new)
        countdowns["first_edge"] = edges.starts[people]
        countdowns["degree"] = edges.ends[people] - edges.starts[people]
        self._change_rates(spec)
        for each, fields in closures:
            each.take_settings(each.measure, fields)

    # Edits to people's stages

    def set_state(self, rows: np.ndarray, state: State) -> None:
        """Put distinct people in a state now."""
        self.cases_were_named |= state in _ILL
        rows = rows[self.state[rows] != state]
        if state is State.INFECTIOUS and (is_exposed := self.state[rows] == State.EXPOSED).any():
            self._move(rows[is_exposed], NOBODY, SKIPS_LATENCY)
            self.note_departure(_STATES_SET)
            rows = rows[~is_exposed]
        stage = FIRST_STAGE if state in _ILL else self._stage_of(state)
        self._start_afresh(rows, stage, SKIPS_LATENCY if state is State.INFECTIOUS else AS_DRAWN)

    def set_stage(self, rows: np.ndarray, stage: int) -> None:
        """Put distinct people in a stage now. Those in the midst of an infection stay in it."""
        rows, stages = rows[self.arrays.stage[rows] != stage], self.arrays.stages
        is_under_way = stages["is_unfinished"][self.arrays.stage[rows]]
        if stages["state"][stage] in _ILL:
            is_under_way &= np.isin(self.state[rows], _ILL)
            self.cases_were_named = True
        if len(rows) and (is_under_way.any() or stages["state"][stage] in _ILL):
            self.note_departure("stages set by hand")
        self._move(rows[is_under_way], stage, HELD)
        self._start_afresh(rows[~is_under_way], stage, HELD)

    def _stage_of(self, state: State) -> int:
        flow = self.spec.courses.flow
        names = [name for name, own in zip(flow.names, flow.states, strict=True) if own is state]
        if not names:
            raise ValueError(f"the disease has no stage for {state.name.lower()} people")
        if len(names) != 1 and "recovered" not in names:
            raise ValueError(
                f"no one stage is the one for {state.name.lower()} people: use set_stage with one "
                f"of {listing(flow.names)}"
            )
        return flow.names.index("recovered" if "recovered" in names else names[0])

    def _move(self, rows: np.ndarray, stage: int, manner: int) -> None:
        """End the present stay of people who are active, within the same infection."""
        if len(rows):
            self._make_space(1)
            active = self._active()
            is_current = self.arrays.stages["is_unfinished"][active["row"]]
            slots = np.flatnonzero(np.isin(active["person"], rows) & is_current)
            loop.call(move_on, self.arrays, slots, len(slots), float(self.step), stage, manner)

    def _start_afresh(self, rows: np.ndarray, stage: int, manner: int) -> None:
        """Drop whatever course these people were on. An ill stage makes each a new case."""
        is_case = manner == SKIPS_LATENCY or self.arrays.stages["state"][stage] in _ILL
        if is_case and len(self.arrays.presence):
            rows = rows[self.arrays.presence[rows] != layout.REMOVED]
        if not len(rows):
            return
        if self.has_begun:
            self.note_departure(_STATES_SET)
        if self.state[rows].any():
            self._cut_short.append((rows, self.tally.item(N_ACTIVE)))
            if not self.has_begun:
                self._cured_before_start.append(rows)
        if is_case:
            self._add_cases(np.array(rows, dtype=np.int64), stage, manner)
        else:
            self._place(rows, stage)

    def _add_cases(self, rows: np.ndarray, stage: int, manner: int) -> None:
        self._make_space(len(rows))
        nobody = np.full(len(rows), NOBODY)
        loop.call(add_cases, self.arrays, rows, nobody, stage, manner)

    def _place(self, rows: np.ndarray, stage: int) -> None:
        """Put people in a stage that is not ill, without counting them as cases."""
        self._make_space(len(rows))
        arrays, first = self.arrays, self.tally.item(N_ACTIVE)
        slots = np.arange(first, first + len(rows))
        entries, latest = arrays.active[first : first + len(rows)], arrays.case_of[rows]
        entries[:], arrays.countdowns[slots] = 0, (math.inf, 0, 0, 0)
        entries["person"], entries["key"] = (
            rows,
            derive(self.seed, "placed", self.step) ^ (rows << 32),
        )
        entries["number"] = np.where(latest, arrays.cases["number"][latest - 1], NOBODY)
        entries["row"] = arrays.stage[rows] + (
            arrays.first_row[rows] if len(arrays.first_row) else 0
        )
        loop.call(move_on, arrays, slots, len(slots), float(self.step), stage, HELD)
        if arrays.stages["is_last"][stage]:
            return
        self.tally[N_ACTIVE] += len(rows)

    def _active(self) -> np.ndarray:
        """Return the cases that have a change of state to come."""
        self._purge()
        return self.arrays.active[: self.tally[N_ACTIVE]]

    def _purge(self) -> None:
        """Forget the courses that were cut short, in one pass however many there were."""
        if not self._cut_short:
            return
        stale_below = np.zeros(self.n, np.int64)
        for rows, n_active in self._cut_short:
            stale_below[rows] = n_active
        self._cut_short.clear()
        people = self.arrays.active["person"][: self.tally[N_ACTIVE]]
        kept = np.flatnonzero(np.arange(len(people)) >= stale_below[people])
        for table in (self.arrays.active, self.arrays.countdowns):
            table[: len(kept)] = table[kept]
        self.tally[N_ACTIVE] = len(kept)

    # Edits to people's risks

    def factors(self, name: str) -> np.ndarray:
        """Return everyone's ``"susceptibility"``, ``"unprotected"`` or ``"infectiousness"``."""
        return self._by_person(name, np.ones, self.n)

    def doses(self) -> np.ndarray:
        """Return the doses that each person has had."""
        return self._by_person("doses", np.zeros, self.n)

    def _away_until(self) -> np.ndarray:
        self._by_person("presence", np.zeros, self.n)
        self._by_person("absent", np.empty, self.n)
        return self._by_person("away_until", np.zeros, (len(self.spec.beta), self.n))

    def _spared(self) -> np.ndarray:
        return self._by_person("spared", np.zeros, (len(self.spec.courses.flow.names), self.n))

    def _by_person(self, name: str, fill: Callable[..., np.ndarray], shape: Any) -> np.ndarray:
        if not len(array := getattr(self.arrays, name)):
            self._replace(**{name: (array := fill(shape, array.dtype))})
            self._has_arrays_by_person = True
        return array

    def factor(self, name: str, row: int) -> float:
        """Return one person's factor."""
        factors = getattr(self.arrays, name)
        return float(factors[row]) if len(factors) else 1.0

    def net_susceptibility(self) -> np.ndarray:
        """Return susceptibility after vaccines, for reading; empty if nothing has touched it."""
        own, left = self.arrays.susceptibility, self.arrays.unprotected
        return own * left if len(own) and len(left) else own if len(own) else left

    def writable_factors(self, name: str) -> np.ndarray:
        """Return ``factors(name)`` for the user to write to at any time."""
        self._writable_factors.add(name)
        self._has_edited_factors = True
        return self.factors(name)

    def set_factor(self, name: str, row: int, value: float) -> None:
        """Set one person's checked susceptibility or infectiousness."""
        self.factors(name)[row] = value
        self._has_edited_factors = True
        if name == "susceptibility" and value > 1:
            bound = self._settings["susceptibility_bound"]
            self._settings["susceptibility_bound"] = max(bound, value)

    def check_factors(self, name: str, values: np.ndarray) -> float:
        """Return the highest of everyone's factors, or name a person whose factor is impossible."""
        highest = values.max()
        if not (values.min() >= 0 and highest < math.inf):
            row = int(np.argmin(np.isfinite(values) & (values >= 0)))
            person = brief(self.spec.network.nodes[row : row + 1].tolist()[0])
            raise ValueError(
                f"{name} must be finite and at least 0, not {values[row]} for person {person}"
            )
        return highest

    def vaccinate(
        self, rows: np.ndarray, efficacy: float, leaky: bool, against: Mapping[str, float] | None
    ) -> None:
        """Give each of these distinct people a dose."""
        vaccine = MeasureRow(**vaccine_fields(self.spec, self.seed, efficacy, leaky, against))
        self.doses()
        self.factors("unprotected")
        if against:
            self._spared()
        loop.call(give_doses, self.arrays, vaccine.row, np.array(rows, np.int64))

    def send_away(self, rows: np.ndarray, layers: str | Sequence[str] | None, days: float) -> None:
        """Keep people out of some layers, or all, for ``days`` from now at least."""
        absence = MeasureRow(**absence_fields(self.spec, layers, days))
        self._away_until()
        loop.call(send_all_away, self.arrays, absence.row, np.array(rows, np.int64))

    def remove(self, rows: np.ndarray) -> None:
        """Take people out of every layer for good. That costs no days."""
        self._away_until()[:, rows] = math.inf
        self.arrays.presence[rows], self.tally[layout.CLOSED_KEY] = layout.REMOVED, 0

    def is_away(self, row: int, layer: str | None) -> bool:
        """Tell whether a person is out of this layer, or out of any."""
        until = self.arrays.away_until
        if not len(until):
            return False
        return any(until[x, row] > self.step for x in layer_columns(self.spec.network, layer))

    # Memory and copies

    def wind_down(self) -> None:
        """Free what only a run under way needs, and say how much memory the rest takes.

        A finished model waits for the garbage collector, while the next needs the same rows.
        """
        if not self.tally.item(N_ACTIVE) and storage.starts_small(self.spec):
            self._use(storage.without_slots(self.arrays))
        cases = max(self.tally.item(N_LOGGED) - self._cases_declared, 0)
        self._cases_declared += cases
        self.footprint.add(cases * _BYTES_PER_CASE)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "arrays": storage.trimmed(self.arrays), "_settings": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._use(Arrays(*(np.require(array, requirements="W") for array in self.arrays)))
        self._replace(**storage.scratch())
        self._point_at_layers()  # the addresses were another process's
        self.measures.share_a_table()


def _effect(in_force: MeasureInForce) -> Effect:
    row = in_force.row
    given, planned = int(row["given"]), int(row["given" if row["has_run_out"] else "total"])
    return Effect(
        in_force.joined, given, planned, in_force.doses_before_start, int(row["made_immune"])
    )
