"""The arrays behind a model, and the operations that keep them consistent."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from multiplex_abm._checks import brief, one_of
from multiplex_abm._memory import Footprint, require_memory
from multiplex_abm._seeds import derive
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.simulation.kernels import layout
from multiplex_abm.simulation.kernels.cases import ROUNDING, add_cases, update_states
from multiplex_abm.simulation.kernels.layout import N_ACTIVE, N_CASES, Arrays
from multiplex_abm.simulation.kernels.steps import step_function
from multiplex_abm.simulation.layer_table import layer_table, most_contacts
from multiplex_abm.simulation.periods import Period, period_table
from multiplex_abm.simulation.state import State

FOREVER = 2**31 - 1
_ALWAYS_ROOM_FOR, _FIRST_ROOM = 50_000, 8192
_BYTES_PER_PERSON, _BYTES_PER_CASE = 5, 64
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
        self.has_edited_factors = False
        self._dropped: list[tuple[np.ndarray, int]] = []
        self._may_reinfect = self.wanes
        self._cases_declared = 0
        Footprint.collect_if_due()
        self.footprint = Footprint(self.n * _BYTES_PER_PERSON)
        n, n_layers = network.n, len(network.layers)
        table, pool = period_table(periods, n, dt, seed)
        # Room for everyone costs little until it is written to: one huge page for each array.
        # Even that is more than a large network's outbreak costs if it dies out, so start small.
        self._is_small = n > _ALWAYS_ROOM_FOR and not continuous
        room = _FIRST_ROOM if self._is_small else n + 1
        self.arrays = Arrays(
            settings=np.array([(derive(seed, "cases"), 1.0, continuous)], layout.SETTINGS),
            tally=np.zeros(layout.BY_LAYER + n_layers, np.int64),
            layers=layer_table(network),
            periods=table,
            period_pool=pool,
            state=np.zeros(n, np.uint8),
            case_of=np.zeros(n, np.int32),
            cases=np.empty(room, layout.CASE),
            active=np.empty(room, layout.ACTIVE),
            clocks=np.empty((room, n_layers), layout.CLOCK),
            recoveries=np.empty(room, np.int32),
            susceptibility=np.empty(0),
            unprotected=np.empty(0),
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
        if self._lent or self._dropped or self._may_reinfect or self._is_small:
            self.prepare()
        step_function(self.continuous, self.arrays)(self.arrays, float(self.step))
        self._tick()

    def advance_with(self, rows: np.ndarray, infectors: np.ndarray, layers: np.ndarray) -> None:
        """Take one step whose infections were decided elsewhere, after ``prepare``."""
        self.make_room(len(rows))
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
            self.purge()
        if self._may_reinfect:
            spare = self.n + 1
            if self.continuous and self.wanes:
                cycle = self.latent.mean + self.infectious.mean + self.immune.mean
                spare = math.ceil((2 + 2 * self.dt / cycle) * spare) + 1024
            self.make_room(spare)
        elif self._is_small:
            reach = self.tally.item(N_ACTIVE) * most_contacts(self.network)
            if self.tally.item(N_CASES) + reach > _FIRST_ROOM:
                self._is_small = False
                self.make_room(self.n + 1)

    def factors(self, name: str) -> np.ndarray:
        """Return everyone's ``"susceptibility"``, ``"unprotected"`` or ``"infectiousness"``."""
        if not len(getattr(self.arrays, name)):
            self._replace(**{name: np.ones(self.n)})
        return getattr(self.arrays, name)

    def net_susceptibility(self) -> np.ndarray:
        """Return susceptibility after vaccines, for reading; empty if nothing has touched it."""
        own, left = self.arrays.susceptibility, self.arrays.unprotected
        return own * left if len(own) and len(left) else own if len(own) else left

    def lend_factors(self, name: str) -> np.ndarray:
        """Return ``factors(name)`` for the user to write to at any time."""
        self._lent.add(name)
        self.has_edited_factors = True
        return self.factors(name)

    def set_factor(self, name: str, row: int, value: float) -> None:
        """Set one person's checked susceptibility or infectiousness."""
        self.factors(name)[row] = value
        self.has_edited_factors = True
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

    def cut_short(self, rows: np.ndarray) -> None:
        """End these people's present course of the disease, as of the next ``purge``."""
        self._dropped.append((rows, int(self.tally[N_ACTIVE])))
        self._may_reinfect = True

    def attach(self, network: Multiplex) -> None:
        """Point the kernels at a network's arrays."""
        table = layer_table(network)
        table["rate"] = self.arrays.layers["rate"]
        self.network = network
        self._replace(layers=table)

    def declare_memory(self) -> None:
        """Say how much this outbreak will leave behind."""
        cases = self.tally.item(N_CASES) - self._cases_declared
        self._cases_declared += cases
        self.footprint.add(cases * _BYTES_PER_CASE)

    def purge(self) -> None:
        """Forget the courses that were cut short, in one pass however many there were."""
        stale_below = np.zeros(self.n, np.int64)
        for rows, n_active in self._dropped:
            stale_below[rows] = n_active
        self._dropped.clear()
        people = self.arrays.active["person"][: self.tally[N_ACTIVE]]
        kept = np.flatnonzero(np.arange(len(people)) >= stale_below[people])
        for table in (self.arrays.active, self.arrays.clocks):
            table[: len(kept)] = table[kept]
        self.tally[N_ACTIVE] = len(kept)

    def make_room(self, spare: int) -> None:
        """Ensure room for this many more cases."""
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
        self.arrays = Arrays(*(np.require(a, requirements="W") for a in self.arrays))
        self.state, self.tally = self.arrays.state, self.arrays.tally
        self.attach(self.network)  # the addresses were another process's
        self.make_room(self.n + 1)


_GROWING = ((("cases",), N_CASES), (("active", "clocks", "recoveries"), N_ACTIVE))
