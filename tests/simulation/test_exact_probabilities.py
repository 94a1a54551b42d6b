"""Every engine against closed forms, on many copies of a tiny network."""

import itertools
import math
from collections import Counter
from functools import cache

import numpy as np
import pytest
from scipy import stats

import multiplex_abm as mx

from .tools import (
    ENGINES,
    STEPPED,
    assert_mean,
    assert_share,
    copies,
    curves,
    finished,
    transmissibility,
)


def trials(engine):
    return 2000 if engine == "agents" else 20_000


@cache
def pairs(count):
    return copies(count, 2, {"a": [(0, 1)]})


def secondary(model):
    return model.transmissions().dropna(subset="infector")


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("dt", [2.0, 0.5])
def test_one_edge_transmits_with_its_transmissibility(engine, dt):
    network, firsts = pairs(trials(engine))
    model = finished(network, 0.3, 0.6, firsts, dt, engine=engine, rng=1)
    assert_share(len(secondary(model)), len(firsts), transmissibility(0.3, 0.6, engine, dt))


def test_risk_tends_to_the_continuous_one_as_steps_shrink():
    network, firsts = pairs(20_000)
    coarse, fine = (len(secondary(finished(network, 1, 2, firsts, dt, rng=2))) for dt in (1, 0.002))
    assert_share(fine, len(firsts), 1 / 3)
    assert_share(coarse, len(firsts), (1 - math.exp(-1)) / 2)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("scale", [1, 60], ids=["few hits", "more hits than edges"])
def test_risk_and_credit_follow_the_hazards(engine, scale):
    layers = {"a": [(0, 1, 1), (0, 2, 2), (0, 4, 0), (2, 5, 7)], "b": [(0, 1), (0, 3)]}
    network, centres = copies(trials(engine), 6, layers)
    cases = (centres[:, None] + [1, 2, 3, 4]).ravel()
    beta = {"a": 0.1 * scale, "b": 0.25 * scale}
    model = mx.MultiplexModel(network, beta, None, cases, engine=engine, rng=3, infectious_period=5)
    model.infectiousness[centres + 3] = 0.5
    model.susceptibility[centres] = 1.5
    model.susceptibility[centres + 5] = 0
    model.step()

    hazards = {(1, "a"): 0.1, (2, "a"): 0.2, (1, "b"): 0.25, (3, "b"): 0.125}
    total = sum(hazards.values())
    infections = secondary(model)
    assert infections.infectee.is_unique and (infections.infectee % 6 == 0).all()
    assert_share(len(infections), len(centres), 1 - math.exp(-1.5 * total * scale))
    credit = Counter(zip(infections.infector % 6, infections.layer, strict=True))
    assert credit.keys() == hazards.keys()
    for source, hazard in hazards.items():
        assert_share(credit[source], len(infections), hazard / total)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_weak_edge_beside_a_saturated_one_keeps_its_own_risk(engine):
    network, firsts = copies(trials(engine), 3, {"a": [(0, 1, 500), (0, 2, 0.4)]})
    model = finished(network, 1, None, firsts, engine=engine, rng=4, infectious_period=2)
    reached = Counter(secondary(model).infectee % 3)
    assert reached[1] == len(firsts)
    assert_share(reached[2], len(firsts), 1 - math.exp(-0.8))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("beta", [50, 1e300])
def test_two_certain_infectors_share_the_credit(engine, beta):
    network, firsts = copies(trials(engine), 3, {"a": [(0, 1)], "b": [(2, 1)]})
    cases = np.concatenate([firsts, firsts + 2])
    model = finished(network, beta, None, cases, engine=engine, rng=5, infectious_period=1)
    infections = secondary(model)
    assert sorted(infections.infectee) == list(firsts + 1)
    assert_share((infections.layer == "a").sum(), len(firsts), 0.5)


def exact_final_sizes(rates, gamma):
    """Solve the synchronous Markov chain from person 0, by enumerating every outcome."""
    n, stays = len(rates), 1 - gamma

    @cache
    def sizes(state):
        if "I" not in state:
            return np.eye(n + 1)[state.count("R")]
        options = []
        for person, letter in enumerate(state):
            safe = math.exp(-sum(rates[person][j] for j in range(n) if state[j] == "I"))
            moves = {"S": [("S", safe), ("I", 1 - safe)], "I": [("I", stays), ("R", 1 - stays)]}
            options.append(moves.get(letter, [("R", 1.0)]))
        total, unchanged = np.zeros(n + 1), 0.0
        for outcome in itertools.product(*options):
            after, chance = "".join(o[0] for o in outcome), math.prod(o[1] for o in outcome)
            if after == state:
                unchanged = chance
            else:
                total += chance * sizes(after)
        return total / (1 - unchanged)

    return sizes("I" + "S" * (n - 1))


@pytest.mark.parametrize("engine", STEPPED)
def test_final_sizes_match_the_markov_chain(engine):
    layers = {"a": [(0, 1), (1, 2), (0, 2)], "b": [(0, 1), (2, 3)]}
    beta, rates = {"a": 0.3, "b": 0.6}, np.zeros((4, 4))
    for name, edges in layers.items():
        for u, v in edges:
            rates[[u, v], [v, u]] += beta[name]
    network, firsts = copies(trials(engine), 4, layers)
    model = finished(network, beta, 0.7, firsts, engine=engine, rng=6)
    sizes = np.bincount(np.bincount(model.transmissions().infectee // 4), minlength=5)
    for count, chance in zip(sizes, exact_final_sizes(rates, 0.7), strict=True):
        assert_share(count, len(firsts), chance)


def test_the_realised_infectious_period_is_geometric():
    model = finished(mx.Multiplex({"a": []}, 50_000), 0, 0.2, 50_000, rng=7)
    still_ill = curves(model).infectious.to_numpy()
    for day in (1, 5, 20):
        assert_share(still_ill[day], 50_000, 0.8**day)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_general_infectious_period_sets_the_risk(engine):
    period = stats.uniform(0.5, 3)
    network, firsts = pairs(trials(engine))
    model = finished(network, 0.3, None, firsts, engine=engine, rng=8, infectious_period=period)
    days = period.ppf(np.linspace(0, 1, 60_001)[1::2])
    # With the factor 3/4, stays of 1, 2 and 3 steps have the chances 5/18, 8/18 and 5/18.
    exposure = days if engine == "continuous" else np.ceil(0.75 * days)
    assert exposure.mean() == pytest.approx(period.mean(), abs=1e-4)
    assert_share(len(secondary(model)), len(firsts), np.mean(1 - np.exp(-0.3 * exposure)))


@pytest.mark.parametrize("engine", ENGINES)
def test_the_latent_period_delays_the_next_generation(engine):
    network, firsts = copies(trials(engine) // 4, 3, {"a": [(0, 1), (1, 2)]})
    latent = stats.expon(scale=2)
    model = finished(
        network, 1e4, None, firsts, engine=engine, rng=9, latent_period=latent, infectious_period=1
    )
    days = model.transmissions().set_index("infectee").day
    gaps = days[firsts + 2].to_numpy() - days[firsts + 1].to_numpy()
    assert_mean(gaps, 2 if engine == "continuous" else 1 + 2)


@pytest.mark.parametrize("engine", STEPPED)
def test_fixed_periods_last_whole_steps(engine):
    network = mx.Multiplex({"a": [(0, 1)]})
    periods = {"latent_period": 0.3, "infectious_period": 0.2, "immune_period": 0.3}
    model = mx.MultiplexModel(network, 1e4, None, [0], 0.1, engine=engine, rng=1, **periods)
    course = []
    for _ in range(9):
        model.step()
        course.append(model.person(1).state.name[0])
    assert "".join(course) == "EEEIIRRRS"
    assert model.day == 0.9 and curves(model).day[3] == 0.3


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("change_day", [0, 2])
def test_a_new_gamma_acts_on_those_already_ill(engine, change_day):
    n = trials(engine)
    model = mx.MultiplexModel(mx.Multiplex({"a": []}, n), 0, 0.1, n, engine=engine, rng=10)
    for day in range(change_day + 3):
        if day == change_day:
            model.gamma = 0.5
        model.step()
    still_ill = math.exp(-0.1 * change_day - 1.5) if engine == "continuous" else 0.9**change_day / 8
    assert_share(model.infectious, n, still_ill)


def test_continuous_reinfection_matches_the_markov_chain():
    """Two people under SIS: once both are ill, one recovers, and then it is a new race."""
    network, firsts = pairs(20_000)
    model = finished(network, 0.9, 1.0, firsts, 3.0, engine="continuous", rng=11, immune_period=0)
    assert model.infectious == 0
    assert_mean(np.bincount(secondary(model).infectee // 2, minlength=len(firsts)), 0.9)
