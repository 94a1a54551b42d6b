"""Priors, each seen as a standard normal score, so that one sampler serves them all."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from scipy.special import ndtr

from multiplex_abm._checks import brief

Values: TypeAlias = dict[str, float]

_LARGEST_SCORE = 7.0  # beyond it, a quantile rounds to 1


class Priors:
    """Independent distributions, by the names of what they describe."""

    def __init__(self, priors: Mapping[str, Any]) -> None:
        for name, law in priors.items():
            _check(name, law)
        self.laws, self.names = dict(priors), list(priors)

    def values_at(self, scores: np.ndarray) -> list[Values]:
        """Return the values for each row of scores."""
        shares = ndtr(scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE))
        columns = [self._quantiles(name, x) for name, x in zip(self.names, shares.T, strict=True)]
        rows = zip(*columns, strict=True) if columns else [()] * len(scores)
        return [dict(zip(self.names, row, strict=True)) for row in rows]

    def medians(self) -> Values:
        """Return the middle of each prior."""
        return self.values_at(np.zeros((1, len(self.names))))[0]

    def _quantiles(self, name: str, shares: np.ndarray) -> list[float]:
        law = self.laws[name]
        values = _quantile_function(law)(shares)
        is_newer_and_discrete = any("Discrete" in each.__name__ for each in type(law).__mro__)
        is_discrete = hasattr(getattr(law, "dist", None), "pmf") or is_newer_and_discrete
        if name.endswith("initial_infected") and law.support()[1] > 1:  # a count, not a fraction
            return np.rint(values).astype(int).tolist()
        return (values.astype(int) if is_discrete and not (values % 1).any() else values).tolist()


def _quantile_function(law: Any) -> Any:
    return getattr(law, "ppf", None) or getattr(law, "icdf", None)


def _check(name: Any, law: Any) -> None:
    if not isinstance(name, str):
        raise TypeError(f"a prior's name must be text, such as 'beta', not {brief(name)}")
    is_family = isinstance(law, type) or hasattr(law, "freeze")
    if _quantile_function(law) is None or (is_family and not hasattr(law, "xk")):
        raise TypeError(
            f"the prior of {name!r} must be a frozen scipy distribution, such as "
            f"stats.uniform(0.5, 4) for 0.5 to 4.5, not {brief(law)}"
        )
    with np.errstate(all="ignore"):
        median = _quantile_function(law)(0.5)
    if np.ndim(median) or not np.isfinite(median):
        raise ValueError(f"the prior of {name!r} must have one finite median, not {brief(median)}")
