"""The benchmark's outbreak as one would first write it in Mesa: every agent looks around daily."""

import math

import mesa
import networkx as nx
import workload


class Resident(mesa.Agent):
    def __init__(self, model, node, health):
        super().__init__(model)
        self.node, self.health, self.tomorrow = node, health, health

    def step(self):
        if self.health == "ill" and self.random.random() < workload.DAILY_RECOVERY:
            self.tomorrow = "recovered"
        if self.health != "well":
            return
        residents, exposure = self.model.residents, 0.0
        for graph, rate in self.model.layers:
            for node in graph.neighbors(self.node):
                if residents[node].health == "ill":
                    exposure += rate
        if exposure and self.random.random() > math.exp(-exposure):
            self.tomorrow = "ill"

    def advance(self):
        self.health = self.tomorrow


class PlainModel(mesa.Model):
    def __init__(self, graphs, cases, rng):
        super().__init__(rng=rng)
        self.layers = list(zip(graphs, workload.BETA.values(), strict=True))
        ill = set(cases.tolist())
        self.residents = [Resident(self, i, "ill" if i in ill else "well") for i in graphs[0]]

    def step(self):
        self.agents.do("step")
        self.agents.do("advance")
        self.running = any(resident.health == "ill" for resident in self.residents)


def prepare(n, edges):
    """Return a function of (cases, seed) that runs an outbreak and counts the infected."""
    graphs = [nx.empty_graph(n) for _ in edges]
    for graph, pairs in zip(graphs, edges, strict=True):
        graph.add_edges_from(pairs.tolist())

    def run(cases, seed):
        model = PlainModel(graphs, cases, seed)
        model.run_model()
        return sum(resident.health == "recovered" for resident in model.residents)

    return run


def plain_mesa_seconds(n):
    """Return the CPU seconds of one run."""
    run = prepare(n, workload.edge_arrays(workload.network(n)))
    return workload.cpu_seconds(lambda: run(workload.initial_cases(n, 1), 1))[0]
