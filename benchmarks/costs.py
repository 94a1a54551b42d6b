"""What a run costs: as it grows, when it dies out, with interventions, and from a cold start.

    python benchmarks/costs.py [growth] [die_out] [interventions] [stages] [timed] [well_mixed]
        [change] [fork] [endemic] [ten_million] [start_up] [hundred_million]

With no word, all but the last, which needs 16 GB. ``timed`` reads the high school's contacts from
the folder that MULTIPLEX_ABM_DATA names.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import workload
from scipy import stats
from simulators import peak_megabytes
from workload import BETA, GAMMA, INITIAL_FRACTION, cpu_seconds

import multiplex_abm as mx
from multiplex_abm.simulation.access import people_of


def outbreak(network, beta=BETA, initial_infected=INITIAL_FRACTION, gamma=GAMMA, **options):
    model = mx.MultiplexModel(network, beta, gamma, initial_infected, **options)
    model.run_model()
    return model


def nanoseconds_per_case(network, repeats=3, **options):
    costs = []
    for seed in range(repeats + 1):
        seconds, model = cpu_seconds(partial(outbreak, network, rng=seed, **options))
        costs.append(seconds / model.summary()["cases"] * 1e9)
    return statistics.median(costs[1:]), model


def growth():
    """Random layers, with rates that keep each case's hits the same."""
    print("| People | Mean degree | Layers | Nanoseconds per case |\n| --: | --: | --: | --: |")
    shapes = [(10**k, 20, 2) for k in (4, 5, 6)]
    shapes += [(10**5, degree, 2) for degree in (10, 200)] + [(10**5, 20, k) for k in (1, 5, 20)]
    for n, degree, n_layers in shapes:
        layers = {str(layer): mx.ErdosRenyi(degree / n_layers) for layer in range(n_layers)}
        network = mx.Multiplex.generate(n, layers, rng=1)
        cost, _ = nanoseconds_per_case(network, 5, beta=0.55 / degree)
        print(f"| {n:,} | {degree} | {n_layers} | {cost:.0f} |", flush=True)


def die_out():
    network = workload.network(10**6)
    cost, model = nanoseconds_per_case(network)
    full = cost * model.summary()["cases"] / 1e9
    weak = {layer: rate / 3 for layer, rate in BETA.items()}
    seconds, sizes = cpu_seconds(
        lambda: [outbreak(network, weak, 1, rng=seed).recovered for seed in range(1000)]
    )
    print(
        f"A million people: a full outbreak takes {full:.3f} s. One that dies out, after "
        f"{statistics.mean(sizes):.1f} cases on average, takes {seconds:.2f} ms: "
        f"{seconds / 1000 / full:.2%} of that."
    )


def interventions():
    network = workload.network(10**6)
    vaccinate = partial(mx.Vaccinate, 0.2, 0.9)
    scenarios = {
        "vaccinate at random": [vaccinate()],
        "vaccinate by degree, 5,000 a day": [vaccinate(strategy="degree", doses_per_day=5000)],
        "vaccinate acquaintances": [vaccinate(strategy="acquaintance")],
        "halve a layer, on a trigger": [mx.ScaleLayer("random", 0.5, trigger=0.01)],
        "isolate": [mx.Isolate(0.3, 2)],
        "isolate and trace": [mx.Isolate(0.3, 2, layers="random", tracing=0.2)],
    }
    scenarios["vaccinate, halve and isolate"] = [
        mx.Vaccinate(0.1),
        mx.ScaleLayer("random", 0.5, start=20, end=40),
        mx.Isolate(0.2, 2),
    ]
    print("| Intervention | Final size | Time per case, against none |\n| --- | --: | --: |")
    for name, measures in scenarios.items():
        ratios = []
        for _ in range(5):  # taking turns, since a shared machine's speed drifts
            plain, _ = nanoseconds_per_case(network, 1)
            cost, model = nanoseconds_per_case(network, 1, interventions=measures)
            ratios.append(cost / plain)
        assert people_of(model).created is None, "agents were created"
        print(f"| {name} | {model.final_size:.2f} | {statistics.median(ratios):.2f} |", flush=True)


def change():
    """Rates that change, and vaccines that wane."""
    network = workload.network(10**6)
    mobility = pd.Series(np.random.default_rng(1).uniform(0.8, 1.2, 1000))
    course = {"efficacy": [0.4, 0.7], "interval": 28, "delay": 14, "half_life": 120}
    scenarios = {
        "a season": {"beta": {name: mx.Seasonal(x, 0.3, -60) for name, x in BETA.items()}},
        "a daily Series": {"beta": {name: x * mobility for name, x in BETA.items()}},
        "one lasting dose for 20%": {"interventions": mx.Vaccinate(0.2, 0.7)},
        "a course that lapses": {"interventions": mx.Vaccinate(0.2, **course)},
        "a leaky course": {"interventions": mx.Vaccinate(0.2, **course, leaky=True)},
    }
    print("| Run | Engine | Final size | Time per case, against plain |\n| --- | --- | --: | --: |")
    for engine, (name, options) in product(("compiled", "continuous"), scenarios.items()):
        ratios = []
        for _ in range(3):
            plain, _ = nanoseconds_per_case(network, 1, engine=engine)
            cost, model = nanoseconds_per_case(network, 1, engine=engine, **options)
            ratios.append(cost / plain)
        ratio = statistics.median(ratios)
        print(f"| {name} | {engine} | {model.final_size:.2f} | {ratio:.2f} |", flush=True)


def stages():
    ages = pd.DataFrame({"age": np.arange(10**6) % 90})
    network = mx.Multiplex(dict(workload.network(10**6).layers), ages)
    admission = mx.By("age", {0: 0.01, 18: 0.05, 65: 0.2})
    seven = mx.Disease(
        {
            "exposed": mx.Stage(stats.gamma(4, scale=0.5), then={"early": 2 / 3, "silent": ...}),
            "early": mx.Stage(2, 1, then="ill"),
            "silent": mx.Stage(stats.gamma(4, scale=1.25), 0.7, then="recovered"),
            "ill": mx.Stage(stats.gamma(3), 1, then={"hospital": admission, "recovered": ...}),
            "hospital": mx.Stage(stats.gamma(2, scale=5), then={"dead": 0.1, "recovered": ...}),
            "recovered": mx.Stage(),
            "dead": mx.Stage(),
        }
    )
    ratios = []
    for _ in range(5):
        plain, _ = nanoseconds_per_case(network, 1)
        cost, model = nanoseconds_per_case(network, 1, gamma=None, disease=seven)
        ratios.append(cost / plain)
    print(
        f"A million people: seven stages cost {statistics.median(ratios):.2f} times SIR's time for "
        f"each case, with a final size of {model.final_size:.2f}."
    )


def timed():
    folder = Path(os.environ.get("MULTIPLEX_ABM_DATA", ""), "highschool2013")
    if not (path := next(folder.glob("*proximity_net.csv.gz"), None)):
        return print("The high school's contacts are not in MULTIPLEX_ABM_DATA.")
    network = mx.read_multiplex(path, timed=True, repeat=7)
    averaged = network.averaged()

    def ensemble(network, beta, latent, infectious, runs=4000, **options):
        periods = {"latent_period": latent, "infectious_period": infectious}
        model = mx.MultiplexModel(network, beta, None, [1, 3, 4], rng=1, **periods, **options)
        mx.run_ensemble(model, 50, threads=1)
        seconds, result = cpu_seconds(lambda: mx.run_ensemble(model, runs, threads=1))
        return result.runs["final_size"].mean(), seconds / result.runs["cases"].sum()

    def cost_ratio(setting, clock):
        turns = [
            [ensemble(x, *setting, 500, **clock)[1] for x in (network, averaged)] for _ in range(7)
        ]
        return statistics.median(timed / static for timed, static in turns)

    print("| β, latent and infectious days | Continuous | dt = 1 | 1/4 | 1/24 | Averaged | Cost |")
    for setting in ((40, 1, 2), (80, 1, 2), (20, 2, 5)):
        clocks = [{"engine": "continuous"}, {"dt": 1}, {"dt": 1 / 4}, {"dt": 1 / 24, "runs": 1000}]
        sizes = [ensemble(network, *setting, **clock)[0] for clock in clocks]
        sizes.append(ensemble(averaged, *setting, **clocks[0])[0])
        ratios = ", ".join(f"{cost_ratio(setting, clock):.1f}" for clock in clocks[:2])
        cells = " | ".join(f"{size:.3f}" for size in sizes)
        print(f"| {setting} | {cells} | {ratios} |", flush=True)


def fork():
    network = workload.network(10**5)
    measures = [mx.Vaccinate(0.1), mx.Isolate(0.2, 2)]
    for engine in ("compiled", "continuous"):
        for interventions in ([], measures):
            settings = {"engine": engine, "interventions": interventions, "rng": 1}
            peak_day = outbreak(network, **settings).summary()["peak_day"]
            model = mx.MultiplexModel(network, BETA, GAMMA, INITIAL_FRACTION, **settings)
            while model.day < peak_day - 1:
                model.step()
            ratios = []
            for seed in range(30):
                forking, twin = cpu_seconds(partial(model.fork, seed))
                stepping = sum(cpu_seconds(twin.step)[0] for _ in range(3))
                ratios.append(forking / stepping)
            print(
                f"100,000 people, {engine}, {len(interventions)} interventions: a fork takes "
                f"{statistics.median(ratios):.2f} times the three steps at the peak."
            )


def in_a_new_process(part):
    """Memory is the process's peak, so such a part starts afresh."""

    def run():
        if sys.argv[1:] == [part.__name__]:
            return part()
        subprocess.run([sys.executable, __file__, part.__name__], check=True)

    run.__name__ = part.__name__
    return run


@in_a_new_process
def well_mixed():
    for n in (10**3, 10**6):
        network = mx.Multiplex({"anyone": mx.WellMixed()}, n)
        run = partial(outbreak, network, 0.4, 1e-4, 0.2, engine="continuous", rng=1)
        seconds, model = cpu_seconds(run)
        size = f"a final size of {model.final_size:.4f}"
        print(f"{n:,} well-mixed people: {size} in {seconds:.2f} s; {peak_megabytes():.0f} MB.")


@in_a_new_process
def endemic():
    settings = {"immune_period": 0, "max_days": 365, "keep_transmissions": False, "rng": 1}
    model = outbreak(workload.network(10**5), **settings)
    for years in (1, 10):
        model.max_days = 365 * years
        model.run_model()
        cases = model.summary()["cases"]
        print(f"SIS on 100,000 people, year {years}: {cases:,} cases, {peak_megabytes():.0f} MB.")


@in_a_new_process
def hundred_million():
    drawing, model = cpu_seconds(lambda: mx.TwoLayerModel(10**8, initial_infected=1e-3, rng=1))
    running, _ = cpu_seconds(model.run_model)
    print(
        f"100 million people on the paper's layers: {drawing:.0f} s for the network and "
        f"{running:.0f} s for a final size of {model.final_size:.3f}. "
        f"Peak memory {peak_megabytes() / 1000:.1f} GB."
    )


@in_a_new_process
def ten_million():
    drawing, network = cpu_seconds(lambda: workload.network(10**7))
    running, model = cpu_seconds(lambda: outbreak(network, rng=1))
    before_table, cases = peak_megabytes(), len(model.transmissions())
    print(
        f"Ten million people: {drawing:.1f} s for the network and {running:.1f} s for "
        f"{cases:,} cases. Peak memory {before_table / 1000:.2f} GB, "
        f"and {peak_megabytes() / 1000:.2f} GB with the table of transmissions."
    )


def start_up():
    with tempfile.TemporaryDirectory() as cache:
        for name, arguments in {
            "--help": ["--help"],
            "the first run, which compiles": ["run", "--runs=1"],
            "a later run": ["run", "--runs=1"],
        }.items():
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "multiplex_abm", *arguments],
                env=os.environ | {"NUMBA_CACHE_DIR": cache},
                capture_output=True,
                check=True,
            )
            print(f"{name}: {time.perf_counter() - start:.2f} s")


if __name__ == "__main__":
    usual = (
        growth,
        die_out,
        interventions,
        change,
        stages,
        timed,
        fork,
        well_mixed,
        endemic,
        ten_million,
        start_up,
    )
    parts = {part.__name__: part for part in (*usual, hundred_million)}
    for name in sys.argv[1:] or list(parts)[:-1]:
        parts[name]()
