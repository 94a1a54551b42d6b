"""Mesa's DataCollector, with the built-in columns gathered in one go."""

from collections.abc import Mapping
from functools import partial
from operator import attrgetter
from typing import Any

import mesa

from multiplex_abm.simulation.figures import Figures
from multiplex_abm.simulation.mesa_versions import add_reporter, drop_last_row, note_row
from multiplex_abm.simulation.tree import generation_table


def _built_in(place: int, model: Figures) -> Any:
    return model._row()[place]


class Collector(mesa.DataCollector):
    """A DataCollector whose ``generations`` table is always up to date."""

    def __init__(self, model: Figures) -> None:
        self._outbreak = model._outbreak
        self._cases_in_table = -1
        names = model._columns()
        super().__init__({name: partial(_built_in, place) for place, name in enumerate(names)})
        self._n_built_in = len(names)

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
        """Add a row. Mesa's own way, which costs more than a small step, is for extra reporters."""
        has_extras = self.agent_reporters or self.agenttype_reporters
        if has_extras or len(self.model_reporters) != self._n_built_in:
            super().collect(model)
            return
        for values, value in zip(self.model_vars.values(), model._row(), strict=True):
            values.append(value)
        note_row(self, model)

    def extend(
        self, model: Figures, model_reporters: Mapping[str, Any], agent_reporters: Mapping[str, Any]
    ) -> None:
        """Add reporters. If there are rows already, the last is taken again to include them."""
        for name, reporter in model_reporters.items():
            if name in self.model_reporters:
                raise ValueError(f"the DataCollector already has a column {name!r}")
            if isinstance(reporter, str):
                getattr(model, reporter)  # Mesa would record None for a misspelt name
        rows = len(self.model_vars["day"])
        for name, reporter in model_reporters.items():
            add_reporter(self, name, reporter, per_agent=False)
            self.model_vars[name] = [None] * rows
        for name, reporter in agent_reporters.items():
            # Mesa would wrap a name in a closure, and the model could not be pickled.
            picklable = attrgetter(reporter) if isinstance(reporter, str) else reporter
            add_reporter(self, name, picklable, per_agent=True)
        if rows:
            drop_last_row(self)
            self.collect(model)
