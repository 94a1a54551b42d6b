import gc
import threading
import weakref
from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import multiplex_abm as mx
from multiplex_abm._seeds import replicate_seed
from multiplex_abm.engine.columns import COUNTS
from multiplex_abm.experiments import estimates, runner
from multiplex_abm.experiments.major_outbreaks import split_runs
from multiplex_abm.scenario.scenario import Scenario


class Shopper(mx.Person):
    masked = False


class WithShops(mx.TwoLayerModel):
    person_class = Shopper

    def __init__(self, shops, **kwargs):
        self.shops = shops
        super().__init__(**kwargs)

    def build_layers(self):
        return {**super().build_layers(), "shops": (mx.ErdosRenyi(self.shops), 0.02)}


def by_hand(build, seed, runs):
    models = [build(replicate_seed(seed, run)) for run in range(runs)]
    for model in models:
        model.run_model()
    return models


def assert_same_runs(ensemble, models):
    expected = pd.DataFrame([model.summary() for model in models])
    assert expected["cases"].nunique() > 1
    assert ensemble.runs[expected.columns].reset_index(drop=True).equals(expected)


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        (lambda rng: mx.TwoLayerModel(300, rng=rng), None),
        (lambda seed, n: mx.TwoLayerModel(n, rng=seed), {"n": 300}),
        (mx.TwoLayerModel, {"n": 300}),
        (Scenario.from_dict({}), {"network.n": 300}),
    ],
)
def test_run_i_is_the_model_with_replicate_seed_i(model, parameters):
    ensemble = mx.run_ensemble(model, 4, parameters=parameters, rng=5)
    assert_same_runs(ensemble, by_hand(lambda rng: mx.TwoLayerModel(300, rng=rng), 5, 4))


@pytest.mark.parametrize("steps", [0, 7])
def test_a_subclass_serves_as_a_template_and_is_left_alone(steps):
    template = WithShops(3, n=300, interventions=mx.Vaccinate(0.1), rng=5)
    for _ in range(steps):
        template.step()
    before = template.transmissions()
    models = by_hand(
        lambda rng: WithShops(3, n=300, interventions=mx.Vaccinate(0.1), rng=rng), 5, 3
    )
    assert_same_runs(mx.run_ensemble(template, 3), models)
    assert template.transmissions().equals(before)


def test_rates_and_interventions_set_on_a_template_carry_over():
    def edited(rng):
        model = mx.TwoLayerModel(300, None, 6, 0.05, 0.025, None, 10, 1.0, (), None, rng)
        model.beta["work"], model.gamma = 0.1, 0.25
        model.add_intervention(mx.ScaleLayer("friends", start=5))
        return model

    assert_same_runs(mx.run_ensemble(edited(2), 3), by_hand(edited, 2, 3))


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (lambda model: model.vaccinate(range(50)), "vaccination"),
        (lambda model: model.replace_layer("work", mx.ErdosRenyi(1)), "layer 'work'"),
        (lambda model: setattr(model, "shops", 9), "shops"),
        (lambda model: setattr(model, "shops", np.int64(9)), "shops"),
        (lambda model: setattr(model, "person_class", type("P", (mx.Person,), {})), "person_class"),
        (lambda model: setattr(model, "before_transmission", print), "before_transmission"),
        (lambda model: setattr(model.person(7), "masked", True), "masked of its people"),
        (lambda model: [model.step() for _ in range(9)] + [model.beta.update(work=0)], "states"),
    ],
)
def test_other_edits_to_a_template_are_never_dropped_in_silence(edit, named):
    model = WithShops(3, n=300, rng=1)
    edit(model)
    with pytest.raises(ValueError, match=f"the same {named}. Pass a function"):
        mx.run_ensemble(model, 2)


@pytest.mark.skipif(not hasattr(mx.TwoLayerModel, "schedule_event"), reason="needs Mesa 3.5")
def test_an_event_scheduled_on_a_template_is_never_dropped_in_silence():
    model = mx.TwoLayerModel(300, rng=1)
    model.schedule_event(model.after_transmission, at=5)
    with pytest.raises(ValueError, match="the same events"):
        mx.run_ensemble(model, 2)


def test_curves_and_generations_are_those_of_the_runs():
    def build(rng):
        return mx.TwoLayerModel(200, initial_infected=1, dt=0.5, latent_period=1, rng=rng)

    ensemble, models = mx.run_ensemble(build, 12, rng=3), by_hand(build, 3, 12)
    frames = [m.datacollector.get_model_vars_dataframe().set_index("day") for m in models]
    curves = ensemble.curves().set_index("day")
    for state in COUNTS:
        runs = pd.concat([frame[state] for frame in frames], axis=1).sort_index().ffill() / 200
        assert curves.index.equals(runs.index)
        np.testing.assert_allclose(curves[state], runs.mean(axis=1))
        np.testing.assert_allclose(curves[f"{state}_high"], runs.quantile(0.975, axis=1))
    cases = pd.concat(model.transmissions() for model in models)
    at_work = (cases["layer"] == "work").groupby(cases["generation"]).sum() / 12
    np.testing.assert_allclose(ensemble.generations()["cases_work"], at_work)
    pooled = (cases["generation"] == 3).sum() / (cases["generation"] == 2).sum()
    assert ensemble.summary().loc["pooled_generation_ratio", "mean"] == pytest.approx(pooled)


def test_aligning_restores_the_peak_that_timing_flattens():
    ensemble = mx.run_ensemble(mx.TwoLayerModel(5000, initial_infected=1, rng=1), 30)
    peak = ensemble.summary(major_only=True).loc["peak", "mean"]
    aligned, flat = (ensemble.curves(major_only=True, aligned=a) for a in (True, False))
    assert flat["infectious"].max() < 0.93 * peak < aligned["infectious"].max() <= peak


def test_intervals_agree_with_scipy():
    values = np.random.default_rng(1).exponential(size=9)
    assert estimates.mean_of(values)[1:] == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval()
    )
    for count in (0, 4, 9):
        assert estimates.share_of(count, 9)[1:] == pytest.approx(
            stats.binomtest(count, 9).proportion_ci()
        )


def test_the_interval_of_a_ratio_covers_the_truth_19_times_in_20():
    rng = np.random.default_rng(1)
    bottoms = rng.poisson(3, (1000, 200))
    found = [estimates.ratio_of(rng.poisson(1.5 * row), row) for row in bottoms]
    covered = np.mean([each.ci_low < 1.5 < each.ci_high for each in found])
    assert covered == pytest.approx(0.95, abs=4 * (0.95 * 0.05 / 1000) ** 0.5)


@pytest.mark.parametrize(
    ("new_cases", "initial", "majors", "is_clear"),
    [
        ([0, 2, 40, 7000, 7100], 1, 2, True),
        ([0, 5, 60], 1, 0, True),
        ([900, 1000, 1100], 500, 0, True),  # many initial cases, each dying out
        (range(0, 2000, 100), 10, 15, False),
    ],
)
def test_major_outbreaks_are_told_apart(new_cases, initial, majors, is_clear):
    split = split_runs(np.array(new_cases), initial, 10_000)
    assert (split.is_major.sum(), split.is_clear) == (majors, is_clear)


@pytest.fixture
def threads_used(monkeypatch):
    """Make threads seem to pay on any network, and record those that finish a run."""
    monkeypatch.setattr(runner, "_SECONDS_A_RUN_FOR_EACH_THREAD", 1e-9)
    monkeypatch.setattr(runner, "_SECONDS_A_BATCH", 0)
    seen, run = set(), runner.Runner.run_all
    monkeypatch.setattr(
        runner.Runner, "run_all", lambda *a: seen.add(threading.get_ident()) or run(*a)
    )
    return seen


def test_results_do_not_depend_on_threads(threads_used):
    network = mx.generate_town(1000, rng=1)
    template = mx.MultiplexModel(network, 0.03, interventions=mx.Isolate(0.3), rng=1)
    alone = mx.run_ensemble(template, 12, threads=1)
    assert len(threads_used) == 1
    shared = mx.run_ensemble(template, 12, threads=3)
    assert len(threads_used) > 2
    assert shared.runs.equals(alone.runs) and shared.curves().equals(alone.curves())


def test_a_users_code_never_runs_on_threads(threads_used):
    mx.run_ensemble(WithShops(3, n=100), 5, threads=3)
    mx.run_ensemble(mx.TwoLayerModel(100, interventions=lambda model: None), 5, threads=3)
    assert threads_used == {threading.get_ident()}


def test_a_plain_model_runs_without_a_model_for_each_seed(monkeypatch):
    measures = [mx.Vaccinate(0.1, day=3), mx.ScaleLayer("work", start=5), mx.Isolate(0.2)]
    template, built = mx.TwoLayerModel(200, interventions=measures, rng=1), []
    monkeypatch.setattr(mx.MultiplexModel, "setup", lambda model: built.append(model.seed))
    mx.run_ensemble(template, 20)
    assert not built


def test_finished_runs_are_freed_without_the_garbage_collector(monkeypatch):
    networks, run = [], runner.Runner.run_all

    def watched(*arguments):
        assert sum(each() is not None for each in networks) <= 2  # the first, and the latest
        finished = run(*arguments)
        networks.extend(weakref.ref(each.record.spec.network) for each in finished)
        return finished

    monkeypatch.setattr(runner.Runner, "run_all", watched)
    monkeypatch.setattr(runner, "_SECONDS_A_BATCH", 0)  # as if each run were long
    gc.disable()
    try:
        mx.run_ensemble(mx.TwoLayerModel, 6, parameters={"n": 100}, threads=1)
    finally:
        gc.enable()
    assert len(networks) == 6


def test_on_run_may_keep_the_models():
    kept = []
    ensemble = mx.run_ensemble(mx.TwoLayerModel(200, rng=1), 3, on_run=kept.append)
    assert_same_runs(ensemble, kept)


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        ("model.toml", {}, "model must be"),
        (lambda rng: 3, {}, "must build a MultiplexModel"),
        (lambda rng: mx.TwoLayerModel(50, rng=1), {}, "every run has the seed 1"),
        (mx.TwoLayerModel, {"runs": 0}, "runs must be at least 1"),
        (mx.TwoLayerModel, {"parameters": {"rng": 1}}, "cannot hold rng"),
    ],
)
def test_mistakes(model, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mx.run_ensemble(model, **arguments)


@pytest.mark.parametrize(
    "call",
    [
        mx.run_ensemble,
        mx.compare,
        mx.cases_averted,
        partial(mx.what_if, cut="all", levels=2),
        partial(mx.allocate, doses=5),
    ],
)
def test_runs_that_could_never_be_held_are_refused_at_once(call):
    with pytest.raises(ValueError, match="1,000,000,000 runs"):
        call(mx.TwoLayerModel(50, interventions=mx.Vaccinate(0.1)), runs=10**9)
    with pytest.raises(ValueError, match="1,000,000,000 runs"):
        call(Scenario.from_dict({"runs": 10**9}))


class Lockdown(mx.TwoLayerModel):
    def run_model(self):
        for _ in range(5):
            self.step()
        self.isolate(self.network.nodes, 1000)
        super().run_model()


def test_a_subclasss_own_run_model_is_what_runs():
    models = by_hand(lambda rng: Lockdown(300, rng=rng), 5, 3)
    cases = [model.summary()["cases"] for model in models]
    assert max(model.transmissions()["day"].max() for model in models) == 5
    finished = Lockdown(300, rng=5)
    finished.run_model()
    for template in (Lockdown(300, rng=5), finished):
        assert_same_runs(mx.run_ensemble(template, 3), models)
    assert (
        mx.what_if(finished, cut="all", outcome="cases", levels=[0], runs=3).runs[0].tolist()
        == cases
    )


def reporting(rng):
    model = mx.TwoLayerModel(300, initial_infected=2, rng=rng)
    beds = {"beds": lambda model: model.infectious / 10, "new_cases": lambda model: 7}
    model.add_reporters(beds | {"mood": lambda model: "calm"})
    return model


@pytest.mark.parametrize("options", [{}, {"aligned": True, "major_only": True}])
def test_a_reporter_of_ones_own_has_a_curve_in_its_own_units(options):
    ensemble = mx.run_ensemble(reporting, 8, rng=1)
    curves = ensemble.curves(**options)
    for end in ("", "_low", "_high"):
        np.testing.assert_allclose(curves[f"beds{end}"], 30 * curves[f"infectious{end}"])
    assert curves["beds"].equals(ensemble.curves(counts=True, **options)["beds"])
    assert (curves["new_cases_result"] == 7).all() and curves["new_cases"].max() < 1
    assert curves.attrs["reporters"] == ["beds", "new_cases_result"]


def test_a_reporter_of_ones_own_is_drawn():
    ensemble = mx.run_ensemble(reporting, 3, rng=1)
    ax = mx.plot_curves(ensemble, Figure().subplots(), states="beds")
    np.testing.assert_allclose(ax.lines[0].get_ydata(), ensemble.curves()["beds"])


def test_more_runs_do_not_shrink_the_uncertainty_of_a_fit():
    rng = np.random.default_rng(1)
    samples = rng.normal([5, 100], [1, 30], (4000, 2))
    values = 3 * samples[:, 0] + rng.normal(0, 4, 4000)
    assert estimates.margin(values, samples) == pytest.approx(1.96 * 3, rel=0.08)
    assert estimates.margin(values, np.ones((4000, 1))) == pytest.approx(estimates.margin(values))
