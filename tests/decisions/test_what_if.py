import itertools
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm._seeds import replicate_seed
from multiplex_abm.decisions.kernels.levels import pick_initial_cases
from multiplex_abm.decisions.what_if import what_if
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.scenario.study import as_study
from tests.decisions.tools import BETA, SEVERE, model, standard_errors_apart


@pytest.mark.parametrize(
    ("engine", "period", "chance_of_days"),
    [
        ("compiled", 2.6, {2: 0.4, 3: 0.6}),
        ("agents", 0.3, {0: 0.7, 1: 0.3}),
        ("compiled", stats.expon(scale=2), {days: 0.5**days for days in range(1, 40)}),
        ("continuous", 2.6, {2.6: 1}),
    ],
)
def test_a_chain_follows_its_closed_form(engine, period, chance_of_days):
    chain = mx.Multiplex({"a": [(0, 1)], "b": [(1, 2)]})
    built = mx.MultiplexModel(chain, 0.5, None, [0], engine=engine, infectious_period=period)
    curve = what_if(built, cut="b", outcome="cases", runs=2000, rng=1)
    assert curve.method == "one pass" and len(curve.table) == 101
    first, second = (
        sum(chance * (1 - np.exp(-0.5 * days * x)) for days, chance in chance_of_days.items())
        for x in (1, 1 - curve.table["level"])
    )
    errors = curve.runs.sem().to_numpy()
    assert (abs(curve.table["cases"] - (1 + first + first * second)) < 4 * errors).all()
    assert (np.diff(curve.runs) <= 0).all()


def test_each_level_takes_the_first_people_who_are_not_immune():
    rng = np.random.default_rng(1)
    for count in (0, 1, 3, 25):
        order, immune_from = rng.permutation(20), rng.integers(0, 8, 20).astype(np.int16)
        rows = pick_initial_cases(order, immune_from, count, 7)
        for level in range(7):
            taken = [person for person, low, high in rows if low <= level <= high]
            assert taken == [x for x in order if immune_from[x] > level][:count]


EARLIER = [mx.Vaccinate(0.2, 0.5, leaky=True, strategy="degree"), mx.ScaleLayer("home", 0.5)]
QUESTIONS = [
    ({}, {"cut": "all"}),
    ({"engine": "continuous", "infectious_period": stats.gamma(2)}, {"cut": ["home", "anyone"]}),
    ({"dt": 0.5, "interventions": EARLIER}, {"cut": "work"}),
    ({"initial_infected": 1, "beta": 1, "infectious_period": 0.4}, {"vaccinate": "degree"}),
    ({"initial_infected": [0, 7], "latent_period": 0.5}, {"vaccinate": "degree", "efficacy": 0.7}),
    ({"interventions": EARLIER}, {"vaccinate": "random", "efficacy": 0.7, "leaky": True}),
    ({"disease": SEVERE}, {"cut": "home", "outcome": "dead"}),
    (
        {"disease": SEVERE, "initial_infected": 6},
        {"vaccinate": "attribute", "attribute": "age", "efficacy": 0.3}
        | {"against": {"hospital": 0.8}, "outcome": "dead"},
    ),
]


@pytest.mark.slow
@pytest.mark.parametrize(("arguments", "question"), QUESTIONS)
def test_one_pass_agrees_with_ensembles(arguments, question):
    curve = what_if(model(**arguments), **question, runs=2000)
    assert curve.method == "one pass"
    settings = {k: x for k, x in question.items() if k not in ("cut", "vaccinate", "outcome")}
    for level in (0.1, 0.4, 0.7):
        if cut := question.get("cut"):
            layers = BETA if cut == "all" else np.atleast_1d(cut).tolist()
            added = [mx.ScaleLayer(name, 1 - level) for name in layers]
        else:
            added = [mx.Vaccinate(level, strategy=question["vaccinate"], **settings)]
        both = [*arguments.get("interventions", ()), *added]
        runs = mx.run_ensemble(model(**arguments | {"interventions": both}), 1500, rng=2).runs
        assert standard_errors_apart(curve.runs[level], runs[curve.outcome]) < 4
        assert stats.ks_2samp(curve.runs[level], runs[curve.outcome]).pvalue > 1e-4


@pytest.mark.parametrize(("arguments", "question"), [QUESTIONS[x] for x in (0, 3, 5, 7)])
def test_a_level_comes_out_the_same_on_its_own(arguments, question):
    together = what_if(model(**arguments), **question, runs=15, levels=21).runs
    for level in (0.05, 0.3, 0.85):
        alone = what_if(model(**arguments), **question, runs=15, levels=[level]).runs
        assert alone[level].equals(together[level])


class Subclass(mx.MultiplexModel):
    pass


@pytest.mark.parametrize(
    ("arguments", "question", "reason"),
    [
        ({}, {"outcome": "peak"}, "peak depends on when"),
        ({}, {"start": 5}, "ScaleLayer acts in mid-run"),
        ({"max_days": 9}, {}, "max_days=9"),
        ({"immune_period": 20, "max_days": 30}, {}, "infected again"),
        ({"interventions": mx.Isolate(0.5)}, {}, "Isolate acts in mid-run"),
        ({"interventions": mx.Vaccinate(0.5, doses_per_day=2)}, {}, "Vaccinate acts"),
        ({"cls": Subclass}, {}, "subclass"),
    ],
)
def test_the_rest_is_left_to_the_very_runs_of_an_ensemble(arguments, question, reason):
    curve = what_if(model(**arguments), cut="work", runs=4, levels=[0, 0.5], **question)
    assert (
        curve.method == "paired ensembles"
        and reason in curve.reason
        and reason in " ".join(repr(curve).split())
    )
    direct = model(**arguments)
    direct.add_intervention(mx.ScaleLayer("work", 0.5, question.get("start", 0)))
    assert curve.runs[0.5].tolist() == mx.run_ensemble(direct, 4).runs[curve.outcome].tolist()


def test_timed_layers_and_vaccines_that_alter_transmission_need_ensembles():
    timed = mx.Timed([(0, 1, 0.0, 0.5)], repeat=1)
    built = mx.MultiplexModel(mx.Multiplex({"ward": timed}), 1, initial_infected=1)
    assert "timed" in what_if(built, cut="ward", runs=2).reason
    curve = what_if(model(disease=SEVERE), vaccinate="random", against={"ill": 0.5}, runs=2)
    assert "bears on transmission" in curve.reason
    curve = what_if(model(disease=SEVERE), vaccinate="random", against={"dead": 0.5}, runs=2)
    assert curve.method == "one pass"


def test_a_subclass_gets_its_doses_before_its_initial_cases():
    curve = what_if(model(Subclass), vaccinate="degree", runs=5, levels=[0.5, 1])
    direct = model(interventions=mx.Vaccinate(0.5, strategy="degree"))
    assert curve.runs[0.5].tolist() == mx.run_ensemble(direct, 5).runs["final_size"].tolist()
    with pytest.warns(UserWarning, match="do not avoid the vaccinated"):
        curve = what_if(lambda rng: model(rng=rng), vaccinate="degree", runs=5, levels=[0.5], rng=1)
    late = model()
    late.add_intervention(mx.Vaccinate(0.5, strategy="degree"))
    assert curve.runs[0.5].tolist() == mx.run_ensemble(late, 5).runs["final_size"].tolist()


@pytest.mark.parametrize("outcome", ["final_size", "peak"])
def test_full_coverage_leaves_nobody_to_be_a_case(outcome):
    curve = what_if(model(), vaccinate="random", outcome=outcome, runs=3, levels=[59 / 60, 1])
    assert curve.table["final_size"].tolist() == pytest.approx([1 / 60, 0])


def test_no_initial_cases_give_no_outbreak():
    for question in ({"cut": "all"}, {"vaccinate": "random"}):
        assert not what_if(model(initial_infected=0), **question, runs=2).runs.any(axis=None)


def test_a_scenario_gives_its_seed_its_runs_and_a_network_for_each():
    scenario = Scenario.from_dict({"seed": 3, "runs": 5, "network": {"n": 200}})
    curve = what_if(scenario, cut="work")
    assert (curve.seed, curve.runs.shape) == (3, (5, 101))
    assert curve.runs[:3].equals(what_if(scenario, cut="work", runs=3).runs)
    assert pickle.loads(pickle.dumps(curve)).table.equals(curve.table)


def test_smallest_matches_the_closed_form_of_a_pair():
    pair = mx.MultiplexModel(mx.Multiplex({"a": [(0, 1)]}), 1, None, [0], infectious_period=2)
    curve = what_if(pair, cut="a", runs=2000, rng=1)

    def level_for(chance):
        return 1 + math.log(1 - chance) / 2

    assert -0.02 < curve.smallest(final_size=0.75) - level_for(0.5) < 0.06
    assert -0.02 < curve.smallest(final_size=0.5, confidence=0.8) - level_for(0.2) < 0.05
    assert curve.smallest(final_size=1) == 0
    assert curve.smallest(final_size=0.5) == 1
    assert curve.smallest(final_size=0.4) is None


def test_smallest_says_when_the_runs_are_too_few():
    curve = what_if(model(disease=SEVERE), cut="anyone", outcome="dead", runs=20)
    assert curve.smallest(dead=60) == curve.smallest(entered_dead=60) == 0
    with pytest.raises(ValueError, match="at least 72 runs"):
        curve.smallest(dead=1, confidence=0.95)
    with pytest.warns(UserWarning, match="too few"):
        assert curve.smallest(dead=curve.table["entered_dead"].min()) is None
    for target in ({}, {"peak": 0.1}, {"final_size": 20}, {"dead": 1, "confidence": 95}):
        with pytest.raises(ValueError, match=r"target|final_size|confidence"):
            curve.smallest(**target)
    with pytest.raises(mx.NotCoveredError, match="entered_dead"):
        curve.theory()


def test_the_theory_is_that_of_each_level():
    net = mx.Multiplex.generate(300, {"a": mx.ErdosRenyi(5)}, rng=1)
    curve = what_if(mx.MultiplexModel(net, 0.2), cut="a", runs=2, levels=[0, 0.5])
    expected = [mx.MultiplexModel(net, beta).edge_based.final_size for beta in (0.2, 0.1)]
    assert curve.theory("edge_based").tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({}, "give one of"),
        ({"cut": "work", "vaccinate": "random"}, "give one of"),
        ({"cut": "wrok"}, "did you mean 'work'"),
        ({"cut": []}, "empty"),
        ({"cut": 0.5}, "layer's name"),
        ({"cut": "work", "efficacy": 0.5}, "goes to ScaleLayer"),
        ({"cut": "work", "outcome": "deaths"}, "outcome must be one of"),
        ({"cut": "work", "levels": [0, 50]}, "a level"),
        ({"cut": "work", "levels": 1}, "levels must be"),
        ({"cut": "work", "levels": 10**9}, "levels must be"),
        ({"vaccinate": mx.Vaccinate(0.5)}, "not an intervention"),
        ({"vaccinate": [1000]}, "1000"),
    ],
)
def test_mistakes_are_named(question, message):
    with pytest.raises((ValueError, TypeError), match=message):
        what_if(model(), **question)


def test_each_run_of_a_fit_has_its_own_rates_and_stays():
    def fitted(samples):
        return as_study(model()).as_fit(samples, seed=1)

    samples = {"disease.beta": [0, 0.1], "disease.infectious_period": [4, 9]}
    draws = [model(beta=0, infectious_period=4), model(beta=0.1, infectious_period=9)]
    mixed, *alone = (what_if(x, cut="work", runs=12, rng=1).runs for x in (fitted(samples), *draws))
    picked = [int(fitted(samples).sample(replicate_seed(1, run))[0] > 0) for run in range(12)]
    assert not alone[0].equals(alone[1]) and set(picked) == {0, 1}
    for run, draw in enumerate(picked):
        assert mixed.loc[run].equals(alone[draw].loc[run])
    for starts in itertools.permutations([0, 3]):  # only a start on day 0 suits one pass
        closing = as_study(model(interventions=mx.ScaleLayer("work", 0.5)))
        uncertain = closing.as_fit({"interventions.0.start": list(starts)}, seed=1)
        assert "acts in mid-run" in what_if(uncertain, cut="work", runs=12, levels=2).reason
