"""A fit's runs are those of the model that a user would build with the same values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.inference.abc.family import Family
from multiplex_abm.inference.abc.reporting import read_series
from multiplex_abm.inference.abc.simulator import Simulator
from multiplex_abm.io.observations.periods import Reading
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.simulation.access import record_of

NET = mx.Multiplex.generate(300, {"home": mx.Groups(4), "st. john": mx.ErdosRenyi(6)}, 1)
DAYS = np.arange(21)


def plain(**arguments):
    return lambda rng=None: mx.MultiplexModel(**{"network": NET, "beta": 0.1, **arguments}, rng=rng)


def staged(stay, chance):
    return mx.Disease(
        {
            "ill": mx.Stage(stay, 1, then={"ward": chance, "well": ...}),
            "ward": mx.Stage(6, then="well"),
            "well": mx.Stage(),
        }
    )


def scenario(interventions=(), **disease):
    tables = {"network": {"n": 300, "seed": 1, "type": "town"}, "disease": disease}
    return Scenario.from_dict({**tables, "interventions": list(interventions)})


def edited():
    model = plain()()
    model.beta["home"] = 0.3
    model.add_intervention(mx.ScaleLayer("home", 0.5, start=4))
    return model


def simulated(
    model, values, observed=None, seed=7, period=None, reporting=1, delay=0, cumulative=None
):
    family = Family(model, None, values)
    observed = pd.DataFrame({"day": DAYS, "infectious": 1}) if observed is None else observed
    spec = record_of(family.middle.model(0)).spec
    series = read_series(
        observed, spec, (), None, Reading(period=period, cumulative=cumulative), reporting, delay
    )
    return Simulator(family, series).run(([values], [seed])).counts[0]


def curve(model, column="infectious"):
    model.run_model()
    return model.curves()[column].reindex(DAYS).ffill().to_numpy()


CLOSING = {"type": "ScaleLayer", "layer": "school", "start": 3}
SHAPED = {"distribution": "gamma", "a": 4}
CASES = [
    (plain(), {"beta": 0.2, "gamma": 0.3}, plain(beta=0.2, gamma=0.3)),
    (plain(), {"beta.st. john": 0.3, "beta": 0.01}, plain(beta={"home": 0.01, "st. john": 0.3})),
    (plain(initial_infected=[1, 2]), {"initial_infected": 3}, plain(initial_infected=3)),
    (plain(infectious_period=9), {"gamma": 0.3}, plain(gamma=0.3)),
    (plain(gamma=0.1), {"infectious_period": 3.0}, plain(infectious_period=3)),
    (
        plain(latent_period=stats.gamma(4)),
        {"latent_period": 8.0, "gamma": 0.1},
        plain(latent_period=stats.gamma(4, scale=2), gamma=0.1),
    ),
    (
        plain(interventions=mx.ScaleLayer("home", 0.5)),
        {"interventions.0.factor": 3.0, "interventions.0.start": 4.0},
        plain(interventions=mx.ScaleLayer("home", 3, 4)),
    ),
    (
        plain(disease=staged(stats.gamma(2, scale=2), 0.1)),
        {"disease.ill.stay.a": 4.0, "disease.ill.then.ward": 0.5},
        plain(disease=staged(stats.gamma(4, scale=2), 0.5)),
    ),
    (
        edited,
        {"beta.st. john": 0.2},
        plain(beta={"home": 0.3, "st. john": 0.2}, interventions=mx.ScaleLayer("home", 0.5, 4)),
    ),
    (
        lambda: mx.TwoLayerModel(300),
        {"beta1": 0.2, "beta.friends": 0.1, "p": 0.03},
        lambda rng: mx.TwoLayerModel(300, 0.03, beta1=0.2, beta2=0.1, rng=rng),
    ),
    (lambda: plain(), {"beta": 0.2}, plain(beta=0.2)),
    (
        lambda: scenario(r0=3),
        {"beta": 0.1, "disease.gamma": 0.3},
        scenario(beta=0.1, gamma=0.3).model,
    ),
    pytest.param(
        lambda: scenario(r0=3),
        {"r0": 1.5, "gamma": 0.25},
        scenario(r0=1.5, gamma=0.25).model,
        marks=pytest.mark.slow,
    ),
    (
        lambda: scenario([CLOSING], beta=0.1),
        {"interventions.0.factor": 0.5},
        scenario([{**CLOSING, "factor": 0.5}], beta=0.1).model,
    ),
    (
        lambda: scenario(beta=0.1, preset="sir"),
        {"gamma": 0.3},
        scenario(beta=0.1, preset="sir", gamma=0.3).model,
    ),
    (
        lambda: scenario(beta=0.1, preset="influenza"),
        {"disease.ill.stay": 8.0},
        scenario(
            beta=0.1, preset="influenza", stages={"ill": {"stay": SHAPED | {"scale": 2}}}
        ).model,
    ),
]


@pytest.mark.parametrize(("model", "values", "by_hand"), CASES)
def test_a_name_sets_what_it_names(model, values, by_hand):
    """The family starts from other values, so that none is right by being left alone."""
    family = Family(model(), None, {k: x * 2 if k != "p" else x / 2 for k, x in values.items()})
    observed = pd.DataFrame({"day": DAYS, "infectious": 1})
    series = read_series(observed, record_of(by_hand(rng=0)).spec, (), None, Reading(), 1, 0)
    expected = curve(by_hand(rng=7))
    assert Simulator(family, series).run(([values], [7])).counts[0].tolist() == expected.tolist()
    assert curve(family.at(values).model(7)).tolist() == expected.tolist()


def test_plain_runs_build_no_model(monkeypatch):
    model = plain(disease=staged(4, 0.1), interventions=mx.Isolate())()
    values = {"beta.home": 0.2, "disease.ill.stay": 5.0, "interventions.0.delay": 2.0}
    family = Family(model, None, values)
    family.at(values).spec(1)
    monkeypatch.setattr(mx.MultiplexModel, "setup", lambda _: pytest.fail("a model was built"))
    assert family.at({**values, "interventions.0.delay": 3.0}).spec(2).interventions[0].delay == 3


def test_weekly_counts_with_a_gap_and_a_delay():
    new = np.diff(curve(plain()(7), "cases"), prepend=0)
    weeks = pd.DataFrame({"day": [6, 13, 20], "new_cases": 1})
    values = {"beta": 0.1}
    assert simulated(plain()(), values, weeks).tolist() == new.reshape(3, 7).sum(1).tolist()
    assert simulated(plain()(), values, weeks, period=1).tolist() == new[6::7].tolist()
    late = np.concatenate([[0, 0], new[:-2]]).reshape(3, 7).sum(1)
    assert simulated(plain()(), values, weeks, delay=2).tolist() == late.tolist()
    assert simulated(plain()(), values | {"reporting_delay": 2.0}, weeks).tolist() == late.tolist()

    days = pd.DataFrame({"day": DAYS, "new_cases": np.where(DAYS == 5, np.nan, 1)})
    spread = np.convolve(new, stats.binom(3, 0.4).pmf(range(4)))[:21]
    found = simulated(plain()(), values, days, delay=stats.binom(3, 0.4))
    assert found == pytest.approx(spread[DAYS != 5])


def test_each_uneven_count_covers_the_days_since_the_last():
    so_far = curve(plain()(7), "cases")[[3, 4, 7, 8, 20]]
    uneven = pd.DataFrame({"day": [3, 4, 7, 8, 20], "new_cases": [1, 1, 3, 1, 12]})
    assert simulated(plain()(), {"beta": 0.1}, uneven).tolist() == np.diff(so_far).tolist()


def test_entries_to_a_stage_in_steps_shorter_than_a_day():
    model = plain(disease=staged(4, 0.5), dt=0.25)
    finished = model(7)
    finished.run_model()
    admitted = np.ceil(finished.line_list()["ward"].dropna()).value_counts()
    found = simulated(model(), {"beta": 0.1}, pd.DataFrame({"day": DAYS, "new_ward": 1}))
    assert found.tolist() == admitted.reindex(DAYS, fill_value=0).tolist()


def test_a_reported_total_never_falls():
    totals = pd.DataFrame({"day": DAYS, "cases": 1})
    found = simulated(plain()(), {"beta": 0.1}, totals, reporting=0.3, cumulative=True)
    cases = curve(plain()(7), "cases")[-1]
    assert (np.diff(found) >= 0).all()
    assert found[-1] == pytest.approx(0.3 * cases, abs=4 * (0.21 * cases) ** 0.5)
