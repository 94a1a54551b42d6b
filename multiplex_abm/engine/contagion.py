"""One contagion in a run: everyone's stage and risk, its cases, and every edit to them."""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from multiplex_abm._checks import brief, listing, number
from multiplex_abm._seeds import derive, stream
from multiplex_abm.disease.flow import DIED_OTHERWISE
from multiplex_abm.disease.state import State
from multiplex_abm.engine import storage
from multiplex_abm.engine.intervention import InterventionsInForce
from multiplex_abm.engine.kernels import hits, layout
from multiplex_abm.engine.kernels.callbacks import address_of
from multiplex_abm.engine.kernels.cases import FIRST_STAGE, add_cases, redraw_futures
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
from multiplex_abm.engine.kernels.stages import AS_DRAWN, HELD, SKIPS_LATENCY, move_on
from multiplex_abm.engine.kernels.timed_hits import draw_timed
from multiplex_abm.engine.kernels.waning import left_now
from multiplex_abm.engine.layer_table import edges_of, most_contacts
from multiplex_abm.engine.rates import rates_by_step, require_known, varying
from multiplex_abm.engine.record import InterventionState, Record, Start, summed
from multiplex_abm.engine.seeding import random_cases
from multiplex_abm.engine.spec import Spec
from multiplex_abm.engine.stage_table import stage_table
from multiplex_abm.network.layer import Layer

RATES_CHANGED = "rates or layers that change in mid-run"
_STATES_SET = "states set by hand in mid-run"
_NOTHING = np.empty(0)
_ILL = (State.EXPOSED, State.INFECTIOUS)


class ContagionState:
    """People are rows, and time is counted in steps.

    Attributes:
        arrays: All that the kernels see as they spread it, with the tally and the absences that
            the outbreak puts there.
        place: Its own among the run's contagions.
        beta: Its rates as a plain dict, which the user may edit at any time.
        seed: That of all the draws still to come.
        hand_edit: The first thing done to it that its spec does not tell, if any.
    """

    tally: np.ndarray

    def __init__(self, spec: Spec, place: int) -> None:
        self.n, self.spec, self.place = spec.network.n, spec, place
        self._stages = stage_table(spec.courses, spec.clock)
        self._has_arrays_by_person = False
        self._use(storage.allocate(spec, self._stages))

    def _use(self, arrays: Arrays) -> None:
        self.arrays, self.state, self.settings = arrays, arrays.state, arrays.settings[0]
        # A view gives one person's value several times sooner than the array.
        self.state_of, self.stage_of = arrays.state.data, arrays.stage.data
        self._linked: object = None

    def follow(self, spec: Spec, effects: np.ndarray, needs_settling: bool) -> None:
        """Make ``spec`` the one that the kernels act on, with these effects of others on it."""
        if spec.courses is not self.spec.courses:
            self._stages = stage_table(spec.courses, spec.clock)
            self.arrays.replace(**self._stages.arrays)
        if spec.beta is not self.spec.beta or not len(self.arrays.rates):
            self._take_rates(spec)
        self.spec, settings, flow, self._linked = spec, self.settings, spec.courses.flow, None
        settings["dt"], settings["continuous"] = spec.clock.dt, spec.clock.continuous
        settings["n_stages"], settings["reinfects"] = len(flow.names), flow.reinfects
        settings["last_generation"] = spec.last_generation or 0
        settings["reinfects_within_step"] = within_step = spec.clock.continuous and flow.reinfects
        settings["effect_bound"] = 1.0
        can_repeat = within_step or needs_settling
        settings["most_cases"] = can_repeat and storage.most_cases_in_a_step(spec)
        settings["most_moves"] = self._stages.most_moves
        settings["spare_moves"] = self._stages.spare_moves + self.n * spec.dies_otherwise
        settings["is_selective"] = self._stages.is_selective
        is_small = storage.starts_small(spec) and len(self.arrays.cases) <= self.n
        settings["most_contacts"] = most_contacts(spec.network) if is_small else self.n
        if len(effects) or len(self.arrays.effects):
            self.arrays.replace(effects=effects)
            factors = np.stack([effects["susceptibility"], effects["infectiousness"]])
            settings["effect_bound"] = factors.max(axis=2, initial=1).prod()
            settings["is_affected"] = (factors != 1).any()
            settings["is_caused"] = effects["infects"].any()
        self._note_whether_repeats_matter()

    def _note_whether_repeats_matter(self) -> None:
        settings = self.settings
        wanes_within_step = self.spec.clock.continuous and len(self.arrays.latest_dose) > 0
        settings["repeats_matter"] = (
            wanes_within_step or settings["reinfects_within_step"] or settings["is_affected"]
        )

    def _take_rates(self, spec: Spec) -> None:
        arrays = self.arrays
        if varying(spec.beta):
            arrays.replace(rates=rates_by_step(spec.beta, spec.clock, self.step))
            arrays.layers["beta"] = arrays.rates[min(self.step, len(arrays.rates) - 1)]
            return
        if len(arrays.rates):
            arrays.replace(rates=Arrays.rates)
        arrays.layers["beta"] = list(spec.beta.values())

    def look_up_rates(self) -> None:
        """Give the layers the rates of the step that begins, or refuse to outlast a Series."""
        if len(self.arrays.rates) > self.step:
            self.arrays.layers["beta"] = self.arrays.rates[self.step]
        elif len(self.arrays.rates):
            require_known(self.spec.beta, self.spec.clock, self.step, self.step + 1)
            self._take_rates(self.spec)

    def link(self) -> None:
        """Give each layer the simplest kernel that can draw its hits."""
        if self._linked is self._has_arrays_by_person:
            return
        are_alike = not (self._has_arrays_by_person or self._stages.is_selective)
        for layer in self.arrays.layers:
            is_even = not any(
                layer[x] for x in ("weights", "group_weights", "largest_group_weight")
            )
            draw = hits.draw_plain if are_alike and is_even else hits.draw_static
            layer["draw"] = address_of(draw_timed if layer["spells"] else draw, "draw")
        self._linked = self._has_arrays_by_person

    def clear(self) -> None:
        """Empty the arrays of an earlier run."""
        for array in (self.state, self.arrays.stage, self.arrays.case_of, self.tally):
            array.fill(0)
        if self._has_arrays_by_person:
            self.arrays.replace(**{name: Arrays.EMPTY[name] for name in storage.BY_PERSON})
            self.settings["n_timed_doses"] = 0
            self._note_whether_repeats_matter()

    def start_afresh(self, seed: int, interventions: InterventionsInForce) -> None:
        """Make everyone susceptible, in arrays that are empty."""
        self.seed, self._interventions = self._own(seed), interventions
        self.beta: dict[str, Any] = dict(self.spec.beta)
        self.arrays.layers["scale"] = 1.0
        self.has_begun = self._cases_were_named = self._has_arrays_by_person = False
        self.hand_edit: str | None = None
        self._start: Start | None = None
        self._writable_factors: set[str] = set()  # arrays in the user's hands, checked in each step
        self._has_edited_factors = False
        self._cut_short: list[tuple[np.ndarray, int]] = []
        self._cured_before_start: list[np.ndarray] = []
        self._announced: tuple[int, int] | None = None  # the cases and the moves
        self._generations_forgotten = _NOTHING
        self.tally[State.SUSCEPTIBLE] = self.tally[layout.BY_LAYER + len(self.spec.beta)] = self.n
        settings = self.settings
        settings["key"], settings["susceptibility_bound"] = derive(self.seed, "cases"), 1.0
        settings["rates_have_changed"] = settings["cases_settled"] = settings["moves_settled"] = 0

    def _own(self, seed: int) -> int:
        return seed if self.spec.name is None else derive(seed, "contagion", self.spec.name)

    def reseed(self, seed: int) -> None:
        """Draw all that is still to come from another seed."""
        self.seed = self._own(seed)
        self.settings["key"] = derive(self.seed, "cases")
        self._purge()
        redraw_futures(self.arrays)
        if len(doses := self.arrays.timed_doses):  # A lapse has no memory.
            waits = stream(seed, "lapses").exponential(size=len(doses))
            rows = np.flatnonzero((self.step < doses["lapses"]) & (doses["lapses"] < math.inf))
            since = np.maximum(doses["starts"][rows], self.step)
            doses["lapses"][rows] = since + waits[rows] / doses["decay"][rows]

    def array_by_person(self, name: str, fill: Callable[..., np.ndarray], shape: Any) -> np.ndarray:
        """Return one of the arrays that stay empty until they are needed."""
        if not len(array := getattr(self.arrays, name)):
            self.use_by_person(**{name: (array := fill(shape, array.dtype))})
        return array

    def use_by_person(self, **arrays: np.ndarray) -> None:
        """Take these for some of those arrays."""
        self.arrays.replace(**arrays)
        self._has_arrays_by_person = True

    def make_rows_for_doses(self, count: int) -> None:
        """Ensure this many rows for timed doses."""
        self.array_by_person("latest_dose", np.zeros, self.n)
        self._note_whether_repeats_matter()
        doses, against = self.arrays.timed_doses, self.arrays.timed_against
        if len(doses) < count:
            larger = np.zeros(max(count, 2 * len(doses)), doses.dtype)
            larger[: len(doses)] = doses
            self.arrays.replace(timed_doses=(doses := larger))
        if (stages := len(self.arrays.stage_protection)) and len(against) < len(doses):
            larger = np.zeros((len(doses), stages))
            larger[: len(against), : against.shape[1]] = against
            self.arrays.replace(timed_against=larger)

    @property
    def step(self) -> int:
        """The steps taken."""
        return self.tally.item(STEP)

    # Running

    def seed_cases(self, others: "list[ContagionState]") -> None:
        """Make the initial cases infectious, sparing those whom the others have made immune."""
        self.take_in_factors()
        count = self.spec.initial_cases
        if isinstance(count, np.ndarray):
            self.set_state(count, State.INFECTIOUS)
            return
        can_catch = self._can_catch()
        for other, effects in zip(others, self.arrays.effects, strict=False):
            is_open = effects["susceptibility"][other.arrays.stage] > 0
            can_catch = is_open if can_catch is None else is_open & can_catch
        rows = random_cases(self.seed, count, self.n, can_catch)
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

    def take_in_factors(self) -> None:
        """Check, and act on, whatever the user has written to the factors."""
        for name in self._writable_factors:
            highest = self.check_factors(name, self.factors(name))
            if name == "susceptibility":
                self.settings["susceptibility_bound"] = max(highest, 1.0)

    def prepare(self) -> None:
        """Take in every edit, before the kernels go on."""
        self.take_in_factors()
        self._purge()
        if self._has_edited_factors and self._start and not self.hand_edit:
            self.hand_edit = self._change_in_factors(self._start)  # kept, as a hook may undo it

    def make_space(self, cases: int) -> None:
        """Ensure rows for another step, for this many new cases, and for everyone's moves."""
        tally, arrays = self.tally.tolist(), self.arrays
        spare_moves = int(self.settings["spare_moves"])
        moves = (tally[N_ACTIVE] + cases) * self._stages.most_moves + spare_moves
        has_logs = tally[N_LOGGED] + cases <= len(arrays.cases)
        has_logs &= tally[N_MOVES] + moves <= len(arrays.moves)
        has_rows = tally[N_ACTIVE] + cases <= len(arrays.active)
        if has_logs and has_rows and not 0 < len(arrays.history) <= tally[STEP] + 1:
            return
        if not self.spec.keep_transmissions and storage.is_worth_thinning(arrays, cases, moves):
            readers = [x.row for x in self._interventions if x.intervention.reads_logs]
            readers = [row for row in readers if row["concerns"] >> self.place & 1]
            seen = [(x["cases_seen"][self.place], x["moves_seen"][self.place]) for x in readers]
            if self.settings["settle"]:
                seen += [self.settings[["cases_settled", "moves_settled"]].item()]
            seen += [self._announced or (tally[CASES], tally[MOVES])]
            unread = np.array([tally[CASES], tally[MOVES]]) - np.min(seen, axis=0)
            dropped = storage.thin_logs(arrays, *unread.tolist())
            self._generations_forgotten = summed(dropped, self._generations_forgotten)
        storage.enlarge(arrays, cases, moves, self.spec.network)

    # Reading

    def stage_factors(self, row: int) -> tuple[float, np.ndarray]:
        """Return the susceptibility of a person's stage, and its infectiousness in each layer."""
        courses, stage = self.spec.courses, self.arrays.stage[row]
        course = courses.kinds[courses.kind_of[row] if len(courses.kind_of) else 0]
        return float(course.susceptibility[stage]), course.infectiousness[stage]

    def latest_case(self, row: int) -> np.void | None:
        """Return a person's latest row in the case log."""
        place = self.arrays.case_of[row]
        return self.arrays.cases[place - 1] if place else None

    def news(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows that the logs of cases and of moves have gained since the last call."""
        tally, (cases, moves) = self.tally.tolist(), self._announced or (0, 0)
        self._announced = tally[CASES], tally[MOVES]
        first_case = max(tally[N_LOGGED] - tally[CASES] + cases, 0)
        first_move = max(tally[N_MOVES] - tally[MOVES] + moves, 0)
        new_cases = self.arrays.cases[first_case : tally[N_LOGGED]]
        return new_cases.copy(), self.arrays.moves[first_move : tally[N_MOVES]].copy()

    def record(self, seed: int, history: np.ndarray, states: list[InterventionState]) -> Record:
        """Return the run of this first seed so far, given its part of the history."""
        tally, start = self.tally.tolist(), self._start or self._start_as_it_stands()
        return Record(
            self.spec,
            seed,
            tally,
            history,
            self.arrays.cases[: tally[N_LOGGED]],
            self.arrays.moves[: tally[N_MOVES]],
            self._generations_forgotten,
            start,
            self._cases_were_named,
            states,
            self.hand_edit or self._hand_edit_now(start),
        )

    def _start_as_it_stands(self) -> Start:
        cases = self.arrays.cases["person"][: self.tally.item(N_LOGGED)].copy()
        for rows in self._cured_before_start:
            cases = cases[~np.isin(cases, rows) | np.isin(self.state[cases], _ILL)]
        recovered: np.ndarray = _NOTHING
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

    def _hand_edit_now(self, start: Start) -> str | None:
        if len(self.arrays.away_until):
            return "isolation"
        if len(self.arrays.stage_protection):
            return "a vaccine against a stage"
        if len(self.arrays.timed_doses):
            return "a vaccine with a delay, a half_life or several doses"
        if self.settings["rates_have_changed"]:
            return RATES_CHANGED
        return self._change_in_factors(start) if self._has_arrays_by_person else None

    def _change_in_factors(self, start: Start) -> str | None:
        then = start.susceptibility if len(start.susceptibility) else 1
        if (self.net_susceptibility() != then).any():
            return "susceptibility that changes in mid-run"
        return "infectiousness other than 1" if (self.arrays.infectiousness != 1).any() else None

    def note_hand_edit(self, what: str) -> None:
        """Note that the run holds something which its spec does not tell."""
        self.hand_edit = self.hand_edit or what

    # Edits to the disease and the layers

    def recover_at_new_rate(self, spec: Spec) -> None:
        """Let the ill go on at this spec's gamma, since an exponential period has no memory."""
        place = spec.courses.flow.states.index(State.INFECTIOUS)
        old = self.arrays.stages[place]
        new = stage_table(spec.courses, spec.clock).arrays["stages"][place]
        active = self._active()
        slots = np.flatnonzero(active["row"] == place)
        if old["law"] == layout.EXPONENTIAL:  # scaling what is left keeps scenarios paired
            left = (active["end"][slots] - self.step) / old["mean"]
        else:
            left = exponential_by_key(active["key"][slots], derive(0, "gamma", self.step))
        # A period shorter than a step ends with this one.
        mean = new["mean"] if new["law"] == layout.EXPONENTIAL else 0.0
        active["end"][slots] = self.step + left * mean

    def move_to_layer(self, name: str, layer: Layer) -> None:
        """Let cases keep the hazard that they have left before their next hit in a layer that is
        to be replaced. Those who had no contacts there draw it afresh."""
        active, layers = self.arrays.active[: self.tally[N_ACTIVE]], self.spec.network.layers
        people, edges = active["person"], edges_of(layer)
        old, new = (edges_of(x).strengths(people, x) for x in (layers[name], layer))
        fresh = exponential_by_key(active["key"].copy(), derive(0, "replaced", name, self.step))
        countdowns = self.arrays.countdowns[: len(people), list(layers).index(name)]
        with np.errstate(divide="ignore", invalid="ignore"):
            countdowns["wait"] = np.where(old > 0, countdowns["wait"] * (old / new), fresh / new)
        countdowns["first_edge"] = edges.starts[people]
        countdowns["degree"] = edges.ends[people] - edges.starts[people]

    # Edits to people's stages

    def set_state(self, rows: np.ndarray, state: State) -> None:
        """Put distinct people in a state now."""
        self._cases_were_named |= state in _ILL
        rows = rows[self.state[rows] != state]
        if state is State.INFECTIOUS and (is_exposed := self.state[rows] == State.EXPOSED).any():
            self._move(rows[is_exposed], NOBODY, SKIPS_LATENCY)
            self.note_hand_edit(_STATES_SET)
            rows = rows[~is_exposed]
        stage = FIRST_STAGE if state in _ILL else self._stage_of(state)
        self._restart(rows, stage, SKIPS_LATENCY if state is State.INFECTIOUS else AS_DRAWN)

    def set_stage(self, rows: np.ndarray, stage: int) -> None:
        """Put distinct people in a stage now. Those in the midst of an infection stay in it."""
        rows, stages = rows[self.arrays.stage[rows] != stage], self.arrays.stages
        is_under_way = stages["is_unfinished"][self.arrays.stage[rows]]
        if stages["state"][stage] in _ILL:
            is_under_way &= np.isin(self.state[rows], _ILL)
            self._cases_were_named = True
        if len(rows) and (is_under_way.any() or stages["state"][stage] in _ILL):
            self.note_hand_edit("stages set by hand")
        self._move(rows[is_under_way], stage, HELD)
        self._restart(rows[~is_under_way], stage, HELD)

    def _stage_of(self, state: State) -> int:
        flow = self.spec.courses.flow
        names = [name for name, own in zip(flow.names, flow.states, strict=True) if own is state]
        names = [name for name in names if name != DIED_OTHERWISE] or names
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
            self.make_space(1)
            active = self._active()
            is_current = self.arrays.stages["is_unfinished"][active["row"]]
            slots = np.flatnonzero(np.isin(active["person"], rows) & is_current)
            move_on(self.arrays, slots, len(slots), float(self.step), stage, manner)

    def _restart(self, rows: np.ndarray, stage: int, manner: int) -> None:
        """Drop whatever course these people were on. An ill stage makes each a new case."""
        is_case = manner == SKIPS_LATENCY or self.arrays.stages["state"][stage] in _ILL
        if is_case and len(self.arrays.presence):
            rows = rows[self.arrays.presence[rows] != layout.REMOVED]
        if not len(rows):
            return
        if self.has_begun:
            self.note_hand_edit(_STATES_SET)
        if self.state[rows].any():
            self._cut_short.append((rows, self.tally.item(N_ACTIVE)))
            if not self.has_begun:
                self._cured_before_start.append(rows)
        if is_case:
            self._add_cases(np.array(rows, dtype=np.int64), stage, manner)
        else:
            self._place(rows, stage)

    def _add_cases(self, rows: np.ndarray, stage: int, manner: int) -> None:
        self.make_space(len(rows))
        nobody = np.full(len(rows), NOBODY)
        add_cases(self.arrays, rows, nobody, nobody, stage, manner)

    def _place(self, rows: np.ndarray, stage: int) -> None:
        """Put people in a stage that is not ill, without counting them as cases."""
        self.make_space(len(rows))
        arrays, first = self.arrays, self.tally.item(N_ACTIVE)
        slots = np.arange(first, first + len(rows))
        entries, latest = arrays.active[first : first + len(rows)], arrays.case_of[rows]
        entries[:], arrays.countdowns[slots] = 0, (math.inf, 0, 0, 0)
        entries["person"] = rows
        entries["key"] = derive(self.seed, "placed", self.step) ^ (rows << 32)
        entries["number"] = np.where(latest, arrays.cases["number"][latest - 1], NOBODY)
        entries["row"] = arrays.stage[rows] + (
            arrays.first_row[rows] if len(arrays.first_row) else 0
        )
        move_on(arrays, slots, len(slots), float(self.step), stage, HELD)
        if not arrays.stages["is_last"][stage]:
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
        return self.array_by_person(name, np.ones, self.n)

    def factor(self, name: str, row: int) -> float:
        """Return one person's factor."""
        factors = getattr(self.arrays, name)
        return float(factors[row]) if len(factors) else 1.0

    def unprotected(self, first: int, stop: int) -> np.ndarray:
        """Return what vaccines now leave of the hazard to a range of people, for reading; empty if
        nobody has had one."""
        left = self.arrays.unprotected[first:stop]
        if not len(self.arrays.latest_dose):
            return left
        return left_now(self.arrays, first, stop) * (left if len(left) else 1)

    def net_susceptibility(self) -> np.ndarray:
        """Return susceptibility after vaccines, for reading; empty if nothing has touched it."""
        own, left = self.arrays.susceptibility, self.unprotected(0, self.n)
        return own * left if len(own) and len(left) else own if len(own) else left

    def writable_factors(self, name: str) -> np.ndarray:
        """Return ``factors(name)`` for the user to write to at any time."""
        self._writable_factors.add(name)
        self._has_edited_factors = True
        return self.factors(name)

    def set_factor(self, name: str, row: int, value: float) -> None:
        """Check and set one person's susceptibility or infectiousness."""
        self.factors(name)[row] = value = number(name, value)
        self._has_edited_factors = True
        if name == "susceptibility" and value > 1:
            bound = self.settings["susceptibility_bound"]
            self.settings["susceptibility_bound"] = max(bound, value)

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

    # Memory and copies

    def free_working_rows(self) -> None:
        """Free what only a run under way needs."""
        if not self.tally.item(N_ACTIVE) and storage.starts_small(self.spec):
            storage.free_slots(self.arrays)

    def _without_views(self) -> dict[str, Any]:
        views = ("arrays", "tally", "state", "settings", "state_of", "stage_of")
        return {name: value for name, value in vars(self).items() if name not in views}

    def __getstate__(self) -> dict[str, Any]:
        return self._without_views() | {"arrays": storage.trimmed(self.arrays)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._use(self.arrays)
        self.arrays.replace(**storage.scratch())

    def __deepcopy__(self, memo: dict[int, Any]) -> "ContagionState":
        twin = memo[id(self)] = object.__new__(ContagionState)
        for unchanging in (self._stages, self._start):
            memo[id(unchanging)] = unchanging
        arrays = storage.copied(self.arrays, memo)
        vars(twin).update(copy.deepcopy(self._without_views(), memo))
        twin._use(arrays)
        twin._linked = self._linked
        return twin
