"""Mesa's DataCollector, with the built-in columns gathered in one go."""

from collections.abc import Mapping
from functools import partial
from operator import attrgetter
from typing import Any

import mesa

from multiplex_abm.simulation.figures import Figures
from multiplex_abm.simulation.mesa_versions import add_reporter, note_row, retaking_last_row
from multiplex_abm.simulation.tree import generation_table


def _built_in(place: int, model: Figures) -> Any:
    return model._row()[place]


class Collector(mesa.DataCollector):
    """A DataCollector with one row for each step, and a ``generations`` table kept up to date."""

    def __init__(self, model: Figures) -> None:
        self._outbreak = model._outbreak
        self._cases_in_table = self._step_of_last_row = -1
        names = model._columns()
        super().__init__({name: partial(_built_in, place) for place, name in enumerate(names)})
        self._n_built_in = len(names)
        self._first_row: tuple[Any, ...] = ()

    @property
    def tables(self) -> dict[str, dict[str, list[Any]]]:
        """The tables, by name."""
        if self._cases_in_table != len(self._outbreak.cases):
            self._cases_in_table = len(self._outbreak.cases)
            self._tables["generations"] = generation_table(self._outbreak)
        return self._tables

    @tables.setter
    def tables(self, tables: dict[str, dict[str, list[Any]]]) -> None:
        self._tables = tables

    def collect(self, model: Figures) -> None:
        """Add this step's row, or take it again: the model collects, and so may a subclass."""
        step = self._outbreak.step
        if step == self._step_of_last_row:
            with retaking_last_row(self, model, step):
                super().collect(model)
        elif self._has_extras():
            super().collect(model)
        else:  # Mesa's own way costs more than a small step
            for values, value in zip(self.model_vars.values(), model._row(), strict=True):
                values.append(value)
            note_row(self, model)
        self._step_of_last_row = step
        if not step:
            self._first_row = model._row()

    def _has_extras(self) -> bool:
        has_agents = self.agent_reporters or self.agenttype_reporters
        return bool(has_agents) or len(self.model_reporters) != self._n_built_in

    def _catch_up(self, model: Figures) -> None:
        """Take day 0 again if a subclass's constructor, or the user, has changed it since."""
        if model._row() != self._first_row:
            self.collect(model)

    def _extend(
        self, model_reporters: Mapping[str, Any], agent_reporters: Mapping[str, Any]
    ) -> None:
        """Add reporters, which are None in the rows so far."""
        rows = len(self.model_vars["day"])
        for name, reporter in model_reporters.items():
            if name in self.model_reporters:
                self._n_built_in = -1  # the user's own takes its place
            add_reporter(self, name, reporter, per_agent=False)
            self.model_vars[name] = [None] * rows
        for name, reporter in agent_reporters.items():
            # Mesa would wrap a name in a closure, and the model could not be pickled.
            picklable = attrgetter(reporter) if isinstance(reporter, str) else reporter
            add_reporter(self, name, picklable, per_agent=True)
        self._first_row = ()

    def _absorb(self, other: mesa.DataCollector) -> None:
        """Take on another collector's reporters and tables, and share all the data with it."""
        self._extend(other.model_reporters, other.agent_reporters)
        self.agenttype_reporters.update(other.agenttype_reporters)
        self._tables.update(other.tables)
        vars(other).update(vars(self), tables=self._tables)
