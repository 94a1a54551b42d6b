"""The short cuts for large groups and for hubs leave the law of an outbreak as it is."""

import math

import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from tests.simulation.tools import assert_mean, assert_same_means, assert_share


@pytest.mark.parametrize("engine", ["compiled", "continuous"])
def test_a_crowded_group_has_the_outbreaks_of_its_listed_pairs(engine):
    people = pd.DataFrame({"hall": np.arange(1300) // 650 + 1})
    halls = mx.Multiplex({"hall": mx.GroupsBy("hall"), "out": mx.ErdosRenyi(8)}, people, rng=1)
    layer = halls.layers["hall"]
    owners = np.repeat(np.arange(1300), layer.degrees)
    pairs = np.column_stack([owners, layer.indices])[owners < layer.indices]

    def runs(network):
        vaccine = [mx.Vaccinate(0.1), mx.Vaccinate(0.3, 0.9, leaky=True)]
        rates = {"hall": 0.03, "out": 0.5}
        model = mx.MultiplexModel(network, rates, 0.2, 600, 1, vaccine, engine, max_days=2)
        table = mx.run_ensemble(model, 40, rng=1).runs
        return table[["cases", "cases_hall", "cases_out", "generation_2", "recovered"]]

    assert_same_means(runs(halls), runs(halls.with_layers({"hall": pairs})))


def test_the_cases_of_a_crowd_infect_in_proportion_to_their_hazard():
    network = mx.Multiplex({"all": mx.WellMixed()}, nodes=6000)
    model = mx.MultiplexModel(network, 200, initial_infected=range(2000), rng=1)
    model.infectiousness[1500:] = 3
    model.step()
    infectors = model.transmissions()["infector"].dropna()
    assert len(infectors) == 4000
    assert_share((infectors >= 1500).sum(), 4000, 0.5)
    assert_share((infectors < 500).sum(), 4000, 1 / 6)


@pytest.mark.parametrize("engine", ["compiled", "continuous"])
def test_a_hubs_overlapping_contacts_each_have_their_own_risk(engine):
    contacts = [(0, other, 0.1, 0.3 + 0.6 * (other % 2)) for other in range(1, 4001)]
    network = mx.Multiplex({"hub": mx.Timed(contacts)})
    model = mx.MultiplexModel(network, 0.5, None, [0], engine=engine, infectious_period=1, rng=1)
    model.step()
    tree = model.transmissions()[1:]
    is_long = tree["infectee"] % 2 == 1
    assert_share(is_long.sum(), 2000, 1 - math.exp(-0.5 * 0.8))
    assert_share((~is_long).sum(), 2000, 1 - math.exp(-0.5 * 0.2))
    if engine == "continuous":
        assert_mean(tree["day"][is_long], 0.1 + 2 - 0.8 / math.expm1(0.4))


def test_in_whole_steps_an_early_contact_has_no_advantage_over_a_late_one():
    """Person 1 meets the target first and another later; person 2 does the reverse."""
    day = [(1, 0, 0.0, 0.1), (1, 3, 0.1, 1.0), (2, 4, 0.0, 0.9), (2, 0, 0.9, 1.0)]
    starts = range(0, 20_000, 5)
    contacts = [(start + a, start + b, *times) for start in starts for a, b, *times in day]
    cases = [start + place for start in starts for place in (1, 2)]
    model = mx.MultiplexModel(mx.Multiplex({"a": mx.Timed(contacts)}), 10, None, cases, rng=1)
    model.step()
    tree = model.transmissions()
    infectors = tree["infector"][tree["infectee"] % 5 == 0]
    assert_share((infectors % 5 == 1).sum(), len(infectors), 0.5)
