"""What users and interventions can do to people in a running model."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, fraction, number
from multiplex_abm._seeds import derive
from multiplex_abm.simulation.edits import end_latency, set_state
from multiplex_abm.simulation.figures import read_only
from multiplex_abm.simulation.kernels.keyed import uniform_by_case
from multiplex_abm.simulation.people import People
from multiplex_abm.simulation.person import Person
from multiplex_abm.simulation.state import State


class Actions(People):
    """The part of ``MultiplexModel`` that acts on people.

    ``people`` is always a Person, several, a list of ids, or a boolean mask over everyone.
    """

    _dose_counts: np.ndarray | None = None
    _cases_announced = 0
    _has_begun = False
    _has_hooks = False
    _ended_by_itself = False
    _cases_were_named = False
    _states_set_in_mid_run = False
    _last_step: float = math.inf

    @property
    def susceptibility(self) -> np.ndarray:
        """A writable factor on every hazard to each person, on top of vaccines. 0 is immune."""
        return self._outbreak.lend_factors("susceptibility")

    @susceptibility.setter
    def susceptibility(self, values: Any) -> None:
        self._assign_factors("susceptibility", values)

    @property
    def infectiousness(self) -> np.ndarray:
        """A writable factor on every hazard from each person."""
        return self._outbreak.lend_factors("infectiousness")

    @infectiousness.setter
    def infectiousness(self, values: Any) -> None:
        self._assign_factors("infectiousness", values)

    def _assign_factors(self, name: str, values: Any) -> None:
        factors = np.asarray(self._aligned(values), dtype=np.float64)
        if factors.shape not in ((), (self._outbreak.n,)):
            raise ValueError(
                f"{name} must be one number or {self._outbreak.n:,}, not of shape {factors.shape}"
            )
        self._outbreak.check_factors(name, np.broadcast_to(factors, self._outbreak.n))
        self._outbreak.lend_factors(name)[:] = factors

    def _aligned(self, values: Any) -> Any:
        """Put a Series, which is indexed by id, in the order of the network's rows."""
        if not isinstance(values, pd.Series):
            return values
        rows = self.network.rows(values.index)
        if len(rows) != self._outbreak.n or values.index.has_duplicates:
            raise ValueError(f"a Series must have each of the {self._outbreak.n:,} ids once")
        return values.to_numpy()[np.argsort(rows)]

    @property
    def doses_received(self) -> np.ndarray:
        """The number of vaccine doses that each person has had."""
        if self._dose_counts is None:
            self._dose_counts = np.zeros(self._outbreak.n, np.int32)
        return read_only(self._dose_counts)

    @property
    def vaccine_protection(self) -> np.ndarray:
        """The share of each person's hazard that vaccines take away: 1 if they are immune."""
        return read_only(1 - self._outbreak.factors("unprotected"))

    def infect(self, people: Any) -> None:
        """Import cases: those of ``people`` who are susceptible become infectious now."""
        rows = self._rows_of(people)
        self._cases_were_named = True
        self._set_rows(rows[self._outbreak.state[rows] == State.SUSCEPTIBLE], State.INFECTIOUS)

    def set_state(self, people: Any, state: State) -> None:
        """Move people to a state now.

        Infecting someone records a case in generation 1, with no infector. Moving a susceptible
        person to ``RECOVERED`` makes them immune without counting them as a case.
        """
        if not isinstance(state, State):
            raise TypeError(f"state must be a State, such as State.RECOVERED, not {brief(state)}")
        self._cases_were_named |= state in (State.EXPOSED, State.INFECTIOUS)
        self._set_rows(self._rows_of(people), state)

    def _set_rows(self, rows: np.ndarray, state: State) -> None:
        outbreak = self._outbreak
        rows = rows[outbreak.state[rows] != state]
        before = outbreak.state[rows]
        if state is State.INFECTIOUS and (before == State.EXPOSED).any():
            end_latency(outbreak, rows[before == State.EXPOSED])
            rows, before = rows[before != State.EXPOSED], before[before != State.EXPOSED]
            self._states_set_in_mid_run = True
        if not len(rows):
            return
        set_state(outbreak, rows, state)
        self._states_set_in_mid_run |= self._has_begun
        self._run_on_if_possible()
        if self._has_hooks and self._has_begun:
            was_ill = (before == State.EXPOSED) | (before == State.INFECTIOUS)
            self._announce(rows[was_ill].tolist() if state is State.RECOVERED else [])

    def _is_over(self) -> bool:
        count = self._outbreak.tally.item
        has_cases = count(State.INFECTIOUS) or count(State.EXPOSED)
        return not has_cases or self._outbreak.step >= self._last_step

    def _run_on_if_possible(self) -> None:
        """Revive a run that ended by itself, but never one that the user stopped."""
        if self._ended_by_itself and not self._is_over():
            self.running, self._ended_by_itself = True, False

    def _announce(self, recoveries: list[int]) -> None:
        """Call the people's hooks. A hook may itself infect people."""
        people = self._everyone()
        new_cases = self._outbreak.cases["person"][self._cases_announced :].tolist()
        self._cases_announced += len(new_cases)
        for row in new_cases:
            people[row].on_infected()
        for row in recoveries:
            people[row].on_recovered()

    def vaccinate(self, people: Any, efficacy: float = 1.0, *, leaky: bool = False) -> None:
        """Give each of ``people`` a dose, which acts at once and for good.

        A dose makes a person immune with probability ``efficacy``. If ``leaky``, it instead
        multiplies every hazard to them by ``1 - efficacy``.
        """
        self._vaccinate_rows(self._rows_of(people), fraction("efficacy", efficacy), leaky)

    def _vaccinate_rows(self, rows: np.ndarray, efficacy: float, leaky: bool) -> int:
        """Return the number of people whom the doses made immune."""
        earlier = self.doses_received[rows]
        assert self._dose_counts is not None
        self._dose_counts[rows] = earlier + 1
        self._doses += len(rows)
        if 0 < efficacy < 1 and not leaky:
            key = derive(self._outbreak.seed, "vaccine takes")
            rows, efficacy = rows[uniform_by_case(key, rows, earlier) < efficacy], 1.0
        if efficacy > 0:
            self._outbreak.factors("unprotected")[rows] *= 1 - efficacy
        return len(rows) if efficacy == 1 else 0

    def isolate(self, people: Any, days: float, layers: str | Sequence[str] | None = None) -> None:
        """Take people out of some layers, or all, for ``days``, which may be ``math.inf``.

        They neither give nor catch the infection there. A longer isolation is not cut short.
        """
        days = days if days == math.inf else number("days", days)
        self._outbreak.send_away(self._rows_of(people), self._outbreak.columns(layers), days)

    def _rows_of(self, people: Any) -> np.ndarray:
        """Return the rows of ``people``, each once."""
        if isinstance(people, Person):
            return np.array([people.row])
        if isinstance(people, str) or not isinstance(people, Iterable):
            raise TypeError(
                "people must be a Person, a list of people or ids, or a boolean mask, "
                f"not {brief(people)}; for one id, write [{brief(people)}]"
            )
        if not isinstance(people, np.ndarray | pd.Series | pd.Index | range):
            is_set = isinstance(people, set | frozenset)
            people = [item.node if isinstance(item, Person) else item for item in people]
            if is_set:  # a set's order changes with the process's hash seed
                return np.sort(self.network.rows(people))
        kind, n = pd.api.types.infer_dtype(people), self._outbreak.n
        if (
            kind in ("integer", "floating")
            and len(people) == n > 2
            and np.isin(people, (0, 1)).all()
        ):
            raise TypeError("people is all 0s and 1s, which would be ids: for a mask, use booleans")
        if kind != "boolean":
            return pd.unique(self.network.rows(people))
        mask = np.asarray(self._aligned(people), dtype=bool)
        if mask.shape != (self._outbreak.n,):
            raise ValueError(
                f"a mask needs a value for each of {self._outbreak.n:,} people, not {mask.size:,}"
            )
        return np.flatnonzero(mask)
