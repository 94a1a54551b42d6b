"""The fit of a list that may lack cases, from draws of everyone's history."""

import math
from itertools import combinations

import numpy as np

from multiplex_abm._seeds import stream
from multiplex_abm._text import counted
from multiplex_abm.inference.hidden.draws import INITIAL
from multiplex_abm.inference.hidden.evidence import Evidence
from multiplex_abm.inference.hidden.result import Reconstruction
from multiplex_abm.inference.layers.result import (
    OUTSIDE,
    SAMPLES,
    LayerFit,
    rate_table,
    samples_of,
    share,
)

# A prior with this share of all that is known of a rate is the only word on it, or has a say.
_ALL_PRIOR, _MUCH_PRIOR = 0.999, 0.1
_CONFOUNDED = -0.9  # the correlation of two rates
_UNSETTLED = 1.8  # the ratio of the ends of the reporting share's interval
_FEW_CASES = 100


def sampled_fit(past: Reconstruction, confidence: float) -> LayerFit:
    """Return the rates' medians and credible intervals, and say what the evidence leaves open."""
    draws, names, notes = past.draws, [*past.setting.network.layers, OUTSIDE], []
    rows = dict(zip(names, draws.summary(confidence).tolist(), strict=True))
    for name, weight in zip(names[:-1], draws.prior_weights, strict=False):
        if weight > _ALL_PRIOR:
            rows[name] = [math.nan, 0, math.inf, 0]
            notes.append(f"Nobody at risk met a case in {name!r}, so its rate is unknown.")
        elif weight > _MUCH_PRIOR:
            notes.append(f"Few are known to have escaped {name!r}, so its prior limits its rate.")
    reporting = share(*draws.reporting_interval(confidence))
    if reporting["high"] > _UNSETTLED * reporting["low"]:
        notes.insert(0, _why_unsettled(past.evidence))
    table, rng = rate_table(rows), stream(past.seed, "samples")
    chosen = rng.choice(len(draws.rates), SAMPLES, replace=False)
    rates = draws.rates[chosen]
    # Imports go by the ratio of a draw to the table's rate, and must keep their mean.
    rates[:, -1] *= table["rate"][OUTSIDE] / draws.rates[:, -1].mean()
    correlations = np.corrcoef(draws.rates.T)
    pairs = [x for x in combinations(range(len(names)), 2) if correlations[x] < _CONFOUNDED]
    checks = draws.diagnostics
    notes.append(
        f"The chains agree after {draws.sweeps:,} sweeps from seed {past.seed}: R-hat is at most "
        f"{checks['r_hat'].max():.2f}, and the effective size at least "
        f"{checks['effective_size'].min():,.0f}."
    )
    return LayerFit(
        table,
        confidence,
        math.nan,
        round(np.count_nonzero(draws.source == INITIAL) / len(draws.source)),
        draws.until,
        past.evidence.clock.start_date,
        [[names[place] for place in pair] for pair in pairs],
        [*past.notes, *notes],
        samples_of(table, rates, draws.until, rng).assign(reporting=draws.reporting[chosen]),
        reporting=reporting,
        diagnostics=checks,
        _past=past,
    )


def _why_unsettled(evidence: Evidence) -> str:
    listed = int(evidence.listed.sum())
    if evidence.until is None:
        cause = "with no dates, hidden cases show only in how the listed ones cluster"
    elif listed < _FEW_CASES:
        cause = f"hidden cases show as gaps in chains, and {counted(listed, 'case')} show few"
    else:
        cause = "more hidden cases, at other rates, would leave much the same list"
    return (
        f"The evidence does not settle the reporting share, which widens every interval: {cause}. "
        "Tests would narrow it, and so would a number or a prior for reporting."
    )
