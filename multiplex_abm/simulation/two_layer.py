"""The paper's model: a random layer and a small-world layer."""

import inspect
from collections.abc import Iterable, Mapping
from typing import Any

from multiplex_abm._checks import brief
from multiplex_abm._memory import Footprint
from multiplex_abm._seeds import Seed
from multiplex_abm.engine.rates import GivenRate, checked_rate
from multiplex_abm.engine.seeding import initial_count
from multiplex_abm.engine.storage import network_bytes
from multiplex_abm.interventions.base import AnyIntervention
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.network.paper import PaperNetwork
from multiplex_abm.simulation.model import MultiplexModel, seed_of


def _layer_rate(argument: str, layer: str) -> Any:
    def rates(model: "TwoLayerModel") -> dict[str, GivenRate]:
        return model.beta if "_outbreak" in vars(model) else model.__dict__.setdefault("_given", {})

    def assign(model: "TwoLayerModel", rate: GivenRate) -> None:
        rates(model)[layer] = checked_rate(argument, rate)

    return property(lambda model: rates(model)[layer], assign, doc=f"The rate in {layer!r}.")


class TwoLayerModel(MultiplexModel):
    """The model of Rozan, Simoy, Bouzat and Kuperman. Each seed draws a new network.

    Args:
        n: The number of people.
        p: The link probability of the Erdős–Rényi layer, ``"work"``. By default ``5 / n``.
        m: The mean degree of the Watts–Strogatz layer, ``"friends"``: an even number.
        beta1: The rate per contact per day at work.
        beta2: The rate per contact per day among friends.

    The other arguments are those of ``MultiplexModel``.

    >>> model = TwoLayerModel(n=1000, rng=1)
    >>> model.beta
    {'work': 0.05, 'friends': 0.025}
    """

    beta1 = _layer_rate("beta1", "work")
    beta2 = _layer_rate("beta2", "friends")

    def __init__(
        self,
        n: int = 10_000,
        p: float | None = None,
        m: int = 6,
        beta1: GivenRate = 0.05,
        beta2: GivenRate = 0.025,
        gamma: float | None = None,
        initial_infected: float | Iterable[Any] = 10,
        dt: float = 1.0,
        interventions: AnyIntervention | Iterable[AnyIntervention] | None = (),
        engine: str | None = None,
        rng: Seed = None,
        **others: Any,
    ) -> None:
        recipe = PaperNetwork.checked(n, p, m)
        self.n, self.p, self.m = recipe.n, recipe.p, recipe.m
        self.beta1, self.beta2 = beta1, beta2
        initial_count(initial_infected, self.n)  # before the work of drawing a network
        self.seed = seed_of(rng, others.get("scenario"))

        Footprint.collect_if_due()
        layers = self.build_layers()
        for name, pair in layers.items():
            if not (isinstance(pair, tuple) and len(pair) == 2):
                raise TypeError(
                    f"build_layers must give (contacts, beta) for {name!r}, not {brief(pair)}"
                )
        contacts = {name: pair[0] for name, pair in layers.items()}
        super().__init__(
            Multiplex.generate(self.n, contacts, self.seed),
            {name: pair[1] for name, pair in layers.items()},
            gamma,
            initial_infected,
            dt,
            interventions,
            engine,
            self.seed,
            **others,
        )
        self._outbreak.footprint.add(network_bytes(self.network))

    def build_layers(self) -> Mapping[str, tuple[Any, float]]:
        """Return each layer's contacts and rate. Override it to add, change or drop layers.

        The contacts are a generator, or a graph or edges over people 0 to ``n - 1``. It runs
        before Mesa's ``rng`` exists: seed a graph of your own with ``self.seed``.
        """
        layers = PaperNetwork(self.n, self.p, self.m).generators()
        return {"work": (layers["work"], self.beta1), "friends": (layers["friends"], self.beta2)}


def _naming_the_others(own: inspect.Signature) -> inspect.Signature:
    """Return a signature with ``MultiplexModel``'s keywords in place of ``**others``."""
    *named, _ = own.parameters.values()
    inherited = inspect.signature(MultiplexModel.__init__).parameters.values()
    return own.replace(
        parameters=[
            *named,
            *(
                x
                for x in inherited
                if x.kind is x.KEYWORD_ONLY and x.name not in ("contagions", "effects")
            ),
        ]
    )


# Mesa, sweeps, fits and help() read which arguments a model takes from its signature.
vars(TwoLayerModel.__init__)["__signature__"] = _naming_the_others(
    inspect.signature(TwoLayerModel.__init__)
)
