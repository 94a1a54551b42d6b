"""Say plainly when a fit is not to be trusted."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from multiplex_abm.inference.abc.priors import Priors
from multiplex_abm.inference.abc.reporting import Series, distance
from multiplex_abm.inference.abc.sampler import LEAST_ACCEPTANCE, Matches
from multiplex_abm.inference.abc.simulator import Simulator

# On the scale of square roots: twice the noise of counting, and a quarter of the counts.
_MISS_FROM_NOISE, _MISS_AS_A_SHARE = 1.0, 0.125
_REFUSED_WORTH_A_WARNING = 0.01
_FEWEST_EFFECTIVE = 0.1


def cautions(simulator: Simulator, priors: Priors, matches: Matches, rows: np.ndarray) -> list[str]:
    """Return a sentence for each reason to doubt the samples, which are these rows."""
    found = [
        *misfits(simulator.series, matches.counts),
        *_edges(simulator, priors, matches.scores, rows),
    ]
    share, reason = matches.refused
    if share > _REFUSED_WORTH_A_WARNING:
        found.append(
            f"the model refused {share:.0%} of the draws from the priors, which were left out: "
            f"{reason}"
        )
    last = matches.rounds[-1]
    if last["acceptance"] > 2.5 * LEAST_ACCEPTANCE:
        found.append(
            f"the fit stopped after {last['runs']:,} runs while it was still improving, so its "
            "intervals are wider than they need be: raise max_runs"
        )
    if last["effective_samples"] < max(_FEWEST_EFFECTIVE * len(rows), 5):
        found.append(
            f"the {len(rows):,} samples are worth only {last['effective_samples']:,.0f} "
            "independent ones: raise samples, or widen a prior that disagrees with the data"
        )
    return found


def split(series: list[Series], counts: np.ndarray) -> list[np.ndarray]:
    """Return each series' columns of the runs' counts."""
    return np.split(counts, np.cumsum([len(each.days) for each in series])[:-1], axis=1)


def misfits(series: list[Series], counts: np.ndarray) -> Iterator[str]:
    """Describe each column that even the closest of these runs misses widely."""
    for each, simulated in zip(series, split(series, counts), strict=True):
        misses, size = distance(each.counts, simulated), np.sqrt(each.counts.mean())
        if misses.min() > max(_MISS_FROM_NOISE, _MISS_AS_A_SHARE * size):
            best = simulated[misses.argmin()]
            worst = np.abs(np.sqrt(best.clip(0)) - np.sqrt(each.counts)).argmax()
            yield (
                f"the model cannot reproduce {each.name!r}: even the closest run has "
                f"{best[worst]:,.0f} on day {each.days[worst]:g}, where the data have "
                f"{each.counts[worst]:,.0f}. Check the start, the reporting and the priors, and "
                "whether the model lacks something"
            )


def _edges(
    simulator: Simulator, priors: Priors, scores: np.ndarray, rows: np.ndarray
) -> Iterator[str]:
    for column, (name, law) in enumerate(priors.laws.items()):
        for sign, word, edge in zip((1, -1), ("lower", "upper"), law.support(), strict=True):
            # The shares of the prior that lie beyond the interval's end, and beyond the median.
            end, middle = np.quantile(ndtr(sign * scores[rows, column]), [0.025, 0.5])
            if not np.isfinite(edge):
                # Unweighted, since the weights would pull the runs back towards the prior.
                if ndtr(sign * np.median(scores[:, column])) < 0.01:
                    yield f"the data put {name} far in the {word} tail of its prior: widen it"
            elif middle < 0.35 and end < middle / 5 and _can_pass(simulator, priors, name, sign):
                yield f"{name} reaches the {word} edge of its prior, {edge:g}: widen the prior"


def _can_pass(simulator: Simulator, priors: Priors, name: str, sign: int) -> bool:
    """Tell an edge that the user chose from one that the model sets, such as a rate of 0."""
    values, (low, high) = priors.medians(), priors.laws[name].support()
    edge = float(low if sign > 0 else high)
    if isinstance(values[name], int):
        values[name] = round(edge) - sign
    else:
        values[name] = edge - sign * 1e-3 * abs(edge - values[name])
    if name.endswith("initial_infected") and values[name] <= 0:
        return False
    try:
        simulator.prepare(values, 0, simulator.last_day)
    except ValueError:
        return False
    return True
