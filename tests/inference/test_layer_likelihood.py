"""``fit_layers`` against the likelihood written out person by person and day by day."""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import multiplex_abm as mx

fit_layers = partial(mx.fit_layers, reporting=1)
N, UNTIL, REPEAT = 30, 12, 3
NAMES = ["friends", "rooms", "ward"]
CLOSURES = [mx.ScaleLayer("friends", 0.25, 3, 8), mx.ScaleLayer("rooms", 0, weekdays="thu")]


def factor(layer, day):
    if layer == 0:
        return 0.25 if 3 <= day < 8 else 1
    return 0 if layer == 1 and math.floor(day) % 7 == 3 else 1


def example(seed, dt):
    """Return a network of each kind of layer, its weights by quarter of a day, and some cases."""
    rng = np.random.default_rng(seed)
    pairs = np.column_stack(np.triu_indices(N, 1))
    weights = np.zeros((4 * REPEAT, 3, N, N))
    friends = [(i, j, rng.uniform(0.5, 2)) for i, j in rng.permutation(pairs)[:60]]
    for i, j, weight in friends:
        weights[:, 0, i, j] = weights[:, 0, j, i] = weight
    rooms = rng.integers(0, 6, N)
    for i in np.flatnonzero(rooms < 5):
        weights[:, 1, i, rooms == rooms[i]] = min(1, 2 / max((rooms == rooms[i]).sum() - 1, 1))
    ward = []
    for i, j in rng.permutation(pairs)[:150]:
        start, end = np.sort(rng.choice(4 * REPEAT + 1, 2, replace=False))
        weights[start:end, 2, i, j] = weights[start:end, 2, j, i] = 1
        ward.append((i, j, start / 4, end / 4))
    layers = [np.array(friends), mx.GroupsBy("room", contacts=2, none=5), mx.Timed(ward, REPEAT)]
    network = mx.Multiplex(dict(zip(NAMES, layers, strict=True)), pd.DataFrame({"room": rooms}))
    grain = dt or 0.25
    infected = np.append([-2, 0], grain * rng.integers(1, 10 / grain, 16))
    onset = infected + np.append([2, 0], rng.integers(0, 3, 16))
    columns = {"infected": infected, "onset": onset, "end": onset + rng.integers(1, 5, 18)}
    return network, weights, pd.DataFrame({"person": rng.permutation(N)[:18], **columns})


def exposures(weights, cases):
    """Return the weight of infectious contacts by quarter of a day, person and source."""
    x = np.ones((4 * UNTIL, N, 4))
    for quarter in range(4 * UNTIL):
        day = quarter / 4
        ill = cases.person[(cases.onset <= day) & (day < cases.end)]
        for layer in range(3):
            contacts = weights[quarter % (4 * REPEAT), layer][:, ill].sum(axis=1)
            x[quarter, :, layer] = factor(layer, day) * contacts
    return x


def with_full_histories(x, cases, dt):
    infected = dict(zip(cases.person, (4 * cases.infected).astype(int), strict=True))

    def log_likelihood(rates):
        total, hazards, step = 0, x @ rates, int(4 * dt)
        for person, hazard in enumerate(hazards.T):
            moment = infected.get(person)
            if moment is None:
                total -= hazard.sum() / 4
            elif moment > 0:
                total -= hazard[: moment - step].sum() / 4
                in_step = 1 - math.exp(-hazard[moment - step : moment].sum() / 4)
                total += math.log(in_step if dt else hazard[moment - 1])
        return total

    return log_likelihood


def with_onsets(x, cases, latent):
    onsets = dict(zip(cases.person, cases.onset.astype(int), strict=True))
    days = np.arange(1, UNTIL + 1)
    chances = {person: latent.pmf(onset - days) for person, onset in onsets.items()}
    still_latent = latent.sf(UNTIL - days)

    def log_likelihood(rates):
        total = 0
        for person, hazard in enumerate((x @ rates).reshape(UNTIL, 4, N).mean(axis=1).T):
            escaped = np.exp(-np.append(0, hazard.cumsum()))
            if person not in onsets:
                total += math.log(escaped[-1] - np.diff(escaped) @ still_latent)
            elif onsets[person] > 0:
                total += math.log(-np.diff(escaped) @ chances[person])
        return total

    return log_likelihood


def best(log_likelihood, start, fixed=None):
    bounds = [(x, x) if place == fixed else (1e-9, None) for place, x in enumerate(start)]
    return -optimize.minimize(lambda x: -log_likelihood(x), start, bounds=bounds, tol=1e-11).fun


def check(fit, log_likelihood):
    rates = fit.table["rate"].to_numpy()
    peak = log_likelihood(rates)
    assert peak == pytest.approx(best(log_likelihood, np.full(4, 0.05)), abs=1e-5)
    source = int(fit.table["cases"].to_numpy().argmax())
    for limit in filter(None, fit.table.iloc[source][["low", "high"]]):
        start = np.where(np.arange(4) == source, limit, rates + 0.01)
        fall = peak - best(log_likelihood, start, source)
        assert 2 * fall == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.01)
    assert fit.table["cases"].sum() + fit.initial_cases == pytest.approx(18)
    return peak


@pytest.mark.parametrize(("seed", "dt"), [(1, 1), (2, 0.5), (3, 0), (4, 0)])
def test_full_histories(seed, dt):
    network, weights, cases = example(seed, dt)
    fit = fit_layers(network, cases, dt=dt, until=UNTIL, interventions=CLOSURES)
    peak = check(fit, with_full_histories(exposures(weights, cases), cases, dt))
    assert fit.log_likelihood == pytest.approx(peak)


@pytest.mark.parametrize("seed", [5, 6])
def test_onsets_while_others_may_still_be_latent(seed):
    network, weights, cases = example(seed, 1)
    latent = stats.binom(3, 0.4)
    seen = cases.drop(columns="infected")
    fit = fit_layers(network, seen, latent, until=UNTIL, interventions=CLOSURES)
    peak = check(fit, with_onsets(exposures(weights, cases), cases, latent))
    assert fit.log_likelihood == pytest.approx(peak)


def test_a_fixed_latent_period_between_steps_takes_either_neighbour():
    network, weights, cases = example(5, 1)
    seen = cases.drop(columns="infected")
    fit = fit_layers(network, seen, 1.25, until=UNTIL, interventions=CLOSURES)
    steps = stats.bernoulli(0.25, loc=1)
    peak = with_onsets(exposures(weights, cases), cases, steps)(fit.table["rate"].to_numpy())
    assert fit.log_likelihood == pytest.approx(peak)


@pytest.mark.parametrize(
    ("period", "steps"),
    [
        (stats.expon(scale=2), stats.geom(1 / 2)),
        (1.5, stats.bernoulli(0.5, loc=1)),
        (0.4, stats.bernoulli(0.4)),
    ],
)
def test_an_unknown_end_keeps_the_periods_mean(period, steps):
    """In pairs, the partner is infected on day k if the case lasts that long and they escaped."""
    pairs, rate, days = 2000, 0.3, np.arange(1, 20)
    network = mx.Multiplex({"home": np.arange(2 * pairs).reshape(2, -1).T})
    chances = steps.sf(days - 1) * np.exp(-rate * (days - 1)) * -np.expm1(-rate)
    onsets = [0] * pairs + [*days.repeat(np.rint(pairs * chances).astype(int))]
    cases = pd.DataFrame({"person": range(len(onsets)), "onset": onsets})
    fit = fit_layers(network, cases, None, period, until=100)
    assert fit.beta["home"] == pytest.approx(rate, rel=0.01)


def test_continuous_time_is_the_limit_of_short_steps():
    network, _, cases = example(7, 0)
    periods = stats.gamma(3, scale=0.5), stats.gamma(4, scale=0.6)
    onsets = cases[["person", "onset"]]
    exact, stepped = (fit_layers(network, onsets, *periods, dt=dt).table for dt in (0, 0.01))
    assert np.allclose(exact["high"], stepped["high"], rtol=0.03)


def test_fixed_periods_stand_for_the_columns():
    network, _, cases = example(8, 1)
    whole = cases.assign(infected=cases.onset - 2, end=cases.onset + 3)
    by_periods = fit_layers(network, whole[["person", "onset"]], 2, 3, until=UNTIL)
    by_columns = fit_layers(network, whole, until=UNTIL - 2)
    assert np.allclose(by_periods.table, by_columns.table, rtol=1e-3, atol=1e-6)


def test_unknown_ends_do_not_lower_the_rate_of_close_contacts():
    # In pairs, with beta = gamma, half the partners are infected, after exponential times.
    pairs, rate = 400, 0.2
    network = mx.Multiplex({"home": [(i, pairs + i) for i in range(pairs)]})
    times = stats.expon(scale=1 / (2 * rate)).ppf((np.arange(pairs // 2) + 0.5) / (pairs // 2))
    cases = pd.DataFrame({"person": range(pairs + len(times)), "onset": [0] * pairs + [*times]})
    fit = fit_layers(network, cases, None, stats.expon(scale=1 / rate), dt=0, until=100)
    assert fit.beta["home"] == pytest.approx(rate, rel=0.015)


def test_contacts_who_share_an_unknown_period_widen_the_interval():
    """A star's cases are geometric, with variance m (1 + m), where a fixed period's are Poisson."""
    stars, leaves, each = 100, 200, 2
    people = np.arange(stars * (leaves + 1)).reshape(stars, -1)
    network = mx.Multiplex({"work": np.c_[people[:, 0].repeat(leaves), people[:, 1:].ravel()]})
    ill = people[:, 1 : each + 1].ravel()
    onsets = stats.expon.ppf((np.arange(len(ill)) + 0.5) / len(ill))
    cases = pd.DataFrame({"person": [*people[:, 0], *ill], "onset": [*[0] * stars, *onsets]})
    cases["end"] = cases["onset"].where(cases["onset"] > 0)
    fit = fit_layers(network, cases, None, stats.expon(), dt=0, until=100)
    rate, low, high, _ = fit.table.loc["work"]
    assert (high - low) / 3.92 / rate == pytest.approx(math.sqrt((1 + each) / len(ill)), rel=0.1)


def test_a_latent_period_may_be_0_in_continuous_time():
    network = mx.Multiplex({"home": [(0, 1), (0, 2)]})
    cases = pd.DataFrame({"person": [0, 1], "onset": [0, 0.5], "end": [2, 3]})
    fit = fit_layers(network, cases, stats.poisson(2), dt=0, until=30)
    assert fit.beta["home"] == pytest.approx(1 / 2.5, rel=0.1)
    assert (fit.initial_cases, fit.table["cases"].sum()) == (1, pytest.approx(1))
