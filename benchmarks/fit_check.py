"""How often the check of a fit objects: to the model's own outbreaks, and to a common source.

python benchmarks/fit_check.py [OUTBREAKS]
"""

import sys

import numpy as np
from scipy import stats

import multiplex_abm as mx

TOWN = mx.generate_town(500, rng=1)
BETA = {"home": 0.12, "school": 0.012, "work": 0.03, "community": 0.03}
PERIODS = {"latent_period": stats.gamma(4, scale=0.5), "infectious_period": stats.gamma(4, scale=1)}
MEAL = mx.Import(on={10: 80})
# A factor on the rates, and any common source.
KINDS = {"person to person": (1, None), "a meal, then spread": (0.5, MEAL), "a meal": (0, MEAL)}


def objects(factor, source, reporting, seed):
    beta = {name: factor * rate for name, rate in BETA.items()}
    model = mx.MultiplexModel(
        TOWN, beta, None, 5, interventions=source, max_days=30, rng=seed, **PERIODS
    )
    model.run_model()
    cases = model.line_list()[["person", "onset"]].dropna()
    cases = cases[np.random.default_rng(seed).random(len(cases)) < reporting]
    fit = mx.fit_layers(TOWN, cases, **PERIODS, reporting=reporting, until=30, rng=seed)
    return fit.check().warning is not None


def main(outbreaks=12):
    for name, kind in KINDS.items():
        for reporting in (1, 0.6):
            count = sum(objects(*kind, reporting, seed) for seed in range(outbreaks))
            print(f"{name}, {reporting:.0%} listed: {count} of {outbreaks}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
