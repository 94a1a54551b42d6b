"""The latent and infectious periods that a line list shows, and what hiding them costs."""

from typing import TypedDict

import numpy as np

from multiplex_abm.disease.stay import ROUNDING, Stay
from multiplex_abm.inference.layers.histories import Histories
from multiplex_abm.network.multiplex import Multiplex

_MOST_UNSEEN = 0.05  # the share of periods that may be longer than any that ended
_TAILS = (np.arange(1000) + 0.5) / 1000


class Period(TypedDict):
    """Its mean and standard deviation in days, and the number of cases in which it ended."""

    mean: float
    sd: float
    cases: int


def periods_seen(
    infected: np.ndarray, onset: np.ndarray, end: np.ndarray, until: float, names: list[str]
) -> dict[str, Period | None]:
    """Return these periods, but for a latent one that the list does not show to last.

    A day that is not known is NaN, and one that is still to come is infinite.
    """
    infected = np.where(infected > 0, infected, np.nan)  # initial cases skip latency
    bounds = {"latent_period": (infected, onset), "infectious_period": (onset, end)}
    periods = {}
    for name in names:
        is_seen = (bounds[name][0] <= until) & ~np.isnan(bounds[name][1])
        start, stop = (days[is_seen] for days in bounds[name])
        lengths = np.round(np.minimum(stop, until) - start, 6)
        if lengths.any() or name == "infectious_period":
            periods[name] = _kaplan_meier(lengths, stop <= until)
    return periods


def law_of(period: Period) -> float | dict[str, str | float]:
    """Return a period as a scenario would have it: a gamma distribution, or a fixed length."""
    mean, sd = period["mean"], period["sd"]
    return {"distribution": "gamma", "a": (mean / sd) ** 2, "scale": sd**2 / mean} if sd else mean


def draws_of_means(
    periods: dict[str, Period | None], size: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Return draws of the mean of each period that varies."""
    draws = {}
    for name, period in periods.items():
        if period and period["sd"]:
            shape = period["cases"] * (period["mean"] / period["sd"]) ** 2
            draws[name] = rng.gamma(shape, period["mean"] / shape, size)
    return draws


def _kaplan_meier(lengths: np.ndarray, has_ended: np.ndarray) -> Period | None:
    order = np.lexsort((~has_ended, lengths))
    lengths, has_ended = lengths[order], has_ended[order]
    lasting = np.cumprod(1 - has_ended / np.arange(len(lengths), 0, -1))
    if not lengths.any() or lasting[-1] > _MOST_UNSEEN:
        return None
    chances = -np.diff(lasting, prepend=1)
    # The few that outlast them all are taken to have no memory.
    lengths = np.append(lengths, lengths[-1] + chances @ lengths)
    chances = np.append(chances, lasting[-1])
    mean = float(chances @ lengths)
    sd = float(np.sqrt(chances @ (lengths - mean) ** 2))
    return Period(mean=round(mean, 6), sd=round(sd, 6), cases=int(has_ended.sum()))


def overdispersion(
    network: Multiplex, histories: Histories, period: Stay | None, caused: np.ndarray
) -> np.ndarray:
    """Return how many times each source's cases vary more than the likelihood takes them to.

    It treats the contacts of a case as independent, but where the end is unknown they share one
    period. That adds its squared coefficient of variation, times the others infected by one case.
    """
    is_infectious = np.isfinite(histories.onset)
    people = histories.cases.people[is_infectious & np.isnan(histories.end)]
    if period is None or not len(people):
        return np.ones(len(caused))
    lengths = period.in_steps(histories.dt).quantile_above(_TAILS) * np.ones(len(_TAILS))
    if histories.dt:
        lengths = np.ceil(lengths / histories.dt - ROUNDING)
    spread = lengths.var() / (lengths.mean() ** 2 or 1)
    # A case infects in proportion to their degree, so compare the pairs of contacts with contacts.
    siblings = np.zeros(len(caused))
    for place, layer in enumerate(network.layers.values()):
        degrees = layer.degrees[people].astype(float)
        contacts = layer.degrees[histories.cases.people[is_infectious]].sum(dtype=float)
        siblings[place] = caused[place] * (degrees @ (degrees - 1)) / (contacts**2 or 1)
    return 1 + spread * siblings
