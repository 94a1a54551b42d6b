"""The edge-based compartmental theory, exact for large networks without short loops."""

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiplex_abm.disease.disease import Disease
from multiplex_abm.disease.shorthand import checked_disease
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.network.degree_laws import Law
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.theory.base import Rates
from multiplex_abm.theory.percolation import PercolationTheory
from multiplex_abm.theory.random_contacts import RandomContacts

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

    from multiplex_abm.engine.curves import Grouping


class EdgeBasedModel(PercolationTheory):
    """The simulation's own rule, solved on a large random network with the same joint degrees.

    Let ``D_b`` be a case's infectiousness in layer b, summed over its course. A contact there
    transmits with chance ``T_b = 1 - <exp(-beta_b D_b)>``, and R0 is the spectral radius of::

        K[a, b] = T_b (<k_a k_b> / <k_a> - [a = b])

    With ``psi(theta) = <prod theta_a^k_a>`` and an initial fraction ``e``, the final size is
    ``1 - (1 - e) psi(theta)``, where ``theta_a``, the chance that a contact never transmits, has::

        1 - theta_a = T_a (1 - (1 - e) d_a psi(theta) / <k_a>)

    After one pass over the network, work grows with the distinct joint degrees, and with the cube
    of the layers times the bands. The pairs of a layer of groups are never listed.

    It extends to layers and stages the model of Miller, Slim and Volz, "Edge-based compartmental
    modelling for infectious disease spread", J. R. Soc. Interface 9, 890-906 (2012).

    Args:
        degrees: A ``Multiplex``, or a degree law for each layer's name.
        beta: The rate per contact per day: one number, or one for each layer's name.
        gamma: The recovery rate per day; 0.2 unless ``infectious_period`` or ``disease`` is given.
        initial_fraction: The share of the whole population infectious on day 0.
        dt: The simulation's step in days, or 0 for continuous time.
        independent: Ignore the correlation between a network's layers.
        immune: Who can never be infected: a fraction, at random, or for a network each person's
            probability. They count as susceptible in ``solve``.
        infectious_period: A number of days or a frozen scipy distribution, in place of ``gamma``.
        latent_period: The same, for a wait between being infected and being infectious.
        disease: Stages of your own, in place of ``gamma`` and the two periods. They may not
            depend on the person until a case is no longer infectious.
        by: An attribute of a network's people, such as age. Its groups then mix as they do in the
            network, and not at random, and ``attack_rates`` has a row for each.
        bands: The lower ends of bands of that attribute, as in ``[0, 18, 65]``.

    >>> from multiplex_abm import Poisson
    >>> theory = EdgeBasedModel({"a": Poisson(5), "b": Poisson(6)}, {"a": 0.05, "b": 0.025})
    >>> round(theory.r0, 3), round(theory.final_size, 3), round(theory.outbreak_probability, 3)
    (1.694, 0.689, 0.495)
    """

    def __init__(
        self,
        degrees: Multiplex | Mapping[str, Law],
        beta: Rates,
        gamma: float | None = None,
        initial_fraction: float = 0.001,
        dt: float = 1.0,
        *,
        independent: bool = False,
        immune: ArrayLike = 0.0,
        infectious_period: "float | rv_frozen | None" = None,
        latent_period: "float | rv_frozen | None" = None,
        disease: Disease | None = None,
        by: Hashable = None,
        bands: Iterable[float] | None = None,
    ) -> None:
        disease = checked_disease(disease, gamma, latent_period, infectious_period)
        super().__init__(degrees, beta, initial_fraction, dt, immune, disease)
        if independent and np.ndim(self._at_risk):
            raise NotCoveredError(
                "independent=True cannot be combined with a value of immune for each person, "
                "which ties that person's layers together"
            )
        self._independent = bool(independent)
        self._groups = None if by is None and bands is None else self._grouping(by, bands)

    def stratified(self, by: Hashable, bands: Iterable[float] | None = None) -> "EdgeBasedModel":
        """Return the theory of the same scenario, with this ``by`` and ``bands``."""
        twin = object.__new__(type(self))
        # A cached result has the name of a property of the class.
        vars(twin).update({k: x for k, x in vars(self).items() if not hasattr(type(self), k)})
        vars(twin)["_groups"] = self._grouping(by, bands)
        return twin

    def attack_rates(self) -> pd.DataFrame:
        """Return the ``people`` in each group of ``by``, and the share of them ever infected."""
        groups = self._groups
        if groups is None:
            raise ValueError("attack_rates needs groups: give by=, or call stratified(by, bands)")
        risks = self._contacts.risks(self._final_sent)
        return pd.DataFrame({"people": groups.sizes, "attack_rate": risks}, groups.labels)

    def _grouping(self, by: Hashable, bands: Iterable[float] | None) -> "Grouping":
        from multiplex_abm.engine.curves import Grouping  # brings in the engine

        if self._network is None:
            raise TypeError("by needs a Multiplex, since degree laws have no attributes")
        return Grouping.of(self._network, by, bands)

    @cached_property
    def _contacts(self) -> RandomContacts:
        strata = None if self._groups is None else self._groups.codes
        source = self._network or list(self._laws.values())
        return RandomContacts(source, self._at_risk, self._initial_risk, self._independent, strata)
