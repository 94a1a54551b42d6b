"""A spec run in compiled code, in arrays that are used again, against a model stepped in Python."""

import dataclasses
import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.engine import storage
from multiplex_abm.engine.clock import Clock
from multiplex_abm.engine.kernels import loop
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.spec import Spec
from multiplex_abm.simulation.access import outbreak_of, record_of
from multiplex_abm.theory.recognition import Theories
from tests.simulation.tools import curves, finished, small_network

NETWORK = small_network(150)


def stepped(model):
    while model.running:
        model.step()
    return model


def any_arguments(seed, **fixed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    measures = [
        mx.Vaccinate(0.2, rng.random(), pick(0, 2), leaky=pick(True, False)),
        mx.Vaccinate(0.3, 0.5, pick(0, 4), pick("degree", "acquaintance"), doses_per_day=3.3),
        mx.ScaleLayer("a", pick(0, 0.5, 3), trigger=0.1, release=0.05),
        mx.ScaleLayer("b", pick(0, 0.2), pick(0, 4), pick(None, 10)),
        mx.Isolate(rng.random(), pick(0, 1.5), duration=pick(2, math.inf), tracing=rng.random()),
        mx.Isolate(0.3, 3, layers="a", start=4, end=20),
    ]
    return {
        "beta": pick(0.1, 0.4),
        "initial_infected": pick(4, [3, 70]),
        "dt": pick(0.1, 1, 2),
        "interventions": [measure for measure in measures if rng.random() < 0.4],
        "engine": pick("compiled", "continuous"),
        "latent_period": pick(None, 1, stats.poisson(1)),
        "infectious_period": pick(None, 4, stats.gamma(3)),
        "immune_period": pick(None, None, 0, stats.expon(scale=5)),
        "max_days": 40,
        **fixed,
    }


@pytest.mark.parametrize("case", range(40))
def test_a_reset_outbreak_a_whole_run_and_single_steps_agree(case):
    arguments = any_arguments(case)
    outbreak = Outbreak(record_of(mx.MultiplexModel(NETWORK, **arguments)).spec, 99)
    outbreak.simulate()
    outbreak.set_max_days(1)
    for seed in (1, 2):
        by_steps = stepped(mx.MultiplexModel(NETWORK, **arguments, rng=seed))
        whole = finished(NETWORK, **arguments, rng=seed)
        outbreak.reset(seed)
        outbreak.simulate()
        record = outbreak.record()
        for table in (curves(whole), pd.DataFrame(record.series())):
            pd.testing.assert_frame_equal(table, curves(by_steps), check_exact=True)
        for table in (whole.transmissions(), record.transmissions()):
            pd.testing.assert_frame_equal(table, by_steps.transmissions(), check_exact=True)
        for name in ("running", "steps", "time", "effective_beta"):
            assert getattr(whole, name, None) == getattr(by_steps, name, None)


def test_a_plain_run_returns_to_python_only_for_what_it_needs(monkeypatch):
    calls, run = [], loop.run
    monkeypatch.setattr(loop, "run", lambda *arguments: calls.append(1) or run(*arguments))
    monkeypatch.setattr(loop, "transmit", None)
    measures = [mx.ScaleLayer("a", 0.5, 3, 9), mx.Vaccinate(0.1, day=5, doses_per_day=1)]
    model = finished(NETWORK, 0.2, interventions=measures, rng=1)
    assert model.day > 20 and len(calls) == 2  # the campaign's ranking is drawn on day 5


def test_a_run_goes_on_after_ctrl_c_in_compiled_code(monkeypatch):
    arguments = {"beta": 0.2, "interventions": mx.Vaccinate(0.1, day=5), "rng": 1}
    model, run = mx.MultiplexModel(NETWORK, **arguments), loop.run

    def interrupted(*arguments):
        run(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(loop, "run", interrupted)
        model.run_model()
    assert model.running and curves(model).day.tolist() == [0, 1, 2, 3, 4, 5]
    model = pickle.loads(pickle.dumps(model))
    model.run_model()
    pd.testing.assert_frame_equal(curves(model), curves(finished(NETWORK, **arguments)))


def test_a_built_in_intervention_can_be_applied_from_a_hook():
    class Weekly(mx.MultiplexModel):
        def before_transmission(self):
            if 3 <= self.day < 9:
                mx.ScaleLayer("a", 0.5)(self)

    by_hand = finished(NETWORK, 0.2, rng=1, model_class=Weekly)
    dated = finished(NETWORK, 0.2, interventions=mx.ScaleLayer("a", 0.5, 3, 9), rng=1)
    pd.testing.assert_frame_equal(by_hand.transmissions(), dated.transmissions())
    with pytest.raises(mx.NotCoveredError, match="applied by hand"):
        _ = by_hand.edge_based


class Counter(mx.Person):
    infections = 0

    def on_infected(self):
        self.infections += 1


@pytest.mark.parametrize("case", range(16))
def test_a_run_without_its_log_is_the_same_run(case, monkeypatch):
    monkeypatch.setattr(storage, "_LEAST_LOG_TO_THIN", 0)
    fixed = {"immune_period": 1, "infectious_period": 2.5, "latent_period": None, "max_days": 150}
    arguments = any_arguments(case, **fixed, beta=0.8, dt=1, initial_infected=20)
    arguments["interventions"] = [mx.Isolate(0.2, case % 5, duration=1, tracing=0.1)]
    people = {"person_class": Counter} if case % 2 else {}
    model_class = type("Model", (mx.MultiplexModel,), people)
    kept, dropped = (
        finished(NETWORK, **arguments, keep_transmissions=keep, rng=1, model_class=model_class)
        for keep in (True, False)
    )
    pd.testing.assert_frame_equal(curves(kept), curves(dropped))
    assert kept.datacollector.tables == dropped.datacollector.tables
    for name in ["generation", "infection_day", *(["infections"] if people else [])]:
        assert kept.agents.get(name) == dropped.agents.get(name)
    assert len(record_of(dropped).log) < len(kept.transmissions()) / 2
    with pytest.raises(ValueError, match="keep_transmissions is false"):
        dropped.transmissions()


def test_ten_years_without_the_log_take_the_rows_of_one():
    network, rows = small_network(3000), []
    for days in (365, 3650):
        model = finished(
            network, 0.2, immune_period=0, max_days=days, keep_transmissions=False, rng=1
        )
        rows.append(len(outbreak_of(model).arrays.cases))
    assert rows[0] == rows[1] < model.summary()["cases"] / 10


def test_what_cannot_fit_in_memory_is_refused_with_the_cause(monkeypatch):
    network = small_network(3000)
    monkeypatch.setattr("multiplex_abm._memory._ALWAYS_FITS", 0)
    monkeypatch.setattr("multiplex_abm._memory.memory_limit", lambda: 3e5)
    with pytest.raises(ValueError, match=r"an outbreak among 3,000 people in 2 layers.*GB"):
        mx.MultiplexModel(network, 0.2)
    monkeypatch.setattr("multiplex_abm._memory.memory_limit", lambda: 2e7)
    with pytest.raises(ValueError, match="which keep_transmissions=False would drop"):
        finished(network, 0.2, immune_period=0, max_days=3650, rng=1)


def test_a_theory_refuses_what_it_does_not_know_of_in_a_spec():
    @dataclasses.dataclass(frozen=True, eq=False)
    class Seasonal(Spec):
        seasonal_forcing: float = 0.0

    def theory(**more):
        outbreak = Outbreak(dataclasses.replace(Seasonal.checked(NETWORK, 0.1), **more), 1)
        outbreak.start()
        return Theories().of(outbreak.record(), "edge_based")

    assert theory().r0 == mx.EdgeBasedModel(NETWORK, 0.1).r0
    with pytest.raises(mx.NotCoveredError, match="does not cover seasonal forcing"):
        theory(seasonal_forcing=0.3)


@pytest.mark.parametrize("dt", [1, 0.1, 0.3, 1 / 3, 7])
def test_a_date_falls_in_the_first_step_that_begins_on_or_after_it(dt):
    clock = Clock(dt)
    days = [clock.day(step) for step in range(400)]
    for date in [*days[:50], *np.random.default_rng(1).uniform(0, 30, 50), 1e-12]:
        assert clock.first_step_from(date) == next(i for i, day in enumerate(days) if day >= date)


@pytest.mark.slow
def test_a_scenario_runs_without_mesa(tmp_path):
    script = """
import sys
from multiplex_abm.cli import app
for line in (
    "run --n 300 --runs 3 --set interventions=[{type='Vaccinate',coverage=0.1}]",
    "compare --n 300 --runs 3",
    "r0 --town --n 300",
):
    app(line.split(), standalone_mode=False)
print("mesa" in sys.modules)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert "final size" in printed and printed.endswith("False\n")
