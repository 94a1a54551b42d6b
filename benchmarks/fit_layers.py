"""How well ``fit_layers`` finds known rates, and what it costs beside a simulated run.

python benchmarks/fit_layers.py accuracy [OUTBREAKS]
python benchmarks/fit_layers.py runs [OUTBREAKS]
python benchmarks/fit_layers.py speed
python benchmarks/fit_layers.py layers
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from workload import cpu_seconds

import multiplex_abm as mx

BETA = {"home": 0.12, "school": 0.012, "work": 0.03, "community": 0.03}
PERIODS = {"latent_period": stats.gamma(4, scale=0.6), "infectious_period": stats.expon(scale=5)}
KNOWN = {
    "full histories": ["person", "infected", "onset", "end"],
    "onsets and ends": ["person", "onset", "end"],
    "onsets alone": ["person", "onset"],
}


def outbreak(town, seed, **arguments):
    model = mx.MultiplexModel(town, BETA, rng=seed, **PERIODS, **arguments)
    model.run_model()
    return model


def accuracy(outbreaks=100):
    town, truth, rows, sizes = mx.generate_town(2500, rng=1), pd.Series(BETA), [], []
    for seed in range(int(outbreaks)):
        cases = outbreak(town, seed).line_list()
        sizes.append(len(cases))
        for known, columns in KNOWN.items():
            table = mx.fit_layers(town, cases[columns], reporting=1, **PERIODS).table.loc[
                list(BETA)
            ]
            error, covers = table["rate"] / truth - 1, truth.between(table["low"], table["high"])
            rows += [(known, name, error[name], covers[name]) for name in BETA]
    groups = pd.DataFrame(rows, columns=["known", "layer", "error", "covers"]).groupby(
        ["known", "layer"], sort=False
    )
    figures = groups.agg(bias=("error", "mean"), sd=("error", "std"), coverage=("covers", "mean"))
    print(f"{outbreaks} outbreaks of {np.mean(sizes):,.0f} cases on average, in per cent")
    print((100 * figures).round(1))


def later_runs(outbreaks=100):
    """Fit the first 30 days of each outbreak, and see whether its runs hold the true model's."""
    town, closure, rows = mx.generate_town(1500, rng=1), mx.ScaleLayer("work", 0.5), []

    def averted(model, runs):
        if isinstance(model, dict):
            model = mx.MultiplexModel(town, model, interventions=closure, **PERIODS)
        return mx.cases_averted(model, runs, rng=len(rows), threads=1)

    truth = averted(BETA, 5000)
    true_cases = truth.runs["baseline_cases"]
    for seed in range(int(outbreaks)):
        fit = mx.fit_layers(
            town, outbreak(town, seed, max_days=30).line_list(), reporting=1, **PERIODS
        )
        for name, model in (("fit.beta", fit.beta), ("fit", fit.with_interventions(closure))):
            found = averted(model, 200)
            mean = found.baseline.summary().loc["cases"]
            band = found.runs["baseline_cases"].quantile([0.025, 0.975])
            rows.append(
                {
                    "run on": name,
                    "mean cases": mean["ci_low"] < true_cases.mean() < mean["ci_high"],
                    "cases averted": found.ci_low < truth.mean < found.ci_high,
                    "one run's cases": true_cases.between(*band).mean(),
                }
            )
    print("How often a 95% interval from 200 runs holds the truth, in per cent")
    print((100 * pd.DataFrame(rows).groupby("run on").mean()).round())


def speed():
    print("   people    cases  known             run, s  fit, s  in runs  µs a case")
    for n in (10_000, 100_000, 1_000_000):
        town = mx.generate_town(n, rng=1)
        runs = [cpu_seconds(lambda: outbreak(town, 1, initial_infected=0.001)) for _ in range(3)]  # noqa: B023
        run, cases = min(seconds for seconds, _ in runs), runs[0][1].line_list()
        for known, columns in list(KNOWN.items())[: 3 if n < 1_000_000 else 1]:
            fit = min(
                cpu_seconds(lambda: mx.fit_layers(town, cases[columns], reporting=1, **PERIODS))[0]  # noqa: B023
                for _ in range(2 if "infected" in columns else 1)
            )
            print(
                f"{n:9,} {len(cases):8,}  {known:16} {run:7.3f} {fit:7.2f} {fit / run:8.1f} "
                f"{1e6 * fit / len(cases):10.1f}",
                flush=True,
            )


def layers():
    """Each layer has two contacts a person, and together they give the same outbreak."""
    print("   people  10 layers, s  100 layers, s  ratio")
    for n in (300, 3000, 30_000):
        seconds = []
        for count in (10, 100):
            kinds = {f"layer {place}": mx.ErdosRenyi(2) for place in range(count)}
            network = mx.Multiplex.generate(n, kinds, 1)
            (model := mx.MultiplexModel(network, 0.25 / count, rng=1)).run_model()
            fitting = partial(mx.fit_layers, network, model.line_list(), reporting=1)
            seconds.append(min(cpu_seconds(fitting)[0] for _ in range(2 if count == 10 else 1)))
        few, many = seconds
        print(f"{n:9,} {few:13.2f} {many:14.2f} {many / few:6.0f}", flush=True)


if __name__ == "__main__":
    {"accuracy": accuracy, "runs": later_runs, "speed": speed, "layers": layers}[sys.argv[1]](
        *sys.argv[2:]
    )
