"""Each pair of features follows the literal rule and keeps the invariants, or is refused."""

import copy
import pickle
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from tests.combinations.drawing import drawn, pairs_in
from tests.combinations.features import (
    DISEASES,
    ENGINES,
    LAYERS,
    OPTIONS,
    RANDOM_START,
    REFUSED,
    STEPS,
    Combination,
)
from tests.combinations.literal import Replay

pytestmark = pytest.mark.filterwarnings("ignore:Vaccinate. only")

WORKING, REFUSALS = drawn(seed=19)
FEATURES = sorted({name for each in WORKING for name in each.features})
COMPILED = [each for each in WORKING if each.engine == "compiled"]
FEW, MANY, DAYS = 24, 240, 10
# All the comparisons together raise a false alarm with a chance of at most 1 in 200.
MOST_FIGURES = 16
COMPARISONS = 2 * (len(WORKING) + len(FEATURES)) + MOST_FIGURES * len(COMPILED)
TAIL = 0.005 / COMPARISONS / 2

a_fifth_in_the_quick_run = pytest.mark.parametrize(
    "combination",
    [pytest.param(x, marks=[pytest.mark.slow] * bool(i % 5)) for i, x in enumerate(WORKING)],
    ids=str,
)


def finished(combination, n, seed, **arguments):
    model = combination.model(n, seed, max_days=DAYS, **arguments)
    model.run_model()
    return model


def test_every_pair_of_features_is_drawn():
    kinds = [DISEASES, LAYERS, ENGINES, STEPS, *([name] for name in OPTIONS)]
    every = {frozenset((a, b)) for x, y in combinations(kinds, 2) for a in x for b in y}
    assert set().union(*(pairs_in(each.features) for each in WORKING)) == every - set(REFUSED)
    # A refusal hides whatever else is in its combination, so it counts for one pair alone.
    assert [pairs_in(each.features) & set(REFUSED) for each in REFUSALS] == [{x} for x in REFUSED]


def test_every_built_in_intervention_is_a_feature():
    exported = (getattr(mx, name) for name in mx.__all__ if name[0].isupper())
    kinds = {x for x in exported if isinstance(x, type) and issubclass(x, mx.Intervention)}
    used = Combination(options=tuple(OPTIONS)).arguments(FEW)["interventions"]
    assert set(map(type, used)) == kinds - {mx.Intervention}


@pytest.mark.parametrize("combination", REFUSALS, ids=str)
def test_a_pair_that_cannot_work_is_refused_by_name(combination):
    with pytest.raises(ValueError, match=REFUSALS[combination]):
        combination.model(FEW, 1)


@a_fifth_in_the_quick_run
def test_counts_add_up(combination):
    model = finished(combination, FEW, 1)
    curves, summary, cases = model.curves(), model.summary(), model.line_list()
    counts = curves.reindex(columns=[state.name.lower() for state in mx.State], fill_value=0)
    assert (counts >= 0).all(axis=None) and (counts.sum(axis=1) == FEW).all()
    assert counts.iloc[-1].tolist() == np.bincount(model.state, minlength=5).tolist()
    if "disease" in DISEASES[combination.disease]:
        assert (curves.filter(regex="^in_|^susceptible").sum(axis=1) == FEW).all()
    columns = curves.columns.drop(["day", "date"], errors="ignore")
    by_age = model.curves("age", [0, 18, 65]).groupby("day")[columns].sum()
    np.testing.assert_array_equal(by_age, curves[columns])
    assert summary["cases"] == len(cases) == model.reproduction_by_day()["cases"].sum()
    assert summary["final_size"] == cases["person"].nunique() / FEW
    for layer in model.network.layers:
        assert summary[f"cases_{layer}"] == (cases["layer"] == layer).sum()


@a_fifth_in_the_quick_run
def test_a_copy_ends_as_the_original_does(combination):
    model = combination.model(FEW, 2, max_days=DAYS)
    while model.day < 3:
        model.step()
    copies = [copy.deepcopy(model), pickle.loads(pickle.dumps(model))]
    while model.running:
        model.step()
    for other in copies:
        other.run_model()
        pd.testing.assert_frame_equal(other.line_list(), model.line_list())
        np.testing.assert_equal(other.summary(), model.summary())


@pytest.mark.slow
@pytest.mark.parametrize("combination", WORKING, ids=str)
def test_an_ensemble_equals_models_that_are_stepped(combination):
    arguments = combination.arguments(FEW, max_days=DAYS)
    runs = 2 if combination.engine == "agents" else 10  # enough for one compiled call to take over
    ensemble = mx.run_ensemble(combination.model_class, runs, parameters=arguments, rng=3)
    for row in ensemble.runs.to_dict("records"):
        model = combination.model(FEW, row["seed"], max_days=DAYS)
        while model.running:
            model.step()
        np.testing.assert_equal({name: row[name] for name in model.summary()}, model.summary())


@a_fifth_in_the_quick_run
def test_each_case_comes_from_an_infectious_contact(combination):
    n = FEW if combination.engine == "agents" else MANY
    replays = [Replay(combination, combination.model(n, x, max_days=DAYS)) for x in range(3)]
    hazards = np.concatenate([replay.hazards_of_cases() for replay in replays])
    assert len(hazards) and (hazards > 0).all()
    for replay in replays:
        np.testing.assert_array_equal(*replay.stages_left())
        np.testing.assert_array_equal(replay.stages_at([np.inf])[0], replay.model.stage.codes)


@pytest.mark.slow
@pytest.mark.parametrize("combination", WORKING, ids=str)
def test_no_option_is_ignored_beside_the_others(combination):
    n = FEW if combination.engine == "agents" else MANY

    @cache
    def course(options, seed):
        return finished(replace(combination, options=options), n, seed).line_list()

    for option in set(combination.options) - {RANDOM_START}:  # which needs a cycle to matter
        rest = tuple(name for name in combination.options if name != option)
        pairs = ((course(rest, seed), course(combination.options, seed)) for seed in range(30))
        assert any(not a.equals(b[b.columns.intersection(a.columns)]) for a, b in pairs), option


@cache
def cases_and_expected(combination):
    n, runs = (FEW, 10) if combination.engine == "agents" else (MANY, 20)
    seeds = np.random.default_rng(WORKING.index(combination)).integers(2**32, size=runs).tolist()
    models = (combination.model(n, seed, max_days=DAYS) for seed in seeds)
    return sum(Replay(combination, model).cases_and_expected() for model in models)


def assert_as_expected(cases, expected, variance):
    # One more unit of variance allows for the skew of small counts.
    errors = (cases - expected) / np.sqrt(variance + 1)
    assert (abs(errors) < stats.norm.isf(TAIL)).all(), (cases, expected)


@pytest.mark.slow
def test_each_layer_carries_the_cases_of_the_literal_rule():
    """It holds in each combination; and more closely over all those that share a feature."""
    for feature in FEATURES:
        assert_as_expected(*sum(cases_and_expected(x) for x in WORKING if feature in x.features))
    for combination in WORKING:
        assert_as_expected(*cases_and_expected(combination))


@pytest.mark.slow
@pytest.mark.parametrize("combination", COMPILED, ids=str)
def test_the_compiled_engine_agrees_with_the_agents_engine(combination):
    runs, tables = 50, []
    for engine in ("compiled", "agents"):
        arguments = replace(combination, engine=engine).arguments(FEW, max_days=DAYS)
        table = mx.run_ensemble(combination.model_class, runs, parameters=arguments, rng=4).runs
        tables.append(table.filter(regex="^(cases|entered_|peak$|final_size|days_lost|tests_used)"))
    # The engines share each seed's initial cases and stays, so the runs are compared in pairs.
    gaps = tables[0] - tables[1]
    assert 5 <= gaps.shape[1] <= MOST_FIGURES
    allowed = stats.t.isf(TAIL, runs - 1) * gaps.sem()
    assert (gaps.mean().abs() <= allowed).all(), (gaps.mean() / gaps.sem()).round(1).to_dict()
