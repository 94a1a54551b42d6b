import functools
import math
import sys

import mesa
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm._seeds import replicate_seed
from multiplex_abm.experiments.sweeps.columns import column, joined
from tests.sweeps.models import GRID, assert_same, interrupting, serial

SMALL = {"n": 60, "initial_infected": 3}


def network(seed=1):
    layers = {"home": mx.WattsStrogatz(4), "work": mx.WattsStrogatz(2)}
    return mx.Multiplex.generate(40, layers, seed)


def test_every_row_can_be_run_again_by_hand():
    table = serial()
    assert table["beta1"].tolist() == np.repeat(GRID["beta1"], 4).tolist()
    assert table["seed"].tolist() == [replicate_seed(1, r) for r in range(4)] * 3
    assert table["error"].isna().all()
    for row in table.to_dict("records"):
        model = mx.TwoLayerModel(**SMALL, beta1=row["beta1"], rng=row["seed"])
        model.run_model()
        expected = model.summary() | {"r0": model.edge_based.r0}
        assert {name: row[name] for name in expected} == pytest.approx(expected, nan_ok=True)


def test_a_run_does_not_depend_on_the_other_points_or_their_order():
    whole = serial().drop(columns="point")
    part = serial({**GRID, "beta1": [0.3, 0.02]}, 2).drop(columns="point")
    assert_same(part, whole.iloc[[8, 9, 0, 1]].reset_index(drop=True))


def test_independent_seeds_make_a_table_of_draws_a_sample():
    def pair(draw, rng):
        network = mx.Multiplex({"home": [(0, 1)]})
        return mx.MultiplexModel(network, 0.3, 0.7, [0], engine="continuous", rng=rng)

    draws = pd.DataFrame({"draw": range(300)})
    assert serial(draws[:5], 1, model=pair)["seed"].nunique() == 1
    table = serial(draws, 1, model=pair, independent_seeds=True)
    assert table["seed"].nunique() == 300
    infected = (table["final_size"] == 1).mean()
    assert infected == pytest.approx(0.3, abs=4 * math.sqrt(0.3 * 0.7 / 300))
    for row in table[:5].itertuples():
        model = pair(row.draw, row.seed)
        model.run_model()
        assert model.day == row.day


def test_a_fresh_seed_is_kept():
    table = serial(rng=None)
    assert_same(table, serial(rng=table.attrs["seed"]))
    assert not table["seed"].equals(serial(rng=None)["seed"])


def test_a_table_of_points_matches_the_grid():
    rows = [{**SMALL, "beta1": rate} for rate in GRID["beta1"]]
    assert_same(serial(rows), serial())
    assert_same(serial(pd.DataFrame(rows, index=[7, 7, 3])), serial())
    assert_same(
        serial([{"beta1": x} for x in GRID["beta1"]], fixed=SMALL)[serial().columns], serial()
    )


def test_a_key_left_out_of_a_point_shows_its_default():
    table = serial([{"beta1": 0.2}, {"m": 4}], 1, fixed=SMALL)
    assert table[["beta1", "m"]].to_numpy().tolist() == [[0.2, 6], [0.05, 4]]


def test_an_empty_cell_is_none():
    table = serial(pd.DataFrame({"max_days": [1, None]}), 1, fixed=SMALL)
    assert table["day"][0] == 1 < table["day"][1]


@pytest.mark.parametrize(
    "values", [(2, 4), range(2, 5, 2), np.array([2, 4]), pd.Series([2, 4]), {4, 2}, iter([2, 4])]
)
def test_sequences_are_swept(values):
    assert serial({**SMALL, "m": values}, 1)["m"].tolist() == [2, 4]


def test_objects_are_one_value_each_with_a_readable_column():
    parameters = {
        "network": network(),
        "beta": {"home": 0.1, "work": 0.2},
        "interventions": mx.Vaccinate(0.25),
        "engine": "compiled",
        "infectious_period": stats.gamma(2, scale=3),
    }
    (row,) = serial(parameters, 1, model=mx.MultiplexModel).to_dict("records")
    assert (row["beta_home"], row["beta_work"], row["doses"]) == (0.1, 0.2, 10)
    assert row["network"] == repr(parameters["network"])
    assert row["infectious_period"] == "gamma(2, scale=3)"
    assert row["interventions"].startswith("Vaccinate(coverage=0.25")


def test_a_function_can_build_the_model_from_a_graph_or_edges():
    def build(graph, edges, beta, rng):
        return mx.MultiplexModel(mx.Multiplex({"a": graph, "b": edges}), beta, 0.2, 1, rng=rng)

    parameters = {"graph": nx.path_graph(5), "edges": np.array([[0, 4], [1, 3]])}
    table = serial(parameters, 1, model=functools.partial(build, beta=50))
    assert table["final_size"].tolist() == [1.0]


def test_grouping_by_an_object_keeps_every_value_apart():
    closures = [None, lambda model: None, lambda model: model.day]
    parameters = {"network": [network(1), network(2)], "beta": 0.1, "interventions": closures}
    assert repr(network(1)) == repr(network(2))
    table = serial(parameters, 2, model=mx.MultiplexModel)
    assert table.groupby(["network", "interventions"]).size().tolist() == [2] * 6


class Clashing(mx.TwoLayerModel):
    def __init__(self, r0=0, peak=0, seed=0, **arguments):
        super().__init__(**arguments)
        self.add_reporters({"twice": lambda m: 2 * m.recovered, "error": lambda m: [1, 2]})


def test_parameters_keep_their_names_and_reporters_appear():
    table = serial({**GRID, "r0": 7, "peak": "high", "seed": -1}, model=Clashing)
    assert table[["r0", "peak", "seed"]].drop_duplicates().to_numpy().tolist() == [[7, "high", -1]]
    for name in ("r0", "peak", "seed"):
        assert table[f"{name}_result"].tolist() == serial()[name].tolist()
    assert table["twice"].equals(2 * table["recovered"])
    assert table["error"].isna().all() and set(table["error_result"]) == {"[1, 2]"}


def test_a_reporter_added_by_a_function_is_in_the_table_and_the_series():
    def build(rng):
        model = mx.TwoLayerModel(**SMALL, rng=rng)
        model.add_reporters({"twice": lambda m: 2 * m.recovered})
        return model

    for series in (False, True):
        table = serial({}, model=build, series=series)
        assert table["twice"].equals(2 * table["recovered"])


@pytest.mark.parametrize(
    "collected",
    [
        {"agent_reporters": {"mine": "state"}},
        {"agenttype_reporters": {mx.Person: {"mine": "state"}}},
        {"tables": {"mine": ["day"]}},
    ],
)
def test_what_a_sweep_cannot_keep_is_warned_of_once(collected):
    class Own(mx.TwoLayerModel):
        def setup(self):
            self.datacollector = mesa.DataCollector(**collected)

    with pytest.warns(UserWarning, match="not agent reporters or tables.*'mine'") as caught:
        serial(SMALL, model=Own)
    assert len(caught) == 1


def test_a_subclass_with_its_own_datacollector():
    class Own(mx.TwoLayerModel):
        def setup(self):
            self.datacollector = mesa.DataCollector({"well": "susceptible"})

    table = serial(model=Own)
    assert table["well"].equals(serial()["susceptible"].rename("well"))


def test_r0_is_nan_beyond_the_theory():
    table = serial({**SMALL, "interventions": [None, mx.ScaleLayer("work", start=3)]}, 1)
    assert table["r0"].isna().tolist() == [False, True]
    assert table["error"].isna().all() and table["tau"].notna().all()


def test_one_run_cannot_change_the_arguments_of_the_next():
    def build(cases, rng):
        cases.append(len(cases))
        return mx.TwoLayerModel(60, beta1=0, beta2=0, initial_infected=cases, rng=rng)

    assert serial({"cases": [[0]]}, model=build)["cases_result"].tolist() == [2] * 4


def test_series_are_the_datacollectors_rows():
    series = serial(series=True)
    model = mx.TwoLayerModel(**SMALL, beta1=0.3, rng=replicate_seed(1, 1))
    model.run_model()
    expected = model.datacollector.get_model_vars_dataframe().reset_index(drop=True)
    ours = series.query("beta1 == 0.3 and replicate == 1").reset_index(drop=True)
    assert_same(ours[expected.columns], expected)


def test_a_failing_run_is_recorded_and_the_rest_go_on():
    with pytest.warns(RuntimeWarning, match=r"4 of 8 runs failed.*point 0.*beta1 must be"):
        table = serial({**GRID, "beta1": [-1, 0.1]})
    assert table["error"].notna().tolist() == [True] * 4 + [False] * 4
    assert table["final_size"][4:].tolist() == serial()["final_size"][4:8].tolist()
    assert list(table.columns) == list(serial().columns)


def test_a_model_that_calls_exit_fails_only_its_own_run(monkeypatch):
    interrupting(monkeypatch, after=2, error=SystemExit(3))
    with pytest.warns(RuntimeWarning, match="1 of 12 runs failed.*SystemExit: 3"):
        serial()


class Forgetful(mx.TwoLayerModel):
    def __init__(self, rng, fixed_seed=None):
        super().__init__(60, rng=fixed_seed)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"parameters": {"betta1": [1]}}, TypeError, "no parameter 'betta1'.*mean 'beta1'"),
        ({"parameters": [{}, {"betta1": 1}], "model": Clashing}, TypeError, "mean 'beta1'"),
        ({"parameters": {"beta": 1}, "model": mx.MultiplexModel}, TypeError, "for 'network'"),
        ({"parameters": {"rng": [1, 2]}}, ValueError, "rng cannot be swept"),
        ({"parameters": {"m": []}}, ValueError, "m has no values"),
        ({"parameters": []}, ValueError, "no rows"),
        ({"parameters": [1, 2]}, TypeError, "list of dicts"),
        ({"parameters": {1: 2}}, TypeError, "name must be text"),
        ({"fixed": {"n": 5}}, ValueError, "'n' is given twice"),
        ({"replicates": 0}, ValueError, "replicates must be at least 1"),
        ({"model": mesa.Model}, TypeError, "subclass of MultiplexModel"),
        ({"model": lambda n: None}, TypeError, "must take rng"),
        ({"model": Forgetful, "parameters": {}}, TypeError, "must pass the rng"),
        ({"model": Forgetful, "parameters": {"fixed_seed": 4}}, TypeError, "must pass the rng"),
        ({"client": "tcp://127.0.0.1:1"}, ValueError, "not both"),
        ({"out": 3}, TypeError, "out must be"),
    ],
)
def test_a_mistake_is_refused_before_any_run(monkeypatch, arguments, error, message):
    started = interrupting(monkeypatch, after=math.inf)
    with pytest.raises(error, match=message):
        serial(**arguments)
    assert not started


def test_column_types_do_not_depend_on_where_batches_are_cut():
    import pyarrow as pa

    rng = np.random.default_rng(0)
    choices = [None, 1, 2.0, 2.5, True, "text", np.int32(4), 2**70, [1], math.inf]
    for _ in range(300):
        values = [choices[i] for i in rng.choice(len(choices), 4)]
        cut = rng.integers(5)
        parts = [pa.table({"x": column(part)}) for part in (values[:cut], values[cut:])]
        assert joined(parts)["x"].combine_chunks().equals(column(values)), (values, cut)


def test_progress_goes_to_standard_error(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    serial(progress=True)
    shown = capsys.readouterr()
    assert "0/12" in shown.err and not shown.out


def test_runs_with_no_costs_have_zeros_beside_those_with_some(tmp_path):
    def build(factor, away, rng):
        closure = mx.ScaleLayer("all", factor, end=3)
        model = mx.MultiplexModel(mx.Multiplex({"all": mx.WellMixed()}, 20), 0, rng=rng)
        model.add_intervention(closure)
        model.isolate(range(away), 2)
        return model

    points = [{"factor": x, "away": y} for x, y in [(0.5, 0), (0, 0), (1, 4), (-1, 0)]]
    with pytest.warns(RuntimeWarning, match="1 of 4 runs failed"):
        table = serial(points, 1, model=build, out=tmp_path)
    assert table["days_lost"][:3].tolist() == [0, 60, 8] and pd.isna(table["days_lost"][3])
    assert_same(mx.read_sweep(tmp_path), table)
