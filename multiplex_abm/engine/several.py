"""Several contagions among the same people, and what each does to the others."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np

from multiplex_abm._checks import brief, listing, number, one_of
from multiplex_abm.disease.disease import Disease, flow_of
from multiplex_abm.disease.flow import SUSCEPTIBLE
from multiplex_abm.disease.shorthand import checked_disease
from multiplex_abm.disease.state import State
from multiplex_abm.engine.columns import JointColumns
from multiplex_abm.engine.kernels.layout import EFFECT, MOST_CONTAGIONS
from multiplex_abm.engine.rates import GivenRates, is_by_layer
from multiplex_abm.engine.spec import Spec
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.network.multiplex import Multiplex


@dataclass(frozen=True, eq=False)
class Contagion:
    """One of several things that spread in a model: a disease, a variant, or a piece of news.

    Args:
        beta: The rate per contact per day, as in the model: one, or one for each layer that
            carries it.
        disease: Its stages. In their place, ``gamma`` and the periods are as in the model.
        initial_infected: A count, a fraction under 1, or a list of ids.

    >>> Contagion({"online": 0.15}, gamma=0.6, immune_period=0).initial_infected
    10
    """

    beta: GivenRates
    disease: Disease | None = None
    initial_infected: float | Iterable[Any] = 10
    _: KW_ONLY
    gamma: float | None = None
    latent_period: Any = None
    infectious_period: Any = None
    immune_period: Any = None

    def __post_init__(self) -> None:
        _stages_of(self)

    def rates_in(self, layers: Iterable[str]) -> GivenRates:
        """Return ``beta``, with 0 for each of these layers that it leaves out."""
        beta: Any = self.beta
        beta = beta.to_dict() if is_by_layer(beta) else beta
        return {**dict.fromkeys(layers, 0.0), **beta} if isinstance(beta, Mapping) else beta

    def __repr__(self) -> str:
        given = (f"{name}={brief(x)}" for name, x in vars(self).items() if x is not None)
        return f"Contagion({', '.join(given)})"


def _stages_of(contagion: Contagion) -> list[str]:
    periods = contagion.latent_period, contagion.infectious_period, contagion.immune_period
    return flow_of(checked_disease(contagion.disease, contagion.gamma, *periods)).names


@dataclass(frozen=True)
class Effect:
    """What being in a stage of one contagion does to a person's part in another.

    Args:
        of: A contagion and its stage, as in ``"news.infectious"``. A contagion alone stands for
            all its stages but susceptible.
        on: The contagion that is affected.
        susceptibility: A factor on every hazard to the person. 0 is full immunity.
        infectiousness: A factor on every hazard from them.
        infects: Whether they catch it at once, whenever they can, as a case with no infector.

    >>> Effect("alpha", on="delta", susceptibility=0.4)
    Effect('alpha', on='delta', susceptibility=0.4)
    """

    of: str
    on: str
    _: KW_ONLY
    susceptibility: float | None = None
    infectiousness: float | None = None
    infects: bool | None = None

    def __post_init__(self) -> None:
        for name in ("of", "on"):
            if not isinstance(value := getattr(self, name), str):
                raise TypeError(f"Effect: {name} must be a contagion's name, not {brief(value)}")
        if self.susceptibility is self.infectiousness is self.infects is None:
            raise ValueError("an Effect needs susceptibility, infectiousness or infects")
        for name in ("susceptibility", "infectiousness"):
            if getattr(self, name) is not None:
                number(f"Effect: {name}", getattr(self, name))
        one_of("Effect: infects", self.infects, (True, False, None))
        if self.cause == self.on:
            raise ValueError(
                f"Effect: {self.on!r} cannot act on itself; its own stages have a susceptibility "
                "and an infectiousness"
            )

    @property
    def cause(self) -> str:
        """The contagion that acts."""
        return self.of.partition(".")[0]

    def holds_in(self, stage: str) -> bool:
        """Tell whether it acts on someone in this stage of its cause."""
        return stage != SUSCEPTIBLE if self.of == self.cause else self.of == f"{self.cause}.{stage}"

    def __repr__(self) -> str:
        given = (f"{name}={x!r}" for name, x in vars(self).items() if x is not None)
        return f"Effect({', '.join(given).removeprefix('of=')})"


def refuse_several(holder: Any) -> NoReturn:
    """Raise the error for a figure or a tool that takes one contagion. The holder is a
    ``JointSpec``, or has one."""
    names = list(getattr(holder, "spec", holder).contagions)
    raise NotCoveredError(
        f"this is for a single contagion, but the model has contagions ({listing(names)}): "
        f"each has its own state and results, as model.contagions[{names[0]!r}]"
    )


#: In place of a member that only a single contagion has.
OF_ONE: Any = property(refuse_several)


@dataclass(frozen=True, eq=False)
class JointSpec(Spec):
    """A run of named contagions. Whatever reads a single one's members from it is refused.

    Attributes:
        contagions: Each one's spec, in the user's order. What they share is in ``each``.
    """

    contagions: Mapping[str, Spec] = field(default_factory=dict)
    effects: tuple[Effect, ...] = ()

    disease: ClassVar[Any] = OF_ONE  # type: ignore[misc]
    beta: ClassVar[Any] = OF_ONE  # type: ignore[misc]
    initial_cases: ClassVar[Any] = OF_ONE  # type: ignore[misc]
    reports_stages: ClassVar[Any] = OF_ONE  # type: ignore[misc]
    courses = OF_ONE

    @cached_property
    def each(self) -> list[Spec]:
        """In order of their names, so that the order of declaration changes no outbreak."""
        shared = {name: getattr(self, name) for name in _SHARED}
        deadly = {k for k, x in self.contagions.items() if State.DEAD in x.courses.flow.states}
        return [
            replace(self.contagions[name], **shared, dies_otherwise=bool(deadly - {name}))
            for name in sorted(self.contagions)
        ]

    def places_of(self, names: str | Iterable[str] | None, what: str) -> list[int]:
        known = sorted(self.contagions)
        if names is None and len(known) > 1:
            raise ValueError(f"{what} must say which of the contagions it means: {listing(known)}")
        chosen = known if names is None else [names] if isinstance(names, str) else names
        return sorted({known.index(one_of(what, name, known)) for name in chosen})

    def with_contagion(self, spec: Spec) -> "JointSpec":
        own = replace(spec, dies_otherwise=False)
        return replace(self, contagions={**self.contagions, str(spec.name): own})

    @cached_property
    def effect_tables(self) -> list[np.ndarray]:
        """For each contagion, its ``Arrays.effects``."""
        return [_effect_table(spec, self.each, self.effects) for spec in self.each]

    @cached_property
    def columns(self) -> JointColumns:  # type: ignore[override]
        own = {str(spec.name): spec.columns for spec in self.each}
        return JointColumns(own, list(self.contagions), self.clock, self.has_costs)

    def row(self, tally: list[int]) -> tuple[Any, ...]:
        rows = [spec.row(tally[part]) for spec, part in zip(self.each, self.parts, strict=True)]
        return self.columns.joined(rows, self.columns.costs(tally))

    def series(self, history: np.ndarray) -> list[list[Any]]:
        pairs = zip(self.each, self.parts, strict=True)
        series = [spec.series(history[:, part]) for spec, part in pairs]
        return list(self.columns.joined(series, self.columns.costs_over_time(history)))

    @property
    def parts(self) -> list[slice]:
        return self.columns.parts

    def unusual_setting(self) -> str:
        return "several contagions"


_SHARED = ("network", "clock", "max_days", "keep_transmissions", "random_start")


def checked_spec(
    network: Multiplex, *, contagions: Any = None, effects: Any = None, **arguments: Any
) -> Spec:
    """Read a model's arguments, with one contagion or with several."""
    if contagions is None:
        if getattr(effects, "ndim", 0) or effects:
            raise ValueError("effects act between contagions, so they need contagions=")
        if arguments.get("beta") is None:
            raise TypeError("a model needs beta, the rate per contact per day, or contagions")
        return Spec.checked(network, **arguments)
    for name in (each.name for each in fields(Contagion)):
        if arguments.pop(name, None) is not None:
            raise ValueError(f"give contagions or {name}, not both: each Contagion has its own")
    interventions, specs = tuple(arguments.pop("interventions", ())), {}
    # First alone, so that a mistake in what they share is not laid at one contagion's door.
    shared = Spec.checked(network, 0, 0, **arguments, infectious_period=arguments.get("dt", 1))
    for name, contagion in checked_contagions(contagions).items():
        own: dict[str, Any] = vars(contagion) | {"beta": contagion.rates_in(network.layers)}
        try:
            specs[name] = replace(Spec.checked(network, **own, **arguments), name=name)
        except (ValueError, TypeError) as error:
            error.args = (f"contagion {name!r}: {error}",)
            raise
    spec = JointSpec(
        **{name: getattr(shared, name) for name in _SHARED},
        interventions=interventions,
        contagions=specs,
        effects=checked_effects(effects, contagions),
    )
    for intervention in interventions:
        intervention.check(spec, 0.0)
    return spec


def checked_contagions(contagions: Any) -> Mapping[str, Contagion]:
    """Return a model's argument of that name, or raise."""
    if not isinstance(contagions, Mapping) or not contagions:
        hint = "; batch_run sweeps over a dict's keys, so wrap the dict in a list"
        raise TypeError(
            f"contagions must be a dict from names to Contagion, not {brief(contagions)}"
            + (hint if isinstance(contagions, str) else "")
        )
    if len(contagions) > MOST_CONTAGIONS:
        raise ValueError(f"contagions can hold {MOST_CONTAGIONS}, not {len(contagions):,}")
    for name, contagion in contagions.items():
        if not isinstance(name, str) or not name or "." in name:
            raise ValueError(f"a name in contagions must be text with no dot, not {brief(name)}")
        if not isinstance(contagion, Contagion):
            raise TypeError(f"contagions[{name!r}] must be a Contagion, not {brief(contagion)}")
    return contagions


def checked_effects(effects: Any, contagions: Mapping[str, Contagion]) -> tuple[Effect, ...]:
    """Return the effects, if each names contagions and a stage that there are."""
    is_list = isinstance(effects, list | tuple) and all(isinstance(x, Effect) for x in effects)
    if effects is not None and not is_list:
        hint = "; batch_run sweeps over a list, so wrap it in another"
        raise TypeError(
            f"effects must be a list of Effect, not {brief(effects)}"
            + (hint if isinstance(effects, Effect) else "")
        )
    for effect in effects or ():
        one_of(f"on, in {effect},", effect.on, contagions)
        cause = contagions[one_of(f"the contagion of {effect}", effect.cause, contagions)]
        if effect.of != effect.cause:
            stage = effect.of.partition(".")[2]
            one_of(f"the stage of {effect}", stage, _stages_of(cause))
    return tuple(effects or ())


def _effect_table(affected: Spec, each: list[Spec], effects: tuple[Effect, ...]) -> np.ndarray:
    own = [effect for effect in effects if effect.on == affected.name]
    width = max(len(spec.courses.flow.names) for spec in each)
    table = np.zeros((len(each) if own or affected.dies_otherwise else 0, width), EFFECT)
    table[...] = 1, 1, 1, False
    for row, spec in zip(table, each, strict=False):
        flow = spec.courses.flow
        for cell, stage, state in zip(row, flow.names, flow.states, strict=False):
            # The dead may still be listed among another contagion's active cases.
            cell["infectiousness"] = not (affected.dies_otherwise and state is State.DEAD)
            for effect in own:
                if effect.cause == spec.name and effect.holds_in(stage):
                    cell["infects"] |= bool(effect.infects)
                    for name in ("susceptibility", "infectiousness"):
                        cell[name] *= 1 if (factor := getattr(effect, name)) is None else factor
        before = row["susceptibility"]
        after = before[: len(flow.names)] @ _first_stay(spec)
        np.divide(after, before, out=row["left_if_caught"], where=before > after)
    return table


def _first_stay(spec: Spec) -> np.ndarray:
    """Return the chance that a new case is in each stage, once past those that take no time."""
    course = spec.courses.kinds[0]
    passes = np.array([stay is not None and stay.mean == 0 for stay in course.stays])
    shares = 1.0 * (np.arange(len(passes)) == 1)
    for _ in passes:
        shares = shares * ~passes + (shares * passes) @ course.chances
    return shares
