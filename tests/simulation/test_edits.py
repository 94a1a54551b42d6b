"""An edit either takes effect or is refused."""

import pandas as pd
import pytest

import multiplex_abm as mx
from tests.simulation.tools import assert_mean, finished, small_network, tree


def test_a_setting_acts_on_a_subclass_as_on_its_base():
    class Mine(mx.ScaleLayer):
        pass

    trees = []
    for measure in (mx.ScaleLayer("a"), Mine("a")):
        measure.weekdays = ["Saturday", "sun"]
        trees.append(tree(finished(small_network(), 0.1, interventions=measure, rng=1)))
    assert trees[0].equals(trees[1]) and (trees[1]["layer"] == "a").any()


@pytest.mark.parametrize(
    ("measure", "name", "value"),
    [
        (mx.ScaleLayer("a", 0.5), "factor", -1),
        (mx.ScaleLayer("a", 0.5), "weekdays", ["someday"]),
        (mx.ScaleLayer("a", 0.5), "layer", "nowhere"),
        (mx.ScaleLayer("a", 0.5, start=5), "end", 2),
        (mx.ScaleLayer("a", trigger=0.1), "trigger", 7),
        (mx.ScaleLayer("a", trigger=0.1), "release", 0.5),
        (mx.Isolate(), "detection", 7),
        (mx.Isolate(), "after", "lunch"),
        (mx.Isolate(), "delay", pd.Series([1, 2])),
        (mx.Vaccinate(0.1, day=5), "efficacy", 7),
        (mx.Vaccinate(0.1, day=5), "coverage", "half"),
        (mx.Vaccinate(0.1, day=5), "day", 6.5),
        (mx.Test(), "every", 0.1),
        (mx.Import(1, end=9), "per_day", 1e6),
    ],
)
def test_an_impossible_setting_is_refused_in_mid_run(measure, name, value):
    model = mx.MultiplexModel(small_network(), 0.1, interventions=measure, rng=1)
    model.step()
    with pytest.raises((ValueError, TypeError), match=name.removesuffix("s")):
        setattr(model.interventions[0], name, value)
        model.step()


def test_so_is_one_that_is_changed_in_place():
    vaccine = mx.Vaccinate(0.1, day=5, against={"hospital": 0.5})
    model = mx.TwoLayerModel(n=50, disease=mx.Disease.influenza(), interventions=vaccine)
    model.interventions[0].against["hospital"] = 7
    with pytest.raises(ValueError, match="against"):
        model.run_model()


def test_setting_a_stage_moves_the_person_in_a_model_with_gamma():
    model = mx.MultiplexModel(small_network(), 10, 0.2, [0], rng=1)
    model.person(0).stage = "recovered"
    model.run_model()
    assert (model.recovered, model.summary()["cases"]) == (1, 1)


@pytest.mark.parametrize(("before", "after"), [(0.2, 0.5), (0.5, 0.1), (1, 0.25), (3, 0.25)])
@pytest.mark.parametrize("is_declared", [False, True])
def test_the_ill_go_on_at_a_new_gamma(before, after, is_declared):
    disease = {"disease": mx.Disease.sir(before)} if is_declared else {"gamma": before}
    network = mx.Multiplex({"a": []}, 10_000)
    model = mx.MultiplexModel(network, 0, initial_infected=10_000, rng=1, **disease)
    model.gamma = after
    model.run_model()
    ends = model.line_list()["end"]
    assert_mean(ends[ends > 0], 1 / after)


class Careful(mx.MultiplexModel):
    def before_transmission(self):
        if self.day == 3:
            self.beta = 0


class Watching(mx.MultiplexModel):
    def after_transmission(self):
        self.latest = self.infectious


@pytest.mark.parametrize("theory", ["mean_field", "edge_based", "message_passing"])
def test_a_model_with_hooks_has_no_theory_until_its_run_shows_that_they_change_nothing(theory):
    careful, watching = (each(small_network(), 0.1, rng=1) for each in (Careful, Watching))
    for model in (careful, watching):
        with pytest.raises(mx.NotCoveredError, match=r"hooks.*once it is over"):
            getattr(model, theory)
        model.run_model()
    with pytest.raises(mx.NotCoveredError, match="change in mid-run"):
        getattr(careful, theory)
    assert getattr(watching, theory).final_size > 0.5


@pytest.mark.parametrize(
    ("measure", "name"), [(mx.Isolate(1), "detection"), (mx.ScaleLayer("a", 1), "factor")]
)
def test_no_theory_takes_an_edited_setting_for_the_one_that_acted(measure, name):
    model = finished(small_network(), 0.2, interventions=measure, rng=1)
    setattr(model.interventions[0], name, 0)
    with pytest.raises(mx.NotCoveredError, match="edits in mid-run"):
        model.edge_based  # noqa: B018


def test_doses_of_day_0_keep_their_efficacy_and_an_edit_that_comes_too_late_is_refused():
    model = mx.TwoLayerModel(n=500, interventions=mx.Vaccinate(0.5, efficacy=0.1), rng=1)
    model.interventions[0].efficacy = 1
    is_immune = model.vaccine_protection == 1
    expected = mx.MeanFieldModel(model.network, model.beta, initial_fraction=0.02, immune=is_immune)
    assert model.mean_field.final_size == pytest.approx(expected.final_size)
    with pytest.raises(ValueError, match="gave all its doses"):
        model.run_model()


def test_an_import_that_a_hook_adds_in_the_last_step_still_comes():
    class Returning(mx.MultiplexModel):
        def after_transmission(self):
            if self.day == 2:
                self.interventions[0].on[9] = 4

    settings = {
        "initial_infected": 0,
        "infectious_period": 2,
        "interventions": mx.Import(on={0: 1}),
    }
    model = Returning(small_network(), 0, **settings, rng=1)
    model.run_model()
    assert model.summary()["cases"] == 5
