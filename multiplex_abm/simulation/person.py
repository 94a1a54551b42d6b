"""One person, as a Mesa agent, and the rule of infection written out in full."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache, wraps
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np

from multiplex_abm._checks import number, one_of
from multiplex_abm._seeds import derive
from multiplex_abm.disease.state import State
from multiplex_abm.engine.kernels.keyed import case_key, uniform
from multiplex_abm.engine.kernels.layout import NOBODY
from multiplex_abm.simulation.access import outbreak_of, people_of

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

_STATES = tuple(State)


class Person(mesa.Agent):
    """A read-write view of one row of the model's arrays.

    Subclass it and name the subclass in the model's ``person_class``. ``step``, ``advance``,
    ``on_infected``, ``on_stage`` and ``on_recovered`` run on every engine. Overriding
    ``catch_infection``, ``hazard_from``, ``neighbors``, ``is_isolated``, ``susceptibility`` or
    ``infectiousness`` selects the agents engine, the only one that calls them.

    Attributes:
        row: The person's place in ``network.nodes`` and in every per-person array.
        node: The person's id in the network.

    >>> from multiplex_abm import Multiplex, MultiplexModel
    >>> class Careful(Person):
    ...     def on_infected(self):
    ...         self.isolate(7)
    >>> class Model(MultiplexModel):
    ...     person_class = Careful
    >>> model = Model(Multiplex({"home": [(0, 1)]}), beta=100, initial_infected=[0], max_days=7)
    >>> model.run_model()
    >>> model.final_size
    0.5
    """

    model: "MultiplexModel"

    def __init__(self, model: "MultiplexModel", row: int) -> None:
        if row != people_of(model).row_being_created:
            raise TypeError("the model creates its own people: name your class in its person_class")
        super().__init__(model)
        self._outbreak = outbreak_of(model)
        self._contagion = self._outbreak.contagion
        self.row = row
        self.node: Hashable = people_of(model).ids[row]
        self._exposures = 0

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for name in overrides(cls, "step", "advance"):
            setattr(cls, name, _noting_calls(name, getattr(cls, name)))

    def catch_infection(self) -> "tuple[Person, str] | None":
        """Return who infects this susceptible person in this step, and in which layer, if any.

        With n infectious neighbours in a layer, the chance is 1 - exp(-beta n dt), independently
        across layers. The infector is drawn in proportion to their hazard.
        """
        contacts = [
            (other, layer, self.hazard_from(other, layer))
            for layer in self.model.network.layers
            for other in self.neighbors(layer)
            if other.state is State.INFECTIOUS
        ]
        total = sum(hazard for _, _, hazard in contacts)
        if total == 0:
            return None
        chance, choice = self._draws()
        if chance >= 1 - math.exp(-total * self.model.dt):
            return None
        share = choice * total
        for other, layer, hazard in contacts:
            if hazard > 0:
                source = other, layer
            share -= hazard
            if share < 0:
                break
        return source

    def hazard_from(self, other: "Person", layer: str) -> float:
        """Return the rate per day at which an infectious neighbour infects this person."""
        if self.is_isolated(layer) or other.is_isolated(layer):
            return 0.0
        layers, by_stage = self.model.network.layers, self._contagion.stage_factors
        if layers[layer].is_edge_list:
            weight = layers[layer].graph[self.node][other.node].get("weight", 1.0)
        else:
            weight = people_of(self.model).contacts.of(self.row, layer).get(other.row, 0.0)
        rate = self.model.effective_beta[layer] * weight * self._factor("unprotected")
        rate *= by_stage(self.row)[0] * float(by_stage(other.row)[1][list(layers).index(layer)])
        return min(rate * other.infectiousness * self.susceptibility, 1e300)

    def _draws(self) -> tuple[float, float]:
        """Return two uniform draws of the person's own, which no other person's draws disturb."""
        key = case_key(_exposure_key(self._contagion.seed), self.row, self._exposures)
        self._exposures += 1
        return uniform(key, 0), uniform(key, 1)

    def step(self) -> None:
        """Act once a step, before transmission. Override it to give people behaviour."""

    def on_infected(self) -> None:
        """Called after each infection of this person. For initial cases, as step 1 begins."""

    def on_stage(self, stage: str) -> None:
        """Called after the person has entered a stage of the model's ``disease``, for each."""

    def on_recovered(self) -> None:
        """Called after each recovery of this person."""

    def neighbors(self, layer: str | None = None) -> "list[Person]":
        """Return the person's contacts in one layer, or each contact in any layer once.

        In a timed layer, they are those met in the step that begins on ``model.day``.
        """
        people, layers = people_of(self.model).by_id, self.model.network.layers
        if layer is not None:
            if layer not in layers:
                one_of("layer", layer, layers)
            if not layers[layer].is_edge_list:
                everyone = people_of(self.model).everyone()
                return [everyone[x] for x in people_of(self.model).contacts.of(self.row, layer)]
            return [people[node] for node in layers[layer].graph.neighbors(self.node)]
        return list(dict.fromkeys(other for name in layers for other in self.neighbors(name)))

    def degree(self, layer: str | None = None) -> int:
        """Return the number of contacts in one layer, or their sum over the layers."""
        layers = self.model.network.layers
        names = layers if layer is None else [one_of("layer", layer, layers)]
        return sum(int(layers[name].degrees[self.row]) for name in names)

    @property
    def attributes(self) -> dict[str, Any]:
        """The person's attributes in the network, such as their age."""
        return {name: values[self.row] for name, values in people_of(self.model).attributes.items()}

    @property
    def state(self) -> State:
        """The class of the person's stage. Setting it works as ``model.set_state`` does."""
        return _STATES[self._contagion.state[self.row]]

    @state.setter
    def state(self, state: State) -> None:
        self.model.set_state(self, state)

    @property
    def stage(self) -> str:
        """The name of the person's stage. Setting it works as ``model.set_stage`` does."""
        return self._outbreak.spec.courses.flow.names[self._contagion.arrays.stage[self.row]]

    @stage.setter
    def stage(self, stage: str) -> None:
        self.model.set_stage(self, stage)

    @property
    def susceptibility(self) -> float:
        """A factor on every hazard to this person, on top of vaccines. 0 is immune."""
        return self._factor("susceptibility")

    @susceptibility.setter
    def susceptibility(self, value: float) -> None:
        self._set_factor("susceptibility", value)

    @property
    def infectiousness(self) -> float:
        """A factor on every hazard from this person."""
        return self._factor("infectiousness")

    @infectiousness.setter
    def infectiousness(self, value: float) -> None:
        self._set_factor("infectiousness", value)

    def _factor(self, name: str) -> float:
        return self._contagion.factor(name, self.row)

    def _set_factor(self, name: str, value: float) -> None:
        self._contagion.set_factor(name, self.row, number(name, value))

    @property
    def generation(self) -> int | None:
        """The generation of the person's latest infection: 1 for an initial case."""
        case = self._contagion.latest_case(self.row)
        return None if case is None else int(case["generation"])

    @property
    def infection_day(self) -> float | None:
        """The day of the person's latest infection."""
        case = self._contagion.latest_case(self.row)
        return None if case is None else float(self._outbreak.clock.days(case["time"]))

    @property
    def infector(self) -> "Person | None":
        """Who gave the person their latest infection."""
        case = self._contagion.latest_case(self.row)
        if case is None or case["infector"] == NOBODY:
            return None
        return people_of(self.model).everyone()[case["infector"]]

    @property
    def infection_layer(self) -> str | None:
        """The layer that carried the person's latest infection."""
        case = self._contagion.latest_case(self.row)
        if case is None or case["layer"] == NOBODY:
            return None
        return list(self.model.network.layers)[case["layer"]]

    @property
    def doses(self) -> int:
        """The number of vaccine doses that the person has had."""
        return int(self.model.doses_received[self.row])

    def vaccinate(self, efficacy: float = 1.0, *, leaky: bool = False, **options: Any) -> None:
        """Take one dose, as in ``model.vaccinate``."""
        self.model.vaccinate(self, efficacy, leaky=leaky, **options)

    def isolate(self, days: float, layers: str | Sequence[str] | None = None) -> None:
        """Leave some layers, or all, as in ``model.isolate``."""
        self.model.isolate(self, days, layers)

    def is_isolated(self, layer: str | None = None) -> bool:
        """Tell whether the person is out of this layer now, or out of any."""
        return self._outbreak.is_away(self.row, layer)

    def remove(self) -> None:
        """Leave ``model.agents`` and every layer for good. The person is still counted."""
        self._outbreak.remove(np.array([self.row]))
        super().remove()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.node!r}, {self.state.name.lower()}>"


@lru_cache(maxsize=16)
def _exposure_key(seed: int) -> int:
    return derive(seed, "exposures")


def _noting_calls(name: str, method: Callable[..., Any]) -> Callable[..., Any]:
    """Mesa users call ``agents.do("step")`` by habit, and people must not then act twice."""

    @wraps(method)
    def noting(person: Person, *args: Any, **kwargs: Any) -> Any:
        people_of(person.model).last_called[name][person.row] = outbreak_of(person.model).step
        return method(person, *args, **kwargs)

    return noting


def overrides(person_class: type[Person], *names: str) -> list[str]:
    """Return those of these members that a subclass has replaced."""
    if person_class is Person:
        return []
    return [name for name in names if getattr(person_class, name) is not getattr(Person, name)]
