"""A line list's fit, as a source of runs that go on from the last day observed."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd

from multiplex_abm.errors import ConvergenceError
from multiplex_abm.inference.hidden.reconstruct import with_past
from multiplex_abm.inference.layers.from_scenario import fit_scenario
from multiplex_abm.inference.layers.models import in_scenario
from multiplex_abm.interventions import ScaleLayer
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.simulation.model import MultiplexModel
from multiplex_abm.ui.background import Progress
from multiplex_abm.ui.controls import Control
from multiplex_abm.ui.findings import Findings
from multiplex_abm.ui.interventions import Planned
from multiplex_abm.ui.layout import placement
from multiplex_abm.ui.sources import FIRST_SEED, ScenarioSource, Source, is_rate, rates_of

DAYS_AHEAD = 100  # cases keep coming from outside, so a run has no end of its own


class Investigation(Source):
    """The page's seed picks one of the sampled histories, and its future.

    Attributes:
        until: The last day observed. Closures that begin before it are part of the fit.
        fitted: The source of outbreaks from day 0 at the fitted rates, which gives R0.
    """

    def __init__(self, source: ScenarioSource, planned: list[Planned], progress: Progress) -> None:
        super().__init__(source.seed, source.origin)
        self._source, self._evidence = source, source.evidence
        if source.evidence.until is None:
            raise ValueError(source.evidence.note or "there is no line list to fit: upload one")
        self.until, self.label = source.evidence.until, source.label
        self._unfitted = source.model([])
        values: dict[str, Any] = {"seed": FIRST_SEED, "initial_infected": None}
        values |= {key: x for key, x in rates_of(self._unfitted).items() if key == "gamma"}
        if date := source.evidence.clock.start_date:
            values["start_date"] = date.isoformat()
        self._scenario = source.study([]).with_values(values)
        closures = [self._within(x, 0, self.until) for x in planned if self._is_past(x)]
        scenario = self._scenario.with_values({"interventions": [x.table for x in closures]})
        key = repr((scenario.to_dict(), source.evidence.arguments))
        if (found := source.latest_fit.get(key)) is None:
            found = self._fit(scenario, progress)
            source.latest_fit.clear()
            source.latest_fit[key] = found
        self.findings: Findings = found[0]
        self.fitted: ScenarioSource = found[1]

    def _fit(self, scenario: Scenario, progress: Progress) -> tuple[Findings, ScenarioSource]:
        arguments = dict(self._evidence.arguments)
        arguments["progress"] = lambda *_: progress(0)  # The chains run until they agree.
        try:
            fit = with_past(fit_scenario(scenario, arguments.pop("cases"), **arguments), FIRST_SEED)
        except (ValueError, ConvergenceError) as error:
            raise ValueError(self._evidence.in_words(error)) from None
        central = in_scenario(fit, scenario).with_values({"samples": None, "interventions": None})
        return Findings(fit, placement(self._unfitted.network)), ScenarioSource(central)

    def _is_past(self, planned: Planned) -> bool:
        is_past = planned.days(self._evidence.clock)[0] < self.until
        if is_past and not isinstance(planned.intervention, ScaleLayer):
            raise ValueError(
                f"“{planned.in_words(self._evidence.clock)['what']}” begins before the last day "
                "observed, and until then a fit can follow only closures: undo it, and fit again"
            )
        return is_past

    def _within(self, closure: Planned, first: float, last: float) -> Planned:
        start, end = (min(max(day, first), last) for day in closure.days(self._evidence.clock))
        days = {"start": start} | ({"end": end} if end < math.inf else {})
        return Planned({**closure.table, **days})

    def _to_come(self, planned: list[Planned]) -> list[Any]:
        later = (self._within(x, self.until, math.inf) if self._is_past(x) else x for x in planned)
        return [each.intervention for each in later]

    def model(self, planned: list[Planned]) -> MultiplexModel:
        """Build the run on the last day observed."""
        model = self.findings.past.model(self.seed)
        model.max_days = model.day + DAYS_AHEAD
        for intervention in self._to_come(planned):
            model.add_intervention(intervention)
        return model

    def forecast(self, planned: list[Planned], runs: int) -> pd.DataFrame:
        """Return the counts from the last day observed on, over many histories."""
        table = self.findings.past.forecast(DAYS_AHEAD, self._to_come(planned), runs=runs)
        return table[table["day"] >= self.until]

    def study(self, planned: list[Planned]) -> Scenario:
        """Return the fit's outbreaks from day 0, with the uncertainty of its rates."""
        tables = [each.table for each in planned]
        return in_scenario(self.findings.fit, self._scenario.with_values({"interventions": tables}))

    def controls(self, model: MultiplexModel) -> list[Control]:
        """Hide the controls of what was fitted. They keep their values for afterwards."""
        return [
            replace(x, is_shown=False)
            if x.key == "initial_infected" or (is_rate(x.key) and x.key != "gamma")
            else x
            for x in self._source.controls(self._unfitted)
        ]
