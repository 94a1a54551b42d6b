"""The R0 that the commands and the page lead with."""

from typing import Any

from multiplex_abm.scenario.generations import SimulatedR0

SEED = 0  # so that the figure depends on the model alone
_NEGLIGIBLE = 0.02


def headline(edge_based: float, simulated: SimulatedR0 | None) -> dict[str, Any]:
    """Return the theory's R0, which has no noise, unless outbreaks contradict it. NaN is none."""
    figures = {"edge_based_r0": edge_based, "simulated_r0": simulated and simulated.to_dict()}
    if simulated and not bears_out(simulated, edge_based):
        return {"r0": simulated.r0, "r0_method": "simulation", **figures}
    return {"r0": edge_based, "r0_method": "edge_based", **figures}


def bears_out(simulated: SimulatedR0, r0: float) -> bool:
    """Tell whether outbreaks agree with a theory's R0."""
    # A first case has no infector among their contacts, so even an exact theory can be under that.
    low = min(simulated.low, simulated.ratios["low"].iloc[1:].max())
    slack = _NEGLIGIBLE * max(simulated.r0, 1)
    return bool(low - slack <= r0 <= simulated.high + slack)
