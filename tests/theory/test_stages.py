"""Diseases with stages of their own, against closed forms and courses drawn one by one."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brentq

import multiplex_abm as mx
from multiplex_abm import By, Disease, Stage
from tests.theory.networks import BETA, POISSON, in_whole_steps, random_pair

ILLNESS = stats.gamma(4, scale=1)
BRANCHED = Disease(
    {
        "exposed": Stage(stats.uniform(0.5, 2), then={"early": 0.6, "silent": 0.3, "over": ...}),
        "silent": Stage(ILLNESS, 0.5, then="over"),
        "early": Stage(1.5, {"a": 1, "b": 2}, then="ill"),
        "ill": Stage(ILLNESS, {"a": 1.5, "b": 0.2}, then={"quiet": 0.25, "over": ...}),
        "quiet": Stage(stats.expon(scale=2), then="ill"),
        "over": Stage(),
    }
)
FASTER = {"a": 0.07, "b": 0.05}


def drawn_exposures(dt, size=200_000):
    """Return the infectiousness summed over each of many courses of BRANCHED, by layer."""
    rng = np.random.default_rng(0)
    branch = rng.choice(3, size, p=[0.6, 0.3, 0.1])[:, None]
    bouts = rng.geometric(0.75, size)
    stays = in_whole_steps(ILLNESS.rvs(bouts.sum(), random_state=rng), dt)
    ill = np.bincount(np.repeat(range(size), bouts), stays)
    loud = np.outer(in_whole_steps(np.full(size, 1.5), dt), [1, 2]) + np.outer(ill, [1.5, 0.2])
    return (branch == 0) * loud + (branch == 1) * 0.5 * stays[:size, None]


def aged(n=300):
    return mx.Multiplex(random_pair(n).layers, pd.DataFrame({"age": np.arange(n) % 90}))


def with_illness(**changes):
    ill = {"stay": 4, "infectiousness": 1, "then": "over", **changes}
    return Disease({"ill": Stage(**ill), "over": Stage()})


@pytest.mark.parametrize("dt", [0, 1])
def test_results_average_over_branches_loops_and_layers(dt):
    offspring = -np.expm1(-drawn_exposures(dt) * [0.07, 0.05]) @ [5, 6]
    theory = mx.EdgeBasedModel(POISSON, FASTER, dt=dt, disease=BRANCHED)
    assert theory.r0 == pytest.approx(offspring.mean(), abs=4 * stats.sem(offspring))
    major = brentq(lambda p: 1 - np.exp(-offspring * p).mean() - p, 0.01, 1)
    assert theory.outbreak_probability == pytest.approx(major, abs=0.003)
    size = brentq(lambda z: 1 - 0.999 * np.exp(-theory.r0 * z) - z, 0.01, 1)
    assert theory.final_size == pytest.approx(size)


@pytest.mark.parametrize("dt", [0, 1])
def test_the_curves_grow_at_the_growth_rate_and_end_at_the_final_size(dt):
    theory = mx.EdgeBasedModel(POISSON, FASTER, None, 1e-9, dt, disease=BRANCHED)
    curves = theory.solve(step=1)
    growth = np.log(curves["infectious"][55] / curves["infectious"][40]) / 15
    assert growth == pytest.approx(theory.growth_rate, rel=3e-3)
    assert curves["recovered"].iloc[-1] == pytest.approx(theory.final_size, abs=1e-4)
    assert curves["infectious"][0] == pytest.approx(0.9e-9, rel=1e-6, abs=0)


def test_stays_follow_each_other_and_initial_cases_skip_to_the_first_infectious_one():
    disease = Disease(
        {
            "exposed": Stage(1, then="fork"),
            "fork": Stage(0, then="early"),
            "early": Stage(1, 1, then="quiet"),
            "quiet": Stage(2, then="late"),
            "late": Stage(1, 1, then="over"),
            "over": Stage(),
        }
    )
    couples = {"a": stats.randint(1, 2)}
    curves = mx.EdgeBasedModel(couples, 100, None, 0.1, disease=disease).solve(6)
    assert curves["infectious"].tolist() == pytest.approx([0.1, 0, 0.09, 0.1, 0, 0.09, 0])
    assert curves["exposed"].tolist() == pytest.approx([0, 0.19, 0.1, 0.09, 0.09, 0, 0])


@pytest.mark.parametrize("theory", [mx.EdgeBasedModel, mx.MessagePassingModel])
def test_a_loop_of_exponential_stays_is_one_longer_stay(theory):
    looped = with_illness(stay=stats.expon(scale=2), then={"ill": 0.6, "over": ...})
    own, plain = (theory(aged(), 0.1, dt=0, **x) for x in ({"disease": looped}, {"gamma": 0.2}))
    for name in ("r0", "growth_rate", "final_size", "outbreak_probability"):
        assert getattr(own, name) == pytest.approx(getattr(plain, name), abs=1e-4), name


@pytest.mark.parametrize("changes", [{"stay": None, "then": None}, {"then": "ill"}])
def test_a_case_that_never_ends_infects_every_contact(changes):
    ill = Stage(**{"stay": 4, "infectiousness": {"b": 1}, **changes})
    theory = mx.EdgeBasedModel({**POISSON, "b": mx.Poisson(2)}, 0.1, disease=Disease({"ill": ill}))
    assert (theory.r0, theory.outbreak_probability) == pytest.approx((2, 0.7968), abs=1e-4)
    with pytest.raises(mx.NotCoveredError, match="for curves and a peak"):
        theory.solve()


def test_a_pair_in_two_layers_is_credited_by_the_stage_that_transmits():
    disease = Disease(
        {
            "early": Stage(2, {"a": 1}, then="late"),
            "late": Stage(2, {"b": 1}, then="over"),
            "over": Stage(),
        }
    )
    network = mx.Multiplex({"a": [(0, 1)], "b": [(0, 1)]})
    cases = mx.MessagePassingModel(network, 0.5, None, 0.1, disease=disease).final_size_by_layer
    assert cases["b"] / cases["a"] == pytest.approx(np.exp(-1))


def test_age_may_decide_what_follows_the_infectious_stages():
    by_age, alike = (
        mx.MultiplexModel(aged(), 0.1, disease=Disease.influenza(age), rng=1)
        for age in ("age", None)
    )
    assert by_age.edge_based.final_size == alike.edge_based.final_size > 0.1
    assert by_age.message_passing.r0 == alike.message_passing.r0
    assert mx.EdgeBasedModel(POISSON, BETA, disease=by_age.disease).r0 > 1
    with pytest.raises(mx.NotCoveredError, match="stages of your own"):
        _ = alike.mean_field


@pytest.mark.parametrize(
    ("disease", "words"),
    [
        (
            with_illness(stay=By("age", {0: 3, 60: 5})),
            "depends on the person, as the stay of 'ill'",
        ),
        (with_illness(infectiousness=By("age", {0: 1, 60: 2})), "infectiousness of 'ill'"),
        (with_illness(then={"ill": By("age", {0: 0, 60: 0.5}), "over": ...}), "next stage of"),
        (
            Disease({"susceptible": Stage(susceptibility=0.5), **with_illness().stages}),
            "susceptibility on the stage 'susceptible'",
        ),
    ],
)
def test_a_course_that_depends_on_the_person_is_refused_by_name(disease, words):
    with pytest.raises(mx.NotCoveredError, match=f"MessagePassingModel does not cover.*{words}"):
        _ = mx.MultiplexModel(aged(), 0.1, None, [3], disease=disease).message_passing
    with pytest.raises(mx.NotCoveredError, match=words):
        mx.EdgeBasedModel(POISSON, BETA, disease=disease)


THEORIES = ("mean_field", "edge_based", "message_passing")
EXPONENTIAL = stats.expon(scale=5)


@pytest.mark.parametrize(
    "disease",
    [
        Disease({"ill": Stage(EXPONENTIAL, 1, then="susceptible")}),
        Disease.sir(immune_period=0),
        Disease({**with_illness().stages, "over": Stage(30, then="susceptible")}),
        Disease({**with_illness().stages, "over": Stage(susceptibility=0.2)}),
        with_illness(then={"susceptible": 0.01, "over": ...}),
    ],
)
def test_any_reinfection_is_refused_as_an_immune_period_is(disease):
    def refusal(name, **arguments):
        with pytest.raises(mx.NotCoveredError, match="reinfection") as caught:
            getattr(mx.MultiplexModel(aged(), 0.1, **arguments), name)
        return str(caught.value)

    for name in ("edge_based", "message_passing"):
        assert refusal(name, disease=disease) == refusal(name, immune_period=0)
    for theory in (mx.EdgeBasedModel, mx.MessagePassingModel):
        with pytest.raises(mx.NotCoveredError, match="reinfection"):
            theory(aged(), 0.1, disease=disease)


@pytest.mark.parametrize(
    ("arguments", "stages"),
    [
        ({"gamma": 0.2}, with_illness(stay=EXPONENTIAL).stages),
        ({"latent_period": 0}, with_illness(stay=EXPONENTIAL).stages),
        ({"infectious_period": 0.7}, with_illness(stay=0.7).stages),
        (
            {"latent_period": 1.5, "infectious_period": ILLNESS},
            {"waiting": Stage(1.5, then="ill"), **with_illness(stay=ILLNESS).stages},
        ),
    ],
)
def test_a_disease_as_arguments_or_as_stages_has_the_same_theories(arguments, stages):
    tables = [
        mx.compare(
            mx.MultiplexModel(aged(100), 0.4, interventions=mx.Vaccinate(0.1), rng=1, **each), 1
        ).table.loc[list(THEORIES), ["r0", "final_size", "peak", "outbreak_probability"]]
        for each in (arguments, {"disease": Disease(stages)})
    ]
    pd.testing.assert_frame_equal(*tables)
    assert tables[0]["r0"].count() == 2 + ("infectious_period" not in arguments)


def test_the_mean_field_takes_whatever_follows_one_exponential_stage():
    outcomes = {"ward": By("age", {0: 0.01, 60: 0.3}), "over": ...}
    stages = {
        "ill": Stage(stats.expon(scale=4), {"a": 2, "b": 0.5}, then=outcomes),
        "ward": Stage(9, then={"dead": 0.2, "over": ...}),
        "over": Stage(),
        "dead": Stage(),
    }
    model = mx.MultiplexModel(aged(), 0.1, initial_infected=3, disease=Disease(stages))
    plain = mx.MeanFieldModel(aged(), {"a": 0.2, "b": 0.05}, 0.25, 0.01)
    assert model.mean_field.solve().equals(plain.solve())
    assert model.mean_field.rho == pytest.approx(model.rho)


@pytest.mark.parametrize(
    "measure",
    [
        mx.Import(per_day=1),
        mx.Test(every=7),
        mx.CloseGroup("age", layers="a"),
        mx.ScaleLayer("a", 0, weekdays=["sat"]),
    ],
    ids=lambda measure: type(measure).__name__,
)
def test_a_measure_that_acts_in_mid_run_is_refused_by_name(measure):
    with pytest.raises(mx.NotCoveredError, match=type(measure).__name__):
        _ = mx.MultiplexModel(aged(), 0.1, disease=BRANCHED, interventions=measure).edge_based


@pytest.mark.parametrize("other", [{"gamma": 0.2}, {"latent_period": 2}])
def test_a_disease_replaces_the_periods(other):
    with pytest.raises(ValueError, match="not both"):
        mx.EdgeBasedModel(POISSON, BETA, disease=BRANCHED, **other)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["compiled", "continuous"])
def test_theory_gives_the_simulated_size_and_peak(engine):
    layers = {"a": mx.ErdosRenyi(5), "b": mx.ErdosRenyi(6)}
    network = mx.Multiplex.generate(100_000, layers, rng=1)
    model = mx.MultiplexModel(network, FASTER, None, 500, engine=engine, disease=BRANCHED, rng=1)
    runs, theory = mx.run_ensemble(model, 8).runs, model.edge_based
    for name in ("final_size", "peak"):
        error = 4 * runs[name].sem() + 0.001
        assert runs[name].mean() == pytest.approx(getattr(theory, name), abs=error)


@pytest.mark.parametrize("seed", range(5))
def test_any_web_of_exponential_stages_is_a_markov_chain(seed):
    rng, names = np.random.default_rng(seed), list("wxyz")
    rates, chances = rng.uniform(0.3, 2, 4), rng.dirichlet(np.ones(5), 4)
    factors = rng.uniform(0.2, 2, 4) * rng.permutation([0, 1, 1, 1])
    stages = {
        name: Stage(
            stats.expon(scale=1 / rate), factor, then=dict(zip([*names, "over"], row, strict=True))
        )
        for name, rate, factor, row in zip(names, rates, factors, chances, strict=True)
    }
    disease = Disease({**stages, "over": Stage()})
    theory = mx.EdgeBasedModel({"a": mx.Poisson(6)}, 0.1, dt=0, disease=disease)
    leaving = np.diag(rates + 0.1 * factors) - rates[:, None] * chances[:, :4]
    for growth, expected in ((0, theory.r0), (theory.growth_rate, 1)):
        chance = np.linalg.solve(leaving + growth * np.eye(4), 0.1 * factors)[0]
        assert 6 * chance == pytest.approx(expected)


def test_initial_cases_that_are_never_infectious_still_count():
    model = mx.MultiplexModel(aged(), FASTER, initial_infected=60, disease=BRANCHED, rng=1)
    assert model.infectious < 60
    direct = mx.EdgeBasedModel(aged(), FASTER, initial_fraction=0.2, disease=BRANCHED)
    assert model.edge_based.final_size == pytest.approx(direct.final_size)
