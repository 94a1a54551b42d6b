import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from multiplex_abm.network.groups import GroupsBy, WellMixed
from multiplex_abm.plots.mixing import plot_mixing
from multiplex_abm.populations.generate import generate_population

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("seed", range(3))
def test_the_matrix_of_each_kind_of_layer_is_the_literal_count(seed):
    rng = np.random.default_rng(seed)
    people = pd.DataFrame({"age": rng.uniform(0, 90, 60), "team": rng.choice([*"abcdef", ""], 60)})
    people.loc[0, "age"] = np.nan
    layers = {
        "plain": mx.ErdosRenyi(4),
        "weighted": [(i, i + 1, rng.random()) for i in range(59)],
        "timed": mx.Timed([(i, i + 2, 0, rng.random()) for i in range(58)], repeat=1),
        "groups": GroupsBy("team", contacts=7),
        "all": WellMixed(),
    }
    network = mx.Multiplex(layers, people, rng=seed)
    band = pd.cut(people["age"], [10, 18, 65, np.inf], right=False).cat.codes
    for name, layer in network.layers.items():
        found = network.mixing_matrix(name, [10, 18, 65])
        assert name not in ("groups", "all") or "indices" not in vars(layer)
        totals = np.zeros((4, 4))  # the last is for those who are in no band
        for u, v, weight in layer.graph.edges(data="weight", default=1):
            totals[band[u], band[v]] += weight
        totals = (totals + totals.T)[:3, :3] / np.bincount(band[band >= 0])[:, None]
        np.testing.assert_allclose(found, totals, atol=1e-12)
        assert list(found) == list(found.index) == ["10-17", "18-64", "65+"]


def test_default_bands_and_other_attributes():
    people = pd.DataFrame({"age": [1, 3, 12], "role": ["b", "a", "a"]})
    network = mx.Multiplex({"a": [(0, 1), (0, 2)]}, people)
    by_age = network.mixing_matrix("a")
    assert list(by_age) == ["0-4", "5-9", "10+"]
    np.testing.assert_equal(by_age.to_numpy(), [[1, 0, 0.5], [np.nan] * 3, [1, 0, 0]])
    assert network.mixing_matrix("a", by="role").to_numpy().tolist() == [[0, 1], [2, 0]]
    for arguments, message in [
        ({"layer": "b"}, "layer must be one of 'a'"),
        ({"by": "sex"}, "no attribute 'sex'"),
        ({"bands": 5}, "first age"),
        ({"bands": [0, 5], "by": "role"}, "bands needs numbers"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            network.mixing_matrix(**{"layer": "a", **arguments})


def test_the_plot_shows_the_asked_for_matrix_beside_the_layers():
    network = generate_population(100, {"0-17": 1, "18+": 1}, {"$a$": [[4, 1], [3, 2]]}, rng=1)
    network = network.with_layers({"random": mx.ErdosRenyi(3)}, rng=1)
    asked, found = plot_mixing(network, "$a$")
    assert asked.images[0].get_array().tolist() == [[4, 2], [2, 2]]
    assert found.get_title() == r"\$a\$: came out, 0.0% apart"
    asked, found = plot_mixing(network, "random", asked=[[1, 1], [1, 1]], bands=[0, 18])
    assert asked.images[0].get_array().tolist() == [[1, 1], [1, 1]]
    np.testing.assert_equal(
        found.images[0].get_array().data, network.mixing_matrix("random", [0, 18]).to_numpy()
    )
    assert asked.images[0].norm is found.images[0].norm
    assert len(plot_mixing(network, "random")) == 1
    with pytest.raises(ValueError, match="each of 2 matrices"):
        plot_mixing(network, "$a$", plt.subplots()[1])
