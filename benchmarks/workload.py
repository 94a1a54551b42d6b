"""The outbreak that the speed benchmarks share.

Two layers over the same people: Erdős–Rényi with mean degree 5 at 0.05 per contact per day, and
Watts–Strogatz with mean degree 12, one end rewired with probability 0.5, at 0.025. People recover
with probability 0.2 a day, and 0.1% start infectious. The run goes on until nobody is.
"""

import time

import numpy as np

BETA = {"random": 0.05, "small world": 0.025}
DAILY_RECOVERY = 0.2
GAMMA = DAILY_RECOVERY  # a step of a day ends a stay with this very chance
INITIAL_FRACTION = 0.001


def network(n, seed=1):
    import multiplex_abm as mx

    layers = [mx.ErdosRenyi(5), mx.WattsStrogatz(12, ends="one")]
    return mx.Multiplex.generate(n, dict(zip(BETA, layers, strict=True)), rng=seed)


def edge_arrays(multiplex):
    from multiplex_abm.network.layer import edge_rows

    return [np.column_stack(edge_rows(layer)[:2]) for layer in multiplex.layers.values()]


def initial_cases(n, seed):
    count = max(1, round(n * INITIAL_FRACTION))
    return np.random.default_rng(seed).choice(n, count, replace=False)


def cpu_seconds(work):
    """Return the CPU seconds that ``work()`` took, and its result."""
    start = time.process_time()
    result = work()
    return time.process_time() - start, result
