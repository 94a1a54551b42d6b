"""Daily tests chosen by ``whom_to_test``, by tracing and at random, with the positives isolated.

python benchmarks/whom_to_test.py [OUTBREAKS]
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import multiplex_abm as mx

TOWN = mx.generate_town(1000, rng=1)
BETA = {"home": 0.12, "school": 0.012, "work": 0.03, "community": 0.03}
PERIODS = {"latent_period": stats.gamma(4, scale=0.5), "infectious_period": stats.gamma(4, scale=1)}
REPORTING, SENSITIVITY = 0.5, 0.9
DAYS, TESTS_A_DAY, DAYS_AWAY = range(8, 18), 20, 7
TRACED_FOR, RETESTED_AFTER = 7, 3  # days
FORKS = 50
STRATEGIES = ["no tests", "random", "tracing", "tracing, by rate", "whom_to_test"]


def outbreak(seed):
    return mx.MultiplexModel(TOWN, BETA, initial_infected=5, rng=seed, **PERIODS)


def choose(strategy, day, cases, tests, rng):
    """Return the people to test today, from the list and the earlier tests alone."""
    found = tests[tests["positive"] == 1]
    if strategy == "whom_to_test":
        evidence = {"tests": tests, "sensitivity": SENSITIVITY} if len(tests) else {}
        if len(found):
            evidence["absences"] = found.assign(start=found["day"], end=found["day"] + DAYS_AWAY)
        past = mx.reconstruct(
            outbreak(0), cases, reporting=REPORTING, until=day, rng=rng, **evidence
        )
        return past.whom_to_test(TESTS_A_DAY).index.to_numpy()
    recent = {*cases["person"][cases["onset"] > day - TRACED_FOR]}
    recent |= {*found["person"][found["day"] > day - TRACED_FOR]}
    scores = np.zeros(TOWN.n)
    for name, layer in TOWN.layers.items():
        for person in recent:
            scores[layer.indices[layer.indptr[person] : layer.indptr[person + 1]]] += BETA[name]
    scores = {"random": 0 * scores, "tracing": 1.0 * (scores > 0)}.get(strategy, scores)
    just_tested = tests["person"][tests["day"] > day - RETESTED_AFTER]
    scores[[*cases["person"], *found["person"], *just_tested]] = -1
    return np.lexsort((rng.random(TOWN.n), -scores))[: TESTS_A_DAY * (strategy != "no tests")]


def campaign(strategy, seed):
    """Return the positive tests, and the mean cases a week after the last test and at the end."""
    model, rng = outbreak(seed), np.random.default_rng(seed)
    is_listed, tests = rng.random(TOWN.n) < REPORTING, np.empty((0, 3), int)
    for day in DAYS:
        while model.day < day:
            model.step()
        cases = model.line_list()[["person", "onset"]].dropna()
        table = pd.DataFrame(tests, columns=["person", "day", "positive"])
        chosen = choose(strategy, day, cases[is_listed[cases["person"]]], table, rng)
        positive = model.state[chosen] == mx.State.INFECTIOUS
        positive &= rng.random(len(chosen)) < SENSITIVITY
        model.isolate(chosen[positive].tolist(), DAYS_AWAY)
        tests = np.vstack([tests, np.column_stack([chosen, np.full(len(chosen), day), positive])])
    later = []
    for fork in map(model.fork, range(FORKS)):
        fork.run_model()
        days = fork.transmissions()["day"]
        later.append([(days <= DAYS[-1] + 7).sum(), len(days)])
    return [tests[:, 2].sum(), *np.mean(later, axis=0)]


def main(outbreaks=16):
    results = np.array([[campaign(x, seed) for x in STRATEGIES] for seed in range(outbreaks)])
    print(f"{outbreaks} outbreaks, with {results[:, 0, 2].mean():.0f} cases if nobody is tested")
    results[:, :, 1:] = results[:, :1, 1:] - results[:, :, 1:]
    means, errors = results.mean(axis=0), stats.sem(results, axis=0)
    cells = np.vectorize("{:.1f} ± {:.1f}".format)(means, errors)
    columns = ["found", "averted a week later", "averted in the end"]
    print(pd.DataFrame(cells, STRATEGIES, columns)[1:])
    for place, name in enumerate(STRATEGIES[1:-1], 1):
        gains = results[:, -1, 0] - results[:, place, 0]
        ratio = means[-1, 0] / means[place, 0]
        print(
            f"Against {name}: {gains.mean():.1f} ± {stats.sem(gains):.1f} more, {ratio:.2f} times"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
