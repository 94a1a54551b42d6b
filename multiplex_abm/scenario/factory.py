"""The one way in which ensembles, sweeps and the page make runs."""

import copy
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from multiplex_abm._checks import brief
from multiplex_abm.engine.spec import Spec
from multiplex_abm.network.paper import PaperNetwork
from multiplex_abm.simulation.access import is_compiled_throughout, people_of, record_of

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel


class Factory(ABC):
    """Makes the run of any seed: as a ``Spec`` if it needs no model, and else as a model."""

    @abstractmethod
    def model(self, seed: int) -> "MultiplexModel":
        """Return the run as a model, on day 0."""

    @abstractmethod
    def spec(self, seed: int) -> Spec | None:
        """Return what to simulate, if that is all there is to the run.

        Seeds that share a network get the very same object, unless they are a fit's: there each
        seed picks its own rates, stays and measures.
        """

    @property
    @abstractmethod
    def is_users_code(self) -> bool:
        """Whether building a run calls code of the user's own."""

    def sample(self, seed: int) -> list[float]:
        """Return the numbers that this run takes from a fit's samples."""
        return []


@dataclass(frozen=True)
class Edits:
    """What to do to a model once it is built.

    ``source`` is the model on which they were first made. Wherever they refer to it, their copies
    refer to the new one.
    """

    beta: Mapping[str, float] = field(default_factory=dict)
    gamma: float | None = None
    attributes: Mapping[str, Any] = field(default_factory=dict)
    interventions: tuple[Any, ...] = ()
    model_reporters: Mapping[str, Any] = field(default_factory=dict)
    agent_reporters: Mapping[str, Any] = field(default_factory=dict)
    source: Any = None

    def __bool__(self) -> bool:
        return any(value for name, value in vars(self).items() if name != "source")

    def make(self, model: "MultiplexModel") -> None:
        """Make them."""

        def copied(value: Any) -> Any:
            with suppress(TypeError):  # an open file or a lock is shared instead
                return copy.deepcopy(value, {id(self.source): model})
            return value

        model.beta.update({name: x for name, x in self.beta.items() if name in model.beta})
        if self.gamma is not None:
            model.gamma = self.gamma
        for name, value in self.attributes.items():
            setattr(model, name, copied(value))
        for intervention in self.interventions:
            model.add_intervention(intervention)
        if self.model_reporters or self.agent_reporters:
            model.add_reporters(copied(self.model_reporters), copied(self.agent_reporters))


class CallFactory(Factory):
    """Calls a model's class, or a function that returns a model, with the seed as ``rng``.

    Args:
        copies_arguments: Give each call its own copies, so that no run can affect the next.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        kwargs: Mapping[str, Any],
        args: tuple[Any, ...] = (),
        edits: Edits | None = None,
        copies_arguments: bool = False,
    ) -> None:
        self.function, self.args, self.kwargs = function, args, dict(kwargs)
        self.edits, self._copies_arguments = edits or Edits(), copies_arguments
        parameters = inspect.signature(function).parameters
        self._takes_rng = "rng" in parameters or _takes_any(parameters)
        if isinstance(function, type) and not self._takes_rng:
            raise TypeError(
                f"{function.__name__} must take rng, so that each run can have its own seed"
            )
        self._rng_place = list(parameters).index("rng") if "rng" in parameters else len(args)
        self._first: tuple[int, Spec | None, PaperNetwork | None] | None = None

    def with_edits(self, edits: Edits) -> "CallFactory":
        """Return the factory with these edits in place of its own, even if they are none."""
        return CallFactory(self.function, self.kwargs, self.args, edits, self._copies_arguments)

    def changed(self, arguments: Mapping[str, Any], edits: Edits | None = None) -> "CallFactory":
        """Return the factory with other arguments, or other edits."""
        parameters, edits = inspect.signature(self.function).parameters, edits or self.edits
        args, kwargs = list(self.args), dict(self.kwargs)
        by_place = [x.name for x in parameters.values() if x.kind is x.POSITIONAL_OR_KEYWORD]
        by_hand = {"beta": edits.beta, "gamma": edits.gamma}
        for name, value in arguments.items():
            if name not in parameters and not _takes_any(parameters):
                raise TypeError(f"{self.function.__name__} must take the argument {name}")
            if by_hand.get(name.rstrip("12")):
                raise ValueError(f"{name} is given, but was also set by hand on the template")
            if name in by_place[: len(args)]:
                args[by_place.index(name)] = value
            else:
                kwargs[name] = value
        if "interventions" in arguments:
            edits = replace(edits, interventions=())
        return CallFactory(self.function, kwargs, tuple(args), edits, self._copies_arguments)

    def model(self, seed: int) -> "MultiplexModel":
        from multiplex_abm.simulation.model import MultiplexModel

        args = list(self.args)
        kwargs = copy.deepcopy(self.kwargs) if self._copies_arguments else dict(self.kwargs)
        if not self._takes_rng:
            args.insert(0, seed)
        elif self._rng_place < len(args) and "rng" not in kwargs:
            args[self._rng_place] = seed
        else:
            kwargs["rng"] = seed
        model = self.function(*args, **kwargs)
        if not isinstance(model, MultiplexModel):
            name = getattr(self.function, "__name__", "model")
            raise TypeError(f"{name} must build a MultiplexModel, not {brief(model)}")
        self.edits.make(model)
        return model

    def spec(self, seed: int) -> Spec | None:
        if self.is_users_code or self.edits:
            return None
        if self._first is None:
            self._first = seed, *_spec_and_recipe(self.model(seed))
        first_seed, spec, recipe = self._first
        if spec is None or recipe is None or seed == first_seed:
            return spec
        return replace(spec, network=recipe.draw(seed))

    @property
    def is_users_code(self) -> bool:
        from multiplex_abm.simulation.model import MultiplexModel
        from multiplex_abm.simulation.two_layer import TwoLayerModel

        return self.function is not MultiplexModel and self.function is not TwoLayerModel


def _spec_and_recipe(model: Any) -> tuple[Spec | None, PaperNetwork | None]:
    """Return the spec of a new model of ours, if that is all of it, and how it draws networks."""
    if not is_compiled_throughout(model) or people_of(model).created is not None:
        return None, None
    recipe = PaperNetwork(model.n, model.p, model.m) if hasattr(model, "build_layers") else None
    return record_of(model).spec, recipe


def _takes_any(parameters: Mapping[str, inspect.Parameter]) -> bool:
    return any(each.kind is each.VAR_KEYWORD for each in parameters.values())


def named_parameters(function: Callable[..., Any]) -> dict[str, tuple[Any, inspect.Parameter]]:
    """Return each argument that can be named, with the class or function that names it.

    A class's ``**kwargs`` are taken to go on to its parents.
    """
    found: dict[str, tuple[Any, inspect.Parameter]] = {}
    classes = [each for each in getattr(function, "__mro__", ()) if "__init__" in vars(each)]
    for owner in classes or [function]:
        parameters = inspect.signature(owner.__init__ if classes else owner).parameters
        listed = list(parameters.values())[1 if classes else 0 :]
        named = (x for x in listed if x.kind not in (x.VAR_KEYWORD, x.VAR_POSITIONAL))
        found = {x.name: (owner, x) for x in named} | found
        if not _takes_any(parameters):
            break
    return found
