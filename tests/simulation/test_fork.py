"""Forks of a run share its past, and have independent futures with the law of runs never forked."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.simulation.access import record_of
from tests.simulation.tools import (
    ENGINES,
    assert_mean,
    assert_same_means,
    copies,
    curves,
    finished,
    small_network,
)

MEASURES = [
    mx.Import(0.3, end=12),
    mx.Vaccinate(0.3, 0.7, doses_per_day=2),
    mx.Isolate(0.4, 2, duration=3, tracing=0.2),
    mx.Test(5, 0.5),
]
STAYS = {"latent_period": stats.gamma(4, scale=0.5), "infectious_period": stats.lognorm(0.5, 0, 4)}


def on_day(day, model):
    while model.running and model.day < day:
        model.step()
    return model


def ended(model):
    model.run_model()
    return model


@pytest.mark.parametrize("engine", ENGINES)
def test_forks_share_the_past_and_leave_the_original_as_it_was(engine):
    settings = {"interventions": MEASURES, "engine": engine, "rng": 1, **STAYS}
    model = on_day(6, mx.MultiplexModel(small_network(), 0.15, **settings))
    past, cases = curves(model), model.transmissions()
    first, again, other = (ended(model.fork(seed)) for seed in (1, 1, 2))
    for fork in (first, other):
        pd.testing.assert_frame_equal(curves(fork)[:7], past)
        pd.testing.assert_frame_equal(fork.transmissions()[: len(cases)], cases)
    assert first.line_list().equals(again.line_list())
    assert not first.line_list().equals(other.line_list())
    assert first.random.random() == again.random.random() != other.random.random()
    assert first.rng.random() == again.rng.random() != other.rng.random()
    assert ended(model).line_list().equals(finished(small_network(), 0.15, **settings).line_list())


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("stay", [stats.expon(scale=5), stats.gamma(4), stats.poisson(4), 4.5])
def test_what_is_left_of_a_stay_and_its_hits_are_drawn_afresh(engine, stay):
    count = 400 if engine == "agents" else 4000
    network, firsts = copies(count, 2, {"a": [(0, 1)]})
    model = mx.MultiplexModel(
        network, 0.1, None, firsts, engine=engine, infectious_period=stay, rng=1
    )
    on_day(3, model)
    is_open = (model.state[firsts] == mx.State.INFECTIOUS) & (model.state[firsts + 1] == 0)
    futures = []
    for seed in (1, 2):
        cases = ended(on_day(4, model.fork(seed)).fork(seed)).line_list().set_index("person")
        assert_mean(cases["end"][firsts], stay.mean() if hasattr(stay, "mean") else stay)
        futures.append([cases["end"][firsts[is_open]], np.isin(firsts[is_open] + 1, cases.index)])
    for one, other in zip(*futures, strict=True):
        if np.std(one) > 0:
            assert abs(np.corrcoef(one, other)[0, 1]) < 4.5 / np.sqrt(is_open.sum())


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_forks_agree_in_distribution_with_runs_that_were_never_forked(engine):
    network, runs = small_network(60), 80 if engine == "agents" else 400
    settings = {"interventions": MEASURES, "engine": engine, "initial_infected": 5, **STAYS}

    def start(seed):
        return mx.MultiplexModel(network, 0.15, rng=seed, **settings)

    plain = [ended(start(seed)) for seed in range(runs)]
    forked = [
        ended(on_day(8, on_day(3, start(seed)).fork(seed)).fork(seed))
        for seed in range(runs, 2 * runs)
    ]
    figures = ["cases", "cases_a", "peak", "peak_day", "day", "days_lost", "tests_used", "doses"]
    assert_same_means(*(pd.DataFrame(x.summary() for x in y)[figures] for y in (plain, forked)))


def test_an_outbreak_forks_as_its_model_does():
    model = mx.MultiplexModel(small_network(), 0.15, interventions=MEASURES, rng=1, **STAYS)
    outbreak = Outbreak(record_of(model).spec, 1)
    outbreak.set_max_days(5)
    outbreak.simulate()
    fork = outbreak.fork(7)
    fork.set_max_days(None)
    fork.run()
    assert fork.record().summary() == ended(on_day(5, model).fork(7)).summary()


class Counting(mx.MultiplexModel):
    def setup(self):
        self.days_seen = []
        self.add_intervention(self.count)

    def count(self, model):
        self.days_seen.append(self.day)


def test_a_fork_has_its_own_methods_and_refuses_a_closure_over_the_original():
    model = on_day(2, Counting(small_network(), 0.15, rng=1))
    fork = on_day(4, model.fork(1))
    assert (model.days_seen, fork.days_seen) == ([0, 1], [0, 1, 2, 3])
    model.add_reporters({"ill": lambda _: model.infectious})
    with pytest.raises(ValueError, match="would act on the original"):
        model.fork(1)


def test_a_function_that_names_the_originals_people_is_refused():
    model = mx.MultiplexModel(small_network(), 0.15, rng=1)
    frail = list(model.agents)[:3]
    model.add_intervention(lambda each: frail[0].remove())
    with pytest.raises(ValueError, match="names frail"):
        model.fork(1)


@pytest.mark.skipif(not hasattr(mx.MultiplexModel, "schedule_event"), reason="Mesa has no events")
def test_an_event_goes_with_a_fork_unless_it_names_the_original():
    model = mx.MultiplexModel(small_network(), 0.15, rng=1)
    model.schedule_event(model.remove_all_agents, at=2)
    assert (len(ended(model.fork(1)).agents), len(model.agents)) == (0, model.n)

    def lockdown():
        model.beta = 0

    model.schedule_event(lockdown, at=5)
    with pytest.raises(ValueError, match="lockdown names model"):
        model.fork(1)
