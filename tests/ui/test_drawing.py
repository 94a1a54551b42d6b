"""What is sent to the browser, against the model's public tables."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import multiplex_abm as mx

pytest.importorskip("solara")

from multiplex_abm.ui import charts
from multiplex_abm.ui.drawing import drawing, frame, portrait
from multiplex_abm.ui.layout import MOST_DRAWN, SAMPLE_SIZE, placement


def played(model, day):
    while model.running and model.day < day:
        model.step()
    return model


@pytest.mark.parametrize("n", [1, 2, 5, 300])
@pytest.mark.parametrize("degree", [0, 4])
def test_everyone_has_a_place_of_their_own(n, degree):
    network = mx.Multiplex.generate(n, {"a": mx.ErdosRenyi(min(degree, n - 1))}, rng=1)
    points = placement(network).points
    assert np.hypot(*points.T).max() <= 1
    assert pdist(points).min(initial=1) > 0.1 / np.sqrt(n)


def test_members_of_a_group_sit_together():
    layers = {"class": mx.Groups(10), "other": mx.ErdosRenyi(4)}
    network = mx.Multiplex.generate(1000, layers, rng=1)
    points, (first, second) = (
        placement(network).points,
        np.array(network.layers["class"].graph.edges).T,
    )
    assert np.hypot(*(points[first] - points[second]).T).mean() < 0.2 * pdist(points).mean()


@pytest.mark.parametrize("n", [200, MOST_DRAWN + 1])
@pytest.mark.parametrize("settings", [{}, {"dt": 0.25}, {"engine": "continuous"}])
def test_the_picture_is_the_models(n, settings):
    model = played(mx.TwoLayerModel(n=n, beta1=0.15, rng=1, **settings), 6)
    placed = placement(model.network)
    rows, drawn, shown = placed.rows, drawing(model.network, placed), frame(model, placed)
    assert (len(set(rows)), bool(drawn["note"])) == (
        (n, False) if n == 200 else (SAMPLE_SIZE, True)
    )
    for sent, layer in zip(drawn["layers"], model.network.layers.values(), strict=True):
        edges = rows[np.frombuffer(sent["edges"], "<u2").reshape(-1, 2)].tolist()
        assert sorted(edges) == sorted(map(sorted, layer.graph.subgraph(rows.tolist()).edges))
    assert list(shown["states"]) == model.state[rows].tolist()

    today = model.transmissions().query("day > 5")
    assert shown["today"] == [(today.layer == name).sum() for name in ("work", "friends")]
    links = np.frombuffer(shown["links"], "<i4").reshape(-1, 3)
    assert len(links) > 0
    assert [
        (rows[a] if a >= 0 else None, rows[b], ["work", "friends"][c]) for a, b, c in links
    ] == [
        (case.infector if case.infector in rows else None, case.infectee, case.layer)
        for case in today.itertuples()
        if case.infectee in rows
    ]


def test_a_network_of_hermits_is_sampled():
    network = mx.Multiplex({"a": [(0, 1)]}, nodes=MOST_DRAWN + 1)
    assert len(set(placement(network).rows)) == SAMPLE_SIZE


def test_a_portrait_tells_who_infected_whom():
    network = mx.Multiplex({"home": [("ann", "bo")], "work": [("bo", "cy"), ("cy", "di")]})
    model = played(mx.MultiplexModel(network, 100, initial_infected=["ann"], rng=1), 2)
    cy = portrait(model, placement(network), 2)
    assert (cy["name"], [layer["count"] for layer in cy["degrees"]]) == ("cy", [0, 2])
    assert cy["story"] == "Infected by bo through work on day 2, in generation 3. Has infected 0."
    assert np.frombuffer(cy["chain"], "<i4").tolist() == [1, 2, 1, 0, 1, 0]
    assert portrait(model, placement(network), 3)["story"] == ""


def test_a_chain_leads_back_to_day_0_through_reinfections():
    model = played(mx.TwoLayerModel(n=40, beta1=0.3, immune_period=2, rng=1), 40)
    latest = model.transmissions().groupby("infectee").last()
    assert len(model.transmissions()) > 3 * model.n
    for person, case in latest.iterrows():
        chain = portrait(model, placement(model.network), person)["chain"]
        assert len(chain) == 12 * (case.generation - 1)


def test_a_long_curve_is_thinned_and_keeps_its_peak_and_end():
    model = played(mx.TwoLayerModel(n=500, dt=0.02, rng=1), 40)
    curve = charts.history(model)
    assert len(curve["day"]) < 500
    assert (max(curve["infectious"]), curve["ever"][-1]) == (model.peak, model.final_size)
