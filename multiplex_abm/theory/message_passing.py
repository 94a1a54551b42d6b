"""Message passing: a prediction for one network, person by person."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiplex_abm._checks import brief
from multiplex_abm.disease.disease import Disease
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.theory.base import Rates
from multiplex_abm.theory.percolation import PercolationTheory

if TYPE_CHECKING:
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

    def __init__(
        self,
        network: Multiplex,
        beta: Rates,
        gamma: float | None = None,
        initial_fraction: float = 0.001,
        dt: float = 1.0,
        *,
        immune: ArrayLike = 0.0,
        infectious_period: Any = None,
        latent_period: Any = None,
        disease: Disease | None = None,
    ) -> None:
        if not isinstance(network, Multiplex):
            raise TypeError(
                f"network must be a Multiplex, not {brief(network)}; "
                "for degree laws, use EdgeBasedModel"
            )
        super().__init__(
            list(network.layers),
            network,
            beta,
            initial_fraction,
            immune,
            dt=dt,
            gamma=gamma,
            infectious_period=infectious_period,
            latent_period=latent_period,
            disease=disease,
        )
        self._network = network

    @property
    def risk(self) -> pd.Series:
        """Each person's chance of ever being infected, by id. Its mean is ``final_size``."""
        risks = cast("ActualContacts", self._contacts).risks(self._final_sent)
        return pd.Series(risks, index=self._network.nodes, name="risk")

    def _build_contacts(self) -> "ActualContacts":
        from multiplex_abm.theory.actual_contacts import ActualContacts  # brings in numba

        return ActualContacts(self._network, self._eligible, self._initial_risk)


class FromNamedCases(MessagePassingModel):
    """Message passing in which these rows, and no others, are the initial cases."""

    def __init__(self, rows: np.ndarray, network: Multiplex, **arguments: Any) -> None:
        super().__init__(network, **arguments)
        self._eligible = np.full(network.n, self._eligible, dtype=np.float64)
        self._eligible[rows] = 1
        self._initial_risk = np.bincount(rows, minlength=network.n) > 0  # type: ignore[assignment]
