"""Whether chains agree: the rank-normalised R-hat, and the effective size."""

import numpy as np
import pandas as pd
from scipy.special import ndtri


def diagnose(chains: np.ndarray) -> tuple[float, float]:
    """Return R-hat and the bulk effective size of one quantity, given a row for each chain."""
    half = chains.shape[1] // 2
    halves = np.vstack([chains[:, :half], chains[:, -half:]])
    if halves.min() == halves.max():
        return 1.0, float(halves.size)
    scores, folded = _normal_scores(halves), _normal_scores(np.abs(halves - np.median(halves)))
    return float(np.fmax(_r_hat(scores), _r_hat(folded))), _effective_size(scores)


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    ranks = pd.Series(draws.ravel()).rank().to_numpy().reshape(draws.shape)
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))


def _variances(chains: np.ndarray) -> tuple[float, float]:
    """Return the variance within a chain, and the estimate of the whole from all of them."""
    within = chains.var(axis=1, ddof=1).mean()
    return within, within * (1 - 1 / chains.shape[1]) + chains.mean(axis=1).var(ddof=1)


@np.errstate(divide="ignore", invalid="ignore")  # a chain may never move
def _r_hat(chains: np.ndarray) -> float:
    within, whole = _variances(chains)
    return np.sqrt(whole / within)


def _effective_size(chains: np.ndarray) -> float:
    length, (within, whole) = chains.shape[1], _variances(chains)
    spectra = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    covariances = np.fft.irfft(np.abs(spectra) ** 2)[:, :length].mean(axis=0) / (length - 1)
    correlations = 1 - (within - covariances) / whole
    # Geyer's rule: the sums of pairs of lags count for as long as they are positive and falling.
    pairs = correlations[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs).clip(0).sum() - 1
    return float(chains.size / max(time, 1 / np.log10(chains.size)))
