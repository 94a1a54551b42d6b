"""Contacts that begin and end, and calendars."""

import heapq
import math

import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from tests.simulation.tools import (
    ENGINES,
    assert_same_means,
    assert_share,
    finished,
    small_network,
    tree,
)

pytestmark = pytest.mark.filterwarnings("ignore:the run has outlasted")


def pairs(count, spells, repeat=None, **options):
    """Separate pairs of people, who all meet in these spells of (start, end, weight)."""
    rows = [(2 * k, 2 * k + 1, *spell) for k in range(count) for spell in spells]
    return mx.Multiplex({"a": mx.Timed(rows, repeat, **options)}), 2 * np.arange(count)


def recording(seed=0, n=40, repeat=3):
    """Short and long contacts of several weights, which overlap."""
    rng = np.random.default_rng(seed)
    source, start = rng.integers(n, size=400), rng.uniform(0, 2.5, 400)
    end = np.minimum(start + rng.lognormal(-3, 1.5, 400), 3)
    columns = [source, (source + rng.integers(1, 6, 400)) % n, start, end, rng.uniform(0.5, 2, 400)]
    return mx.Multiplex({"a": mx.Timed(list(zip(*columns, strict=True)), repeat)}, n)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("spells", "repeat", "exposure"),
    [
        ([(0.25, 0.5, 1)], None, 0.25),
        ([(0.5, 1.25, 0.4), (2.5, 9, 1), (10, 11, 1)], None, 0.3 + 0.5),
        ([(0.1, 0.2, 1), (0.3, 0.4, 0.5)], 0.4, 7 * 0.15 + 0.1),
        ([(2, math.inf, 0.5)], None, 0.5),
    ],
)
def test_two_people_have_the_closed_form_risk(engine, spells, repeat, exposure):
    network, first = pairs(600, spells, repeat)
    model = finished(network, 1.2, None, first, 1, (), engine, 1, infectious_period=3, max_days=4)
    assert_share(model.summary()["cases_a"], 600, 1 - math.exp(-1.2 * exposure))


@pytest.mark.parametrize("engine", ["compiled", "continuous"])
def test_the_risk_holds_where_hits_are_drawn_partner_by_partner(engine):
    network, first = pairs(2000, [(0.1, 0.2, 1), (0.3, 0.4, 0.5)], 0.5)
    model = mx.MultiplexModel(network, 1000, None, first, 1, (), engine, 1, infectious_period=1)
    model.susceptibility[first + 1] = 0.002
    model.run_model()
    assert_share(model.summary()["cases_a"], 2000, 1 - math.exp(-2 * 0.3))


@pytest.mark.parametrize("engine", ["compiled", "continuous"])
def test_a_contact_that_never_ends_is_a_static_edge(engine):
    static = small_network(60)
    timed = {
        name: mx.Timed([(*edge, 0, math.inf) for edge in layer.graph.edges])
        for name, layer in static.layers.items()
    }

    def runs(network, seed):
        model = mx.MultiplexModel(network, 0.06, initial_infected=3, engine=engine)
        return mx.run_ensemble(model, 1500, rng=seed).runs[["cases_a", "cases_b", "peak", "day"]]

    assert_same_means(runs(mx.Multiplex(timed, 60), 1), runs(static, 2))


@pytest.mark.parametrize("engine", ["compiled", "continuous"])
@pytest.mark.parametrize("beta", [3, 1e6])
@pytest.mark.parametrize("seed", range(3))
def test_nobody_is_infected_outside_a_contact(engine, beta, seed):
    network = recording(seed)
    model = finished(network, beta, 0.5, 2, 0.25, (), engine, seed)
    source, target, start, end, _ = network.layers["a"].contacts
    cases = model.transmissions().dropna()
    assert len(cases) > 10
    for day, infector, infectee, *_ in cases.itertuples(index=False):
        is_pair = (source == min(infector, infectee)) & (target == max(infector, infectee))
        opens = (day if engine == "continuous" else day - 0.25) % 3
        closes = opens if engine == "continuous" else opens + 0.25
        assert (is_pair & (start <= closes + 1e-9) & (end >= opens - 1e-9)).any()


def replayed(layer, beta, latent, infectious, rng):
    """Follow each spell of each case, literally. Return the cases and their mean day."""
    days, queue, spells = {}, [(-latent, 0)], list(zip(*layer.contacts, strict=True))
    while queue:
        day, person = heapq.heappop(queue)
        if days.setdefault(person, day) != day:
            continue
        onset, stop = day + latent, day + latent + infectious
        for source, target, start, end, weight in spells:
            if person in (source, target):
                for shift in 3 * np.arange(onset // 3, stop // 3 + 1):
                    moment = max(start + shift, onset) + rng.exponential(1 / (beta * weight))
                    if moment < min(end + shift, stop):
                        heapq.heappush(queue, (moment, source + target - person))
    return len(days), np.mean(np.maximum(list(days.values()), 0))


@pytest.mark.slow
def test_the_engines_agree_with_a_literal_replay():
    network, rng, names = recording(), np.random.default_rng(1), ["cases", "day"]
    literal = [replayed(network.layers["a"], 1.5, 0.5, 1.5, rng) for _ in range(600)]

    def runs(engine, dt, count, seed):
        periods = {"latent_period": 0.5, "infectious_period": 1.5}
        days = []
        model = mx.MultiplexModel(network, 1.5, None, [0], dt, (), engine, **periods)
        mx.run_ensemble(
            model, count, rng=seed, on_run=lambda x: days.append(x.transmissions()["day"])
        )
        return pd.DataFrame([(len(each), each.mean()) for each in days], columns=names)

    assert_same_means(runs("continuous", 1, 800, 1), pd.DataFrame(literal, columns=names))
    assert_same_means(runs("compiled", 0.01, 500, 2), pd.DataFrame(literal, columns=names))
    assert_same_means(runs("agents", 0.5, 300, 3), runs("compiled", 0.5, 800, 4))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_measure_changes_only_what_is_downstream_of_it(engine):
    contacts = pd.DataFrame(recording().layers["a"].contacts._asdict())
    other = contacts.assign(source=contacts["source"] + 40, target=contacts["target"] + 40)
    towns = mx.Multiplex({"a": mx.Timed(pd.concat([contacts, other]), 3)})

    def by_town(*measures):
        cases = tree(
            finished(towns, 2, 0.4, [0, 1, 38, 39, 40, 50, 60, 70], 0.5, measures, engine, 1)
        )
        return [x.reset_index(drop=True) for _, x in cases.groupby(cases["infectee"] >= 40)]

    before, after = by_town(), by_town(mx.Vaccinate(0.2, day=1, strategy=range(2, 18)))
    assert len(after[0]) < len(before[0])
    assert len(before[1]) > 10
    pd.testing.assert_frame_equal(before[1], after[1])


@pytest.mark.parametrize(
    ("repeat", "delay", "days", "traced"),
    [(None, 4, 3, [2, 3]), (None, 4, 1, [3]), (7, 9, 3, [1, 2, 5]), (7, 9, 99, [1, 2, 3, 4, 5])],
)
def test_tracing_finds_the_contacts_of_the_last_days(repeat, delay, days, traced):
    rows = [(0, 1, 0.5, 1), (0, 2, 0.2, 2.5), (0, 3, 3.9, 4.5), (0, 4, 4, 5), (0, 5, 6.5, 7)]
    isolate = mx.Isolate(1, delay, tracing=1, trace_days=days)
    network = mx.Multiplex({"a": mx.Timed(rows, repeat)})
    model = finished(network, 0, None, [0], 1, isolate, infectious_period=delay + 1)
    assert [x.node for x in model.agents if x.is_isolated()] == [0, *traced]


def test_dates_line_up_with_the_recording_and_the_week():
    network, first = pairs(1, [(3, 4, 1)], 7, start_date="2026-01-05")

    def day_of_infection(*measures, **settings):
        model = finished(network, 99, None, first, 1, measures, infectious_period=30, **settings)
        return str(model.line_list()["infected_date"].iloc[1].date())

    assert day_of_infection() == day_of_infection(start_date="2026-01-03") == "2026-01-09"
    assert day_of_infection(start_date="2026-01-10") == "2026-01-16"
    thursdays = mx.ScaleLayer("a", 0, "2026-01-06", "2026-01-20", weekdays="Thursday")
    assert day_of_infection(thursdays, start_date="2026-01-03") == "2026-01-23"
    assert day_of_infection(mx.ScaleLayer("a", weekdays=["wed", "fri"])) == "2026-01-09"


@pytest.mark.parametrize("dt", [1, 0.1])
def test_weekends_are_days_five_and_six(dt):
    weekends = mx.ScaleLayer("a", 0, weekdays=["sat", "sun"])
    model, closed = mx.MultiplexModel(small_network(), 1, 0.01, 1, dt, weekends), []
    for step in range(round(14 / dt)):
        model.step()
        closed += [step] * (model.effective_beta["a"] == 0)
    assert closed == [x for x in range(round(14 / dt)) if x // round(1 / dt) % 7 >= 5]


def test_a_random_start_is_any_day_of_the_cycle_and_keeps_its_weekday():
    network, first = pairs(1, [(3, 4, 1)], 7)

    def runs(*measures):
        settings = {"infectious_period": 1, "random_start": True, "max_days": 1}
        model = mx.MultiplexModel(network, 99, None, first, 1, measures, **settings)
        return mx.run_ensemble(model, 700, rng=1).runs

    assert_share(runs()["cases_a"].sum(), 700, 1 / 7)
    assert not runs(mx.ScaleLayer("a", weekdays="thu"))["cases_a"].any()
    assert_share(runs(mx.Test(7))["tests_used"].astype(bool).sum(), 700, 1 / 7)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"random_start": True}, "'a' has no repeat"),
        ({"random_start": True, "start_date": "2026-01-05"}, "not both"),
        ({"start_date": 20260105}, "must be a date"),
        ({"dt": 0.3, "interventions": mx.ScaleLayer("a", weekdays="sat")}, "divides a day"),
    ],
)
def test_a_calendar_that_cannot_hold_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        mx.MultiplexModel(pairs(1, [(0, 1, 1)])[0], 1, initial_infected=1, **settings)


@pytest.mark.parametrize("engine", ["compiled", "continuous"])
def test_a_layer_can_turn_from_timed_to_static_to_groups(engine):
    network, first = pairs(1500, [(0, 0.5, 1)], 1)
    people = pd.DataFrame({"pair": np.arange(3000) // 2})
    network = mx.Multiplex(dict(network.layers), people)
    model = mx.MultiplexModel(network, 0.2, None, first, 1, (), engine, 1, infectious_period=4)
    for contacts in (network.layers["a"].average(), mx.GroupsBy("pair"), network.layers["a"]):
        model.step()
        model.replace_layer("a", contacts)
    model.run_model()
    assert_share(model.summary()["cases_a"], 1500, 1 - math.exp(-0.2 * 2.5))


def test_a_dict_of_weekdays_is_refused():
    with pytest.raises(TypeError, match="must list the days"):
        mx.ScaleLayer("a", weekdays={"sat": True, "mon": False})


@pytest.mark.parametrize("engine", ["compiled", "continuous"])
def test_a_case_with_many_hits_infects_each_partner_with_the_chance_of_their_exposure(engine):
    """A step of three days takes in two turns of the recording, and brings hundreds of hits."""
    size, spells = 400, []
    for partner in range(1, 2 * size + 1):
        weight = 1 if partner <= size else 3
        spells += [(0, partner, 0.1, 0.2, weight), (0, partner, 1.0, 1.3, weight)]
    network = mx.Multiplex({"ward": mx.Timed(spells, repeat=1.5)})
    caught = np.zeros(network.n)
    for seed in range(10):
        model = mx.MultiplexModel(
            network, 0.5, None, [0], 3, (), engine, seed, infectious_period=3, max_days=3
        )
        model.run_model()
        cases = model.transmissions().query("generation == 2")
        caught[cases["infectee"]] += 1
        if engine == "continuous":
            day = cases["day"] % 1.5
            assert (day.between(0.1, 0.2) | day.between(1.0, 1.3)).all()
    for rows, weight in ((slice(1, size + 1), 1), (slice(size + 1, None), 3)):
        chance = -np.expm1(-0.5 * weight * 2 * 0.4)
        error = np.sqrt(chance * (1 - chance) / (10 * size))
        assert caught[rows].mean() / 10 == pytest.approx(chance, abs=4 * error)
