"""Time one simulator on saved edges, in a process of its own. ``peers.py`` calls this.

Each simulator is a function of (n, edges) that builds its network, untimed, and returns a function
of (cases, seed) that builds a model, runs it, and counts the infected.
"""

import json
import resource
import statistics
import sys
from functools import partial
from pathlib import Path

import numpy as np
import workload

RATES = list(workload.BETA.values())


def ours(n, edges, engine="compiled"):
    import multiplex_abm as mx

    network = mx.Multiplex(dict(zip(workload.BETA, edges, strict=True)), n)

    def run(cases, seed):
        model = mx.MultiplexModel(
            network, workload.BETA, workload.GAMMA, cases, engine=engine, rng=seed
        )
        model.run_model()
        return len(model.transmissions())

    return run


def graph_tool(n, edges):
    import graph_tool as gt
    from graph_tool.dynamics import SIRState

    graph = gt.Graph(n, directed=False)
    graph.add_edge_list(np.vstack(edges))
    daily = [np.full(len(e), 1 - np.exp(-rate)) for e, rate in zip(edges, RATES, strict=True)]
    chances = graph.new_ep("double", vals=np.concatenate(daily))

    def run(cases, seed):
        gt.seed_rng(seed)
        health = graph.new_vp("int32_t")
        health.a[cases] = 1
        sir = SIRState(graph, chances, gamma=workload.DAILY_RECOVERY, s=health, constant_beta=True)
        while 1 in sir.get_state().a:
            sir.iterate_sync()
        return np.count_nonzero(sir.get_state().a)

    return run


def eon(n, edges):
    import EoN
    import networkx as nx
    from scipy import sparse

    rates = np.concatenate([np.full(len(e), rate) for e, rate in zip(edges, RATES, strict=True)])
    summed = sparse.csr_array((rates, tuple(np.vstack(edges).T)), shape=(n, n))
    graph = nx.from_scipy_sparse_array(summed)

    def run(cases, seed):
        options = {"transmission_weight": "weight", "rng": np.random.default_rng(seed)}
        return EoN.fast_SIR(graph, 1, workload.GAMMA, initial_infecteds=list(cases), **options)[3][
            -1
        ]

    return run


def plain_mesa(n, edges):
    import plain_mesa

    return plain_mesa.prepare(n, edges)


# By name: the module it needs, its function, and the largest population worth waiting for.
SIMULATORS = {
    "multiplex-abm": ("multiplex_abm", ours, 10**7),
    "graph-tool": ("graph_tool", graph_tool, 10**6),
    "plain Mesa": ("mesa", plain_mesa, 10**4),
    "multiplex-abm, continuous": ("multiplex_abm", partial(ours, engine="continuous"), 10**7),
    "EoN": ("EoN", eon, 10**5),
}


def measure(name, paths):
    """Run on each saved network. The first is small, and only warms up."""
    seconds, attack_rates = [], []
    for seed, path in enumerate(paths):
        with np.load(path) as saved:
            n, edges = int(saved["n"]), [saved["arr_0"], saved["arr_1"]]
        run = SIMULATORS[name][1](n, edges)
        took, infected = workload.cpu_seconds(partial(run, workload.initial_cases(n, seed), seed))
        seconds.append(took)
        attack_rates.append(infected / n)
        del run, edges
    return {
        "seconds": statistics.median(seconds[1:]),
        "attack_rate": float(statistics.median(attack_rates[1:])),
        "megabytes": peak_megabytes(),
    }


def peak_megabytes():
    """Return this process's peak memory. On Linux, getrusage would include the parent's."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], sys.argv[2:])))
