"""A layer as a networkx graph that refuses edits, since they would not reach the arrays."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import NoReturn

import networkx as nx
import numpy as np


class _FrozenEdgeData(dict[str, float]):
    """``nx.freeze`` alone still lets ``graph[u][v]["weight"] = 2`` through."""

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise nx.NetworkXError("a layer's graph is frozen: edit graph.copy() and pass that in")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[object, ...]:
        return dict, (dict(self),)


def frozen_graph(
    ids: Sequence[Hashable], source: np.ndarray, target: np.ndarray, weights: np.ndarray | None
) -> nx.Graph:
    """Return the graph on ``ids`` whose edges join these pairs of rows."""
    neighbours: list[dict[Hashable, _FrozenEdgeData]] = [{} for _ in ids]
    if weights is None:
        edge_data = [_FrozenEdgeData()] * len(source)
    else:
        edge_data = [_FrozenEdgeData(weight=weight) for weight in weights.tolist()]
    for u, v, data in zip(source.tolist(), target.tolist(), edge_data, strict=True):
        neighbours[u][ids[v]] = neighbours[v][ids[u]] = data
    # add_edges_from would copy the data into plain dicts, so each node is handed its neighbours.
    graph = nx.Graph()
    graph.adjlist_inner_dict_factory = partial(next, iter(neighbours))
    graph.add_nodes_from(ids)
    del graph.adjlist_inner_dict_factory
    return nx.freeze(graph)
