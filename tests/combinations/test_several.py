"""Each feature keeps the invariants and the literal rule beside a second contagion."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from tests.combinations.features import ENGINES, OWN_RULE
from tests.combinations.literal import Replay
from tests.combinations.several import SEVERAL, WithNews
from tests.combinations.test_pairs import DAYS, FEATURES, FEW, MANY, WORKING
from tests.combinations.test_table import COLUMNS, N, finished, tables

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def with_every_feature():
    """Return a few of the combinations, which between them have each feature."""
    chosen, wanted = [], set(FEATURES) - {OWN_RULE}
    while wanted:
        best = max(WORKING, key=lambda x: (len(wanted & set(x.features)), x.engine != "agents"))
        options = tuple(name for name in best.options if name != OWN_RULE)
        chosen.append(WithNews(**vars(replace(best, options=options))))
        wanted -= set(best.features)
    return chosen


# Each runs on both of the engines that have kernels.
JOINT = list(
    dict.fromkeys(
        replace(each, engine=engine)
        for each in with_every_feature()
        for engine in (each.engine, "compiled", "continuous")
    )
)
TAIL = 0.005 / (2 * len(FEATURES)) / 2  # a false alarm has a chance of at most 1 in 200


@pytest.mark.parametrize("combination", JOINT, ids=str)
def test_counts_add_up_and_every_way_to_run_agrees(combination):
    model = finished(combination.model(FEW, 2, max_days=DAYS), 3)
    twin, fork = pickle.loads(pickle.dumps(model)), model.fork(1)
    fork.replace_layer("home", mx.Groups(2))
    unlogged = combination.model(FEW, 2, max_days=DAYS, keep_transmissions=False)
    finished(model)
    for other in (twin, unlogged, fork):
        other.run_model()
    for other in (twin, unlogged):
        np.testing.assert_equal(other.summary(), model.summary())
    for run in (model, fork):
        for name, own in run.contagions.items():
            curves, states = own.curves(), [state.name.lower() for state in mx.State]
            counts = curves.reindex(columns=states, fill_value=0)
            assert (counts >= 0).all(axis=None) and (counts.sum(axis=1) == FEW).all()
            assert counts.iloc[-1].tolist() == np.bincount(own.state, minlength=5).tolist()
            assert counts["dead"].iloc[-1] == run.summary().get("dead", 0)
            by_age = own.curves("age", [0, 18, 65]).groupby("day")[counts.columns[:4]].sum()
            np.testing.assert_array_equal(by_age, counts.iloc[:, :4])
            assert run.summary()[f"{name}.cases"] == len(own.line_list())
            pd.testing.assert_frame_equal(curves[:3], model.contagions[name].curves()[:3])
    ensemble = mx.run_ensemble(combination.model(FEW, 3, max_days=DAYS), 2)
    row = ensemble.runs.to_dict("records")[1]
    expected = finished(combination.model(FEW, row["seed"], max_days=DAYS)).summary()
    np.testing.assert_equal({name: row[name] for name in expected}, expected)


def test_each_layer_carries_the_cases_of_the_literal_rule_with_effects():
    found = {}
    for place, combination in enumerate(JOINT):
        n, runs = (FEW, 3) if combination.engine == "agents" else (MANY, 15)
        seeds = range(100 * place, 100 * place + runs)
        replays = [Replay(combination, combination.model(n, x, max_days=DAYS)) for x in seeds]
        assert (replays[0].hazards_of_cases() > 0).all(), combination
        found[combination] = sum(replay.cases_and_expected() for replay in replays)
    for feature in set(FEATURES) - {OWN_RULE}:
        cases, expected, variance = sum(x for key, x in found.items() if feature in key.features)
        errors = (cases - expected) / np.sqrt(variance + 1)
        assert (abs(errors) < stats.norm.isf(TAIL)).all(), (feature, cases, expected)


def test_a_persons_own_rule_is_refused():
    with pytest.raises(ValueError, match=r"hazard_from.* for one contagion"):
        WithNews(engine="agents", options=(OWN_RULE,)).model(FEW, 1)


def test_its_row_of_the_table_says_what_the_code_does():
    model = finished(WithNews().model(N, 1, max_days=DAYS))
    row, flu = tables()["Feature"].loc[SEVERAL], model.contagions["flu"]
    refusing = {
        "Mean field": lambda: model.mean_field,
        "Edge-based": lambda: model.edge_based,
        "Message passing": lambda: model.message_passing,
        "`allocate`": lambda: mx.allocate(model, 2),
        "`reconstruct`": lambda: mx.reconstruct(model, flu.line_list()),
    }
    for attempt in refusing.values():
        with pytest.raises(mx.NotCoveredError, match="contagions"):
            attempt()
    counts = pd.DataFrame({"day": range(6), "flu.infectious": flu.curves()["infectious"][:6]})
    priors = {"contagions.flu.beta.work": stats.uniform(0, 2)}
    fit = mx.fit(model, counts, priors, samples=20, max_runs=40, workers=1, rng=1)
    assert fit.samples["contagions.flu.beta.work"].between(0, 2).all()
    curve = mx.what_if(model, cut="all", outcome="flu.final_size", levels=2, runs=2)
    assert {each.engine for each in JOINT} == set(ENGINES)
    # tests/experiments/test_contagions.py tries the scenario files.
    expected = {"Engines": "all", "`fit`": "yes", "Scenario file": "yes"}
    expected |= dict.fromkeys(refusing, "no") | {"`what_if`": curve.method.removeprefix("paired ")}
    assert row.to_dict() == dict.fromkeys(COLUMNS, "") | expected
