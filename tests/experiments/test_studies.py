"""Whatever is given as a model becomes a scenario, or a call of the user's code."""

import pickle

import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.disease.scipy_laws import frozen
from multiplex_abm.disease.stay import Stay
from multiplex_abm.scenario.model_call import ModelCall
from multiplex_abm.scenario.study import as_study

NET = mx.Multiplex.generate(200, {"home": mx.Groups(4), "st. john": mx.ErdosRenyi(5)}, 1)


def plain(beta=0.1, rng=1, **arguments):
    return mx.MultiplexModel(NET, beta, rng=rng, **arguments)


class Own(mx.MultiplexModel):
    def __init__(self, limits=None, **arguments):
        self.limits = limits
        super().__init__(**{"network": NET, "beta": 0.1, **arguments})


def cases(model):
    model.run_model()
    return model.line_list()


def staged(stay):
    return mx.Disease({"ill": mx.Stage(stay, 1, then="well"), "well": mx.Stage()})


@pytest.mark.parametrize("kind", [plain, Own])
@pytest.mark.parametrize(
    ("before", "values", "after"),
    [
        ({}, {"beta.st. john": 0.3}, {"beta": {"home": 0.1, "st. john": 0.3}}),
        ({}, {"disease": staged(3), "dt": 0.5}, {"disease": staged(3), "dt": 0.5}),
        ({"disease": staged(3)}, {"disease": None}, {}),
        ({"disease": staged(3)}, {"disease.ill.stay": 7}, {"disease": staged(7)}),
        ({}, {"interventions": mx.Vaccinate(0.3)}, {"interventions": mx.Vaccinate(0.3)}),
        (
            {"interventions": mx.ScaleLayer("home", 0, 1, 2)},
            {"interventions.0.start": 3, "interventions.0.end": 9},
            {"interventions": mx.ScaleLayer("home", 0, 3, 9)},
        ),
    ],
)
def test_other_values_give_the_model_that_is_built_with_them(kind, before, values, after):
    study = as_study(kind(rng=1, **before))
    assert type(study) is (ModelCall if kind is Own else mx.Scenario)
    changed = study.with_values(values)
    assert cases(changed.model(5)).equals(cases(kind(rng=5, **after)))
    assert cases(study.model(5)).equals(cases(kind(rng=5, **before)))


def test_a_misspelt_part_of_an_argument_is_refused():
    with pytest.raises(ValueError, match=r"limits\.wrok.*did you mean 'work'"):
        as_study(Own, {"limits": {"work": 1}}).with_values({"limits.wrok": 2})
    with pytest.raises(ValueError, match="did you mean 'gamma'"):
        as_study(plain(), {"gama": 0.3})


def test_a_scenario_with_python_objects_is_pickled_but_not_written():
    scenario = as_study(plain(interventions=mx.Vaccinate(0.2)))
    assert cases(pickle.loads(pickle.dumps(scenario)).model(3)).equals(cases(scenario.model(3)))
    with pytest.raises(ValueError, match=r"interventions\.0 is a Python object"):
        scenario.to_toml()
    with pytest.raises(ValueError, match="network is a Python object"):
        scenario.without_measures().to_toml()


def test_a_baseline_keeps_the_samples_of_an_import_that_moves_up():
    model = plain(interventions=[mx.Vaccinate(0.2), mx.Import(1, end=5)])
    samples = {"interventions.0.coverage": [0.4], "interventions.1.per_day": [3.0]}
    (imports,) = as_study(model).as_fit(samples, 1).without_measures().model(1).interventions
    assert imports.per_day == 3


@pytest.mark.parametrize("kind", [plain, Own])
def test_doses_that_are_added_for_day_0_come_before_the_initial_cases(kind):
    doses = mx.Vaccinate(0.9)
    added = as_study(kind(rng=1)).with_interventions([doses])
    assert cases(added.model(5)).equals(cases(kind(rng=5, interventions=doses)))


def test_a_copied_distribution_is_the_one_that_scipy_would_freeze():
    parameters = {"a": 3, "loc": 0.5, "scale": 1.7}
    stay, law = Stay.checked("stay", frozen(stats.gamma, parameters)), stats.gamma(**parameters)
    assert stay.mean == stay.given.mean() == law.mean()
    middle = stay.quantiles[2047:2049]  # on either side of the median
    assert middle.mean() == pytest.approx(law.median(), rel=1e-4)
