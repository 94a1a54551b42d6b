"""What is sent to the browser, against the model's public tables."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import multiplex_abm as mx

pytest.importorskip("solara")

from multiplex_abm.ui import charts
from multiplex_abm.ui.drawing import drawing, frame
from multiplex_abm.ui.layout import MOST_DRAWN, SAMPLE_SIZE, placement
from multiplex_abm.ui.portraits import portrait, row_named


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
    rows, drawn, shown = placed.rows, drawing(model, placed), frame(model, placed)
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
    assert len(curve["x"]) < 500
    assert (max(curve["y"]["infectious"]), curve["y"]["ever"][-1]) == (model.peak, model.final_size)


def test_stages_are_in_the_picture_the_curves_and_the_card():
    model = played(mx.TwoLayerModel(n=300, beta1=0.2, disease=mx.Disease.influenza(), rng=1), 15)
    placed = placement(model.network)
    looks, shown = drawing(model, placed)["looks"], frame(model, placed)
    assert len({look["color"] for look in looks}) == len(looks)
    assert [looks[place]["name"] for place in shown["states"]] == list(model.stage)
    counts = model.stage.value_counts().to_dict()
    assert {look["name"]: int(look["count"]) for look in shown["legend"]} == counts
    stages = [curve for curve in charts.curves(model) if curve["key"] == "stage"]
    assert {x["label"]: round(300 * x["y"]["stages"][-1]) for x in stages} == counts
    case = model.line_list().dropna(subset="infector").query("ill > 0").iloc[0]
    card = portrait(model, placed, case["person"])
    assert f"exposed on day {case['infected']:g}, ill on day {case['ill']:g}" in card["story"]
    assert card["state"] == model.stage[case["person"]]


def test_curves_by_an_attribute_are_shares_of_each_group():
    model = played(mx.MultiplexModel(mx.generate_town(300, rng=1), 0.05, rng=1), 15)
    table, rates = model.curves(by="age_group"), model.attack_rates(by="age_group")
    found = [x for x in charts.curves(model, by="age_group") if x["key"] == "group"]
    assert [curve["label"] for curve in found] == list(rates.index)
    for curve in found:
        own = table[table["age_group"] == curve["label"]]
        for tab, column in [("infectious", "infectious"), ("new", "new_cases"), ("ever", "cases")]:
            assert curve["y"][tab] == pytest.approx(own[column] / own["people"], abs=1e-6)


@pytest.mark.parametrize(("repeat", "dt"), [(None, 1), (3, 1), (2.6, 0.25)])
def test_a_timed_layer_shows_the_pairs_who_met_in_the_last_frame(repeat, dt):
    starts = np.random.default_rng(1).integers(0, 20, 40) / 8
    rows = [(i % 9, 9 + i % 7, start, start + 0.125) for i, start in enumerate(starts)]
    network = mx.Multiplex({"ward": mx.Timed(rows, repeat)}, nodes=16)
    model, placed = mx.MultiplexModel(network, 1, dt=dt, rng=1), placement(network)
    for day in np.arange(dt, 8, dt):
        shifts = [cycle * (repeat or 0) for cycle in range(4)]
        met = {(a, b) for a, b, s, e in rows for x in shifts if s + x < day and e + x > day - dt}
        edges = np.frombuffer(frame(model, placed, day)["meetings"][0]["edges"], "<u2")
        assert sorted(map(tuple, edges.reshape(-1, 2).tolist())) == sorted(met)


def test_nobody_meets_in_a_closed_layer_or_while_away():
    network = mx.Multiplex({"ward": mx.Timed([(0, 1, 0, 9), (1, 2, 0, 9), (2, 3, 0, 9)], 9)})
    closure = mx.ScaleLayer("ward", start=1, end=2)
    model, captions = mx.MultiplexModel(network, 1e-9, 0.01, 1, interventions=closure, rng=1), []
    for day in range(4):
        if day == 2:
            model.isolate([1], days=1)
        model.step()
        captions.append(frame(model, placement(network))["meetings"][0]["caption"])
    assert [caption.split()[2] for caption in captions] == ["3", "0", "1", "3"]


def test_groups_are_sent_as_groups_and_their_pairs_are_never_listed():
    people = pd.DataFrame({"home": np.arange(20_000) // 4})
    network = mx.Multiplex({"home": mx.GroupsBy("home"), "all": mx.WellMixed()}, people)
    model, placed = mx.MultiplexModel(network, 0.1, rng=1), placement(network)
    home = drawing(model, placed)["layers"][0]
    groups = np.frombuffer(home["groups"], "<i4")
    assert (groups.tolist(), home["edges"]) == ((placed.rows // 4).tolist(), b"")
    assert np.mean(np.bincount(groups)[groups] == 4) > 0.95
    assert not any("indices" in vars(layer) for layer in network.layers.values())
    undrawn = np.setdiff1d(np.arange(20_000), placed.rows)[0]
    assert portrait(model, placed, undrawn)["story"].endswith("Not among those drawn.")


def test_a_person_is_found_by_their_id_as_typed():
    numbered, named = (mx.Multiplex({"a": [pair]}) for pair in [(5, 70), ("007", "bo")])
    assert [row_named(numbered, x) for x in (" 70", "1", "bo", "9" * 25)] == [1, -1, -1, -1]
    assert [row_named(named, x) for x in ("007", "7")] == [0, -1]
