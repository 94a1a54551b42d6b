"""Time two interacting contagions: against one for each case, and against FastGEMF and EoN.

    python benchmarks/contagions.py [--python OTHER_ENVIRONMENT/bin/python] [--rounds 3]

FastGEMF is no dependency: install it anywhere, and name that environment's Python. The peers take
awareness with disease as four product states, on the same edges and from the same first cases.
A time is CPU seconds, and each ratio is taken within a round, since a machine's speed drifts.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import workload

DAYS, PEOPLE = 40, 10_000
FLU, FLU_ENDS, NEWS, NEWS_ENDS, CARE = 0.1, 0.2, 0.08, 0.4, 0.3
# Susceptible or infectious, and unaware or aware. Infection makes no one aware here, so that each
# rule is one that all three simulators have.
STATES = ["SU", "SA", "IU", "IA"]
RECOVERIES = [(f"I{x}", f"S{x}", FLU_ENDS) for x in "UA"]
RECOVERIES += [(f"{x}A", f"{x}U", NEWS_ENDS) for x in "SI"]
# The source, the target before and after, the layer and the rate.
INFECTIONS = [(f"I{x}", "SU", "IU", "work", FLU) for x in "UA"]
INFECTIONS += [(f"I{x}", "SA", "IA", "work", FLU * CARE) for x in "UA"]
INFECTIONS += [(f"{x}A", f"{y}U", f"{y}A", "online", NEWS) for x in "SI" for y in "SI"]


def network(n):
    import multiplex_abm as mx

    return mx.Multiplex.generate(n, {"work": mx.ErdosRenyi(6), "online": mx.ErdosRenyi(8)}, rng=1)


def first_states(n):
    """Return places in ``STATES``: a tenth of the people are ill, and another tenth aware."""
    return np.repeat([2, 1, 0], [n // 10, n // 10, n - 2 * (n // 10)])


def late_means(times, counts):
    """Return the mean shares ill and aware at the end of each day of the second half."""
    late = np.asarray(counts)[:, np.searchsorted(times, np.arange(DAYS // 2, DAYS) + 1) - 1]
    shares = late.mean(axis=1) / PEOPLE
    return [shares[2] + shares[3], shares[1] + shares[3]]


def ours(edges, seed):
    import multiplex_abm as mx

    first = first_states(PEOPLE)
    ill, aware = (np.flatnonzero(first == place) for place in (2, 1))
    contacts = mx.Multiplex(dict(edges), PEOPLE)

    def run():
        model = mx.MultiplexModel(
            contacts,
            contagions={
                "flu": mx.Contagion({"work": FLU}, None, ill, gamma=FLU_ENDS, immune_period=0),
                "news": mx.Contagion(
                    {"online": NEWS}, None, aware, gamma=NEWS_ENDS, immune_period=0
                ),
            },
            effects=[mx.Effect("news.infectious", on="flu", susceptibility=CARE)],
            engine="continuous",
            max_days=DAYS,
            rng=seed,
        )
        model.run_model()
        return [model.summary()[f"{name}.endemic_prevalence"] for name in ("flu", "news")]

    run()  # loads the kernels
    return run


def fastgemf(edges, seed):
    import fastgemf as fg
    from scipy import sparse

    schema = fg.ModelSchema("awareness").define_compartment(STATES).add_network_layer(*edges)
    rates = {}
    for number, (before, after, rate) in enumerate(RECOVERIES):
        schema.add_node_transition(f"end{number}", before, after, f"d{number}")
        rates[f"d{number}"] = rate
    for number, (source, before, after, layer, rate) in enumerate(INFECTIONS):
        schema.add_edge_interaction(f"hit{number}", before, after, source, layer, f"b{number}")
        rates[f"b{number}"] = rate
    matrices = {}
    for name, pairs in edges.items():
        half = sparse.csr_matrix((np.ones(len(pairs)), tuple(pairs.T)), shape=(PEOPLE, PEOPLE))
        matrices[name] = half + half.T
    setup = fg.ModelConfiguration(schema).add_parameter(**rates).get_networks(**matrices)
    np.random.seed(seed)

    def run():
        simulation = fg.Simulation(
            setup, initial_condition={"exact": first_states(PEOPLE)}, stop_condition={"time": DAYS}
        )
        simulation.run()
        return late_means(*simulation.get_results())

    return run


class Draws:
    """A Generator for EoN 2.0, whose own use of ``choice`` turns its pairs into arrays."""

    def __init__(self, seed):
        generator = np.random.default_rng(seed)
        self.random, self.exponential = generator.random, generator.exponential

    def choice(self, items):
        return items[int(self.random() * len(items))]


def eon(edges, seed):
    import EoN
    import networkx as nx

    graph = nx.empty_graph(PEOPLE)
    for name, pairs in edges.items():
        graph.add_edges_from(pairs.tolist(), **{name: 1})
    for *_, weights in graph.edges(data=True):
        weights.update({name: weights.get(name, 0) for name in edges})
    alone, induced = nx.DiGraph(), nx.DiGraph()
    alone.add_weighted_edges_from(RECOVERIES, "rate")
    for source, before, after, layer, rate in INFECTIONS:
        induced.add_edge((source, before), (source, after), rate=rate, weight_label=layer)
    first = dict(enumerate(STATES[place] for place in first_states(PEOPLE)))

    def run():
        times, *counts = EoN.Gillespie_simple_contagion(
            graph, alone, induced, first, STATES, tmax=DAYS, rng=Draws(seed)
        )
        return late_means(times, counts)

    return run


SIMULATORS = {"multiplex_abm": ours, "fastgemf": fastgemf, "EoN": eon}


def against_peers(rounds, pythons):
    from peers import python_with

    found = {name: python_with(name, pythons) for name in SIMULATORS}
    results = {name: [] for name, python in found.items() if python}
    with tempfile.TemporaryDirectory() as folder:
        path, contacts = Path(folder, "edges.npz"), network(PEOPLE)
        np.savez(path, **dict(zip(contacts.layers, workload.edge_arrays(contacts), strict=True)))
        for seed in range(rounds):
            for name, rows in results.items():
                command = [found[name], __file__, "--worker", name, path, str(seed)]
                rows.append(json.loads(subprocess.check_output(command).splitlines()[-1]))
    print(f"\nAwareness with disease: {PEOPLE:,} people, {DAYS} days, continuous time")
    print(f"{'':15}{'seconds':>9}{'ratio':>8}{'ill':>8}{'aware':>8}")
    own = np.array(results["multiplex_abm"])
    for name, rows in results.items():
        seconds, ratio = (
            np.median([x[0] for x in rows]),
            np.median(np.array(rows)[:, 0] / own[:, 0]),
        )
        ill, aware = means = np.mean(rows, axis=0)[1:]
        print(f"{name:15}{seconds:9.3f}{ratio:8.0f}{ill:8.3f}{aware:8.3f}")
        assert np.allclose(means, own.mean(axis=0)[1:], atol=0.02), "the prevalences differ"
    for name in found.keys() - results.keys():
        print(f"{name:15}is not installed")


def against_one(rounds):
    """Print the cost of a case with two contagions, over that of the same two run one by one."""
    import multiplex_abm as mx

    sis = {"immune_period": 0, "initial_infected": 0.1}
    pairs = {
        "awareness (SIS)": (
            {"beta": {"work": FLU, "online": 0}, "gamma": FLU_ENDS, **sis},
            {"beta": {"work": 0, "online": NEWS}, "gamma": NEWS_ENDS, **sis},
            [mx.Effect("b.infectious", "a", susceptibility=CARE)],
        ),
        "  and the ill aware": (
            {"beta": {"work": FLU, "online": 0}, "gamma": FLU_ENDS, **sis},
            {"beta": {"work": 0, "online": NEWS}, "gamma": NEWS_ENDS, **sis},
            [
                mx.Effect("b.infectious", "a", susceptibility=CARE),
                mx.Effect("a.infectious", "b", infects=True),
            ],
        ),
        "two strains (SIR)": (
            *[{"beta": 0.05, "initial_infected": 0.001}] * 2,
            [mx.Effect("a", "b", susceptibility=0.5), mx.Effect("b", "a", susceptibility=0.5)],
        ),
    }

    def nanoseconds(contacts, models, engine, seed):
        def cases(arguments):
            model = mx.MultiplexModel(contacts, **arguments, engine=engine, max_days=100, rng=seed)
            model.run_model()
            return sum(x.summary()["cases"] for x in model.contagions.values() or [model])

        seconds, count = workload.cpu_seconds(lambda: sum(map(cases, models)))
        return 1e9 * seconds / count

    print(f"{'Nanoseconds for each case':42}{'one':>7}{'two':>7}{'ratio':>7}")
    for n in (10_000, 100_000):
        contacts = network(n)
        for engine in ("compiled", "continuous"):
            for name, (a, b, effects) in pairs.items():
                both = {"contagions": {"a": mx.Contagion(**a), "b": mx.Contagion(**b)}}
                sides = [a, b], [both | {"effects": effects}]
                seeds = range(1 + rounds * (3 if n == 10_000 else 1))
                times = [[nanoseconds(contacts, x, engine, seed) for x in sides] for seed in seeds]
                one, two = np.array(times[1:]).T  # the first loads the kernels
                figures = f"{np.median(one):7.0f}{np.median(two):7.0f}{np.median(two / one):7.2f}"
                print(f"{n:<9,}{engine:12}{name:21}{figures}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--python", action="append", default=[])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", choices=["one", "peers"])
    parser.add_argument("--worker", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.worker:
        name, path, seed = options.worker
        seconds, shares = workload.cpu_seconds(SIMULATORS[name](dict(np.load(path)), int(seed)))
        print(json.dumps([seconds, *shares]))
    if not options.worker and options.only != "peers":
        against_one(options.rounds)
    if not options.worker and options.only != "one":
        against_peers(options.rounds, [sys.executable, *options.python])
