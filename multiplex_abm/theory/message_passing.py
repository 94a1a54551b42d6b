"""Message passing: a prediction for one network, person by person."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiplex_abm.disease.disease import Disease
from multiplex_abm.disease.shorthand import checked_disease
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.theory.base import Rates, checked_network
from multiplex_abm.theory.percolation import PercolationTheory

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

    from multiplex_abm.theory.actual_contacts import ActualContacts


class MessagePassingModel(PercolationTheory):
    """The simulation's own rule, solved on this very network as if it had no loops.

    With ``T`` a pair's chance of transmitting, and ``e`` the initial fraction, the chance
    ``x(i, j)`` that i infects j, were j never to infect i, and each person's risk are::

        x(i, j) = T(i, j) (1 - (1 - e) prod_{k != j} (1 - x(k, i)))
        risk(i) = 1 - (1 - e) prod_k (1 - x(k, i))

    R0 is the spectral radius of the non-backtracking matrix, weighted by ``T``. The theory sees
    overlap between layers and who is joined to whom. Risks are exact on a tree, and short loops
    make them too high.

    Memory, and the time of a sweep, are linear in the pairs. Those of a layer of groups are listed
    too, and ``NotCoveredError`` says so if they would not fit.

    The method is that of Karrer and Newman, "Message passing approach for general epidemic
    models", Phys. Rev. E 82, 016101 (2010).

    The arguments are those of ``EdgeBasedModel``, but there must be a network, and it needs no
    ``by``.

    >>> net = Multiplex({"home": [("ann", "bo")], "work": [("bo", "cy")]})
    >>> MessagePassingModel(net, beta=0.2, initial_fraction=0.1, dt=0).risk.round(3).to_dict()
    {'ann': 0.165, 'bo': 0.188, 'cy': 0.165}
    """

    _network: Multiplex

    def __init__(
        self,
        network: Multiplex,
        beta: Rates,
        gamma: float | None = None,
        initial_fraction: float = 0.001,
        dt: float = 1.0,
        *,
        immune: ArrayLike = 0.0,
        infectious_period: "float | rv_frozen | None" = None,
        latent_period: "float | rv_frozen | None" = None,
        disease: Disease | None = None,
    ) -> None:
        network = checked_network(network, "EdgeBasedModel")
        disease = checked_disease(disease, gamma, latent_period, infectious_period)
        super().__init__(network, beta, initial_fraction, dt, immune, disease)

    @property
    def risk(self) -> pd.Series:
        """Each person's chance of ever being infected, by id. Its mean is ``final_size``."""
        risks = self._contacts.risks(self._final_sent)
        return pd.Series(risks, index=self._network.nodes, name="risk")

    @cached_property
    def _contacts(self) -> "ActualContacts":
        from multiplex_abm.theory.actual_contacts import ActualContacts  # brings in numba

        return ActualContacts(self._network, self._at_risk, self._initial_risk)


class FromNamedCases(MessagePassingModel):
    """Message passing in which these rows, and no others, are the initial cases."""

    def __init__(self, rows: np.ndarray, network: Multiplex, **arguments: Any) -> None:
        super().__init__(network, **arguments)
        self._at_risk = np.full(network.n, self._at_risk, dtype=np.float64)
        self._at_risk[rows] = 1
        self._initial_risk = np.bincount(rows, minlength=network.n) > 0  # type: ignore[assignment]
