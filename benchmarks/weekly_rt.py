"""How far R_t from an outbreak's weekly totals lies from R_t from its daily counts."""

import numpy as np
import pandas as pd
from scipy import stats

import multiplex_abm as mx

OUTBREAKS = 20
# Each disease has the serial interval that goes with it.
DISEASES = {
    "SIR, R0 1.5": ({"beta": 0.3, "gamma": 0.2}, stats.geom(0.2)),
    "SIR, R0 2.5": ({"beta": 0.5, "gamma": 0.2}, stats.geom(0.2)),
    "SEIR, R0 2": (
        {"beta": 0.5, "latent_period": 2, "infectious_period": 4},
        [0, 0, 0, 0.25, 0.25, 0.25, 0.25],
    ),
}


def errors(arguments, interval, seed):
    crowd = mx.Multiplex({"all": mx.WellMixed()}, nodes=100_000)
    model = mx.MultiplexModel(crowd, initial_infected=20, rng=seed, **arguments)
    model.run_model()
    daily = model.curves().set_index("day")["new_cases"]
    weekly = daily.rolling(7).sum()[6::7]
    by_week, by_day = (mx.estimate_rt(x, interval)["mean"] for x in (weekly, daily))
    table = pd.DataFrame({"cases": weekly, "error": (by_week / by_day - 1).abs()}).dropna()
    return table[table["cases"] >= 100]


if __name__ == "__main__":
    for name, (arguments, interval) in DISEASES.items():
        weeks = pd.concat([errors(arguments, interval, seed) for seed in range(OUTBREAKS)])
        error, large = weeks["error"], weeks.loc[weeks["cases"] >= 1000, "error"]
        print(
            f"{name}: {len(weeks)} weeks, median {error.median():.1%}, "
            f"{np.mean(error <= 0.05):.1%} within 5%, largest {error.max():.1%}, "
            f"and {large.max():.1%} from 1,000 cases"
        )
