"""A run: the people's time, layers and absences, its interventions, and its contagions."""

import copy
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from multiplex_abm._memory import Footprint
from multiplex_abm._seeds import derive
from multiplex_abm.disease.shorthand import with_gamma
from multiplex_abm.disease.state import State
from multiplex_abm.engine import limits, storage
from multiplex_abm.engine.clock import FOREVER
from multiplex_abm.engine.contagion import RATES_CHANGED, ContagionState
from multiplex_abm.engine.intervention import Compiled, InForce, InterventionsInForce
from multiplex_abm.engine.kernels import layout, loop
from multiplex_abm.engine.kernels.absences import count_time_lost, count_time_to_lose, send_all_away
from multiplex_abm.engine.kernels.callbacks import NEEDS_PYTHON, address_of
from multiplex_abm.engine.kernels.cases import end_step_with
from multiplex_abm.engine.kernels.continuous import continuous_step
from multiplex_abm.engine.kernels.coupling import drop_forestalled, settle
from multiplex_abm.engine.kernels.layout import (
    CASES,
    MOVES,
    N_LOGGED,
    N_MOVES,
    NOBODY,
    STEP,
    Arrays,
)
from multiplex_abm.engine.kernels.synchronous import synchronous_step
from multiplex_abm.engine.layer_table import layer_table
from multiplex_abm.engine.rates import checked_rates, require_known
from multiplex_abm.engine.record import InterventionState, JointRecord, Record
from multiplex_abm.engine.selection import layer_columns, layer_mask
from multiplex_abm.engine.several import JointSpec, refuse_several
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
        seed: That with which it began.
        present_seed: That of all the draws still to come, which a fork replaces.
        contagions: What spreads among its people, in the order of ``spec.each``.
        arrays: The first contagion's, which also hold what is the people's. Likewise ``tally``.
        interventions: The spec's and any others that are compiled, as they stand in this run.
        kept_until: The step until which the user has asked it to go on.
    """

    def __init__(self, spec: Spec, seed: int) -> None:
        Footprint.collect_if_due()
        self.n, self.clock = spec.network.n, spec.clock
        self.footprint = Footprint(self.n * _BYTES_PER_PERSON * len(spec.each))
        self._spec_as_given = self.spec = spec
        self.kept_until = 0
        self.contagions = [ContagionState(own, place) for place, own in enumerate(spec.each)]
        width = spec.parts[-1].stop
        self._join_contagions(np.zeros(width, np.int64))
        self.arrays.replace(history=np.empty((storage.FIRST_STEPS, width), np.int64))
        self._follow(spec)
        self._start_afresh(seed)

    def _join_contagions(self, tallies: np.ndarray) -> None:
        """Let the contagions' arrays find one another, and give each its part of the tallies."""
        addresses = np.array([contagion.arrays.address for contagion in self.contagions], np.int64)
        for contagion, part in zip(self.contagions, self.spec.parts, strict=True):
            contagion.tally, contagion.settings["first_place"] = tallies[part], part.start
            contagion.arrays.replace(contagions=addresses, tally=contagion.tally)
        first = self.contagions[0]
        self.arrays, self.tally, self._settings = first.arrays, first.tally, first.settings
        self.arrays.replace(tallies=tallies)

    @cached_property
    def contagion(self) -> ContagionState:
        """The only one, of a run that does not name its contagions."""
        return refuse_several(self) if isinstance(self.spec, JointSpec) else self.contagions[0]

    def can_reset_to(self, spec: Spec) -> bool:
        """Tell whether another spec can run in the same arrays."""
        own = self._spec_as_given
        is_alike = spec.network is own.network and spec.clock == own.clock
        stages = ([len(each.courses.flow.names) for each in x.each] for x in (spec, own))
        return is_alike and type(spec) is type(own) and operator.eq(*stages)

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
        self.present_seed = derive(seed, "fork", self.step)
        for contagion in self.contagions:
            contagion.reseed(self.present_seed)
        for in_force in self.interventions:
            in_force.update(**in_force.intervention.state_in(self, in_force))

    def _start_afresh(self, seed: int) -> None:
        self.seed = self.present_seed = seed
        self._cases_declared = 0
        self.interventions = InterventionsInForce()
        for contagion in self.contagions:
            contagion.start_afresh(seed, self.interventions)
        was_shifted = self._settings["steps_skipped"]
        if self.spec.random_start or self.clock.start_date or was_shifted:
            self._place_in_time()

    def _follow(self, spec: Spec) -> None:
        """Make ``spec`` the one that the kernels act on."""
        before, self.spec = self.spec, spec
        if spec.network is not before.network:
            self._point_at_layers()
        tables = spec.effect_tables if isinstance(spec, JointSpec) else [Arrays.effects]
        tables_in_use = [table for table in tables if len(table)]
        infects = any(table["infects"].any() for table in tables_in_use)
        needs_settling = infects or any(own.dies_otherwise for own in spec.each)
        for contagion, own, effects in zip(self.contagions, spec.each, tables, strict=True):
            contagion.follow(own, effects, needs_settling)
            contagion.settings["settle"] = needs_settling and address_of(settle, "settle")
            ill = (x[contagion.place, 1 : len(own.courses.flow.names)] for x in tables_in_use)
            stages_differ = any((effects != effects[0]).any() for effects in ill)
            contagion.settings["every_move_matters"] = stages_differ or own.dies_otherwise
        self._has_rivals = any((table["left_if_caught"] < 1).any() for table in tables_in_use)
        self._settings["last_step"], self._settings["pause_step"] = spec.last_step, NOBODY
        self._set_kept_until(self.kept_until)

    def _point_at_layers(self) -> None:
        of_this_run = ["beta", "scale", "factor", "rate", "is_closed", "is_day_off"]
        for contagion in self.contagions:
            layers = layer_table(self.spec.network)
            layers[of_this_run] = contagion.arrays.layers[of_this_run]
            contagion.arrays.replace(layers=layers, **storage.scratch_for_crowds(layers, self.n))
        self._count_costs_afresh()
        self._place_in_time()

    def _place_in_time(self) -> None:
        """Work out the weekday on which the run begins, and the day of each recording."""
        network, date, steps = self.spec.network, self.clock.start_date, 0
        if self.spec.random_start:
            date = network.start_date
            steps = derive(self.seed, "start") % _STARTS_TO_PICK_FROM
        self._settings["steps_skipped"], shift = steps, self.clock.day(steps)
        self._settings["weekday"] = ((date.weekday() if date else 0) + shift) % 7
        for name in network.timed_layers:
            layer = network.layers[name]
            offset = shift + ((date - layer.start_date).days if date and layer.start_date else 0)
            for contagion in self.contagions:
                row = contagion.arrays.layers[list(network.layers).index(name)]
                row["offset"] = offset % layer.repeat if layer.repeat else offset

    def _set_kept_until(self, step: int) -> None:
        self.kept_until, lasts = step, [0.0] * len(self.contagions)
        for each in self.spec.interventions:
            for place in each.concerns(self.spec):
                lasts[place] = max(lasts[place], each.days_of_cases(self.clock)[1])
        for contagion, last in zip(self.contagions, lasts, strict=True):
            contagion.settings["imports_until"] = max(step, self.clock.steps_in(last))
        self._settings["kept_until"] = max(step, self.clock.steps_in(max(lasts)))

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
        self.take_in_beta()
        for contagion in self.contagions:
            contagion.seed_cases(self.contagions)
        self.settle()

    def settle(self) -> None:
        """Let changes of stage that were made from Python bear on the other contagions."""
        if self._settings["settle"]:
            self._make_space_for_step()
            settle(self.arrays, float(self.step))

    def begin(self) -> None:
        """Note how things stand as the first step begins."""
        for contagion in self.contagions:
            contagion.begin()

    def run(self, until_step: int = FOREVER) -> None:
        """Take whole days, with the interventions, in compiled code, until the run is over or has
        taken this many steps."""
        if self.is_over or self.step >= until_step:
            return
        if not self.has_begun:
            self.begin()
        self._prepare()
        self.check_company()
        scheduled = self.interventions.scheduled
        self._settings["pause_step"] = min(self._require_contacts(), until_step)
        self._link(is_compiled=True)
        while (
            not loop.run(self.arrays, self.interventions.scheduled_rows) and self.step < until_step
        ):
            self._settings["pause_step"] = min(self._require_contacts(), until_step)
            self._look_up_rates()
            imports = sum(max(self.plan_of(each), 0) for each in scheduled)
            self._make_ready(scheduled, loop.most_new_onsets(self.arrays, imports))
            self._make_space_for_step(imports)
            self._link(is_compiled=True)
        for in_force in scheduled:
            in_force.intervention.review(in_force)
        self.require_settled()

    def _prepare(self) -> None:
        self.take_in_beta()
        self._look_up_rates()
        for contagion in self.contagions:
            contagion.prepare()

    def _look_up_rates(self) -> None:
        for contagion in self.contagions:
            contagion.look_up_rates()

    def _link(self, is_compiled: bool) -> None:
        """Compile the kernels that the next steps need, and no others."""
        settings, has_costs = self._settings, len(self.arrays.absent) or self.spec.has_costs
        settings["count_time_lost"] = has_costs and address_of(count_time_lost, "phase")
        settings["count_time_to_lose"] = has_costs and address_of(count_time_to_lose, "phase")
        if is_compiled:
            step = continuous_step if self.clock.continuous else synchronous_step
            has_rivals = self._has_rivals and not self.clock.continuous
            settings["transmit"] = address_of(step, "phase")
            settings["drop_forestalled"] = has_rivals and address_of(drop_forestalled, "phase")
            for contagion in self.contagions:
                contagion.link()

    def _make_space_for_step(self, imports: int = 0) -> None:
        for contagion in self.contagions:
            contagion.make_space(loop.most_new_cases(contagion.arrays, imports))

    def _require_contacts(self) -> int:
        """Refuse to outlast a recording unasked, and return the next step at which one ends."""
        ends = []
        for name in self.spec.network.played_once if self.spec.max_days is None else ():
            if not (layer := self.spec.network.layers[name]).n_edges:
                continue
            day = layer.last_day - self.recording_offset(name)
            is_ill = any(
                x.tally[State.EXPOSED] or x.tally[State.INFECTIOUS] for x in self.contagions
            )
            if self.step < (end := self.clock.steps_in(day)):
                ends.append(end)
            elif is_ill or self.step < self._settings["kept_until"]:
                raise limits.outlasting_error(name, day)
        return min(ends, default=FOREVER)

    def require_settled(self) -> None:
        """Refuse to stop at the default limit while the outbreak still reaches new people."""
        if self.spec.max_days is None and self.step == self.spec.last_step and not self._is_idle:
            for spec, part in zip(self.spec.each, self.spec.parts, strict=True):
                limits.require_settled(spec, self.arrays.history[: self.step + 1, part])

    # The phases of a day

    def open_day(self) -> None:
        """Lift the interventions' factors, which they set anew in each step."""
        self.take_in_beta()
        self._look_up_rates()
        loop.open_day(self.arrays)

    def apply(self, in_force: InForce) -> None:
        """Let one intervention act, as at the start of a step."""
        intervention, plan = in_force.intervention, self.plan_of(in_force)
        if plan == NEEDS_PYTHON:
            intervention.prepare(self, in_force)
        elif plan:
            for contagion in self.contagions:
                contagion.take_in_factors()
            self._make_space_for_step(plan)
        loop.act(self.arrays, in_force.table, in_force.place)
        intervention.review(in_force)
        if not (in_force.is_scheduled or intervention.shows_in_people):
            self.note_hand_edit(f"{intervention!r}, applied by hand")

    def transmit(self, rule: Callable[[], list[np.ndarray]] | None = None) -> None:
        """Transmit for one step: in the kernels, or by a rule that gives three rows for each
        contagion, of people, infectors and layers."""
        self._prepare()
        self._require_contacts()
        self._link(is_compiled=rule is None)
        loop.set_rates(self.arrays, rows := self.interventions.rows)
        if rule:
            for contagion, infections in zip(self.contagions, rule(), strict=True):
                contagion.make_space(infections.shape[1])
                end_step_with(contagion.arrays, *infections)
            self.settle()
            return
        if self.clock.continuous and self.interventions:
            watching = [each for each in self.interventions if each.intervention.KERNELS.watch]
            self._make_ready(watching, loop.most_new_onsets(self.arrays, 0))
        while not loop.transmit(self.arrays, rows):
            self._make_space_for_step()

    def close_day(self) -> None:
        """Note the peak, and write the step's row."""
        loop.close_day(self.arrays, self.interventions.rows)

    def rewrite_row(self) -> None:
        """Write the step's row again, after edits."""
        self.arrays.history[self.tally.item(STEP)] = self.arrays.tallies

    # Interventions

    def put_in_force(self, intervention: Compiled, owner: object = None) -> InForce:
        """Return a new state for an intervention in this run."""
        concerns = sum(1 << place for place in intervention.concerns(self.spec))
        number = self.interventions.count_of(type(intervention), concerns)
        in_force = InForce(intervention, owner, number, self.step)
        row = in_force.row
        row["acted_in"], row["acts_first"] = NOBODY, intervention.acts_first
        in_force.link()
        self.change(in_force, intervention)
        if intervention.has_memory:  # a hook may make any other anew in each step
            self.interventions.add(in_force)
        return in_force

    def change(self, in_force: InForce, intervention: Compiled) -> None:
        """Give an intervention other settings, from now on."""
        in_force.update(**intervention.state_in(self, in_force))
        in_force.intervention, row = intervention, in_force.row
        before, row["concerns"] = row["concerns"], 0
        for place in intervention.concerns(self.spec):
            row["concerns"] |= 1 << place
            if not before >> place & 1:
                tally = self.contagions[place].tally
                row["cases_seen"][place] = tally[CASES] - tally[N_LOGGED]
                row["moves_seen"][place] = tally[MOVES] - tally[N_MOVES]
        row["first_step"], row["end_step"] = map(self.clock.first_step_from, intervention.dates)
        if in_force.is_scheduled:
            self.put_interventions_in_spec()

    def put_interventions_in_spec(self) -> None:
        """Give the spec the interventions that are scheduled, as they now stand."""
        scheduled = tuple(map(operator.attrgetter("intervention"), self.interventions.scheduled))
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
        return loop.plan_of(self.arrays, in_force.table, in_force.place, onsets)

    def _make_ready(self, interventions: list[InForce], onsets: int) -> None:
        for in_force in interventions:
            if self.plan_of(in_force, onsets) == NEEDS_PYTHON:
                in_force.intervention.prepare(self, in_force)

    # Reading

    @property
    def has_begun(self) -> bool:
        """Whether the first step has begun."""
        return self.contagions[0].has_begun

    @property
    def step(self) -> int:
        """The steps taken."""
        return self.tally.item(STEP)

    @property
    def cases(self) -> int:
        """The infections so far."""
        return sum(contagion.tally.item(CASES) for contagion in self.contagions)

    @property
    def _is_idle(self) -> bool:
        is_kept = self.step < self._settings["kept_until"]
        return not (is_kept or any(x.tally.item(layout.UNFINISHED) for x in self.contagions))

    @property
    def is_over(self) -> bool:
        """Whether nobody has a stage to finish and nothing is to come, or the last day has come."""
        return self._is_idle or self.step >= self.spec.last_step

    def row(self) -> tuple[Any, ...]:
        """Return the figures as they stand."""
        self.take_in_beta()
        return self.spec.row(self.arrays.tallies.tolist())

    def series_since(self, step: int) -> list[list[Any]]:
        """Return each figure in each later step."""
        history = self.arrays.history[step + 1 : self.step + 1]
        return self.spec.series(history)

    def recording_offset(self, name: str) -> float:
        """Return the day of a timed layer's recording on which this run began."""
        return float(self.arrays.layers["offset"][list(self.spec.network.layers).index(name)])

    def effective_beta(self, contagion: ContagionState) -> dict[str, float]:
        """Return a contagion's rates, times the factors on the layers in the latest step."""
        self.take_in_beta()
        own = contagion.arrays.layers
        rates = own["beta"] * (own["scale"] * self.arrays.layers["factor"])
        return dict(zip(contagion.beta, rates.tolist(), strict=True))

    def doses(self) -> np.ndarray:
        """Return the doses that each person has had."""
        return self.contagions[0].array_by_person("doses", np.zeros, self.n)

    def by_person(self) -> dict[str, np.ndarray | None]:
        """Return all that sets people apart, with None where they are all as they began."""
        away = self.arrays.away_until
        found = {"isolation": away if away.any() else None}
        for contagion in self.contagions:
            arrays, name = contagion.arrays, contagion.spec.name
            factors = {
                "susceptibility": arrays.susceptibility,
                "vaccination": arrays.unprotected,
                "infectiousness": arrays.infectiousness,
            }
            own = {key: None if (x == 1).all() else x for key, x in factors.items()}
            own["protection"] = arrays.stage_protection if arrays.stage_protection.any() else None
            own["doses that wane"] = arrays.timed_doses if len(arrays.timed_doses) else None
            own["states"] = arrays.stage
            found |= {f"{name}.{key}" if name else key: x for key, x in own.items()}
        return found

    def record(self) -> Record:
        """Return the run so far. The record shares the logs and history until it is detached."""
        self.take_in_beta()
        spec, history = self.spec, self.arrays.history[: self.step]
        scheduled = self.interventions.scheduled
        states = [InterventionState(x.joined, x.edited, x.state.copy()) for x in scheduled]
        if not isinstance(spec, JointSpec):
            return self.contagion.record(self.seed, history, states)
        own = {
            contagion.spec.name: contagion.record(self.seed, history[:, part], [])
            for contagion, part in zip(self.contagions, spec.parts, strict=True)
        }
        return JointRecord(  # type: ignore[call-arg]
            spec=spec,
            seed=self.seed,
            tally=self.arrays.tallies.tolist(),
            history=history,
            cases_were_named=any(x.cases_were_named for x in own.values()),
            intervention_states=states,
            hand_edit=next((x.hand_edit for x in own.values() if x.hand_edit), None),
            contagions={name: own[name] for name in spec.contagions},
        )

    # Edits to the rates, the layers and the horizon

    def note_hand_edit(self, what: str) -> None:
        """Note that the run holds something which its spec does not tell."""
        for contagion in self.contagions:
            contagion.note_hand_edit(what)

    def take_in_beta(self) -> None:
        """Check, and act on, whatever the user has written to the rates."""
        for contagion in self.contagions:
            try:
                if contagion.beta == contagion.spec.beta:
                    continue
            except ValueError:  # A Series has been put there, and is compared cell by cell.
                pass
            checked = checked_rates(contagion.beta, list(self.spec.network.layers))
            require_known(checked, self.clock, self.step, self.step)
            contagion.beta.update(checked)
            self._change_rates(self.spec.with_contagion(replace(contagion.spec, beta=checked)))

    def scale_rates(self, factors: Sequence[float] | np.ndarray) -> None:
        """Multiply each layer's rates by a factor from now on, in place of any earlier one.
        There may be a row of them for each contagion."""
        rows = np.broadcast_to(factors, (len(self.contagions), len(self.arrays.layers)))
        for contagion, row in zip(self.contagions, rows, strict=True):
            contagion.arrays.layers["scale"] = row
        self.note_hand_edit(RATES_CHANGED)

    def _change_rates(self, spec: Spec) -> None:
        self._follow(spec)
        if self.step:
            self.note_hand_edit(RATES_CHANGED)

    def set_max_days(self, days: float | None) -> None:
        """Move the last day."""
        for own in (spec := replace(self.spec, max_days=days)).each:
            limits.require_few_steps(own)
        self._follow(spec)

    def keep_running(self, day: float) -> None:
        """Go on until this day at least, whether or not there are cases."""
        limits.require_within_reach(f"day {day:g}", min(day, self.spec.last_day), self.clock)
        self._set_kept_until(max(self.kept_until, self.clock.steps_in(day)))

    def set_gamma(self, contagion: ContagionState, gamma: float) -> None:
        """Change an exponential period, also for those who are ill."""
        spec = replace(contagion.spec, disease=with_gamma(contagion.spec.disease, gamma))
        limits.require_few_steps(spec)
        contagion.recover_at_new_rate(spec)
        self._change_rates(self.spec.with_contagion(spec))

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
        if not len(self.arrays.absent):
            by_person = self.contagions[0].array_by_person
            by_person("presence", np.zeros, self.n)
            by_person("absent", np.empty, self.n)
            by_person("away_until", np.zeros, (len(self.spec.network.layers), self.n))
            self._share_absences()
        return self.arrays.away_until

    def _share_absences(self) -> None:
        for contagion in self.contagions[1:] if len(self.arrays.absent) else ():
            contagion.use_by_person(
                presence=self.arrays.presence, away_until=self.arrays.away_until
            )

    def send_away(self, rows: np.ndarray, layers: str | Sequence[str] | None, days: float) -> None:
        """Keep people out of some layers, or all, for ``days`` from now at least."""
        mask, duration = layer_mask(self.spec.network, layers), self.clock.in_steps(days)
        self.expect_absences()
        send_all_away(self.arrays, mask.ctypes.data, duration, np.array(rows, np.int64))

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
        logged = sum(contagion.tally.item(N_LOGGED) for contagion in self.contagions)
        cases = max(logged - self._cases_declared, 0)
        self._cases_declared += cases
        self.footprint.add(cases * _BYTES_PER_CASE)

    def __getstate__(self) -> dict[str, Any]:
        return {k: x for k, x in vars(self).items() if k not in ("arrays", "tally", "_settings")}

    def __deepcopy__(self, memo: dict[int, Any]) -> "Outbreak":
        twin = memo[id(self)] = object.__new__(Outbreak)
        memo[id(self.clock)] = self.clock
        vars(twin).update({k: copy.deepcopy(x, memo) for k, x in self.__getstate__().items()})
        twin._join_copies()
        return twin

    def _join_copies(self) -> None:
        self._join_contagions(self.contagions[0].arrays.tallies.copy())
        self._share_absences()
        self.interventions.share_a_table()
        for in_force in self.interventions:
            in_force.link()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Every address was perhaps of another process."""
        self.__dict__.update(state)
        self._join_copies()
        self._point_at_layers()
        self._settings["count_time_to_lose"] = 0
        for contagion in self.contagions if self._settings["settle"] else ():
            contagion.settings["settle"] = address_of(settle, "settle")
