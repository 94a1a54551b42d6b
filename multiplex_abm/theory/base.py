"""What the theories share: their results, and the inverse questions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, fraction, layer_rates, number, one_of
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.network.degree_laws import Law
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.theory.curves import Curves, Snapshot
from multiplex_abm.theory.population import law_classes
from multiplex_abm.theory.solvers import solve_for_one

Rates = float | Mapping[str, float]

_SMALLEST_INITIAL_FRACTION = 1e-12  # fewer cases are lost in rounding
_LARGEST_RATE = 1e12


def not_covered(theory: type, feature: str) -> NotCoveredError:
    """Return the error that says what a class of theory, or the public one above it, leaves out."""
    name = next(x.__name__ for x in theory.__mro__ if x.__name__.endswith(("Model", "Theory")))
    error = NotCoveredError(f"{name} does not cover {feature}")
    error.feature = feature
    return error


@contextmanager
def refusing_as(theory: type) -> Iterator[None]:
    """Put the theory's name to a ``NotCoveredError`` whose message is only the feature."""
    try:
        yield
    except NotCoveredError as error:
        raise not_covered(theory, str(error)) from None


def checked_network(network: Multiplex, other: str) -> Multiplex:
    """Return a network, or refuse anything else and name the ``other`` theory that may take it."""
    if not isinstance(network, Multiplex):
        raise TypeError(f"network must be a Multiplex, not {brief(network)}; for laws, use {other}")
    return network


class Theory(ABC):
    """A prediction for one scenario. Each result is computed on first use, and kept."""

    #: Whether people can be infected again, so that it has a prevalence in place of a final size.
    reinfects = False
    _dt, _has_latency = 0.0, False

    def __init__(
        self, degrees: Multiplex | Mapping[str, Law], beta: Rates, initial_fraction: float
    ) -> None:
        self._network = network = degrees if isinstance(degrees, Multiplex) else None
        self._laws = {} if network else law_classes(degrees)
        if network and network.timed_layers:
            name = network.timed_layers[0]
            raise not_covered(
                type(self), f"the timed layer {name!r}; network.averaged() gives its static average"
            )
        self._layers = list(network.layers if network else self._laws)
        self._rates = self._checked_rates(beta)
        self._initial_fraction = fraction("initial_fraction", initial_fraction)
        if 0 < initial_fraction < _SMALLEST_INITIAL_FRACTION:
            raise ValueError(
                f"initial_fraction must be 0 or at least {_SMALLEST_INITIAL_FRACTION:g}, "
                f"not {initial_fraction:g}"
            )

    @abstractmethod
    def _transmission(self, rates: np.ndarray, growth: float = 0.0) -> np.ndarray:
        """Return the cases per contact of each kind, one at age t counting exp(-growth t)."""

    @abstractmethod
    def _radius(self, transmission: np.ndarray) -> float:
        """Return the reproduction number that follows from ``_transmission``."""

    @abstractmethod
    def _layer_matrix(self) -> np.ndarray: ...

    @abstractmethod
    def _find_growth_rate(self) -> float: ...

    @abstractmethod
    def _trajectory(self) -> Iterator[Snapshot]: ...

    def _find_final_size(self) -> float:
        raise not_covered(type(self), "the final size of a disease that reinfects; see prevalence")

    @property
    def beta(self) -> dict[str, float]:
        """Each layer's rate, per contact per day."""
        return self._by_layer(self._rates)

    @cached_property
    def r0(self) -> float:
        """The basic reproduction number: early on, each generation over the one before."""
        return self._reproduction(self._rates)

    @property
    def next_generation_matrix(self) -> pd.DataFrame:
        """Cases through each layer (columns) per case from each layer (rows).

        Its spectral radius is ``r0``.
        """
        rows, columns = pd.Index(self._layers, name="from"), pd.Index(self._layers, name="to")
        return pd.DataFrame(self._layer_matrix(), index=rows, columns=columns)

    @cached_property
    def growth_rate(self) -> float:
        """The early exponential growth of the number infected, per day; negative if R0 < 1."""
        return self._find_growth_rate()

    @property
    def doubling_time(self) -> float:
        """The days in which early cases double; infinite if they do not grow."""
        return math.log(2) / self.growth_rate if self.growth_rate > 0 else math.inf

    @cached_property
    def final_size(self) -> float:
        """The fraction of the population ever infected, initial cases included."""
        is_started = self._initial_fraction or self.reinfects
        return min(float(self._find_final_size()), 1.0) if is_started else 0.0

    @property
    def peak(self) -> float:
        """The largest fraction infectious at one time."""
        return self._curves.peak

    def solve(self, days: float | None = None, *, step: float | None = None) -> pd.DataFrame:
        """Return ``day`` and the fraction of the population in each state.

        The immune count as ``susceptible``, and ``recovered`` includes any dead.

        Args:
            days: The last day. By default, when the outbreak has ended or settled.
            step: The days between rows. By default ``dt``, or 0.1 in continuous time (more for
                an outbreak of over 2,000 days).
        """
        if self.reinfects and days is not None:  # Near the threshold, settling takes far longer.
            last = number("days", days)
            return Curves(self._trajectory(), self._dt, False, last).table(days, step)
        return self._curves.table(days, step)

    def r0_at(self, beta: Rates) -> float:
        """Return R0 at other rates: one number, or one for each layer's name."""
        return self._reproduction(self._checked_rates(beta))

    def rates_for_r0(self, r0: float) -> dict[str, float]:
        """Return the rates, in the present proportions, that give this R0.

        Raises ValueError if none do: a contact transmits at most once, so R0 has a ceiling.
        """
        target = number("r0", r0)
        if target == 0:
            return self._by_layer(0 * self._rates)
        rates = self._rates_reaching(target, 0.0)
        if rates is None:
            most = self._reproduction(_LARGEST_RATE * self._proportions())
            raise ValueError(
                f"no rates give r0 = {target:g}: it is {most:.4g} when every contact transmits"
            )
        return rates

    def rates_for_doubling_time(self, days: float) -> dict[str, float]:
        """Return the rates, in the present proportions, that double early cases in ``days``."""
        rates = self._rates_reaching(1.0, math.log(2) / number("days", days, positive=True))
        if rates is None:
            raise ValueError(
                f"no rates give a doubling time of {days:g} days: "
                "cases do not grow so fast even when every contact transmits"
            )
        return rates

    def elasticities(self) -> dict[str, float]:
        """Return, for each layer, the percentage by which R0 falls when its rate falls by 1%."""
        if self.r0 == 0:
            return dict.fromkeys(self._layers, 0.0)
        nudge = 1e-3
        changes = [
            self._scaled(layer, math.exp(nudge)) - self._scaled(layer, math.exp(-nudge))
            for layer in self._layers
        ]
        return self._by_layer(np.maximum(changes, 0) / (2 * nudge * self.r0))

    def r0_if_closed(self) -> dict[str, float]:
        """Return R0 with each layer closed in turn."""
        return {layer: self._scaled(layer, 0.0) for layer in self._layers}

    def critical_cut(self, layer: str) -> float | None:
        """Return the fraction by which this layer's rate must fall to bring R0 to 1.

        It is 0 if R0 is no more than 1 already, and None if closing the layer is not enough.
        """
        one_of("layer", layer, self._layers)
        if self.r0 <= 1:
            return 0.0
        if self._scaled(layer, 0.0) > 1:
            return None
        return solve_for_one(lambda cut: self._scaled(layer, 1 - cut), 0.0, 1.0)

    def critical_coverage(self, efficacy: float = 1.0, *, leaky: bool = False) -> float | None:
        """Return the fraction to vaccinate, at random, to bring R0 to 1.

        It is 0 if R0 is no more than 1 already, and None if vaccinating everyone is not enough.

        Args:
            efficacy: The share of the vaccinated who become immune.
            leaky: If true, the vaccine instead cuts every recipient's hazard by ``efficacy``.
        """
        efficacy = fraction("efficacy", efficacy)
        if self.r0 <= 1:
            return 0.0
        if not leaky:
            needed = 1 - 1 / self.r0
            return needed / efficacy if needed <= efficacy else None
        bare = self._transmission(self._rates)
        protected = self._transmission((1 - efficacy) * self._rates)
        if self._radius(protected) > 1:
            return None
        return solve_for_one(lambda c: self._radius((1 - c) * bare + c * protected), 0.0, 1.0)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with beta {self.beta}>"

    @cached_property
    def _curves(self) -> Curves:
        return Curves(self._trajectory(), self._dt, self._has_latency)

    def _checked_rates(self, beta: Rates) -> np.ndarray:
        return np.array(list(layer_rates(beta, self._layers).values()))

    def _by_layer(self, values: np.ndarray) -> dict[str, float]:
        return dict(zip(self._layers, values.tolist(), strict=True))

    def _reproduction(self, rates: np.ndarray, growth: float = 0.0) -> float:
        return self._radius(self._transmission(rates, growth))

    def _scaled(self, layer: str, factor: float) -> float:
        """Return R0 with one layer's rate multiplied by ``factor``."""
        rates = self._rates.copy()
        rates[self._layers.index(layer)] *= factor
        return self._reproduction(rates)

    def _proportions(self) -> np.ndarray:
        if not self._rates.any():
            raise ValueError("beta is 0 in every layer, so there are no proportions to keep")
        return self._rates / self._rates.max()

    def _rates_reaching(self, target: float, growth: float) -> dict[str, float] | None:
        proportions = self._proportions()

        def relative(scale: float) -> float:
            return self._reproduction(scale * proportions, growth) / target

        if relative(_LARGEST_RATE) < 1:
            return None
        high = 0.1
        while relative(high) < 1:
            high *= 10
        while relative(high / 10) > 1:
            high /= 10
        return self._by_layer(solve_for_one(relative, high / 10, high) * proportions)
