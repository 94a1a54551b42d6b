"""Check what_if, smallest and allocate against plain ensembles, and time them as ratios.

python benchmarks/decisions.py [agreement] [cost] [targets] [plans] [pair] [large]

MULTIPLEX_ABM_DATA names the folder with AUCS and the high school. It fails if a claim does.
"""

import itertools
import os
import sys
import tracemalloc
from functools import cache
from pathlib import Path

import numpy as np
from scipy import sparse
from workload import cpu_seconds

import multiplex_abm as mx

RUNS, LEVELS = 2000, (0.1, 0.25, 0.4, 0.55, 0.7)


@cache
def setting(name):
    """Return a model's arguments. The recovery rate is the default, 0.2."""
    if isinstance(name, int):
        town = mx.generate_town(name, rng=1)
        rates = mx.MultiplexModel(town, {**dict.fromkeys(town.layers, 1), "home": 5})
        cases = max(5, name // 1000)
        return dict(network=town, beta=rates.edge_based.rates_for_r0(2.5), initial_infected=cases)
    data = Path(os.environ["MULTIPLEX_ABM_DATA"])
    if name == "AUCS":
        network = mx.read_multiplex(data / "aucs" / "aucs.mpx")
        return dict(network=network, beta=0.02, initial_infected=3)
    path = data / "highschool2013" / "HighSchool2013_proximity_net.csv.gz"
    network = mx.read_multiplex({"proximity": path}, weights="count")
    return dict(network=network, beta=0.0005, initial_infected=3)


def model(name, interventions=()):
    return mx.MultiplexModel(**setting(name), interventions=interventions)


def questions(name):
    one = {"AUCS": "work", "high school": None}.get(name, "school")
    cuts = [{"cut": "all"}] + ([{"cut": one}] if one else [])
    return [*cuts, {"vaccinate": "random"}, {"vaccinate": "degree", "efficacy": 0.8}]


def ensemble(name, question, level, runs, rng):
    if cut := question.get("cut"):
        layers = setting(name)["network"].layers if cut == "all" else [cut]
        added = [mx.ScaleLayer(layer, 1 - level) for layer in layers]
    else:
        added = mx.Vaccinate(level, question.get("efficacy", 1), strategy=question["vaccinate"])
    return mx.run_ensemble(model(name, added), runs, rng=rng, threads=1).runs


@cache
def curve(name, place):
    return mx.what_if(model(name), **questions(name)[place], runs=RUNS, rng=1)


def each_curve():
    for name in ("AUCS", "high school", 2000):
        for place, question in enumerate(questions(name)):
            yield name, question, curve(name, place)


def agreement():
    """Means at five levels, against ensembles on other seeds, each of 8,000 runs."""
    for name, question, _ in each_curve():
        found = mx.what_if(model(name), **question, runs=4 * RUNS, rng=1)
        gaps, errors = [], []
        for level in LEVELS:
            direct = ensemble(name, question, level, 4 * RUNS, 2)["final_size"]
            gaps.append(abs(found.runs[level].mean() - direct.mean()))
            errors.append(gaps[-1] / np.hypot(found.runs[level].sem(), direct.sem()))
        text = f"{name} {question}: at most {max(gaps):.4f} and {max(errors):.1f} standard errors"
        yield text, max(gaps) <= 0.015 and max(errors) < 3.5


def cost():
    """101 levels against 101 ensembles, of which every tenth is timed; then memory by size."""
    for name, runs in (("AUCS", 1000), ("high school", 1000), (2000, 300), (100_000, 30)):
        for question in (questions(name)[0], questions(name)[-1]):

            def ask(name=name, question=question, runs=runs):
                return mx.what_if(model(name), **question, runs=runs, rng=1)

            def sweep(name=name, question=question, runs=runs):
                return [ensemble(name, question, x / 100, runs, 1) for x in range(5, 100, 10)]

            ask(runs=2), sweep(runs=2)
            ours, theirs = cpu_seconds(ask)[0], 10.1 * cpu_seconds(sweep)[0]
            text = (
                f"{name} {question}, {runs} runs: {ours:.2f} s, {theirs / ours:.0f} times cheaper"
            )
            yield text, theirs >= 20 * ours
    by_edge = []
    for n in (100_000, 200_000, 400_000):
        built = model(n)
        mx.what_if(built, vaccinate="random", runs=2)
        tracemalloc.start()  # which sees numba's arrays too
        mx.what_if(built, vaccinate="random", runs=2, rng=1)
        edges = sum(layer.n_edges for layer in built.network.layers.values())
        by_edge.append(tracemalloc.get_traced_memory()[1] / edges)
        tracemalloc.stop()
        yield f"{n:,} people: {by_edge[-1]:.1f} bytes an edge", by_edge[-1] < 1.25 * by_edge[0]


def targets():
    """Fresh runs at the level that ``smallest`` gives, and at five levels lower."""
    for name, question, found in each_curve():
        for confidence in (None, 0.9):
            if (level := found.smallest(final_size=0.2, confidence=confidence)) is None:
                sizes = ensemble(name, question, 1, 2 * RUNS, 3)["final_size"]
                at = sizes.mean() if confidence is None else (sizes <= 0.2).mean()
                text = f"{name} {question}, confidence {confidence}: none; level 1 gives {at:.3f}"
                yield text, at > 0.2 if confidence is None else at < confidence
                continue
            sizes = [
                ensemble(name, question, x, 2 * RUNS, 3)["final_size"]
                for x in (level, max(level - 0.05, 0))
            ]
            figures = [x if confidence is None else x <= 0.2 for x in sizes]
            at, below = (x.mean() for x in figures)
            error = figures[0].sem()  # the fresh runs have one of their own
            if confidence is None:
                holds = at - 2 * error <= 0.2 < below
            else:
                holds = below < confidence <= at + 2 * error
            text = f"level {level:.2f} gives {at:.3f} ± {error:.3f}, and five lower {below:.3f}"
            yield f"{name} {question}, confidence {confidence}: {text}", holds


def adaptive(built, doses):
    """Take the person with the largest sum of T to the unvaccinated, again and again."""
    n, hazards = built.n, 0
    for name, layer in built.network.layers.items():
        weights = np.ones(len(layer.indices)) if layer.weights is None else layer.weights
        hazards += built.beta[name] * sparse.csr_array(
            (weights, layer.indices, layer.indptr), (n, n)
        )
    escapes, stays = np.exp(-hazards.toarray()), 1 - built.gamma
    chances, is_left, rows = (1 - escapes) / (1 - stays * escapes), np.ones(n), []
    for _ in range(doses):
        rows.append(np.argmax(is_left * (chances @ is_left)))
        is_left[rows[-1]] = 0
    return built.network.nodes[rows]


def cases_with(built, coverage, strategy, runs):
    campaign = {"interventions": mx.Vaccinate(coverage, strategy=strategy)}
    return mx.run_ensemble(built, runs, parameters=campaign, rng=4, threads=1).runs["cases"]


def plans():
    """Doses for a tenth, on 4,000 further runs."""
    for name in ("AUCS", "high school", 2000):
        built = model(name)
        seconds, plan = cpu_seconds(lambda built=built: mx.allocate(built, 0.1, rng=1, threads=1))
        orders = {"random": "random", "degree": "degree", "adaptive": adaptive(built, len(plan))}
        cases = {k: cases_with(built, plan.coverage, x, 2 * RUNS) for k, x in orders.items()}
        own = cases_with(built, plan.coverage, plan, 2 * RUNS)
        holds = all((own - x).mean() <= 2 * (own - x).sem() for x in cases.values())
        holds &= name != "high school" or own.mean() <= 0.8 * cases["degree"].mean()
        cases = {"none": cases_with(built, 0, "random", 2 * RUNS), **cases, "plan": own}
        means = ", ".join(f"{k} {x.mean():.1f} ± {x.sem():.1f}" for k, x in cases.items())
        yield f"{name}: {means} ({plan.method}, {seconds:.0f} s)", holds


def exact_cases(chances, immune):
    """Return the mean final size from one random case, where each pair transmits independently.

    A set is the outbreak if it is all reached from within, and nobody outside it is.
    """
    kept = np.setdiff1d(range(len(chances)), immune)
    n, escapes = len(kept), np.log1p(-chances[np.ix_(kept, kept)])
    numbers = np.arange(2**n)
    sets = numbers[:, None] >> np.arange(n) & 1
    towards, connected = sets @ escapes, np.ones(2**n)
    for number in numbers[1:]:
        lowest = number & -number
        parts = numbers[:number][
            ((numbers[:number] & ~number) == 0) & (numbers[:number] & lowest > 0)
        ]
        apart = np.exp((towards[parts] * sets[number ^ parts]).sum(axis=1))
        connected[number] = 1 - connected[parts] @ apart
    return connected * np.exp((towards * (1 - sets)).sum(axis=1)) @ sets.sum(axis=1) ** 2 / n


def pair():
    """14 people and 2 doses, against the exact mean of every pair. The period is a fixed 4 days."""
    for seed in range(5):
        layers = {"a": mx.ErdosRenyi(2.5), "b": mx.Groups(3)}
        network = mx.Multiplex.generate(14, layers, rng=seed)
        built = mx.MultiplexModel(network, 0.15, initial_infected=1, infectious_period=4)
        contacts = sum(
            sparse.csr_array((np.ones(len(x.indices)), x.indices, x.indptr), (14, 14)).toarray()
            for x in network.layers.values()
        )
        chances = -np.expm1(-0.15 * 4 * contacts)
        means = {x: exact_cases(chances, x) for x in itertools.combinations(range(14), 2)}
        plan = mx.allocate(built, 2, rng=1)
        own, best = means[tuple(sorted(plan))], min(means.values())
        text = (
            f"exactly {own:.3f}, simulated {plan.table.loc['plan', 'cases']:.2f}, best {best:.3f}"
        )
        yield f"network {seed}: {text}", own <= 1.02 * best


def large():
    """100,000 people, against 1,000 runs, of which 100 are timed."""
    built = model(100_000)
    mx.allocate(model(2000), 2, effort=0.001, runs=2)
    runs = 10 * cpu_seconds(lambda: mx.run_ensemble(built, 100, rng=1, threads=1))[0]
    seconds, plan = cpu_seconds(lambda: mx.allocate(built, 0.1, rng=1, threads=1))
    means = plan.table["cases"].round().to_dict()
    yield f"{seconds:.1f} s, or {1000 * seconds / runs:.0f} runs: {means}", seconds <= runs


def main():
    parts = {x.__name__: x for x in (agreement, cost, targets, plans, pair, large)}
    failures = 0
    for name in sys.argv[1:] or parts:
        print(f"{name}: {parts[name].__doc__}")
        for text, holds in parts[name]():
            print(f"  {text}{'' if holds else '  FAILS'}", flush=True)
            failures += not holds
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
