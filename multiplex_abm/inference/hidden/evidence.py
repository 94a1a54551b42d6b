"""What the sampler is told: what was seen of each person, and perhaps the rates.

People are rows of the network, and times are days from day 0.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri

from multiplex_abm._checks import number
from multiplex_abm.disease.disease import Disease
from multiplex_abm.engine.clock import Clock
from multiplex_abm.engine.rates import Varying
from multiplex_abm.inference.abc.priors import Priors
from multiplex_abm.interventions import Import, ScaleLayer
from multiplex_abm.network.multiplex import Multiplex

_SHARES = 2000


class Tests(NamedTuple):
    """A row for each test. It looks for infectiousness as its day begins, as ``Test`` does."""

    person: np.ndarray
    day: np.ndarray
    positive: np.ndarray
    sensitivity: float = 1.0
    specificity: float = 1.0


class Absences(NamedTuple):
    """A row for each spell in which a person met nobody in a layer, which is given by its place."""

    person: np.ndarray
    layer: np.ndarray
    start: np.ndarray
    end: np.ndarray


@dataclass(frozen=True, eq=False)
class Evidence:
    """What was seen of everyone, by the last day observed.

    Each array of days has a value for every person. NaN is a day that is not known. A day after
    ``until``, such as infinity, says that the moment had not come by then.

    Attributes:
        until: The last day observed; or None for a list with no dates, of an outbreak that is over.
        listed: Whether each person is in the list.
        infected, onset, end: The days of infection, of onset, and on which infectiousness ended.
        entered: The day of first entering a stage, by its name.
        onset_of: What an onset is the start of.
        listed_at: The moment at which a case is listed, with the reporting share as its chance. In
            a list by onset of symptoms, no silent case is ever listed.
        notes: What had to be assumed.
        places: For a message, where the first row about each person is.
    """

    until: float | None
    listed: np.ndarray
    infected: np.ndarray
    onset: np.ndarray
    end: np.ndarray
    entered: Mapping[str, np.ndarray]
    onset_of: Literal["symptoms", "infectiousness"]
    listed_at: Literal["onset", "infection"]
    tests: Tests | None
    absences: Absences | None
    clock: Clock
    notes: list[str]
    places: dict[int, str]


class Known(NamedTuple):
    """The values of a model, which are then not estimated.

    Attributes:
        beta: Each layer's mean rate.
        initial: The number of cases that start infectious on day 0, or an array of their rows.
        outside: The rate from outside, per susceptible person per day; None to estimate it.
        susceptibility: A factor on each person's hazard, beside that of the disease.
    """

    beta: Mapping[str, float]
    initial: int | np.ndarray
    outside: float | None = 0.0
    susceptibility: np.ndarray | None = None


class Setting(NamedTuple):
    """What every history has in common. Only a ``known`` model has imports beside its closures."""

    network: Multiplex
    disease: Disease
    interventions: Sequence[ScaleLayer | Import]
    shapes: Mapping[str, Varying]  # of the rates that change over time, each with a mean of 1
    known: Known | None = None


def prior_shares(reporting: object, has_list: bool) -> np.ndarray:
    """Check ``reporting``, and return shares that are equally likely under it."""
    quantiles = (np.arange(_SHARES) + 0.5) / _SHARES
    if reporting is None:
        return quantiles
    if isinstance(reporting, Real):
        return np.array([number("reporting", reporting, 0, 1, positive=has_list)])
    drawn = Priors({"reporting": reporting}).values_at(ndtri(quantiles)[:, None])
    shares = np.array([each["reporting"] for each in drawn], float)
    if not 0 <= shares[0] <= shares[-1] <= 1:
        raise ValueError(
            f"the prior of reporting must lie from 0 to 1, as stats.beta(4, 6) does, but it "
            f"reaches from {shares[0]:.3g} to {shares[-1]:.3g}"
        )
    return shares
