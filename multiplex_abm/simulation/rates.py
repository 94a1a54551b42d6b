"""The transmission rates, which users and interventions may change between steps."""

from typing import Any

from multiplex_abm._checks import layer_rates
from multiplex_abm.simulation.outbreak import Outbreak
from multiplex_abm.theory.thresholds import tau_and_rho


class Rates:
    """``beta`` is the user's plain dict, so each use looks for edits and checks them."""

    def __init__(self, outbreak: Outbreak, beta: Any) -> None:
        self._outbreak = outbreak
        self.beta = layer_rates(beta, list(outbreak.network.layers))
        self.factors: dict[str, float] = {}  # set by interventions, for one step
        self.changed_in_mid_run = False
        self._checked: dict[str, float] = {}
        self._factors_in_use: dict[str, float] | None = None
        self._effective: dict[str, float] = {}
        self._thresholds: tuple[float, float] | None = None

    def checked(self) -> dict[str, float]:
        """Return the rates before interventions, in the layers' order."""
        if self.beta != self._checked:
            is_edit = bool(self._checked)
            self._checked = layer_rates(self.beta, list(self._outbreak.network.layers))
            self.beta.update(self._checked)
            self._factors_in_use = self._thresholds = None
            self.changed_in_mid_run |= is_edit and self._outbreak.step > 0
        return self._checked

    def effective(self) -> dict[str, float]:
        """Return the rates that act now, and hand them to the kernels."""
        beta = self.checked()
        if self.factors != self._factors_in_use:
            self._factors_in_use = dict(self.factors)
            rates = {name: beta[name] * self.factors.get(name, 1.0) for name in beta}
            self.changed_in_mid_run |= self._outbreak.step > 0 and rates != self._effective
            self._effective = rates
            self._outbreak.set_rates(list(self._effective.values()))
        return self._effective

    def note_other_change(self) -> None:
        """Take in a new layer or recovery rate."""
        self._thresholds = None
        self.changed_in_mid_run |= self._outbreak.step > 0

    def tau_and_rho(self) -> tuple[float, float]:
        """Return the paper's two thresholds."""
        beta = self.checked()
        if self._thresholds is None:
            gamma = self._outbreak.infectious.rate
            self._thresholds = tau_and_rho(self._outbreak.network, list(beta.values()), gamma)
        return self._thresholds
