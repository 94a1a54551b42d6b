"""The arrays behind a model, and the operations that keep them consistent."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from multiplex_abm._checks import brief, one_of
from multiplex_abm._memory import require_memory
from multiplex_abm._seeds import derive, stream
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.simulation.kernels import layout
from multiplex_abm.simulation.kernels.cases import ROUNDING, add_cases, update_states
from multiplex_abm.simulation.kernels.layout import N_ACTIVE, N_CASES, NOBODY, Arrays
from multiplex_abm.simulation.kernels.steps import continuous_step, synchronous_step
from multiplex_abm.simulation.layer_table import layer_table
from multiplex_abm.simulation.periods import Period, period_table
from multiplex_abm.simulation.state import State

FOREVER = 2**31 - 1
_DAY_DECIMALS = 10  # so that three steps of 0.1 end on day 0.3


class Outbreak:
    """People's states and the case log. People are rows, and time is counted in steps."""

    def __init__(
        self,
        network: Multiplex,
        periods: tuple[Period, Period, Period],
        dt: float,
        continuous: bool,
        seed: int,
    ) -> None:
        self.network, self.dt, self.seed, self.continuous = network, dt, seed, continuous
        self.latent, self.infectious, self.immune = periods
        self.wanes = self.immune.given is not None
        self.n, self.step, self.day = network.n, 0, 0.0
        self._lent: set[str] = set()  # arrays in the user's hands, to check before each step
        self._dropped: list[tuple[np.ndarray, int]] = []
        self._may_reinfect = self.wanes
        n, n_layers = network.n, len(network.layers)
        table, pool = period_table(periods, n, dt, seed)
        # Room for everyone costs nothing until it is written to.
        self.arrays = Arrays(
            settings=np.array([(derive(seed, "cases"), 1.0, continuous)], layout.SETTINGS),
            tally=np.zeros(layout.BY_LAYER + n_layers, np.int64),
            layers=layer_table(network),
            periods=table,
            period_pool=pool,
            state=np.zeros(n, np.uint8),
            case_of=np.zeros(n, np.int32),
            cases=np.empty(n + 1, layout.CASE),
            active=np.empty(n + 1, layout.ACTIVE),
            clocks=np.empty((n + 1, n_layers), layout.CLOCK),
            recoveries=np.empty(n + 1, np.int32),
            susceptibility=np.empty(0),
            infectiousness=np.empty(0),
            away_until=np.empty((0, 0), np.int32),
            immune_until=np.zeros(n if self.wanes else 0),
        )
        self.state, self.tally = self.arrays.state, self.arrays.tally
        self.tally[State.SUSCEPTIBLE] = n

    @property
    def cases(self) -> np.ndarray:
        """The case log so far."""
        return self.arrays.cases[: self.tally[N_CASES]]

    @property
    def recoveries(self) -> np.ndarray:
        """Who recovered in the last step."""
        return self.arrays.recoveries[: self.tally[layout.N_RECOVERIES]]

    def latest_case(self, row: int) -> np.void | None:
        """Return a person's latest row in the case log."""
        place = self.arrays.case_of[row]
        return self.arrays.cases[place - 1] if place else None

    def steps_in(self, days: float) -> int:
        """Return the number of whole steps that cover ``days``."""
        return math.ceil(min(days / self.dt - ROUNDING, FOREVER))

    def days(self, steps: np.ndarray) -> np.ndarray:
        """Return times in days."""
        days = steps * self.dt
        return days if self.continuous or self.dt == 1 else np.round(days, _DAY_DECIMALS)

    def columns(self, layers: str | Sequence[str] | None) -> list[int]:
        """Return the places of one layer, of several, or of all."""
        names = list(self.network.layers)
        if layers is None:
            return list(range(len(names)))
        chosen = (
            layers if isinstance(layers, Iterable) and not isinstance(layers, str) else [layers]
        )
        return [names.index(one_of("layer", name, names)) for name in chosen]

    def set_rates(self, rates: list[float]) -> None:
        """Set each layer's rate per contact per day."""
        self.arrays.layers["rate"] = [min(rate * self.dt, 1e300) for rate in rates]

    def advance(self) -> None:
        """Take one step on a compiled engine."""
        if self._lent or self._dropped or self._may_reinfect:
            self.prepare()
        (continuous_step if self.continuous else synchronous_step)(self.arrays, float(self.step))
        self._tick()

    def advance_with(self, rows: np.ndarray, infectors: np.ndarray, layers: np.ndarray) -> None:
        """Take one step whose infections were decided elsewhere, after ``prepare``."""
        self._tick()
        update_states(self.arrays, float(self.step))
        add_cases(self.arrays, rows, infectors, layers, float(self.step), False)

    def _tick(self) -> None:
        self.step += 1
        self.day = self.step * 1.0 if self.dt == 1 else round(self.step * self.dt, _DAY_DECIMALS)

    def prepare(self) -> None:
        """Take in what was changed by hand, and make room for the step's cases."""
        for name in self._lent:
            highest = self.check_factors(name, self.factors(name))
            if name == "susceptibility":
                self.arrays.settings["susceptibility_bound"] = max(highest, 1.0)
        if self._dropped:
            self._purge()
        if self._may_reinfect:
            spare = self.n + 1
            if self.continuous and self.wanes:
                cycle = self.latent.mean + self.infectious.mean + self.immune.mean
                spare = math.ceil((2 + 2 * self.dt / cycle) * spare) + 1024
            self._make_room(spare)

    def factors(self, name: str) -> np.ndarray:
        """Return everyone's ``"susceptibility"`` or ``"infectiousness"``."""
        if not len(getattr(self.arrays, name)):
            self._replace(**{name: np.ones(self.n)})
        return getattr(self.arrays, name)

    def lend_factors(self, name: str) -> np.ndarray:
        """Return ``factors(name)`` for the user to write to at any time."""
        self._lent.add(name)
        return self.factors(name)

    def set_factor(self, name: str, row: int, value: float) -> None:
        """Set one person's checked susceptibility or infectiousness."""
        self.factors(name)[row] = value
        if name == "susceptibility" and value > 1:
            bound = self.arrays.settings["susceptibility_bound"]
            bound[0] = max(bound[0], value)

    def check_factors(self, name: str, values: np.ndarray) -> float:
        """Return the highest of everyone's factors, or name a person whose factor is impossible."""
        highest = values.max()
        if not (values.min() >= 0 and highest < math.inf):
            row = int(np.argmin(np.isfinite(values) & (values >= 0)))
            person = brief(self.network.nodes[row : row + 1].tolist()[0])
            raise ValueError(
                f"{name} must be finite and at least 0, not {values[row]} for person {person}"
            )
        return highest

    def away_until(self) -> np.ndarray:
        """Return, by layer and person, the step in which they are back from isolation."""
        if not len(self.arrays.away_until):
            shape = (len(self.network.layers), self.n)
            self._replace(away_until=np.zeros(shape, np.int32))
        return self.arrays.away_until

    def send_away(self, rows: np.ndarray, columns: list[int], days: float) -> None:
        """Keep people out of these layers for at least ``days`` from now."""
        back = min(self.step + self.steps_in(days), FOREVER)
        for column in columns:
            until = self.away_until()[column]
            until[rows] = np.maximum(until[rows], back)

    def set_state(self, rows: np.ndarray, state: State) -> None:
        """Put distinct people, who are in other states, in this one."""
        if (self.state[rows] != State.SUSCEPTIBLE).any():
            self._dropped.append((rows, int(self.tally[N_ACTIVE])))
            self._may_reinfect = True
        if state in (State.EXPOSED, State.INFECTIOUS):
            self._make_room(len(rows))
            nobody = np.full(len(rows), NOBODY)
            rows = np.array(rows, dtype=np.int64)
            add_cases(
                self.arrays, rows, nobody, nobody, float(self.step), state is State.INFECTIOUS
            )
            return
        self.tally[: len(State)] -= np.bincount(self.state[rows], minlength=len(State))
        self.tally[state] += len(rows)
        self.state[rows] = state
        if state is State.RECOVERED and self.wanes:
            self._start_waning(rows)

    def end_latency(self, rows: np.ndarray) -> None:
        """Make exposed people infectious now, for as long as they would have been."""
        self._purge()
        active = self.arrays.active[: self.tally[N_ACTIVE]]
        slots = np.flatnonzero(np.isin(active["person"], rows))
        if self.wanes:
            self.arrays.immune_until[active["person"][slots]] -= active["onset"][slots] - self.step
        active["end"][slots] -= active["onset"][slots] - self.step
        active["onset"][slots] = self.arrays.cases["onset"][active["case"][slots]] = self.step
        active["state"][slots] = self.state[rows] = State.INFECTIOUS
        self.tally[State.EXPOSED] -= len(rows)
        self.tally[State.INFECTIOUS] += len(rows)

    def _start_waning(self, rows: np.ndarray) -> None:
        self._make_room(len(rows))
        days = self.immune.draw(len(rows), stream(self.seed, "waning", self.step, int(rows[0])))
        first = self.tally[N_ACTIVE]
        self.tally[N_ACTIVE] += len(rows)
        entries = self.arrays.active[first : first + len(rows)]
        entries["person"], entries["case"] = rows, self.arrays.case_of[rows] - 1
        entries["state"], entries["onset"] = State.RECOVERED, math.inf
        entries["end"] = self.arrays.immune_until[rows] = self.step + days / self.dt - ROUNDING
        self.arrays.clocks[first : first + len(rows)] = (math.inf, 0)

    def _purge(self) -> None:
        """Forget the courses that ``set_state`` cut short, in one pass however many there were."""
        stale_below = np.zeros(self.n, np.int64)
        for rows, n_active in self._dropped:
            stale_below[rows] = n_active
        self._dropped.clear()
        people = self.arrays.active["person"][: self.tally[N_ACTIVE]]
        kept = np.flatnonzero(np.arange(len(people)) >= stale_below[people])
        for table in (self.arrays.active, self.arrays.clocks):
            table[: len(kept)] = table[kept]
        self.tally[N_ACTIVE] = len(kept)

    def set_infectious_period(self, period: Period) -> None:
        """Change an exponential period. It has no memory, so what is left of each one scales."""
        self._purge()
        active = self.arrays.active[: self.tally[N_ACTIVE]]
        slots = np.flatnonzero(active["state"] != State.RECOVERED)
        left = active["end"][slots] - np.maximum(active["onset"][slots], self.step)
        change = left * (period.mean / self.infectious.mean - 1)
        active["end"][slots] += change
        if self.wanes:
            self.arrays.immune_until[active["person"][slots]] += change
        self.arrays.periods["mean"][layout.INFECTIOUS_PERIOD] = period.mean / self.dt
        self.infectious = period

    def replace_layer(self, network: Multiplex, name: str) -> None:
        """Move to a network that differs in one layer. Clocks keep the hazard they have left."""
        people = self.arrays.active["person"][: self.tally[N_ACTIVE]]
        old, new = (net.layers[name].strengths[people] for net in (self.network, network))
        waits = self.arrays.clocks["wait"][: len(people), list(network.layers).index(name)]
        fresh = stream(self.seed, "clocks", name, self.step).exponential(size=len(people))
        with np.errstate(divide="ignore", invalid="ignore"):
            waits[:] = np.where(old > 0, waits * (old / new), fresh / new)
        table = layer_table(network)
        table["rate"] = self.arrays.layers["rate"]
        self.network = network
        self._replace(layers=table)

    def _make_room(self, spare: int) -> None:
        for names, place in _GROWING:
            used = int(self.tally[place])
            if used + spare > len(getattr(self.arrays, names[0])):
                for name in names:
                    self._resize(name, used, 2 * used + spare)

    def _resize(self, name: str, used: int, size: int) -> None:
        table = getattr(self.arrays, name)
        require_memory(size * table[:1].nbytes, f"a record of {size:,} cases")
        larger = np.empty((size, *table.shape[1:]), table.dtype)
        larger[:used] = table[:used]
        self._replace(**{name: larger})

    def _replace(self, **arrays: np.ndarray) -> None:
        self.arrays = self.arrays._replace(**arrays)

    def __getstate__(self) -> dict[str, Any]:
        used = {
            name: getattr(self.arrays, name)[: self.tally[place]]
            for names, place in _GROWING
            for name in names
        }
        return {**self.__dict__, "arrays": self.arrays._replace(**used)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        table = layer_table(self.network)  # the addresses were another process's
        table["rate"] = self.arrays.layers["rate"]
        self._replace(layers=table)
        self._make_room(self.n + 1)


_GROWING = ((("cases",), N_CASES), (("active", "clocks", "recoveries"), N_ACTIVE))
