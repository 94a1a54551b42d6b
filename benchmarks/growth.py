"""Shapes whose cost could grow with the square of their size: each at one size, and ten times that.

    python benchmarks/growth.py

A ratio near 10 is linear, and one near 100 is quadratic. Each time is the least of three.
"""

from functools import partial

import numpy as np
import pandas as pd
from workload import cpu_seconds

import multiplex_abm as mx


def five_groups(n):
    return mx.Multiplex({"hall": mx.GroupsBy("hall")}, pd.DataFrame({"hall": np.arange(n) % 5 + 1}))


def crowds(n, engine):
    return partial(mx.MultiplexModel, five_groups(n), 0.05, engine=engine)


def tracing(n):
    isolate = mx.Isolate(delay=3, duration=1, tracing=0.6 / (n / 5))
    return partial(mx.MultiplexModel, five_groups(n), 4 / n, 0.2, 0.001, interventions=isolate)


def timed_hub(n):
    network = mx.Multiplex({"hub": mx.Timed([(0, k, 0.1, 0.9) for k in range(1, n + 1)], repeat=1)})
    return partial(mx.MultiplexModel, network, 0.5, initial_infected=[0], infectious_period=5)


def interventions(n):
    measures = [mx.ScaleLayer("work", 0.999, start=k % 50) for k in range(n // 2)]
    measures += [mx.Vaccinate(0.1 / n, day=k % 50) for k in range(n // 2)]
    network = mx.TwoLayerModel(n=1000, rng=1).network
    return partial(mx.MultiplexModel, network, 0.1, interventions=measures)


SHAPES = {
    "People in five groups, all of whom meet": (10_000, partial(crowds, engine="compiled")),
    "The same, in continuous time": (10_000, partial(crowds, engine="continuous")),
    "People in such groups, with 0.6 traced for each case": (30_000, tracing),
    "Overlapping contacts of one timed hub": (5000, timed_hub),
    "Interventions": (100, interventions),
}


def seconds(build):
    return min(cpu_seconds(lambda: build(rng=1).run_model())[0] for _ in range(3))


if __name__ == "__main__":
    print("| Shape | Size | Seconds | At ten times | Ratio |\n| --- | --: | --: | --: | --: |")
    for name, (size, shape) in SHAPES.items():
        small, large = seconds(shape(size)), seconds(shape(10 * size))
        print(
            f"| {name} | {size:,} | {small:.3f} | {large:.3f} | {large / small:.0f} |", flush=True
        )
