"""How a sweep scales: two workers against one, and memory at 10,000 and 100,000 stored runs.

    python benchmarks/sweeps.py [speed] [memory]

The speed is by the clock, so it needs two idle cores. A shared machine's speed drifts, so one
worker and two take turns. That takes about ten minutes, and the memory two.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil

import multiplex_abm as mx

RATES = {"beta1": [0.02, 0.035, 0.05, 0.065, 0.08]}
REPLICATES, ROUNDS = 3200, 3
STORED_SWEEP = """
import sys
import multiplex_abm as mx
grid = {"n": 20, "initial_infected": 1, "beta1": [0.001 * step for step in range(10)]}
mx.sweep(mx.TwoLayerModel, grid, int(sys.argv[1]) // 10, rng=1, workers=2, out=sys.argv[2])
"""


def speed():
    mx.sweep(mx.TwoLayerModel, RATES, rng=1, workers=1, progress=False)  # compiles the kernels
    ratios = [one_round() for _ in range(ROUNDS)]
    print(f"median of {ROUNDS} rounds: {statistics.median(ratios):.2f} times as fast")


def one_round():
    tables, seconds, cpu = {}, {}, {}
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as out:
            start, cpu_before = time.perf_counter(), sum(os.times()[:4])
            tables[workers] = mx.sweep(mx.TwoLayerModel, RATES, REPLICATES, 1, workers, out)
            seconds[workers] = time.perf_counter() - start
            cpu[workers] = sum(os.times()[:4]) - cpu_before
    assert tables[1].equals(tables[2])
    print(
        f"{len(tables[1]):,} stored runs at 10,000 people: one worker {seconds[1]:.1f} s, "
        f"two {seconds[2]:.1f} s with their start-up, {seconds[1] / seconds[2]:.2f} times as fast"
    )
    print(f"cores in use: {cpu[1] / seconds[1]:.2f} and {cpu[2] / seconds[2]:.2f}", flush=True)
    return seconds[1] / seconds[2]


def peak_megabytes(runs):
    """Return the peaks of the parent and a worker while running, and of the parent at any time."""
    running = worker = overall = 0
    with tempfile.TemporaryDirectory() as out:
        with subprocess.Popen([sys.executable, "-c", STORED_SWEEP, str(runs), out]) as sweep:
            parent = psutil.Process(sweep.pid)
            while sweep.poll() is None:
                with suppress(psutil.NoSuchProcess):
                    held = parent.memory_info().rss
                    workers = [x for x in parent.children() if "--process-name" in x.cmdline()]
                    overall = max(overall, held)
                    running = max(running, held if workers else 0)
                    worker = max([worker, *(x.memory_info().rss for x in workers)])
                time.sleep(0.05)
        assert sweep.returncode == 0 and worker
    return running / 1e6, worker / 1e6, overall / 1e6


def memory():
    print(f"{'stored runs':>11}  {'parent, MB':>10}  {'worker, MB':>10}  with the returned table")
    for runs in (10_000, 100_000):
        print("{:11,}  {:10.0f}  {:10.0f}  {:23.0f}".format(runs, *peak_megabytes(runs)))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("speed", "memory"):
        {"speed": speed, "memory": memory}[part]()
