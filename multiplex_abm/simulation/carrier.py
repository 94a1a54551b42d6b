"""A person's part in one contagion, and the rule of infection written out in full."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING

from multiplex_abm._seeds import derive
from multiplex_abm.disease.state import State
from multiplex_abm.engine.contagion import ContagionState
from multiplex_abm.engine.kernels.keyed import case_key, uniform
from multiplex_abm.engine.kernels.layout import NOBODY
from multiplex_abm.simulation.access import outbreak_of, people_of

if TYPE_CHECKING:
    from multiplex_abm.simulation.contagion import OneContagion
    from multiplex_abm.simulation.model import MultiplexModel
    from multiplex_abm.simulation.person import Person

_STATES = tuple(State)


class Carrier:
    """The members of a person in a model with one contagion. With several, each of the person's
    ``contagions`` has them instead."""

    model: "MultiplexModel"
    row: int
    _contagion: ContagionState
    _exposures = 0

    @property
    def _person(self) -> "Person":
        return self  # type: ignore[return-value]

    @property
    def _in_model(self) -> "OneContagion":
        return self.model

    def _part_of(self, other: "Person") -> "Carrier":
        """Return another person's part in the same contagion."""
        return other

    def catch_infection(self) -> "tuple[Person, str] | None":
        """Return who infects this susceptible person in this step, and in which layer, if any.

        With n infectious neighbours in a layer, the chance is 1 - exp(-beta n dt), independently
        across layers. The infector is drawn in proportion to their hazard.
        """
        contacts = [
            (other, layer, self.hazard_from(other, layer))
            for layer in self.model.network.layers
            for other in self._person.neighbors(layer)
            if self._part_of(other).state is State.INFECTIOUS
        ]
        total = sum(hazard for _, _, hazard in contacts)
        if total == 0:
            return None
        chance, choice = self._draws(total)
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
        if self._person.is_isolated(layer) or other.is_isolated(layer):
            return 0.0
        layers, by_stage = self.model.network.layers, self._contagion.stage_factors
        if layers[layer].is_edge_list:
            weight = layers[layer].graph[self._person.node][other.node].get("weight", 1.0)
        else:
            weight = people_of(self.model).contacts.of(self.row, layer).get(other.row, 0.0)
        rate = self._in_model.effective_beta[layer] * weight
        rate *= float(self._contagion.unprotected(self.row, self.row + 1).prod())
        rate *= by_stage(self.row)[0] * float(by_stage(other.row)[1][list(layers).index(layer)])
        return min(rate * self._part_of(other).infectiousness * self.susceptibility, 1e300)

    def _draws(self, hazard: float) -> tuple[float, float]:
        """Return two uniform draws of the person's own, which no other person's draws disturb."""
        key = case_key(_exposure_key(self._contagion.seed), self.row, self._exposures)
        self._exposures += 1
        return uniform(key, 0), uniform(key, 1)

    @property
    def state(self) -> State:
        """The class of the person's stage. Setting it works as ``model.set_state`` does."""
        return _STATES[self._contagion.state_of[self.row]]

    @state.setter
    def state(self, state: State) -> None:
        self._in_model.set_state(self._person, state)

    @property
    def stage(self) -> str:
        """The name of the person's stage. Setting it works as ``model.set_stage`` does."""
        return self._contagion.spec.courses.flow.names[self._contagion.stage_of[self.row]]

    @stage.setter
    def stage(self, stage: str) -> None:
        self._in_model.set_stage(self._person, stage)

    @property
    def susceptibility(self) -> float:
        """A factor on every hazard to this person, on top of vaccines. 0 is immune."""
        return self._contagion.factor("susceptibility", self.row)

    @susceptibility.setter
    def susceptibility(self, value: float) -> None:
        self._contagion.set_factor("susceptibility", self.row, value)

    @property
    def infectiousness(self) -> float:
        """A factor on every hazard from this person."""
        return self._contagion.factor("infectiousness", self.row)

    @infectiousness.setter
    def infectiousness(self, value: float) -> None:
        self._contagion.set_factor("infectiousness", self.row, value)

    @property
    def generation(self) -> int | None:
        """The generation of the person's latest infection: 1 for an initial case."""
        case = self._contagion.latest_case(self.row)
        return None if case is None else int(case["generation"])

    @property
    def infection_day(self) -> float | None:
        """The day of the person's latest infection."""
        case = self._contagion.latest_case(self.row)
        return None if case is None else float(self._contagion.spec.clock.days(case["time"]))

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


class PersonInContagion(Carrier):
    """One of a person's ``contagions``."""

    #: When the latest ``catch_infection`` would infect them, in days from the start of the step.
    moment: float

    def __init__(self, person: "Person", contagion: ContagionState) -> None:
        self.model, self.row, self._whole = person.model, person.row, person
        self._contagion, self._name = contagion, str(contagion.spec.name)

    @property
    def _person(self) -> "Person":
        return self._whole

    @property
    def _in_model(self) -> "OneContagion":
        return self.model.contagions[self._name]

    def _part_of(self, other: "Person") -> Carrier:
        return other.contagions[self._name]

    def hazard_from(self, other: "Person", layer: str) -> float:
        """Return the same, with the effects of the two people's stages in other contagions."""
        hazard, spec = super().hazard_from(other, layer), outbreak_of(self.model).spec
        for effect in (x for x in getattr(spec, "effects", ()) if x.on == self._name):
            factors = effect.susceptibility, effect.infectiousness
            for person, factor in zip((self._whole, other), factors, strict=True):
                if factor is not None and effect.holds_in(person.contagions[effect.cause].stage):
                    hazard *= factor
        return hazard

    def _draws(self, hazard: float) -> tuple[float, float]:
        chance, choice = super()._draws(hazard)
        self.moment = -math.log1p(-chance) / hazard
        return chance, choice

    def stands(self, earlier: "list[PersonInContagion]") -> bool:
        """Draw whether an infection stands, once these others have come first in the same step."""
        effects, chance = self._contagion.arrays.effects, 1.0
        for other in (each._contagion for each in earlier if len(effects)):
            chance *= effects["left_if_caught"][other.place, other.stage_of[self.row]]
        key = case_key(_exposure_key(self._contagion.seed), self.row, self._exposures)
        return uniform(key, 2) < chance

    def __repr__(self) -> str:
        return f"<{self._whole.node!r} in {self._name!r}, {self.stage}>"


@lru_cache(maxsize=64)
def _exposure_key(seed: int) -> int:
    return derive(seed, "exposures")
