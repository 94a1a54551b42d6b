import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import multiplex_abm as mx
from multiplex_abm.network import structure
from tests.network.layers import edges

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def network():
    layers = {
        "hubs": nx.powerlaw_cluster_graph(150, 3, 0.6, seed=1),
        "ring": nx.watts_strogatz_graph(120, 6, 0.2, seed=1),
        "club": nx.karate_club_graph(),  # weighted
    }
    return mx.Multiplex(layers)


def test_layer_statistics_match_networkx(network):
    for name, row in structure.layer_statistics(network).iterrows():
        graph = network.layers[name].graph
        degrees = np.array([degree for _, degree in graph.degree])
        assert row.to_dict() == pytest.approx(
            {
                "people": len(graph) - nx.number_of_isolates(graph),
                "edges": graph.size(),
                "mean_degree": degrees.mean(),
                "degree_variance": degrees.var(),
                "max_degree": degrees.max(),
                "clustering": nx.transitivity(graph),
                "assortativity": nx.degree_assortativity_coefficient(graph),
                "clustering_sampled": False,
            }
        )


def test_measures_across_layers_match_literal_counts(network):
    sets = {name: edges(layer) for name, layer in network.layers.items()}
    for (a, b), share in structure.overlap(network).stack().items():
        assert share == pytest.approx(len(sets[a] & sets[b]) / len(sets[a]))
    counts = Counter(edge for layer in sets.values() for edge in layer)
    repeated = np.mean([count > 1 for count in counts.values()])
    assert structure.repeated_pair_share(network) == pytest.approx(repeated)
    union = nx.Graph([tuple(edge) for edge in counts])
    assert structure.union_clustering(network) == pytest.approx(nx.transitivity(union))
    expected = np.corrcoef([layer.degrees for layer in network.layers.values()])
    assert np.allclose(structure.degree_correlation(network), expected)


def test_sampled_clustering_is_repeatable_and_within_its_error(network, monkeypatch):
    exact = structure.layer_statistics(network).clustering
    monkeypatch.setattr(structure, "MOST_WEDGES_COUNTED", 0)
    sampled = structure.layer_statistics(network)
    assert sampled.clustering_sampled.all()
    error = np.sqrt(exact * (1 - exact) / structure.WEDGES_SAMPLED)
    assert (abs(sampled.clustering - exact) < 4 * error).all()
    assert sampled.equals(structure.layer_statistics(network))


def test_undefined_measures_are_nan():
    alone = mx.Multiplex({"empty": []}, nodes=1)
    assert structure.layer_statistics(alone)[["clustering", "assortativity"]].isna().all(axis=None)
    assert structure.overlap(alone).isna().all(axis=None)
    assert structure.degree_correlation(alone).isna().all(axis=None)
    assert math.isnan(structure.union_clustering(alone))
    assert math.isnan(structure.repeated_pair_share(alone))
    regular = mx.Multiplex({"ring": nx.cycle_graph(7)})
    assert structure.layer_statistics(regular).assortativity.isna().all()


def test_a_pair_in_hundreds_of_layers_is_still_repeated():
    network = mx.Multiplex({str(day): [(0, 1)] for day in range(256)})
    assert structure.repeated_pair_share(network) == 1
