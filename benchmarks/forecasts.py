"""Forecasts of two waves, week by week, and the cost of one more week. About 10 CPU minutes."""

import json
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import multiplex_abm as mx

PEOPLE, WEEKS, REPORTING, EPIDEMICS = 5000, 16, 0.5, 20
ORIGINS, ORIGINS_OF_CONSTANT_FITS = range(3, 13), range(4, 13, 2)
LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
WALK = {"beta": mx.RandomWalk(every=7, sd=0.3)}


def weighted_interval_score(observed, quantiles, levels=LEVELS):
    """It is twice the mean pinball loss, for levels that lie evenly around the median."""
    misses = np.asarray(observed, float)[:, None] - quantiles
    return 2 * np.maximum(levels * misses, (levels - 1) * misses).mean(axis=1)


def check_the_score():
    quantiles = np.array([[-1, 0, 1, 2, 3], [-2, 1, 2, 2, 4], [-2, 0, 3, 3, 4]])
    scores = weighted_interval_score([1, -15, 22], quantiles, np.array([0.1, 0.25, 0.5, 0.75, 0.9]))
    np.testing.assert_allclose(scores, [0.36, 15.34, 19.14])


def setting(is_town, people=PEOPLE):
    """Return a model's arguments. Outbreaks have an R0 of about 1.7 in both."""
    if is_town:
        return {"network": mx.generate_town(people, rng=1), "beta": 0.022, "initial_infected": 20}
    crowd = mx.Multiplex({"all": mx.WellMixed()}, nodes=people)
    return {"network": crowd, "beta": 0.34, "initial_infected": 20}


def weekly_cases(model, weeks):
    model.run_model()
    return np.diff(model.curves()["cases"].reindex(range(7 * weeks + 1)).ffill()[::7])


def two_waves(arguments, rng, weeks=WEEKS):
    """Return the weekly factors, the reports and the model. Outbreaks of one wave are drawn anew.

    The rates fall after two or three weeks and rise four to six weeks later, with a week half way.
    """
    while True:
        low, high = rng.uniform(0.4, 0.55), rng.uniform(1, 1.2)
        first, trough = [1] * rng.integers(2, 4), [low] * rng.integers(4, 7)
        factors = np.array([*first, low**0.5, *trough, (low * high) ** 0.5, *[high] * weeks])[
            :weeks
        ]
        changes = [
            mx.ScaleLayer(layer, factor, 7 * week, 7 * week + 7 if week < weeks - 1 else None)
            for week, factor in enumerate(factors)
            for layer in arguments["network"].layers
        ]
        truth = mx.MultiplexModel(**arguments, interventions=changes, rng=rng)
        counts, end = (
            rng.binomial(weekly_cases(truth, weeks).astype(int), REPORTING),
            len(first) + len(trough),
        )
        if min(counts[:end].max(), counts[end:].max()) >= max(2 * counts[end], 20):
            return (
                factors,
                pd.DataFrame({"day": 7 * np.arange(1, weeks + 1), "new_cases": counts}),
                truth,
            )


def constant_fit(arguments, counts, samples, rng):
    priors = {"beta": stats.loguniform(arguments["beta"] / 4, arguments["beta"] * 2)}
    model = mx.MultiplexModel(**arguments)
    return mx.fit(model, counts, priors, reporting=REPORTING, samples=samples, rng=rng, workers=1)


def unfiltered_quantiles(arguments, counts, fit, rng):
    """Let the closest runs go on as they are, with the scatter of the data around them."""
    saved, weeks, roots = json.loads(fit.to_json()), len(counts) + 4, []
    for values, seed, past in zip(saved["samples"], saved["seeds"], saved["counts"], strict=True):
        run = mx.MultiplexModel(**arguments | values, max_days=7 * weeks, rng=seed)
        reports = rng.binomial(weekly_cases(run, weeks)[-4:].astype(int), REPORTING)
        scatter = np.sqrt(((np.sqrt(past) - np.sqrt(counts["new_cases"])) ** 2).mean())
        roots.append(np.sqrt(reports) + scatter * rng.standard_normal((8, 4)))
    return np.quantile(np.vstack(roots).clip(0) ** 2, LEVELS, axis=0).T


def last_count_quantiles(past, rng):
    """Add to the last count the weekly changes seen so far, with either sign, as the hubs do."""
    changes = np.diff(past)
    walks = rng.choice(np.append(changes, -changes), (4000, 4)).cumsum(axis=1)
    return np.quantile((past[-1] + walks).clip(0), LEVELS, axis=0).T


def scored(forecasts, outcomes):
    tables = []
    for method, quantiles in forecasts.items():
        held = (quantiles[:, 1] <= outcomes) & (outcomes <= quantiles[:, -2])
        figures = {"held": held, "score": weighted_interval_score(outcomes, quantiles)}
        tables.append(pd.DataFrame({"method": method, "ahead": range(1, 5), **figures}))
    return pd.concat(tables)


def one_epidemic(number, arguments):
    rng = np.random.default_rng(number)
    factors, counts, truth = two_waves(arguments, rng)
    model, reports, tables = mx.MultiplexModel(**arguments), counts["new_cases"].to_numpy(), []
    fit = mx.fit(model, counts.head(ORIGINS[0]), WALK, reporting=REPORTING, rng=number, workers=1)
    for week in ORIGINS:
        fit = fit.update(counts.head(week), workers=1)
        forecasts = {
            "filter": fit.quantiles(28)["value"].to_numpy().reshape(4, -1),
            "last count": np.full((4, len(LEVELS)), reports[week - 1]),
            "last count, with its changes": last_count_quantiles(reports[:week], rng),
        }
        if week in ORIGINS_OF_CONSTANT_FITS:
            plain = constant_fit(arguments, past := counts.head(week), 50, rng)
            forecasts["constant rate"] = unfiltered_quantiles(arguments, past, plain, rng)
        tables.append(scored(forecasts, reports[week : week + 4]).assign(week=week))
    fit = fit.update(counts, workers=1)
    rates, rt, days = fit.rates(), fit.rt(), truth.reproduction_by_day()
    by_week = days.eval("caused = cases * reproduction_number").groupby(days["day"] // 7).sum()
    shown = by_week.eval("caused / cases").reindex(rt.index)
    past = {
        "rate's error": (rates["median"] / factors - 1).abs().median(),
        "rate held": ((rates["low"] <= factors) & (factors <= rates["high"])).mean(),
        "R_t's error": (rt["median"] / shown - 1).abs().median(),
        "R_t held": shown.between(rt["low"], rt["high"])[shown.notna()].mean(),
    }
    return pd.concat(tables), past


def accuracy():
    settings = {"well mixed": setting(False), "town": setting(True)}
    scores, pasts = [], []
    for number in range(EPIDEMICS):
        name = list(settings)[number % 2]
        table, past = one_epidemic(number, settings[name])
        scores.append(table.assign(network=name))
        pasts.append(past | {"network": name})
    scores, pasts = pd.concat(scores), pd.DataFrame(pasts)
    print(pasts.groupby("network").agg(["mean", "min", "max"]).T.round(3))
    both = scores[scores["week"].isin(ORIGINS_OF_CONSTANT_FITS)]
    for title, table, by in [
        ("Every week", scores[scores["method"] != "constant rate"], ["method"]),
        ("Every other week", both, ["method"]),
        ("The filter", scores[scores["method"] == "filter"], ["network", "ahead"]),
    ]:
        print(f"\n{title}\n{table.groupby(by)[['held', 'score']].mean().round(3)}")


def one_wave():
    """Where the rate is constant, see what it costs to weigh the latest counts twice."""
    arguments, tables = setting(False), []
    for number in range(EPIDEMICS):
        rng = np.random.default_rng(number)
        cases = weekly_cases(mx.MultiplexModel(**arguments, rng=rng), 8).astype(int)
        counts = pd.DataFrame({"day": range(7, 57, 7), "new_cases": rng.binomial(cases, REPORTING)})
        fit = constant_fit(arguments, counts[:4], 100, rng)
        forecasts = {
            "filtered": fit.quantiles(28)["value"].to_numpy().reshape(4, -1),
            "unfiltered": unfiltered_quantiles(arguments, counts[:4], fit, rng),
        }
        tables.append(scored(forecasts, counts["new_cases"].to_numpy()[4:]))
    print(pd.concat(tables).groupby("method")[["held", "score"]].mean().round(3))


def one_more_week():
    arguments = setting(True, 20_000)
    model, counts = (
        mx.MultiplexModel(**arguments),
        two_waves(arguments, np.random.default_rng(0))[1],
    )
    path = Path(tempfile.mkdtemp()) / "fit.json"
    mx.fit(model, counts[:-1], WALK, reporting=REPORTING, rng=1, workers=1).save(path)
    for name, work in {
        "whole fit": lambda: mx.fit(model, counts, WALK, reporting=REPORTING, rng=1, workers=1),
        "read and update": lambda: mx.read_fit(path, model).update(counts, workers=1),
    }.items():
        start = time.process_time()
        work()
        print(f"{name}: {time.process_time() - start:.1f} CPU seconds")
    print(f"file: {path.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # a constant rate cannot reproduce two waves
    check_the_score()
    for part in (accuracy, one_wave, one_more_week):
        if part.__name__ in sys.argv or not sys.argv[1:]:
            part()
