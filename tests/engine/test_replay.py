"""A run that is given its past has that past's logs, and goes on as the disease says."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.engine.replay import ENTRY, replay
from multiplex_abm.simulation.access import outbreak_of, record_of


def given(entries, day, network, beta=0, **settings):
    model = mx.MultiplexModel(network, beta, initial_infected=0, rng=2, **settings)
    replay(outbreak_of(model), np.array(entries, ENTRY), day)
    model.keep_running(day)
    return model


def ill_since(step, count, day, period):
    network = mx.Multiplex({"home": [(0, 1)]}, nodes=count)
    return given(
        [(step, x, 1, -1, -1) for x in range(count)], day, network, infectious_period=period
    )


def test_the_past_of_a_real_run_is_repeated():
    town, flu = mx.generate_town(300, rng=1), mx.Disease.influenza()
    real = mx.MultiplexModel(town, 0.1, disease=flu, max_days=15, rng=1)
    real.run_model()
    record = record_of(real)
    entries = [(*x[["time", "person", "stage", "infector", "layer"]],) for x in record.cases]
    entries += [(*x[["time", "person", "stage"]], -1, -1) for x in record.moves]
    again = given(sorted(entries, key=lambda x: (x[0], x[2])), 15, town, 0.1, disease=flu)
    assert real.infectious > 20
    pd.testing.assert_frame_equal(again.line_list(), real.line_list())
    pd.testing.assert_frame_equal(again.curves(), real.curves())
    assert again.summary() == real.summary()


@pytest.mark.parametrize("first", [2, -3])
def test_what_is_left_of_a_stay_depends_on_how_long_it_has_lasted(first):
    count, law = 2000, stats.poisson(5, loc=1)
    model = ill_since(first, count, first + 6, law)
    model.run_model()
    lengths = model.line_list()["end"] - first
    assert lengths.min() == 7
    expected = law.expect(lambda x: x, lb=7, conditional=True)
    assert abs(lengths.mean() - expected) < 4 * lengths.sem()


@pytest.mark.parametrize(("period", "end"), [(50, 52), (stats.gamma(50, scale=0.1), 41)])
def test_a_fixed_stay_keeps_its_end_and_an_overdue_one_ends_at_once(period, end):
    model = ill_since(2, 2, 40, period)
    model.run_model()
    assert model.line_list()["end"].tolist() == [end, end]


def test_a_later_intervention_knows_when_each_onset_was():
    network = mx.Multiplex({"home": [(0, 1), (2, 3)]})
    model = given([(1, 0, 1, -1, -1), (4, 2, 1, -1, -1)], 5, network, 100, infectious_period=9)
    model.add_intervention(mx.Isolate(delay=1, start=5))
    model.run_model()
    assert model.line_list()["person"].tolist() == [0, 2, 1]
