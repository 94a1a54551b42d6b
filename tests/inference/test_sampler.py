"""The sampler of hidden cases, against weighted forward runs and closed forms."""

import itertools
import signal
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from scipy.signal import lfilter

import multiplex_abm as mx
from multiplex_abm.errors import ConvergenceError
from multiplex_abm.inference.hidden import chain, contacts, sampler
from multiplex_abm.inference.hidden.diagnostics import diagnose

N, COPIES, UNTIL, SHARE = 8, 60_000, 8, 0.25
SENSITIVITY, SPECIFICITY = 0.8, 0.7
TESTS = pd.DataFrame({"person": [5, 2, 7], "day": [5, 4, UNTIL], "positive": [True, False, True]})
RING = [(i, (i + 1) % N) for i in range(N)]
LAYERS = {
    "ring": RING,
    "weighted": [(0, 4, 2.0), (1, 5, 0.5), (3, 4, 1.5), (3, 7, 0.3), (2, 6, 1.0)],
    "timed": [(3, 5, 0.2, 1.4, 2), (0, 3, 1.5, 2.0, 3), (4, 7, 0, 3, 1), (3, 4, 2.25, 2.5, 4)],
    "homes": [0, 0, 0, 1, 1, 1, 1, 2],
    "rooms": [0, 1, 0, 1, 1, 0, 0, 1],
}
SEIR = {"latent_period": 0.6, "infectious_period": stats.gamma(3, scale=1)}
BRANCHING = mx.Disease(
    {
        "exposed": mx.Stage(0.5, then={"early": mx.By("age", {0: 0.5, 18: 0.9}), "silent": ...}),
        "early": mx.Stage(1, 1, then="ill"),
        "ill": mx.Stage(2, {"ring": 0.5}, symptoms=True, then={"lull": 0.2, "recovered": ...}),
        "lull": mx.Stage(1.5, then="ill"),
        "silent": mx.Stage(stats.expon(scale=3), mx.By("age", {0: 0.3, 18: 1}), then="recovered"),
        "recovered": mx.Stage(),
        "susceptible": mx.Stage(susceptibility=mx.By("age", {0: 0.6, 18: 1})),
    }
)


def copies_of(names, copies):
    """Return one network that holds so many copies of the eight people, with no contact between."""
    first, layers = N * np.arange(copies)[:, None], {}
    people = pd.DataFrame({"age": np.tile([10, 40], N * copies // 2)})
    for name in names:
        rows = np.array(LAYERS[name])
        if rows.ndim == 1:
            people[name], layers[name] = (first + rows).ravel(), mx.GroupsBy(name)
            continue
        ends = {"source": first + rows[:, 0], "target": first + rows[:, 1]}
        table = pd.DataFrame({key: x.ravel().astype(int) for key, x in ends.items()})
        others = ["start", "end", "weight"][5 - rows.shape[1] :]
        table[others] = np.tile(rows[:, 2:], (copies, 1))
        layers[name] = mx.Timed(table, repeat=3) if name == "timed" else table
    return mx.Multiplex(layers, people)


def weights_of(onset, is_infectious, listed):
    """Return the likelihood of each forward run, given one listed case and the tests."""
    (person, day), has_onset = listed, onset <= UNTIL
    weights = (onset[:, person] == day) * (1 - SHARE) ** has_onset.sum(axis=1)
    for tested, day, is_positive in TESTS.itertuples(index=False):
        chance = np.where(is_infectious(day)[:, tested], SENSITIVITY, 1 - SPECIFICITY)
        weights *= chance if is_positive else 1 - chance
    return weights / weights.sum()


def reconstructed(model, listed, **arguments):
    cases = pd.DataFrame([listed], columns=["person", "onset"])
    errors = {"sensitivity": SENSITIVITY, "specificity": SPECIFICITY}
    arguments |= {"tests": TESTS, "reporting": SHARE, "until": UNTIL, "rng": 1}
    return mx.reconstruct(model, cases, **errors, **arguments)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("beta", "arguments"),
    [
        ({"ring": 0.15, "weighted": 0.2, "homes": 0.15, "rooms": 0.1}, SEIR),
        (
            {"timed": 0.4, "ring": 0.3},
            {"gamma": 0.3, "dt": 0.5, "interventions": mx.ScaleLayer("ring", 0.2, 3, 6)},
        ),
        ({"ring": 0.4, "rooms": 0.2}, {"disease": BRANCHING}),
    ],
    ids=["static, weighted and groups", "timed and closed", "stages"],
)
def test_chances_are_those_of_the_engines_weighted_runs(beta, arguments, monkeypatch):
    monkeypatch.setattr(contacts, "LARGE_GROUP", 4)
    network, rng, listed = copies_of(beta, COPIES), np.random.default_rng(1), (3, 2)
    arguments, lists, infectious = {"max_days": UNTIL, **arguments}, [], {5: [], 4: [], UNTIL: []}
    for seed in range(8):
        first = (N * np.arange(COPIES) + rng.integers(N, size=COPIES)).tolist()
        model = mx.MultiplexModel(network, beta, initial_infected=first, rng=seed, **arguments)
        for day in sorted(infectious):
            while model.running and model.day < day:
                model.step()
            infectious[day].append(model.state == mx.State.INFECTIOUS)
        cases = model.line_list().set_index("person").reindex(network.nodes)
        lists.append(cases.assign(onset=cases.get("ill", cases["onset"])))
    runs = pd.concat(lists)

    def by_copy(values):
        return np.asarray(values).reshape(-1, N)

    weights = weights_of(by_copy(runs["onset"]), lambda day: by_copy(infectious[day]), listed)
    model = mx.MultiplexModel(copies_of(beta, 1), beta, initial_infected=1, **arguments)
    past = reconstructed(model, listed)
    expected = {
        "infected": weights @ by_copy(runs["infected"].notna()),
        "infectious": weights @ by_copy(infectious[UNTIL]),
        "initial": weights @ by_copy(runs["infected"] == 0),
    }
    assert (past.people[list(expected)] - pd.DataFrame(expected)).abs().max(axis=None) < 0.02
    links = runs.assign(person=runs.index % N, probability=weights.repeat(N))[weights.repeat(N) > 0]
    links["infector"] %= N
    keys = ["person", "infector", "layer"]
    chances = [x.groupby(keys, observed=True)["probability"].sum() for x in (links, past.infectors)]
    assert chances[0].sub(chances[1], fill_value=0).abs().max() < 0.02


@pytest.mark.slow
def test_absences_and_cases_from_outside(monkeypatch):
    from multiplex_abm.inference.hidden import reconstruct

    known = reconstruct.Known({"ring": 0.3, "rooms": 0.1}, 0, 0.03)
    monkeypatch.setattr(reconstruct, "_known", lambda record: known)
    monkeypatch.setattr(contacts, "LARGE_GROUP", 4)
    ring, rooms = np.roll(np.eye(N), 1, 0), np.array(LAYERS["rooms"])
    pairs = 0.3 * (ring + ring.T) + 0.1 * (rooms == rooms[:, None])
    absences = pd.DataFrame({"person": [3, 6], "start": [3, 0], "end": [5, 6]})
    rng, onset = np.random.default_rng(1), np.full((400_000, N), np.inf)

    def is_infectious(day):
        return (onset <= day) & (day < onset + 3)

    for day in range(UNTIL):
        present = ~np.isin(range(N), absences.query("start <= @day < end")["person"])
        hazard = 0.03 + (is_infectious(day) * present) @ pairs * present
        onset[np.isinf(onset) & (rng.random(onset.shape) > np.exp(-hazard))] = day + 1
    weights = weights_of(onset, is_infectious, (3, 2))
    model = mx.MultiplexModel(copies_of(known.beta, 1), 0, infectious_period=3, initial_infected=1)
    people = reconstructed(model, (3, 2), absences=absences).people
    assert np.abs(people["infected"] - weights @ np.isfinite(onset)).max() < 0.02
    assert np.abs(people["infectious"] - weights @ is_infectious(UNTIL)).max() < 0.02


@pytest.mark.slow
def test_one_chain_of_hidden_cases_gives_way_to_another():
    # Either 1 and 2, or 3 and 4, passed it on from 0 to 5. No one person can change that.
    edges = [(0, 1, 2), (1, 2, 1), (2, 5, 1), (0, 3, 1), (3, 4, 1), (4, 5, 1)]
    network = mx.Multiplex({"ring": pd.DataFrame(edges, columns=["source", "target", "weight"])})
    model = mx.MultiplexModel(network, 0.1, infectious_period=1, initial_infected=[0])
    cases = pd.DataFrame({"person": [0, 5], "onset": [0, 3]})
    people = mx.reconstruct(model, cases, reporting=0.5, rng=1).people
    # Each route holds 0, 1 or 2 hidden cases. With an onset on the last day, 5 infects nobody.
    first, hit = -np.expm1([[-0.2], [-0.1]]), -np.expm1(-0.1)
    routes = np.hstack([1 - first, first * (1 - hit) / 2, first * hit / 4])
    is_whole = np.array([0, 0, 1])
    chances = np.outer(*routes) * -np.expm1(-0.1 * np.add.outer(is_whole, is_whole))
    expected = np.array([chances[2].sum(), chances[:, 2].sum()]) / chances.sum()
    assert people["infected"][[2, 4]].tolist() == pytest.approx(expected, abs=0.02)
    with pytest.raises(ValueError, match=r"row 1.*no history .* of person 5"):
        mx.reconstruct(model, cases.assign(onset=[0, 2]), reporting=0.5, rng=1)
    with pytest.raises(ValueError, match=r"row 0.*no history .* of person 0"):
        mx.reconstruct(model, cases.assign(end=[3, 4]), reporting=0.5, rng=1)


def final_sizes(size, community, household):
    """Return the chance of each number of cases in a household, as Longini and Koopman have it."""
    chances, all_infected = [], []
    for people in range(size + 1):
        cases = np.arange(people)
        escapes = (community * household**cases) ** (people - cases)
        chances = special.comb(people, cases) * all_infected * escapes
        all_infected = [*all_infected, 1 - chances.sum()]
    return np.append(chances, all_infected[-1])


@pytest.mark.slow
def test_final_sizes_give_the_escape_chances_of_longini_and_koopman():
    rng, sizes = np.random.default_rng(1), np.repeat([1, 2, 3, 4, 5], 40)
    cases = np.array([rng.choice(size + 1, p=final_sizes(size, 0.85, 0.8)) for size in sizes])
    seen = pd.Series(zip(sizes, cases, strict=True)).value_counts()

    def misfit(escapes):
        return -sum(n * np.log(final_sizes(size, *escapes)[k]) for (size, k), n in seen.items())

    likeliest = optimize.minimize(misfit, [0.8, 0.8], bounds=[(0.5, 0.99)] * 2).x
    people = pd.DataFrame({"home": np.arange(len(sizes)).repeat(sizes)})
    is_case = people.groupby("home").cumcount() < cases.repeat(sizes)
    network = mx.Multiplex({"home": mx.GroupsBy("home")}, people)
    listed = pd.DataFrame({"person": people.index[is_case]})
    rates = mx.fit_layers(network, listed, infectious_period=2, reporting=1, rng=1).table["rate"]
    assert np.exp([-rates["outside"], -2 * rates["home"]]) == pytest.approx(likeliest, abs=0.01)


@pytest.fixture(scope="module")
def half_listed():
    homes = pd.DataFrame({"home": np.arange(400) // 4})
    network = mx.Multiplex({"home": mx.GroupsBy("home"), "anyone": mx.WellMixed()}, homes)
    beta = {"home": 0.3, "anyone": 0.4}
    model = mx.MultiplexModel(network, beta, latent_period=1, infectious_period=2.5, rng=1)
    model.run_model()
    return network, beta, model.line_list().sample(frac=0.5, random_state=1)


@pytest.mark.slow
def test_half_of_a_list_gives_the_rates_with_its_own_periods(half_listed):
    network, beta, cases = half_listed
    fit = mx.fit_layers(network, cases, confidence=0.99, rng=1)
    for name, rate in beta.items():
        assert rate / 3 < fit.table["low"][name] < rate < fit.table["high"][name] < 2 * rate
    assert 0.4 < fit.reporting["low"] < 0.5 < fit.reporting["high"] < 0.7
    assert mx.fit_layers(network, cases, reporting=1).table["high"]["home"] < beta["home"]


@pytest.mark.slow
def test_a_seed_gives_one_result_on_any_number_of_threads(half_listed, monkeypatch):
    network, beta, cases = half_listed
    model, results = mx.MultiplexModel(network, beta, latent_period=1, infectious_period=2.5), []
    for cores in (1, 3):
        monkeypatch.setattr(sampler, "cpu_count", lambda cores=cores: cores)
        results.append(mx.reconstruct(model, cases, reporting=0.5, until=6, rng=1).infectors)
    pd.testing.assert_frame_equal(*results)


@pytest.mark.slow
def test_a_share_that_the_list_cannot_settle_keeps_its_prior():
    network = mx.Multiplex({"home": [(0, 1)]}, pd.DataFrame(index=range(60)))
    cases, prior = pd.DataFrame({"person": range(2, 6)}), stats.uniform(0.3, 0.6)
    fit = mx.fit_layers(network, cases, infectious_period=1, reporting=prior, rng=1)
    assert "does not settle the reporting share" in str(fit) and "no dates" in str(fit)
    # Only the chance of being listed is seen, which is the share times that of infection.
    shares, rates = np.meshgrid(np.linspace(0.3, 0.9, 200), np.linspace(1e-4, 2, 2000))
    listed = shares * -np.expm1(-rates)
    chances = (listed**4 * (1 - listed) ** 56 * stats.gamma.pdf(rates, 0.5)).sum(axis=0)
    median = np.interp(0.5, chances.cumsum() / chances.sum(), shares[0])
    error = 0.3 / np.sqrt(fit.diagnostics["effective_size"]["reporting"])
    assert fit.reporting["rate"] == pytest.approx(median, abs=3 * error)


@pytest.mark.slow
def test_chains_that_disagree_give_no_fit_and_ctrl_c_ends_them(half_listed, monkeypatch):
    network, _, cases = half_listed
    monkeypatch.setattr(sampler, "LEAST_EFFECTIVE_SIZE", 10**9)
    monkeypatch.setattr(sampler, "MOST_TURNS", 10)
    with pytest.raises(ConvergenceError, match="do not agree"):
        mx.fit_layers(network, cases, until=8, infectious_period=2.5, rng=1)
    turn, turns = chain.Chain.turn, itertools.count()

    def interrupted(self):
        if next(turns) == 20:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return turn(self)

    monkeypatch.setattr(chain.Chain, "turn", interrupted)
    # A job that is started in the background ignores Ctrl-C.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            mx.fit_layers(network, cases, rng=1)
    finally:
        signal.signal(signal.SIGINT, inherited)
    assert next(turns) < 300  # no chain went on to its first check


@pytest.mark.slow
def test_one_chain_that_is_stuck_does_not_make_the_evidence_impossible(monkeypatch):
    model = mx.MultiplexModel(mx.Multiplex({"a": [(0, 1), (1, 2)]}), 0.3, initial_infected=[0])
    cases = pd.DataFrame({"person": [0, 2], "onset": [0, 4]})
    turn, turns = chain.Chain.turn, itertools.count()

    def stuck_once(self):
        if next(turns) == 5:
            raise chain.StuckError(2)
        return turn(self)

    monkeypatch.setattr(chain.Chain, "turn", stuck_once)
    past = mx.reconstruct(model, cases, reporting=0.5, rng=1)
    assert past.people["infected"].tolist() == [1, 1, 1]


def test_the_diagnostics_of_chains_whose_correlation_is_known():
    chains = lfilter([1], [1, -0.8], np.random.default_rng(1).normal(size=(4, 20_000)))
    r_hat, size = diagnose(np.exp(chains))
    assert r_hat < 1.01 and size == pytest.approx(chains.size * 0.2 / 1.8, rel=0.15)
    assert diagnose(chains + np.array([[0], [0], [0], [2]]))[0] > 1.05
    assert diagnose(chains * np.array([[1], [1], [1], [4]]))[0] > 1.05
