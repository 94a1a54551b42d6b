"""Mesa's DataCollector, with the built-in columns gathered in one go."""

from collections.abc import Mapping
from functools import partial
from operator import attrgetter
from typing import Any

import mesa

from multiplex_abm.engine.columns import COSTS
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.record import generation_table
from multiplex_abm.simulation.access import outbreak_of
from multiplex_abm.simulation.mesa_versions import AnyDataCollector


def _built_in(place: int, model: Any) -> Any:
    return outbreak_of(model).row()[place]


class Collector(AnyDataCollector):
    """A DataCollector with one row for each step, and a ``generations`` table kept up to date."""

    def __init__(self, outbreak: Outbreak) -> None:
        self._outbreak = outbreak
        self._cases_in_table = self._step_of_last_row = -1
        names = outbreak.spec.columns.names
        super().__init__({name: partial(_built_in, place) for place, name in enumerate(names)})
        self._n_built_in, self._has_costs = len(names), COSTS[0] in names
        self._first_row: tuple[Any, ...] = ()

    @property
    def tables(self) -> dict[str, dict[str, list[Any]]]:
        """The tables, by name."""
        if self._cases_in_table != self._outbreak.cases:
            self._cases_in_table, record = self._outbreak.cases, self._outbreak.record()
            for own in record.each:
                name = f"{own.spec.name}.generations" if own.spec.name else "generations"
                self._tables[name] = generation_table(own.generations, own.layers)
        return self._tables

    @tables.setter
    def tables(self, tables: dict[str, dict[str, list[Any]]]) -> None:
        self._tables = tables

    @property
    def has_own_reporters(self) -> bool:
        """Whether the user has added any."""
        has_agents = self.agent_reporters or self.agenttype_reporters
        return bool(has_agents) or len(self.model_reporters) != self._n_built_in

    def collect(self, model: Any) -> None:
        """Add this step's row, or take it again: the model collects, and so may a subclass."""
        self.add_costs()  # an edit may have turned a measure into a closure
        step = self._outbreak.step
        if step == self._step_of_last_row:
            with self._retaking_last_row(model, step):
                super().collect(model)
        elif self.has_own_reporters:
            super().collect(model)
        else:  # Mesa's own way costs more than a small step
            for values, value in zip(self.model_vars.values(), self._outbreak.row(), strict=True):
                values.append(value)
            self._note_rows(model, 1)
        self._step_of_last_row = step
        if not step:
            self._first_row = self._outbreak.row()

    def collect_since(self, model: Any, step: int) -> None:
        """Add the rows of the steps that compiled code has taken since this one."""
        self.add_costs()
        if count := self._outbreak.step - step:
            series = self._outbreak.series_since(step)
            for values, more in zip(self.model_vars.values(), series, strict=True):
                values += more
            self._note_rows(model, count)
            self._step_of_last_row = self._outbreak.step

    def catch_up(self, model: Any) -> None:
        """Take day 0 again if a subclass's constructor, or the user, has changed it since."""
        self._refuse_to_lose_agent_types()
        if self._outbreak.row() != self._first_row:
            self.collect(model)

    def add_costs(self) -> None:
        """Add the columns that a measure has brought."""
        names = self._outbreak.spec.columns.names
        if self._has_costs or COSTS[0] not in names:
            return
        self._has_costs, rows = True, len(self.model_vars["day"])
        for name in COSTS:
            if name in self.model_reporters:
                raise ValueError(f"an intervention brings the column {name!r}: rename your own")
            self._n_built_in += self._n_built_in > 0
            super().extend({name: partial(_built_in, names.index(name))}, {})
            self.model_vars[name] = [0] * rows

    def extend(
        self, model_reporters: Mapping[str, Any], agent_reporters: Mapping[str, Any]
    ) -> None:
        """Add reporters, which are None in the rows so far."""
        if model_reporters.keys() & self.model_reporters.keys():
            self._n_built_in = -1  # the user's own takes the place of one
        rows = len(self.model_vars["day"])
        # Mesa would wrap a name in a closure, and the model could not be pickled.
        picklable = {
            name: attrgetter(reporter) if isinstance(reporter, str) else reporter
            for name, reporter in agent_reporters.items()
        }
        super().extend(model_reporters, picklable)
        self.model_vars.update({name: [None] * rows for name in model_reporters})
        self._first_row = ()

    def absorb(self, other: mesa.DataCollector) -> None:
        """Take on another collector's reporters and tables, and share all the data with it."""
        self.extend(other.model_reporters, other.agent_reporters)
        self.agenttype_reporters.update(other.agenttype_reporters)
        self._tables.update(other.tables)
        vars(other).update(vars(self), tables=self._tables)
