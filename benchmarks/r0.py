"""What it costs to set ``r0``, and how fresh outbreaks then grow.

python benchmarks/r0.py [--data FOLDER] [--million]
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import multiplex_abm as mx
from multiplex_abm.scenario.scenario import Scenario

R0 = 2
SCHOOL = "highschool2013/HighSchool2013_proximity_net.csv.gz"
WORKPLACE = "workplace2013/workplace_InVS_tij.dat.zip"
PUBLISHED = {
    "high school, by count": {"source": SCHOOL, "weights": "count"},
    "high school, timed": {"source": SCHOOL, "timed": True, "repeat": 7},
    "workplace, by count": {"source": WORKPLACE, "weights": "count"},
    "workplace, timed": {"source": WORKPLACE, "timed": True, "repeat": 14},
}


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def scenario_on(network: dict[str, Any], folder: Path = Path()) -> Scenario:
    return Scenario.from_dict({"network": network, "disease": {"r0": R0}}, folder)


def print_cost(kind: str, n: int, runs: int, counts_building: bool) -> None:
    scenario = scenario_on({"type": kind, "n": n, "seed": 1})
    building = seconds(lambda: scenario.source.fixed)
    setting = seconds(lambda: scenario.beta)
    running = seconds(lambda: mx.run_ensemble(scenario, runs, rng=1, threads=1))
    ratio = setting / (running + building * counts_building)
    budget = f"{'building and ' * counts_building}{runs} runs"
    print(f"{kind} of {n:,}: setting r0 takes {setting:.2f} s, {ratio:.2f} times {budget}")


def print_growth(name: str, scenario: Scenario, runs: int) -> None:
    ensemble = mx.run_ensemble(scenario, runs, parameters={"disease.initial_infected": 1}, rng=1)
    cases = ensemble.generations()["cases"].to_numpy()[:7]
    network = scenario.model(1).network.averaged()
    theory = mx.EdgeBasedModel(network, scenario.beta).r0
    print(f"{name}: ratios {(cases[1:] / cases[:-1]).round(2)}, edge-based R0 {theory:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of published contacts")
    parser.add_argument("--million", action="store_true", help="also time a million people")
    options = parser.parse_args()

    mx.run_ensemble(scenario_on({"n": 100}), 20, rng=1)  # loads the kernels
    for kind in ("two_layer", "town"):
        print_cost(kind, 10_000, 300, False)
        if options.million:
            print_cost(kind, 1_000_000, 10, True)
    for kind, n in (("two_layer", 10_000), ("town", 2000), ("town", 10_000)):
        print_growth(f"{kind} of {n:,}", scenario_on({"type": kind, "n": n, "seed": 1}), 10_000)
    for name, network in PUBLISHED.items() if options.data else ():
        print_growth(name, scenario_on(network, options.data), 20_000)


if __name__ == "__main__":
    main()
