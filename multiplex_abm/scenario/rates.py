"""A scenario's rates: as it gives them, or those that make its R0."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from multiplex_abm._seeds import derive
from multiplex_abm.disease.old_rounding import rounded_up
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.rates import Rate
from multiplex_abm.engine.record import Record
from multiplex_abm.engine.spec import Spec
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.scenario.generations import networks_to_draw, require_an_end
from multiplex_abm.scenario.networks import NetworkSource
from multiplex_abm.scenario.r0_curve import CeilingError, Points, hazard_for, total_hazard

DEFAULT_R0 = 2.0
FALLBACK_RATE = 0.05
PAPER_RATES = {"work": 0.05, "friends": 0.025}


@dataclass(frozen=True)
class R0Curve:
    """R0 against a factor on some rates.

    Attributes:
        arguments: The rest of what ``Spec.checked`` takes.
        points: What has been measured of the curve, which copies of a scenario share.
    """

    source: NetworkSource
    proportions: Mapping[str, Rate]
    arguments: Mapping[str, Any]
    points: Points

    def rates_for(self, r0: float | None, stand_in: "R0Curve | None" = None) -> Mapping[str, Rate]:
        """Return the rates that make this R0, or else the default where any rates can.

        Args:
            stand_in: A curve so like this one that it is measured instead.
        """
        first, measured = self._spec(0), stand_in or self

        def specs() -> list[Spec]:
            # Every run gets the same rates, so pool a few networks where each has its own.
            count = 1 if self.source.fixed else networks_to_draw(self.source.n)
            draws = range(0 if stand_in else 1, count)
            return [*([] if stand_in else [first]), *map(measured._spec, draws)]

        try:
            require_an_end(first)
            target = DEFAULT_R0 if r0 is None else r0
            hazard = hazard_for(target, specs, measured.points, measured.source.n)
        except (CeilingError, NotCoveredError) as error:
            if r0 is None:
                return self.proportions
            if isinstance(error, NotCoveredError):
                error.args = (f"r0 cannot set the rates, so give beta: {error}",)
            raise
        factor = hazard and hazard / total_hazard(first)
        return {layer: rate * factor for layer, rate in self.proportions.items()}

    def rates_under_old_rounding(self, r0: float) -> dict[str, float]:
        """Return the rates for an R0 as a fit of 0.2.0 found them: by the edge-based theory."""
        from multiplex_abm.theory.recognition import Theories

        arguments: dict[str, Any] = {**self.arguments, "immune_period": None}
        spec = Spec.checked(self.source.network(0), self.proportions, **arguments)
        start = averaged_start(replace(spec, disease=rounded_up(spec.disease)), 0)
        return Theories().of(start, "edge_based").rates_for_r0(r0)

    def _spec(self, draw: int) -> Spec:
        network = self.source.network(derive(0, "r0", draw))
        return Spec.checked(network, self.proportions, **{**self.arguments, "initial_infected": 1})


def rounded(value: Any) -> Any:
    """Round each real number to a power of √2."""
    if isinstance(value, Mapping):
        return {key: rounded(item) for key, item in value.items()}
    is_real = isinstance(value, float) and 0 < value < math.inf
    return 2 ** (round(2 * math.log2(value)) / 2) if is_real else value


def day_zero(spec: Spec, seed: int) -> Record:
    """Return a run before its first step."""
    outbreak = Outbreak(spec, seed)
    outbreak.start()
    return outbreak.record()


def averaged_start(spec: Spec, seed: int) -> Record:
    """Return day 0 as the theories take it, with any timed layers averaged."""
    return day_zero(replace(spec, network=spec.network.averaged()), seed)
