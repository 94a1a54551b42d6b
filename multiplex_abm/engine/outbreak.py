"""A run: the people's time, layers and absences, its interventions, and its contagions."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from multiplex_abm._checks import layer_rates
from multiplex_abm._memory import Footprint
from multiplex_abm._seeds import derive
from multiplex_abm.disease.shorthand import with_gamma
from multiplex_abm.disease.state import State
from multiplex_abm.engine import limits, storage
from multiplex_abm.engine.contagion import RATES_CHANGED, Contagion
from multiplex_abm.engine.intervention import Compiled, InForce, InterventionsInForce
from multiplex_abm.engine.kernels import layout, loop
from multiplex_abm.engine.kernels.absences import count_time_lost, send_all_away
from multiplex_abm.engine.kernels.callbacks import NEEDS_PYTHON
from multiplex_abm.engine.kernels.cases import end_step_with
from multiplex_abm.engine.kernels.layout import (
    CASES,
    MOVES,
    N_LOGGED,
    N_MOVES,
    NOBODY,
    STEP,
    Arrays,
)
from multiplex_abm.engine.layer_table import layer_table
from multiplex_abm.engine.record import Record
from multiplex_abm.engine.selection import layer_columns, layer_mask
from multiplex_abm.engine.spec import Spec
from multiplex_abm.network.multiplex import Multiplex

_BYTES_PER_PERSON, _BYTES_PER_CASE = 6, 72
_STARTS_TO_PICK_FROM = 2**24  # so many steps that every cycle is covered evenly


class Outbreak:
    """One run of a ``Spec``. People are rows, and time is counted in steps.

    It starts with everyone susceptible. ``simulate`` does the rest in one call; a model takes the
    phases of each day one by one, with its hooks between them.

    Attributes:
        spec: What it runs, with the edits made so far.
        seed: That with which it began. A fork's later draws are by its contagions' own.
        beta: The rates as a plain dict, which the user may edit at any time.
        contagions: What spreads among its people. So far there is one, the ``contagion``.
        interventions: The spec's and any others that are compiled, as they stand in this run.
        kept_until: The step until which the user has asked it to go on.
    """

    def __init__(self, spec: Spec, seed: int) -> None:
        Footprint.collect_if_due()
        self.n, self.clock = spec.network.n, spec.clock
        self.footprint = Footprint(self.n * _BYTES_PER_PERSON)
        self._spec_as_given = self.spec = spec
        self.kept_until = 0
        self.contagions = [Contagion(spec)]
        (self.contagion,) = self.contagions
        self.tally = self.contagion.tally
        self._follow(spec)
        self._start_afresh(seed)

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
        for contagion in self.contagions:
            contagion.clear()
        if self.spec is not spec or self.kept_until:
            self.kept_until = 0
            self._follow(spec)
        self._start_afresh(seed)

    def fork(self, seed: int) -> "Outbreak":
        """Return a copy with the same past, whose future this seed decides."""
        twin = copy.deepcopy(self)
        twin.reseed(seed)
        return twin

    def reseed(self, seed: int) -> None:
        """Draw all that is still to come from another seed."""
        # With the step, a seed that the run has had before still gives a new future.
        for contagion in self.contagions:
            contagion.reseed(derive(seed, "fork", self.step))
        for in_force in self.interventions:
            in_force.update(**in_force.intervention.state_in(self, in_force))

    def _start_afresh(self, seed: int) -> None:
        self.seed, self.beta, self._cases_declared = seed, dict(self.spec.beta), 0
        self.interventions = InterventionsInForce()
        for contagion in self.contagions:
            contagion.start_afresh(seed, self.interventions)
        was_shifted = self.contagion.settings["steps_skipped"]
        if self.spec.random_start or self.clock.start_date or was_shifted:
            self._place_in_time()

    def _follow(self, spec: Spec) -> None:
        """Make ``spec`` the one that the kernels act on."""
        before, self.spec = self.spec, spec
        if spec.network is not before.network:
            self._point_at_layers()
        for contagion in self.contagions:
            contagion.follow(spec)
        settings = self.contagion.settings
        settings["dt"], settings["continuous"] = spec.clock.dt, spec.clock.continuous
        settings["last_step"], settings["pause_step"] = spec.last_step, NOBODY
        self._set_kept_until(self.kept_until)

    def _point_at_layers(self) -> None:
        layers = layer_table(self.spec.network)
        of_this_run = ["beta", "factor", "rate", "is_closed", "is_day_off"]
        layers[of_this_run] = self.arrays.layers[of_this_run]
        self.contagion.replace_arrays(layers=layers, **storage.scratch_for_crowds(layers, self.n))
        self._count_costs_afresh()
        self._place_in_time()

    def _place_in_time(self) -> None:
        """Work out the weekday on which the run begins, and the day of each recording."""
        network, date, steps = self.spec.network, self.clock.start_date, 0
        if self.spec.random_start:
            date = network.start_date
            steps = derive(self.seed, "start") % _STARTS_TO_PICK_FROM
        self.contagion.settings["steps_skipped"], shift = steps, self.clock.day(steps)
        self.contagion.settings["weekday"] = ((date.weekday() if date else 0) + shift) % 7
        for name in network.timed_layers:
            layer = network.layers[name]
            offset = shift + ((date - layer.start_date).days if date and layer.start_date else 0)
            row = self.arrays.layers[list(self.spec.beta).index(name)]
            row["offset"] = offset % layer.repeat if layer.repeat else offset

    def _set_kept_until(self, step: int) -> None:
        last = max((x.days_of_cases(self.clock)[1] for x in self.spec.interventions), default=0)
        self.kept_until = step
        self.contagion.settings["kept_until"] = max(step, self.clock.steps_in(last))

    # Whole runs

    def simulate(self) -> None:
        """Run the spec from start to end."""
        self.start()
        self.run()

    def start(self) -> None:
        """Put the spec's interventions in force, and then draw the initial cases."""
        for intervention in self.spec.interventions:
            self.interventions.schedule(in_force := self.put_in_force(intervention))
            intervention.join(self, in_force)
        self.seed_cases()
        self.close_day()

    def seed_cases(self) -> None:
        """Make the initial cases infectious."""
        self._take_in_beta()
        for contagion in self.contagions:
            contagion.seed_cases()

    def begin(self) -> None:
        """Note how things stand as the first step begins."""
        for contagion in self.contagions:
            contagion.begin()

    def run(self) -> None:
        """Take whole days, with the interventions, in compiled code, until the run is over."""
        if self.is_over:
            return
        if not self.has_begun:
            self.begin()
        self._prepare()
        self.check_company()
        scheduled, settings = self.interventions.scheduled, self.arrays.settings
        settings["pause_step"] = self._require_contacts()
        while not loop.run(self.clock.continuous, self.arrays, self.interventions.scheduled_rows):
            settings["pause_step"] = self._require_contacts()
            imports = sum(max(self.plan_of(each), 0) for each in scheduled)
            self._make_ready(scheduled, loop.most_new_onsets(settings, self.tally, imports))
            self.contagion.make_space_for_step(imports)
        for in_force in scheduled:
            in_force.intervention.review(in_force)
        self.require_settled()

    def _prepare(self) -> None:
        self._take_in_beta()
        for contagion in self.contagions:
            contagion.prepare()

    def _require_contacts(self) -> int:
        """Refuse to outlast a recording unasked, and return the next step at which one ends."""
        ends = []
        for name in self.spec.network.played_once if self.spec.max_days is None else ():
            if not (layer := self.spec.network.layers[name]).n_edges:
                continue
            day = layer.last_day - self.recording_offset(name)
            is_ill = self.tally[State.EXPOSED] or self.tally[State.INFECTIOUS]
            if self.step < (end := self.clock.steps_in(day)):
                ends.append(end)
            elif is_ill or self.step < self.contagion.settings["kept_until"]:
                raise limits.outlasting_error(name, day)
        return min(ends, default=NOBODY)

    def require_settled(self) -> None:
        """Refuse to stop at the default limit while the outbreak still reaches new people."""
        if self.spec.max_days is None and self.step == self.spec.last_step and not self._is_idle:
            limits.require_settled(self.spec, self.arrays.history[: self.step + 1])

    # The phases of a day

    def open_day(self) -> None:
        """Lift the interventions' factors, which they set anew in each step."""
        loop.open_day(self.arrays.layers)

    def apply(self, in_force: InForce) -> None:
        """Let one intervention act, as at the start of a step."""
        intervention, plan = in_force.intervention, self.plan_of(in_force)
        if plan == NEEDS_PYTHON:
            intervention.prepare(self, in_force, 0)
        elif plan:
            self.contagion.take_in_factors()
            self.contagion.make_space(plan)
        loop.call(loop.act, self.arrays, in_force.table, in_force.place)
        intervention.review(in_force)
        if not (in_force.is_scheduled or intervention.shows_in_people):
            self.note_hand_edit(f"{intervention!r}, applied by hand")

    def transmit(self, rule: Callable[[], np.ndarray] | None = None) -> None:
        """Transmit for one step: in the kernels, or by a rule that gives three rows, of people,
        infectors and layers."""
        self._prepare()
        self._require_contacts()
        if self.interventions or len(self.arrays.absent):
            loop.call(count_time_lost, self.arrays)
        loop.pick_rates(self.arrays.settings, self.arrays.layers, self.step)
        if rule:
            people, infectors, layers = rule()
            self.contagion.make_space(len(people))
            loop.call(end_step_with, self.arrays, people, infectors, layers)
            return
        if self.clock.continuous and self.interventions:
            watching = [each for each in self.interventions if each.intervention.KERNELS.watch]
            self._make_ready(watching, loop.most_new_onsets(self.arrays.settings, self.tally, 0))
        while not loop.transmit(self.clock.continuous, self.arrays, self.interventions.rows):
            self.contagion.make_space_for_step()

    def close_day(self) -> None:
        """Note the peak, and write the step's row."""
        loop.call(loop.close_day, self.arrays, self.interventions.rows)

    def rewrite_row(self) -> None:
        """Write the step's row again, after edits."""
        self.arrays.history[self.tally.item(STEP)] = self.tally

    # Interventions

    def put_in_force(self, intervention: Compiled, owner: object = None) -> InForce:
        """Return a new state for an intervention in this run."""
        number, tally = self.interventions.count_of(type(intervention)), self.tally
        in_force = InForce(intervention, owner, number, self.step)
        row = in_force.row
        row["cases_seen"] = tally[CASES] - tally[N_LOGGED]
        row["moves_seen"] = tally[MOVES] - tally[N_MOVES]
        row["acted_in"], row["acts_first"] = NOBODY, intervention.acts_first
        in_force.link(self.arrays)
        self.change(in_force, intervention)
        if intervention.has_memory:  # a hook may make any other anew in each step
            self.interventions.add(in_force)
        return in_force

    def change(self, in_force: InForce, intervention: Compiled) -> None:
        """Give an intervention other settings, from now on."""
        in_force.update(**intervention.state_in(self, in_force))
        in_force.intervention, row = intervention, in_force.row
        row["first_step"], row["end_step"] = map(self.clock.first_step_from, intervention.dates)
        if in_force.is_scheduled:
            self.put_interventions_in_spec()

    def put_interventions_in_spec(self) -> None:
        """Give the spec the interventions that are scheduled, as they now stand."""
        scheduled = tuple(map(attrgetter("intervention"), self.interventions.scheduled))
        if scheduled != self.spec.interventions:
            spec = replace(self.spec, interventions=scheduled)
            loses_columns = self.spec.has_costs and not spec.has_costs
            self._follow(replace(spec, reports_costs=True) if loses_columns else spec)

    def check_company(self) -> None:
        """Refuse an intervention that lacks another which it needs."""
        for in_force in self.interventions:
            in_force.intervention.check_company(self.interventions)

    def plan_of(self, in_force: InForce, onsets: int = 0) -> int:
        """Return the cases that an intervention will bring in this step, or ``NEEDS_PYTHON``."""
        return loop.call(loop.plan_of, self.arrays, in_force.table, in_force.place, onsets)

    def _make_ready(self, interventions: list[InForce], onsets: int) -> None:
        for in_force in interventions:
            if self.plan_of(in_force, onsets) == NEEDS_PYTHON:
                in_force.intervention.prepare(self, in_force, onsets)

    # Reading

    @property
    def arrays(self) -> Arrays:
        """All that the kernels see."""
        return self.contagion.arrays

    @property
    def has_begun(self) -> bool:
        """Whether the first step has begun."""
        return self.contagion.has_begun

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
        is_kept = self.step < self.contagion.settings["kept_until"]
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

    def effective_beta(self) -> dict[str, float]:
        """Return the rates, times the interventions' factors for the latest step."""
        self._take_in_beta()
        pairs = zip(self.spec.beta.items(), self.arrays.layers["factor"].tolist(), strict=True)
        return {name: rate * factor for (name, rate), factor in pairs}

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
        protection = arrays.stage_protection if arrays.stage_protection.any() else None
        return edited | {"isolation": away, "protection": protection, "states": arrays.stage}

    def record(self) -> Record:
        """Return the run so far. The record shares the logs and history until it is detached."""
        self._take_in_beta()
        return self.contagion.record(self.seed)

    # Edits to the rates, the layers and the horizon

    def note_hand_edit(self, what: str) -> None:
        """Note that the run holds something which its spec does not tell."""
        for contagion in self.contagions:
            contagion.note_hand_edit(what)

    def _take_in_beta(self) -> None:
        if self.beta != self.spec.beta:
            self.beta.update(checked := layer_rates(self.beta, list(self.spec.beta)))
            self._change_rates(replace(self.spec, beta=checked))

    def _change_rates(self, spec: Spec) -> None:
        self._follow(spec)
        if self.step:
            self.note_hand_edit(RATES_CHANGED)

    def set_max_days(self, days: float | None) -> None:
        """Move the last day."""
        limits.require_few_steps(spec := replace(self.spec, max_days=days))
        self._follow(spec)

    def keep_running(self, day: float) -> None:
        """Go on until this day at least, whether or not there are cases."""
        limits.require_within_reach(f"day {day:g}", min(day, self.spec.last_day), self.clock)
        self._set_kept_until(max(self.kept_until, self.clock.steps_in(day)))

    def set_gamma(self, gamma: float) -> None:
        """Change an exponential period, also for those who are ill."""
        spec = replace(self.spec, disease=with_gamma(self.spec.disease, gamma))
        limits.require_few_steps(spec)
        self.contagion.recover_at_new_rate(spec)
        self._change_rates(spec)

    def replace_layer(self, name: str, network: Multiplex) -> None:
        """Move to a network that differs in one layer."""
        spec = replace(self.spec, network=network)
        dependent = [each for each in self.interventions if each.intervention.depends_on(name)]
        for in_force in dependent:  # first, so that a refusal changes nothing
            in_force.intervention.check(spec, self.clock.day(in_force.joined))
        for contagion in self.contagions:
            contagion.move_to_layer(name, network.layers[name])
        self._change_rates(spec)
        for in_force in dependent:
            self.change(in_force, in_force.intervention)

    # Absences

    def expect_absences(self) -> np.ndarray:
        """Make the arrays that an absence writes to, and return when everyone is back."""
        by_person = self.contagion.array_by_person
        by_person("presence", np.zeros, self.n)
        by_person("absent", np.empty, self.n)
        return by_person("away_until", np.zeros, (len(self.spec.beta), self.n))

    def send_away(self, rows: np.ndarray, layers: str | Sequence[str] | None, days: float) -> None:
        """Keep people out of some layers, or all, for ``days`` from now at least."""
        mask, duration = layer_mask(self.spec.network, layers), self.clock.in_steps(days)
        self.expect_absences()
        loop.call(send_all_away, self.arrays, mask.ctypes.data, duration, np.array(rows, np.int64))

    def remove(self, rows: np.ndarray) -> None:
        """Take people out of every layer for good. That costs no days."""
        self.expect_absences()[:, rows] = math.inf
        self.arrays.presence[rows] = layout.REMOVED
        self._count_costs_afresh()

    def _count_costs_afresh(self) -> None:
        """Forget who was found to miss a layer, now that layers or people have changed."""
        self.tally[layout.CLOSED_KEY] = 0
        self.arrays.absent["loses_until"][: self.tally[layout.N_ABSENT]] = 0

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
        for contagion in self.contagions:
            contagion.free_working_rows()
        cases = max(self.tally.item(N_LOGGED) - self._cases_declared, 0)
        self._cases_declared += cases
        self.footprint.add(cases * _BYTES_PER_CASE)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.tally = self.contagion.tally
        self._point_at_layers()  # the addresses were another copy's, like those below
        self.interventions.share_a_table()
        for in_force in self.interventions:
            in_force.link(self.arrays)
