"""One outbreak on the page, beside its twin with no intervention.

Random draws are keyed by person, so a run replayed from its seed with other interventions is the
same up to the day on which they differ. Every edit is such a replay, which is why the page always
shows exactly what its scenario file describes.
"""

import datetime
import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.interventions import Import, ScaleLayer, Vaccinate
from multiplex_abm.simulation.access import has_hooks, outbreak_of, record_of
from multiplex_abm.simulation.contagion import OneContagion
from multiplex_abm.simulation.model import MultiplexModel
from multiplex_abm.ui.background import Progress
from multiplex_abm.ui.contagions import contagions_of
from multiplex_abm.ui.drawing import closed_layers, stride_of
from multiplex_abm.ui.findings import Findings
from multiplex_abm.ui.interventions import Planned, baseline, forms
from multiplex_abm.ui.investigation import Investigation
from multiplex_abm.ui.layout import placement
from multiplex_abm.ui.predictions import predictions, thresholds
from multiplex_abm.ui.sources import ScenarioSource, Source

THE_END = math.inf
LONGEST_JUMP = 2_000  # days; some outbreaks never end
_LATEST_START = datetime.date(9000, 1, 1)  # the calendar ends in 9999


@dataclass(frozen=True)
class Plan:
    """All that decides what is on show. ``choice`` names the network; ``day`` may be THE_END."""

    choice: str
    source: Source
    planned: list[Planned] = field(default_factory=list)
    day: float = 0

    @classmethod
    def first(cls, choice: str, source: Source) -> "Plan":
        """Return day 0, with only the interventions of the source's scenario file."""
        return cls(choice, source, list(source.first_planned))


class Run:
    """A plan, played up to its day.

    Attributes:
        source: The plan's, or else its ``investigation``.
        plain: The outbreak with no intervention. With none to leave out, it is ``model`` itself.
        shown: The model's contagion that is on show. It has a ``spec``, and perhaps a ``name``.
        day: The day on show, which may be later than the end of either outbreak.
        first_day: Day 0, or the last day that an investigation observed.
        last_day: The day on which both end. For a user's own class it is an estimate.
        spans: For each intervention, the days from and to which a condition has put it in force.
        dosed_on: The day of each person's first dose, or NaN.
    """

    def __init__(self, plan: Plan, progress: Progress = lambda share: None) -> None:
        self.plan, self.source, self.planned = plan, plan.source, plan.planned
        self.investigation = None
        if isinstance(plan.source, ScenarioSource) and plan.source.settings.get("fit"):
            self.source = self.investigation = Investigation(plan.source, plan.planned, progress)
        self.findings = self.investigation.findings if self.investigation else None
        self.plain = self.model = self.source.model(baseline(self.planned))
        if baseline(self.planned) != self.planned:
            progress(0.1)
            self.model = self.source.model(self.planned)
        self.clock, self.stride = outbreak_of(self.model).clock, stride_of(self.model)
        if (self.clock.start_date or _LATEST_START) > _LATEST_START:
            raise ValueError(f"Day 0 must be before the year 9000, not {self.clock.start_date}")
        self.controls = {control.key: control for control in self.source.controls(self.plain)}
        self.name = self.controls["contagion"].value if self.model.contagions else ""
        self.shown = contagions_of(self.model)[self.name]
        self.spec = record_of(self.shown).spec
        self.forms = forms(outbreak_of(self.plain).spec, self.name)
        self.placed = placement(self.plain.network)
        progress(0.2)
        self.first_day = self.model.day
        if self.investigation:
            self.last_day = outbreak_of(self.model).spec.last_day
            # The theories are of outbreaks from day 0, and not of one history's future.
            self.predictions: dict[str, Any] = {"lines": [], "gaps": [], "end": 0}
            self.thresholds = thresholds(self.for_r0.model([]), self.for_r0.edge_based)
        else:
            self.last_day = max(map(_last_day, {self.model, self.plain}))
        self.spans: list[list[list[float]]] = [[] for _ in self.planned]
        # The model's own copy of each intervention. A user's class may have more, before these.
        self._added = self.model.interventions[len(self.model.interventions) - len(self.planned) :]
        for each in self.planned:  # A model would say so only as it steps.
            each.intervention.check_company(outbreak_of(self.model).interventions)
        self.dosed_on = np.full(self.model.n, np.nan, np.float32)
        self._note_doses(self.first_day)
        self.day = 0.0
        self.advance_to(plan.day, lambda share: progress(0.3 + 0.6 * share))

    @property
    def twin(self) -> OneContagion | None:
        """The contagion on show with no intervention, if there is any to leave out."""
        return None if self.plain is self.model else contagions_of(self.plain)[self.name]

    @property
    def for_r0(self) -> Source:
        """The source whose rates give R0."""
        return self.investigation.fitted if self.investigation else self.source

    @property
    def findings_on_show(self) -> Findings | None:
        """An investigation's chances, until the run has left the last day observed."""
        return self.findings if self.day <= self.first_day else None

    @property
    def is_over(self) -> bool:
        """Whether both outbreaks have ended."""
        return not (self.model.running or self.plain.running)

    @property
    def ending(self) -> str:
        """Why it is too late to intervene, if it is."""
        if self.model.running:
            return ""
        if record_of(self.model).has_cases_left:
            return "This run was stopped at its last day, with people still ill."
        return "This outbreak is over."

    def step(self) -> None:
        """Go on to the next frame."""
        self.advance_to(round((math.floor(self.day / self.stride + 1e-6) + 1) * self.stride, 10))
        self.stop_at_the_end()

    def advance_to(self, day: float, progress: Progress = lambda share: None) -> None:
        """Step both outbreaks to ``day``, or to their end."""
        goal = max(self.last_day, LONGEST_JUMP) if day == THE_END else day
        while behind := [x for x in {self.model, self.plain} if x.running and x.day < goal - 1e-9]:
            progress(min(behind[0].day / max(min(goal, self.last_day), 1), 1))
            for model in behind:
                before = model.day
                model.step()
                if model is self.model:
                    self._note_spans(before)
                    self._note_doses(before)
                    self._give_doses_due()
        self.day = max(self.model.day, self.plain.day, 0 if day == THE_END else day)
        self.plan = replace(self.plan, day=day if self.is_over else self.day)
        while self.last_day <= self.day and not self.is_over:
            self.last_day = 2 * self.last_day + 1
        if not self.investigation:
            self.predictions = predictions(self.model, self.plain if self.twin else None)
            self.thresholds = thresholds(self.plain, self.source.edge_based, self.name)

    def stop_at_the_end(self) -> None:
        """If both outbreaks are over, show the day on which they ended, and so in any replay."""
        if self.is_over:
            self.day = max(self.model.day, self.plain.day)
            self.plan = replace(self.plan, day=THE_END if self.day else 0)

    def closures_of(self, layer: str) -> list[Planned]:
        """Return the interventions that hold a layer closed: by their dates from the day on show,
        or by a condition in the step just taken."""
        return [
            each
            for each, spans in zip(self.planned, self.spans, strict=True)
            if each.closes(layer) and each.covers(self.day, self.clock)
            if not each.is_conditional or (spans and spans[-1][1] >= self.day)
        ]

    def is_closed(self, layer: str) -> bool:
        """Tell whether a layer is closed, by the page or by a user's own class."""
        last = self.model.day - self.clock.dt
        was_ours = any(x.closes(layer) and x.covers(last, self.clock) for x in self.planned)
        is_theirs = layer in closed_layers(self.model) and not was_ours
        return bool(self.closures_of(layer)) or (is_theirs and self.day <= self.model.day)

    def days_in_force(self, place: int) -> list[list[float]]:
        """Return an intervention's spans to shade. One of no length only marks its first day."""
        planned = self.planned[place]
        if planned.is_conditional or planned.intervention.sets_the_scene:
            return self.spans[place]
        start, end = planned.days(self.clock)
        return [[start, min(end, 1e9) if isinstance(planned.intervention, ScaleLayer) else start]]

    def _note_doses(self, day: float) -> None:
        if self.model.interventions or has_hooks(self.model):
            np.fmin(self.dosed_on, day, self.dosed_on, where=self.model.doses_received > 0)

    def _note_spans(self, start: float) -> None:
        model = self.model
        for planned, added, spans in zip(self.planned, self._added, self.spans, strict=True):
            if not (planned.is_conditional and planned.covers(start, self.clock)):
                continue
            in_force = outbreak_of(model).interventions.owned_by(added)
            place = list(model.network.layers).index(planned.table["layer"])
            is_scaled = outbreak_of(model).arrays.layers["factor"][place] != 1
            is_its_day = is_scaled or "weekdays" not in planned.table
            if in_force is not None and in_force.state["is_triggered"] and is_its_day:
                first = spans.pop()[0] if spans and spans[-1][1] == start else start
                spans.append([first, model.day])

    def _give_doses_due(self) -> None:
        """Give now the doses with which the next step would begin, so that they show at once.

        An import or a trigger could tell the difference, and so beside those the doses wait.
        """
        would_tell = any(isinstance(x, Import) or getattr(x, "watch", None) for x in self._added)
        if self.model.running and not would_tell:
            for added in self._added:
                if isinstance(added, Vaccinate) and added.doses_per_day is None:
                    added(self.model)
                    self._note_doses(self.model.day)


def carried_over(plan: Plan, source: Source) -> Plan:
    """Return a plan on the same files, read in another way, with all that still applies to them.

    It warns of whatever does not, such as the rate of a layer that is no longer there.
    """
    kept: list[Planned] = []
    source.controls(source.model([]))  # The first model gives the sliders their scale.
    for key, value in plan.source.settings.items():
        try:
            source.changed(key, value).model([])
            source = source.changed(key, value)
        except ValueError as error:
            warnings.warn(f"a setting no longer applies: {error}", stacklevel=1)
    for each in plan.planned:
        try:
            source.model([*kept, each])
            kept.append(each)
        except ValueError as error:
            warnings.warn(f"an intervention no longer applies: {error}", stacklevel=1)
    return Plan(plan.choice, source, kept, plan.day)


def _last_day(model: MultiplexModel) -> float:
    """Run a new model's spec to its end, leaving out whatever needs the user's own code."""
    spec = outbreak_of(model).spec
    compiled = tuple(x for x in spec.interventions if not x.needs_a_model(spec))
    days = spec.last_day if spec.last_day < math.inf else LONGEST_JUMP
    ahead = Outbreak(
        replace(spec, interventions=compiled, max_days=days, keep_transmissions=False), model.seed
    )
    try:
        ahead.simulate()
    except ValueError:  # a user's class may have made its initial cases in another way
        return 0
    return spec.clock.day(ahead.step)
