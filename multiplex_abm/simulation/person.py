"""One person, as a Mesa agent."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, NoReturn

import mesa
import numpy as np

from multiplex_abm._checks import one_of
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.several import refuse_several
from multiplex_abm.simulation.access import outbreak_of, people_of
from multiplex_abm.simulation.carrier import Carrier, PersonInContagion
from multiplex_abm.simulation.contagion import ByContagion

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel


class Person(Carrier, mesa.Agent):
    """A read-write view of one row of the model's arrays.

    Subclass it and name the subclass in the model's ``person_class``. ``step``, ``advance``,
    ``on_infected``, ``on_stage`` and ``on_recovered`` run on every engine. Overriding
    ``catch_infection``, ``hazard_from``, ``neighbors``, ``is_isolated``, ``susceptibility`` or
    ``infectiousness`` selects the agents engine, the only one that calls them. With several
    contagions, ``on_infected`` and ``on_recovered`` are passed the name of one.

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
        is_one = self._outbreak.spec.each[0].name is None
        self._contagion: Any = self._outbreak.contagion if is_one else _Several(self._outbreak)
        self.row = row
        self.node: Hashable = people_of(model).ids[row]

    @cached_property
    def contagions(self) -> Mapping[str, PersonInContagion]:
        """The person's state, stage, factors and latest infection in each of the model's."""
        named = {x.spec.name: x for x in self._outbreak.contagions if x.spec.name}
        return ByContagion({name: PersonInContagion(self, x) for name, x in named.items()})

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for name in overrides(cls, "step", "advance"):
            setattr(cls, name, _noting_calls(name, getattr(cls, name)))

    def step(self) -> None:
        """Act once a step, before transmission. Override it to give people behaviour."""

    def on_infected(self, contagion: str | None = None) -> None:
        """Called after each infection of this person. For initial cases, as step 1 begins."""

    def on_stage(self, stage: str) -> None:
        """Called after the person has entered a stage of the model's ``disease``, for each. With
        several contagions, it is named as in "flu.infectious"."""

    def on_recovered(self, contagion: str | None = None) -> None:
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
    def doses(self) -> int:
        """The number of vaccine doses that the person has had."""
        return int(self.model.doses_received[self.row])

    def vaccinate(
        self, efficacy: float | Mapping[str, float] = 1.0, *, leaky: bool = False, **options: Any
    ) -> None:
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
        each = self.contagions if self._outbreak.spec.each[0].name else {"": self}
        states = ", ".join(f"{name} {x.state.name.lower()}".lstrip() for name, x in each.items())
        return f"<{type(self).__name__} {self.node!r}, {states}>"


class _Several:
    """Stands in for a person's one contagion where there are several, and refuses each use."""

    def __init__(self, outbreak: Outbreak) -> None:
        self._outbreak = outbreak

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):  # as when it is copied
            raise AttributeError(name)
        refuse_several(self._outbreak)


def _noting_calls(name: str, method: Callable[..., Any]) -> Callable[..., Any]:
    """Mesa users call ``agents.do("step")`` by habit, and people must not then act twice."""

    @wraps(method)
    def noting(person: Person, *args: Any, **kwargs: Any) -> Any:
        people_of(person.model).last_called[name][person.row] = outbreak_of(person.model).step
        return method(person, *args, **kwargs)

    noting.unnoted = method  # type: ignore[attr-defined]
    return noting


def overrides(person_class: type[Person], *names: str) -> list[str]:
    """Return those of these members that a subclass has replaced."""
    if person_class is Person:
        return []
    return [name for name in names if getattr(person_class, name) is not getattr(Person, name)]
