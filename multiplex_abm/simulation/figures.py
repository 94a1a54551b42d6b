"""What a model tells about its outbreak so far."""

import math
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._arguments import RemembersArguments
from multiplex_abm.simulation.kernels import layout
from multiplex_abm.simulation.mesa_versions import AnyMesaModel
from multiplex_abm.simulation.outbreak import Outbreak
from multiplex_abm.simulation.rates import Rates
from multiplex_abm.simulation.state import State
from multiplex_abm.simulation.tree import transmission_table

_COLUMNS = (
    *("day", "susceptible", "exposed", "infectious", "recovered", "cases", "doses"),
    *("peak", "peak_day", "final_size", "generation_2", "generation_3", "generation_ratio"),
    *("tau", "rho"),
)


def _figure(column: str, meaning: str) -> Any:
    place = _COLUMNS.index(column)
    return property(lambda model: model._row()[place], doc=meaning)


def pass_it_on(name: str) -> AttributeError:
    """Return the error for an argument that was assigned instead."""
    return AttributeError(f"{name} cannot be set here: pass {name}= to the model's constructor")


def fixed(name: str, source: str, meaning: str) -> Any:
    """Return a property for a constructor's argument. Assigning the value it has is harmless."""
    read = attrgetter(source)

    def assign(model: Any, value: Any) -> None:
        if "_rates" not in vars(model) or value != read(model):
            raise pass_it_on(name)

    return property(read, assign, doc=meaning)


def read_only(array: np.ndarray) -> np.ndarray:
    """Return a view that refuses writes."""
    view = array.view()
    view.flags.writeable = False
    return view


class Figures(RemembersArguments, AnyMesaModel):
    """The part of ``MultiplexModel`` that reports."""

    _outbreak: Outbreak
    _rates: Rates
    _doses = 0
    _peak = 0
    _peak_day = 0.0

    susceptible = _figure("susceptible", "The number of susceptible people, with the vaccinated.")
    exposed = _figure("exposed", "The number of people infected and not yet infectious.")
    infectious = _figure("infectious", "The number of infectious people.")
    recovered = _figure("recovered", "The number of recovered people.")
    peak = _figure("peak", "The largest fraction infectious at the end of any step.")
    final_size = _figure("final_size", "The fraction ever infected.")
    generation_ratio = _figure("generation_ratio", "Cases in generation 3 over generation 2.")
    tau = _figure("tau", "The paper's τ, for this network and ``beta``, before interventions.")
    rho = _figure("rho", "The paper's ρ, for this network and ``beta``, before interventions.")

    network = fixed("network", "_outbreak.network", "The contacts. ``replace_layer`` changes them.")
    dt = fixed("dt", "_outbreak.dt", "The length of a step, in days.")

    @property
    def day(self) -> float:
        """The days since the start."""
        return self._outbreak.day

    @property
    def prevalence(self) -> float:
        """The fraction of people infectious now."""
        return int(self._outbreak.tally[State.INFECTIOUS]) / self._outbreak.n

    @property
    def state(self) -> np.ndarray:
        """Everyone's ``State``, in the order of ``network.nodes``. ``set_state`` changes it."""
        return read_only(self._outbreak.state)

    def summary(self) -> dict[str, Any]:
        """Return the DataCollector's built-in columns, as they stand now."""
        return dict(zip(self._columns(), self._row(), strict=True))

    def transmissions(self) -> pd.DataFrame:
        """Return every infection so far: ``day``, ``infector``, ``infectee``, ``layer``,
        ``generation``. Initial and imported cases have no infector and no layer."""
        return transmission_table(self._outbreak)

    def _columns(self) -> list[str]:
        return [*_COLUMNS, *(f"cases_{name}" for name in self.network.layers)]

    def _row(self) -> tuple[Any, ...]:
        outbreak = self._outbreak
        tally, n = outbreak.tally.tolist(), outbreak.n
        susceptible, exposed, infectious, recovered, cases, ever, second, third = tally[:8]
        is_peak = infectious > self._peak
        return (
            outbreak.day,
            *(susceptible, exposed, infectious, recovered, cases, self._doses),
            (infectious if is_peak else self._peak) / n,
            outbreak.day if is_peak else self._peak_day,
            *(ever / n, second, third, third / second if second else math.nan),
            *self._rates.tau_and_rho(),
            *tally[layout.BY_LAYER :],
        )
