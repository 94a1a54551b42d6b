"""What a model lets you read and edit of one contagion."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from operator import attrgetter
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, number, one_of
from multiplex_abm.disease.shorthand import periods_of
from multiplex_abm.disease.state import State
from multiplex_abm.engine import curves, line_list
from multiplex_abm.engine.columns import COLUMNS
from multiplex_abm.engine.contagion import ContagionState
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.rates import GivenRates, checked_rates
from multiplex_abm.engine.record import Record
from multiplex_abm.engine.selection import in_row_order

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel


def _figure(column: str, meaning: str) -> Any:
    """Return a property for one of the DataCollector's columns, as it stands now."""
    place = COLUMNS.index(column)
    return property(lambda owner: owner._figures()[place], doc=meaning)


def fixed(name: str, read: Callable[[Any], Any], meaning: str) -> Any:
    """Return a property for a constructor's argument. Assigning the value it has is harmless."""

    def assign(model: Any, value: Any) -> None:
        if "_outbreak" not in vars(model) or value != read(model):
            raise pass_it_on(name)

    return property(read, assign, doc=meaning)


def _period(name: str) -> Any:
    def read(model: Any) -> Any:
        stay = periods_of(model._contagion.spec.disease).get(name)
        return stay.given if stay else None

    return fixed(name, read, "As given.")


def pass_it_on(name: str) -> AttributeError:
    return AttributeError(f"{name} cannot be set here: pass {name}= to the model's constructor")


def read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


class OneContagion:
    """The members of a model with one contagion. With several, each of its ``contagions`` has
    them instead."""

    _outbreak: Outbreak

    def _outbreak_record(self) -> Record:
        return self._own_record()

    @property
    def _model(self) -> "MultiplexModel":
        return self  # type: ignore[return-value]

    @property
    def _contagion(self) -> ContagionState:
        return self._outbreak.contagion

    def _figures(self) -> tuple[Any, ...]:
        self._outbreak.take_in_beta()
        return self._contagion.spec.row(self._contagion.tally.tolist())

    def _own_record(self) -> Record:
        name = self._contagion.spec.name
        return next(x for x in self._model._outbreak_record().each if x.spec.name == name)

    latent_period = _period("latent_period")
    infectious_period = _period("infectious_period")
    immune_period = _period("immune_period")
    disease = fixed("disease", attrgetter("_contagion.spec.disease"), "Its stages.")

    @property
    def beta(self) -> dict[str, Any]:
        """Each layer's rate before interventions: a number, a season or a checked Series, any of
        which can be multiplied by a number. Edit or replace it at any time."""
        return self._contagion.beta

    @beta.setter
    def beta(self, beta: GivenRates) -> None:
        self._to_set("beta")
        self._contagion.beta.update(checked_rates(beta, list(self._contagion.beta)))

    @property
    def effective_beta(self) -> Mapping[str, float]:
        """``beta`` in the latest step, times the factors that ``ScaleLayer`` set for it."""
        return MappingProxyType(self._outbreak.effective_beta(self._contagion))

    @property
    def gamma(self) -> float:
        """One over the mean infectious period. A change also acts on those already ill."""
        return self._contagion.spec.gamma

    @gamma.setter
    def gamma(self, gamma: float) -> None:
        outbreak = self._to_set("gamma")
        stay = periods_of(self._contagion.spec.disease).get("infectious_period")
        if stay is None:
            raise ValueError("gamma cannot be set: this model's disease has its own stays")
        if not stay.rate:
            raise ValueError("gamma cannot be set: this model has its own infectious_period")
        if gamma != self.gamma:
            outbreak.set_gamma(self._contagion, number("gamma", gamma, positive=True))

    def _to_set(self, name: str) -> Outbreak:
        """Refuse a value that is set before the constructor, which would overwrite it."""
        if "_outbreak" not in vars(self):
            raise pass_it_on(name)
        return self._outbreak

    # Acting on people. ``people`` is a Person, several, a list of ids, or a mask over everyone.

    def infect(self, people: Any) -> None:
        """Import cases: those of ``people`` who are susceptible become infectious now."""
        rows = self._model._rows_to_edit(people, "states")
        self._set_rows(rows[self._contagion.state[rows] == State.SUSCEPTIBLE], State.INFECTIOUS)

    def set_state(self, people: Any, state: State) -> None:
        """Move people to a state now.

        Infecting someone records a case in generation 1, with no infector. Moving a susceptible
        person to ``RECOVERED`` makes them immune without counting them as a case.
        """
        if not isinstance(state, State):
            raise TypeError(f"state must be a State, such as State.RECOVERED, not {brief(state)}")
        self._set_rows(self._model._rows_to_edit(people, "states"), state)

    def set_stage(self, people: Any, stage: str) -> None:
        """Move people to a stage now, from which they go on as the disease says.

        Someone who is neither exposed nor infectious becomes a new case if the stage is either.
        """
        contagion, names = self._contagion, self._contagion.spec.courses.flow.names
        place = names.index(one_of("stage", stage, names))
        contagion.set_stage(self._model._rows_to_edit(people, "states"), place)
        self._model._after_moves_by_hand()

    def _set_rows(self, rows: np.ndarray, state: State) -> None:
        self._contagion.set_state(rows, state)
        self._model._after_moves_by_hand()

    @property
    def susceptibility(self) -> np.ndarray:
        """A writable factor on every hazard to each person, on top of vaccines. 0 is immune."""
        return self._contagion.writable_factors("susceptibility")

    @susceptibility.setter
    def susceptibility(self, values: Any) -> None:
        self._assign_factors("susceptibility", values)

    @property
    def infectiousness(self) -> np.ndarray:
        """A writable factor on every hazard from each person."""
        return self._contagion.writable_factors("infectiousness")

    @infectiousness.setter
    def infectiousness(self, values: Any) -> None:
        self._assign_factors("infectiousness", values)

    def _assign_factors(self, name: str, values: Any) -> None:
        factors = np.asarray(in_row_order(self._model.network, values), np.float64)
        n = self._outbreak.n
        if factors.shape not in ((), (n,)):
            raise ValueError(f"{name} must be one number or {n:,}, not of shape {factors.shape}")
        self._contagion.check_factors(name, np.broadcast_to(factors, n))
        self._contagion.writable_factors(name)[:] = factors

    # Results

    susceptible = _figure("susceptible", "The number of susceptible people, with the vaccinated.")
    exposed = _figure("exposed", "The number of people infected and not yet infectious.")
    infectious = _figure("infectious", "The number of infectious people.")
    recovered = _figure("recovered", "The number of living people whose illness is over.")
    peak = _figure("peak", "The largest fraction infectious at the end of any step.")
    final_size = _figure("final_size", "The fraction ever infected.")
    generation_ratio = _figure("generation_ratio", "Cases in generation 3 over generation 2.")
    tau = _figure(
        "tau", "The paper's τ, for this network and the mean ``beta``, before interventions."
    )
    rho = _figure(
        "rho", "The paper's ρ, for this network and the mean ``beta``, before interventions."
    )

    @property
    def prevalence(self) -> float:
        """The fraction of people infectious now."""
        return self._contagion.tally.item(State.INFECTIOUS) / self._outbreak.n

    @property
    def state(self) -> np.ndarray:
        """Everyone's ``State``, in the order of ``network.nodes``. ``set_state`` changes it."""
        return read_only(self._contagion.state)

    @property
    def stage(self) -> pd.Categorical:
        """Everyone's stage, in the same order. ``set_stage`` changes it."""
        codes = read_only(self._contagion.arrays.stage).view(np.int8)
        return pd.Categorical.from_codes(codes, self._contagion.spec.courses.flow.names)

    @stage.setter
    def stage(self, value: Any) -> None:
        raise AttributeError("stage cannot be assigned: use set_stage(people, stage)")

    @property
    def vaccine_protection(self) -> np.ndarray:
        """The share of each person's hazard that vaccines take away today: 1 if they are immune."""
        left = self._contagion.unprotected(0, self._outbreak.n)
        return read_only(1 - left if len(left) else np.zeros(self._outbreak.n))

    def transmissions(self) -> pd.DataFrame:
        """Return every infection so far: ``day``, ``infector``, ``infectee``, ``layer``,
        ``generation``. Initial and imported cases have no infector and no layer."""
        return self._own_record().transmissions()

    def line_list(self) -> pd.DataFrame:
        """Return a row for each infection: ``person``, the days ``infected``, ``onset`` and
        ``end``, ``infector``, ``layer`` and ``generation``, and the day of entering each stage.

        ``onset`` and ``end`` bound the infectious time. A day that has not come is NaN.
        """
        return line_list.line_list(self._own_record())

    def curves(self, by: Hashable = None, bands: Iterable[float] | None = None) -> pd.DataFrame:
        """Return the counts on each day so far, with ``new_cases`` in the 24 hours up to it.

        ``by`` names an attribute, and gives a row for each day and value. ``bands`` groups its
        numbers by their lower ends, as in ``[0, 18, 65]``.
        """
        return curves.curves(self._own_record(), by, bands)

    def attack_rates(
        self, by: Hashable = None, bands: Iterable[float] | None = None
    ) -> pd.DataFrame:
        """Return, for each group as in ``curves``, the share ever infected and each stage's
        entries."""
        record = self._own_record()
        return curves.attack_rates(record, curves.Grouping.of(record.spec.network, by, bands))

    def reproduction_by_day(self) -> pd.DataFrame:
        """Return each day's new ``cases``, and the mean number that they went on to infect.

        That ``reproduction_number`` is too low on days with cases that are ``still_ill``.
        """
        return line_list.reproduction_table(self._own_record())


class ContagionInModel(OneContagion):
    """One of a model's ``contagions``. The plots take it in place of a model.

    Attributes:
        name: Its key there.
    """

    def __init__(self, model: "MultiplexModel", contagion: ContagionState) -> None:
        self._whole, self._outbreak, self._own = model, model._outbreak, contagion
        self.name = contagion.spec.name

    _model = property(attrgetter("_whole"))
    _contagion = property(attrgetter("_own"))

    def summary(self) -> dict[str, Any]:
        """Return its columns as they stand now, without its name before them."""
        return dict(zip(self._own.spec.columns.names, self._figures(), strict=True))

    def __repr__(self) -> str:
        return f"<contagion {self.name!r}, {self.infectious:,} infectious>"


class ByContagion(dict[str, Any]):
    """A dict whose error lists the names that there are."""

    def __missing__(self, name: str) -> NoReturn:
        if self:
            one_of("a contagion", name, self)
        raise ValueError(f"there is no contagion {name!r}: the model was given no contagions=")
