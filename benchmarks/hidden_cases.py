"""How well ``fit_layers`` and ``reconstruct`` see through an incomplete list, and at what cost.

python benchmarks/hidden_cases.py accuracy [OUTBREAKS] [PEOPLE]
python benchmarks/hidden_cases.py cost [PEOPLE ...]
python benchmarks/hidden_cases.py sib [OUTBREAKS]    # needs sibyl-team/sib's module _sib
"""

import sys
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from workload import cpu_seconds

import multiplex_abm as mx

BETA = {"home": 0.15, "school": 0.015, "work": 0.04, "community": 0.04}
PERIODS = {"latent_period": stats.gamma(4, scale=0.5), "infectious_period": stats.gamma(4)}
UNDER_WAY = 18  # days


def outbreak(town, seed, **arguments):
    first = max(town.n // 200, 10)
    model = mx.MultiplexModel(town, BETA, initial_infected=first, rng=seed, **PERIODS, **arguments)
    model.run_model()
    return model


def fitted(model, share, seed):
    """Return the fit of the onsets of a share of the cases."""
    cases = model.line_list().dropna(subset="onset")[["person", "onset"]]
    cases = cases[np.random.default_rng(seed).random(len(cases)) < share]
    return mx.fit_layers(model.network, cases, **PERIODS, until=model.day, rng=seed, progress=False)


def accuracy(outbreaks=50, people=500):
    town, rows, chances = mx.generate_town(int(people), rng=1), [], []
    for seed, share in enumerate(np.linspace(0.3, 1, int(outbreaks))):
        model = outbreak(town, seed, max_days=UNDER_WAY if seed % 2 else None)
        seconds, fit = cpu_seconds(partial(fitted, model, share, seed))
        print(f"outbreak {seed}: {share:.0%} listed, {seconds:.0f} s", file=sys.stderr)
        table = pd.concat([fit.table.loc[list(BETA)], fit.reporting.to_frame().T])
        truth = pd.Series({**BETA, "reporting": share})
        error, covers = table["rate"] / truth - 1, truth.between(table["low"], table["high"])
        rows.append(pd.DataFrame({"error": 100 * error, "covers": 100 * covers}))
        unlisted = mx.reconstruct(fit).people.query("not listed")
        was_infected = unlisted.index.isin(model.line_list()["person"])
        chances.append(pd.DataFrame({"chance": unlisted["infected"], "infected": was_infected}))
    print("In per cent: the bias, its standard error, and the coverage of the 95% intervals")
    by_name = pd.concat(rows).groupby(level=0, sort=False)
    print(
        by_name.agg(bias=("error", "mean"), se=("error", "sem"), covers=("covers", "mean")).round(1)
    )
    print("Of the unlisted who were given a chance, the share who were infected")
    everyone = pd.concat(chances)
    bands = everyone.groupby((everyone["chance"] * 10).astype(int).clip(upper=9))
    print(bands.mean().assign(people=bands.size()).round(3).to_string(index=False))


def cost(*sizes):
    fitted(outbreak(mx.generate_town(1000, rng=1), 1, max_days=3), 1, 1)  # compiles
    print("people  days  sweeps  fit, s    MB  in runs of a model  in runs of an ensemble")
    for n in map(int, sizes or (2000, 20_000)):
        run = partial(outbreak, mx.generate_town(n, rng=1), 1)
        alone, model = min(cpu_seconds(run)[0] for _ in range(5)), run()
        ensemble = partial(mx.run_ensemble, model, 200, rng=1)
        in_ensemble = min(cpu_seconds(ensemble)[0] for _ in range(2)) / 200
        tracemalloc.start()
        seconds, fit = cpu_seconds(partial(fitted, model, 0.5, 1))
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(
            f"{n:6,} {model.day:5.0f} {mx.reconstruct(fit).draws.sweeps:7,} {seconds:7.1f} "
            f"{megabytes:5.0f} {seconds / alone:19,.0f} {seconds / in_ensemble:23,.0f}"
        )


def sib(outbreaks=5):
    """Compare the Brier scores of being infectious on the last day, on SIR with 520 tests."""
    import _sib

    _sib.set_num_threads(1)
    n, days, beta, gamma, first, sensitivity, specificity = 600, 20, 0.06, 0.15, 6, 0.9, 0.99
    network, rows = mx.Multiplex.generate(n, {"all": mx.ErdosRenyi(6)}, rng=1), []
    edges, chance = list(network.layers["all"].graph.edges), -np.expm1(-beta)
    result = {
        True: _sib.Test(1 - specificity, sensitivity, 1 - specificity),
        False: _sib.Test(specificity, 1 - sensitivity, specificity),
    }

    def propagated(tests):
        # In sib, contact in step t infects at time t, and a case is infectious from the next.
        meetings = [(*x, t, chance) for t in range(days) for e in edges for x in (e, e[::-1])]
        seen = [(i, result[x], t) for i, t, x in tests.itertuples(index=False)]
        seen += [(i, _sib.Test(1, 1, 1), days) for i in range(n)]
        stays = _sib.PiecewiseLinear(_sib.RealParams([1, *(1 - gamma) ** np.arange(99)]), 1)
        rest = (1 - first / n) / (2 - first / n)
        priors = _sib.Params(_sib.Uniform(1), stays, 1 - 2 * rest, rest)
        graph = _sib.FactorGraph(priors, meetings, sorted(seen, key=lambda x: x[2]))
        for _ in range(200):
            if graph.update(damping=0.3) < 1e-3:
                break
        return np.array([node.marginal()[-1][1] for node in graph.nodes])

    for seed in range(int(outbreaks)):
        model = mx.MultiplexModel(network, beta, gamma=gamma, initial_infected=first, rng=seed)
        rng, tests = np.random.default_rng(seed), []
        for day in range(1, days + 1):
            model.step()
            truth, people = model.state == mx.State.INFECTIOUS, rng.choice(n, 26, replace=False)
            positive = rng.random(26) < np.where(truth[people], sensitivity, 1 - specificity)
            tests.append(pd.DataFrame({"person": people, "day": day, "positive": positive}))
        given = {"tests": pd.concat(tests), "sensitivity": sensitivity, "specificity": specificity}
        if not seed:
            mx.reconstruct(model, **given, until=1)  # compiles
        seconds, past = cpu_seconds(partial(mx.reconstruct, model, **given, rng=seed))
        ours = seconds, past.people["infectious"]
        theirs = cpu_seconds(partial(propagated, given["tests"]))
        rows.append([x for time, p in (ours, theirs) for x in (np.mean((p - truth) ** 2), time)])
    table = pd.DataFrame(rows, columns=["Brier", "CPU s", "sib's Brier", "sib's CPU s"])
    print(pd.concat([table, table.mean().to_frame("mean").T]).round(4))


if __name__ == "__main__":
    {"accuracy": accuracy, "cost": cost, "sib": sib}[sys.argv[1]](*sys.argv[2:])
