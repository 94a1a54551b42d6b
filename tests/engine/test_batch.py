"""Runs made in one compiled call, against the same runs made one by one."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.engine import batch
from multiplex_abm.engine.kernels.keyed import first_in_random_order
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.simulation.access import record_of
from tests.simulation.tools import small_network


def alone(spec, seed):
    outbreak = Outbreak(spec, seed)
    outbreak.simulate()
    return outbreak.record()


def assert_same(record, expected):
    np.testing.assert_equal(record.series(), expected.series())
    np.testing.assert_array_equal(record.generations, expected.generations)
    np.testing.assert_equal(tuple(record.start), tuple(expected.start))
    assert (record.seed, record.hand_edit) == (expected.seed, expected.hand_edit)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"initial_infected": [5, 1], "engine": "continuous"},
        {"initial_infected": 30, "disease": mx.Disease.influenza()},
        {"initial_infected": 1, "dt": 0.1},
        {"interventions": mx.ScaleLayer("a", trigger=0.15, release=0.1), "max_days": 20},
    ],
)
def test_a_batch_gives_the_runs_of_its_seeds(settings, monkeypatch):
    spec = record_of(mx.MultiplexModel(small_network(), 0.06, **settings)).spec
    expected = [alone(spec, seed) for seed in range(60)]
    runs, in_python = batch.Batch(), []
    monkeypatch.setattr(runs, "run", lambda *x: in_python.append(x) or batch.Batch.run(runs, *x))
    for record, other in zip(runs.run_all(spec, range(60)), expected, strict=True):
        assert_same(record, other)
    assert len(in_python) < 20


def test_a_batch_follows_a_change_of_spec():
    network, runs = small_network(), batch.Batch()
    for settings in (
        {"gamma": 0.1, "interventions": [mx.Vaccinate(0.2), mx.Import(1, end=30)]},
        {"immune_period": 2, "max_days": 9, "random_start": True, "interventions": mx.Test(3)},
        {"interventions": mx.ScaleLayer("a", weekdays="tue")},
        {"latent_period": 1},
    ):
        spec = record_of(mx.MultiplexModel(network, 0.1, **settings)).spec
        for each in (spec, replace(spec, beta={"a": 0.2, "b": 0.0})):
            assert_same(runs.run(each, 1), alone(each, 1))


def test_the_random_order_is_uniform_and_skips_those_not_allowed():
    anyone, allowed = np.empty(0, bool), np.array([True, False, True, True])
    orders = [tuple(first_in_random_order(key, 4, 4, anyone)) for key in range(2400)]
    assert stats.chisquare(list(Counter(orders).values())).pvalue > 1e-4 and len(set(orders)) == 24
    for key, order in enumerate(orders[:50]):
        assert first_in_random_order(key, 3, 4, allowed).tolist() == [x for x in order if x != 1]
