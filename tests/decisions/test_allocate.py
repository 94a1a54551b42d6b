import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from multiplex_abm.decisions.allocate import allocate
from multiplex_abm.decisions.runs import replicates_of
from multiplex_abm.decisions.samples import Samples
from multiplex_abm.decisions.search import adaptive
from multiplex_abm.scenario.scenario import Scenario
from tests.decisions.tools import BETA, SEVERE, model, village

pytestmark = pytest.mark.slow  # the search has a large kernel to compile

QUICK = {"effort": 0.01, "runs": 20}


def samples_of(built, column="cases", **vaccine):
    measure = mx.Vaccinate(0.1, **vaccine)
    return Samples(replicates_of(built, 1, 1).study, 1, built.n, measure, column)


def barbell(ids=range(11)):
    """Two cliques of five, joined through someone with the fewest contacts of all."""
    ids = list(ids)
    cliques = [*itertools.combinations(ids[:5], 2), *itertools.combinations(ids[6:], 2)]
    return mx.Multiplex({"a": [*cliques, *((ids[5], ids[x]) for x in (3, 4, 6, 7))]})


@pytest.mark.parametrize(
    ("arguments", "vaccine"),
    [
        ({}, {}),
        ({"disease": SEVERE}, {"column": "entered_dead", "against": {"hospital": 0.5}}),
    ],
)
def test_a_gain_is_the_difference_that_one_dose_makes(arguments, vaccine):
    samples = samples_of(model(initial_infected=[3, 40], **arguments), **vaccine)
    plan, gains = np.arange(0, 60, 7), np.zeros(60)
    outcome = samples.outcome(plan, 0, 32, gains)
    assert gains.max() > 0
    for person in range(0, 60, 2):
        other = samples.outcome(np.setxor1d(plan, [person]), 0, 32)
        assert gains[person] / 32 == pytest.approx(abs(outcome - other), abs=1e-9)


@pytest.mark.parametrize("vaccine", [{}, {"efficacy": 0.6}, {"efficacy": 0.6, "leaky": True}])
def test_sampled_outbreaks_agree_with_the_engine(vaccine):
    plan = np.arange(15)
    sampled = samples_of(model(disease=SEVERE), **vaccine).outcome(plan, 0, 30_000)
    dosed = model(disease=SEVERE, interventions=mx.Vaccinate(0.25, strategy=plan, **vaccine))
    cases = mx.run_ensemble(dosed, 2000).runs["cases"]
    assert abs(sampled - cases.mean()) < 4 * cases.sem() * math.sqrt(1 + 2000 / 30_000)


def test_the_adaptive_rule_treats_groups_as_their_pairs():
    people = pd.DataFrame({"team": np.repeat(range(4), [2, 9, 5, 4])})
    grouped = mx.Multiplex({"a": mx.GroupsBy("team"), "b": [(0, 12), (0, 5), (1, 19)]}, people)
    listed = mx.Multiplex({name: x.graph for name, x in grouped.layers.items()})
    ties = np.random.default_rng(1).random(20)
    first, second = (
        adaptive(samples_of(mx.MultiplexModel(net, 0.1)), 8, np.ones(20), ties).tolist()
        for net in (grouped, listed)
    )
    assert first == second and first[0] == 5


def test_it_finds_the_bridge_that_degree_misses():
    built = mx.MultiplexModel(barbell("abcdeXfghij"), 3, initial_infected=1, rng=1)
    plan = allocate(built, 1, effort=0.05, runs=60)
    assert plan.people == ["X"] and plan.reason is None
    assert list(plan.table.index) == ["none", "random", "degree", "plan"]
    assert plan.table.loc["plan", "high"] == 5 and plan.table.loc["degree", "excess_ci_low"] > 3
    assert plan.describe().loc["contacts in a"].tolist() == pytest.approx([4, 48 / 11])


def test_the_table_is_that_of_ensembles_with_the_plan_as_a_strategy():
    plan = allocate(model(), 0.1, efficacy=0.8, **QUICK)
    assert len(set(plan.people)) == len(plan) == 6
    for name, order in (("plan", {"strategy": plan}), ("oldest", {"attribute": "age"})):
        campaign = mx.Vaccinate(plan.coverage, 0.8, **{"strategy": "attribute", **order})
        runs = mx.run_ensemble(model(interventions=campaign), 20).runs
        assert runs["cases"].tolist() == plan.runs[name].tolist()
    ages = village().attributes["age"]
    assert plan.describe().loc["mean age"].tolist() == [ages[plan.people].mean(), ages.mean()]
    assert pickle.loads(pickle.dumps(plan)).people == plan.people


def test_against_deaths_it_protects_those_at_risk():
    built = model(disease=SEVERE, beta={name: 5 * rate for name, rate in BETA.items()})
    plan = allocate(built, 8, outcome="dead", efficacy=0, against={"hospital": 1}, **QUICK)
    assert (village().attributes["age"][plan.people] >= 60).all()
    assert plan.outcome == "entered_dead" and "against a stage" in plan.reason


class HalfImmune(mx.MultiplexModel):
    def setup(self):
        self.vaccinate(range(30))


def test_doses_are_not_wasted_on_the_immune_or_the_initial_cases():
    plan = allocate(model(HalfImmune, initial_infected=[30, 31]), 27, effort=0.01, runs=2)
    assert min(plan.people) > 31 and "subclass" in plan.reason
    with pytest.raises(ValueError, match="only 28 of the 60"):
        allocate(model(HalfImmune, initial_infected=[30, 31]), 29)


@pytest.mark.parametrize(
    "arguments",
    [
        {"immune_period": 5, "max_days": 20},
        {"initial_infected": 0, "interventions": mx.Import(0.5, end=5)},
        {"beta": 0},
    ],
)
def test_it_takes_models_that_the_search_cannot_follow(arguments):
    plan = allocate(model(**arguments), 3, effort=0.001, runs=3)
    assert len(set(plan.people)) == 3 and plan.runs.min(axis=None) >= 0


def test_the_default_limit_never_decides_a_plan():
    with pytest.raises(ValueError, match="give max_days"):
        allocate(model(immune_period=0, initial_infected=20), 3, effort=0.001, runs=3)


def test_a_plan_needs_one_network():
    built = mx.TwoLayerModel(n=100, rng=1)
    plan = allocate(built, 5, **QUICK)
    degrees = sum(layer.degrees for layer in built.network.layers.values())
    assert degrees[plan.people].mean() > np.quantile(degrees, 0.75)
    with pytest.raises(ValueError, match="its own network"):
        allocate(Scenario.from_dict({"network": {"n": 100}}), 5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"doses": 0}, "above 0"),
        ({"doses": 1.0}, "one person or everyone"),
        ({"doses": 61}, "from 1 to 60"),
        ({"doses": 2.5}, "whole number"),
        ({"doses": 2, "efficacy": 80}, "efficacy"),
        ({"doses": 2, "strategy": "degree"}, "goes to Vaccinate"),
        ({"doses": 2, "outcome": "dead"}, "outcome must be"),
        ({"doses": 2, "effort": 0}, "effort"),
        ({"doses": 2, "effort": 10**5}, "effort"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        allocate(model(), **arguments)
