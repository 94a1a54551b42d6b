"""One outbreak on the page, beside its twin with no intervention.

Random draws are keyed by person, so a run replayed from its seed with other interventions is the
same up to the day on which they differ. Every edit is such a replay, which is why the page always
shows exactly what its scenario file describes.
"""

import math

from multiplex_abm.simulation.interventions.vaccinate import Vaccinate
from multiplex_abm.simulation.model import MultiplexModel
from multiplex_abm.ui.layout import placement
from multiplex_abm.ui.measures import Measure
from multiplex_abm.ui.sources import Source


class Run:
    """``plain`` has none of the page's measures. With no measures, it is ``model`` itself."""

    def __init__(self, source: Source, measures: list[Measure]) -> None:
        self.source, self.measures = source, measures
        self.plain = source.model([])
        self.model = source.model(measures) if measures else self.plain
        self.controls = {control.key: control for control in source.controls(self.plain)}
        self.placed = placement(self.plain.network)

    @property
    def twin(self) -> MultiplexModel | None:
        """The same outbreak with no intervention, if there is any to leave out."""
        return self.plain if self.measures else None

    @property
    def day(self) -> float:
        """The day on show. One outbreak may go on after the other has ended."""
        return max(self.model.day, self.plain.day)

    @property
    def is_over(self) -> bool:
        """Whether both outbreaks have ended."""
        return not (self.model.running or self.plain.running)

    def step(self) -> None:
        """Go on to the next whole day."""
        self.advance_to(math.floor(self.day) + 1)

    def advance_to(self, day: float) -> None:
        """Step both outbreaks to ``day``, or to their end."""
        for model in (self.model, self.plain):
            while model.running and model.day < day:
                model.step()
                if model is not self.plain and model.running:
                    self._give_doses_due()

    def _give_doses_due(self) -> None:
        """Give now the doses with which the next step would begin, so that they show at once."""
        for intervention in self.model.interventions[-len(self.measures) :]:
            if type(intervention) is Vaccinate:
                intervention.apply(self.model)
