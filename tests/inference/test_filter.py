"""The particle filter: against exact answers, and through forecasts, updates and files."""

import itertools
import json
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.inference.filter.particles import SCATTERS, Generation
from tests.simulation.tools import assert_mean

NET = mx.Multiplex.generate(400, {"home": mx.Groups(4), "work": mx.ErdosRenyi(6)}, 1)
WEEKS = pd.DataFrame({"day": [7, 14, 21, 28], "new_cases": [14, 17, 9, 11]})
WALK = {"beta": mx.RandomWalk(every=7, sd=0.3)}
SMALL = {"reporting": 0.5, "samples": 20, "rng": 1, "workers": 1}


def model(**arguments):
    return mx.MultiplexModel(NET, 0.04, start_date="2026-01-03", **arguments)


@pytest.fixture(scope="module")
def walked():
    return mx.fit(model(), WEEKS, WALK, **SMALL)


def assert_same(fit, other):
    assert fit.rates().equals(other.rates()) and fit.curves().equals(other.curves())


# Against the forward algorithm

N, BETA, GAMMA, SD = 12, 0.7, 0.3, 0.5
DAILY = pd.DataFrame({"day": [1, 2, 3, 4], "new_cases": [1, 0, 3, 1]})


def forward(factors, reporting):
    """Return the likelihood of DAILY, summed over the chain binomial's states and the scatters."""
    shapes, chances = SCATTERS**-2, np.zeros((N + 1, N + 1, len(SCATTERS)))
    chances[N - 2, 2], people = 1 / len(SCATTERS), np.arange(N + 1)
    recover = stats.binom.pmf(people, people[:, None], GAMMA)
    for factor, count in zip(factors, DAILY["new_cases"], strict=True):
        risk = -np.expm1(-BETA * factor * people / (N - 1))
        infect = stats.binom.pmf(people, people[:, None, None], risk[:, None])
        report = stats.nbinom.pmf(count, shapes, shapes / (shapes + reporting * people[:, None]))
        before, chances = chances, np.zeros_like(chances)
        for healthy, ill in np.argwhere(before[:, :, 0]):
            for new in range(healthy + 1):
                reached = before[healthy, ill] * infect[healthy, ill, new] * report[new]
                chances[healthy - new, new : new + ill + 1] += np.outer(
                    recover[ill, ill::-1], reached
                )
    return chances.sum()


def exact(reporting):
    """Return the likelihood under a walk of two steps, and the mean of its last logarithm."""
    points, weights = np.polynomial.hermite_e.hermegauss(5)
    likelihood = total = 0
    for (a, first), (b, second) in itertools.product(
        zip(points, weights / weights.sum(), strict=True), repeat=2
    ):
        logs = SD * np.array([a, a, a + b, a + b])
        part = first * second * forward(np.exp(logs), reporting)
        likelihood, total = likelihood + part, total + part * logs[-1]
    return likelihood, total / likelihood


def small_fits(count, priors, **arguments):
    crowd = mx.Multiplex({"all": mx.WellMixed()}, nodes=N)
    small, priors = (
        mx.MultiplexModel(crowd, BETA, GAMMA, 2),
        {"beta": mx.RandomWalk(2, SD), **priors},
    )
    return [mx.fit(small, DAILY, priors, rng=x, workers=1, **arguments) for x in range(count)]


@pytest.mark.slow
def test_the_likelihood_and_the_rate_are_those_of_the_forward_algorithm():
    likelihood, last = exact(0.6)
    fits = small_fits(10, {}, reporting=0.6, samples=100)
    assert_mean([np.exp(x.rounds["log_likelihood"][0]) for x in fits], likelihood)
    assert_mean([np.log(x.posterior()["beta"][0, :, -1]).mean() for x in fits], last)


@pytest.mark.slow
def test_pooled_filters_give_the_exact_posterior_of_a_constant(monkeypatch):
    """The prior's mean, 0.45, is far from the posterior's, around which later filters draw."""
    monkeypatch.setattr(Generation, "enough", 38)
    shares, chances = np.array([0.15, 0.9]), np.array([0.6, 0.4])
    joint = chances * [exact(each)[0] for each in shares]
    prior = stats.rv_discrete(values=(shares, chances))
    fits = small_fits(6, {"reporting": prior}, samples=60)
    assert min(x.rounds["filters"][0] for x in fits) > 1
    assert_mean([np.exp(x.rounds["log_likelihood"][0]) for x in fits], joint.sum())
    assert_mean([x.samples["reporting"].mean() for x in fits], joint @ shares / joint.sum())


# What a forecast starts from


@pytest.mark.parametrize("prior", [stats.uniform(0.1, 0.3), mx.RandomWalk()])
def test_no_forecast_continues_a_run_that_died_out_before_the_last_case(prior):
    crowd = mx.MultiplexModel(mx.Multiplex({"all": mx.WellMixed()}, nodes=200), 0.2, 0.3, 5)
    observed = pd.DataFrame({"day": range(3, 19, 3), "infectious": [4, 2, 1, 0, 0, 1]})
    with warnings.catch_warnings(action="ignore"):
        fit = mx.fit(crowd, observed, {"beta": prior}, **SMALL | {"samples": 60, "max_runs": 720})
    if not isinstance(prior, mx.RandomWalk):  # most of the closest runs are over by then
        assert np.mean(np.array(json.loads(fit.to_json())["counts"])[:, -1] == 0) > 0.5
    assert fit.forecast(5).set_index("day").loc[18, "infectious_low"] >= 1
    assert min(each.expected[-1] for each in fit._history[-1].particles) > 0


def test_a_filter_that_collapses_names_the_count():
    with pytest.raises(ValueError, match=r"collapsed.*'new_cases' is 900 on day 14"):
        mx.fit(model(), WEEKS.assign(new_cases=[14, 900, 9, 11]), WALK, **SMALL)


def test_a_constant_rate_that_misses_the_last_count_gives_no_forecast():
    second_wave = pd.DataFrame({"day": [7, 14, 21, 60], "new_cases": [30, 3, 0, 90]})
    with warnings.catch_warnings(action="ignore"):
        priors = {"beta": stats.uniform(0, 0.03)}
        fit = mx.fit(model(), second_wave, priors, period=7, max_runs=40, **SMALL)
    with pytest.raises(ValueError, match=r"cannot reproduce.*RandomWalk"):
        fit.forecast()


def test_a_constant_rate_that_cannot_reproduce_the_counts_gives_no_forecast():
    stalled = WEEKS.assign(new_cases=[45, 4, 40, 6])
    with pytest.warns(UserWarning) as caught:
        fit = mx.fit(model(), stalled, {"beta": stats.uniform(0, 0.1)}, max_runs=80, **SMALL)
    assert "cannot reproduce" in str(caught[0].message)
    for attempt in (fit.forecast, fit.rt):
        with pytest.raises(ValueError, match=r"cannot reproduce.*RandomWalk"):
            attempt()


def test_constants_with_too_few_ancestors_are_refused(monkeypatch):
    monkeypatch.setattr(Generation, "enough", 19)
    with pytest.raises(ValueError, match=r"collapsed.*Raise max_runs"):
        mx.fit(
            model(), WEEKS.head(2), WALK | {"gamma": stats.uniform(0.1, 0.2)}, max_runs=40, **SMALL
        )


# Walks


@pytest.mark.slow
def test_a_walk_finds_one_layers_closure_and_the_rt_that_the_outbreak_had():
    network = mx.Multiplex.generate(4000, {"a": mx.ErdosRenyi(6), "b": mx.ErdosRenyi(6)}, 1)
    setting = {"network": network, "beta": {"a": 0.02, "b": 0.05}, "initial_infected": 60}
    (
        truth := mx.MultiplexModel(**setting, interventions=mx.ScaleLayer("b", 0.4, 14), rng=1)
    ).run_model()
    weeks = truth.curves().set_index("day")[["cases"]].iloc[:36:7]
    priors, counts = {"beta.b": mx.RandomWalk(7, 0.5)}, weeks.reset_index()
    fit = mx.fit(mx.MultiplexModel(**setting), counts, priors, cumulative=True, samples=100, rng=1)
    assert fit.rates()["median"].tolist() == pytest.approx([1, 1, 0.4, 0.4, 0.4], rel=0.4)
    days = truth.reproduction_by_day().eval("caused = cases * reproduction_number").head(35)
    shown = days.groupby(days["day"] // 7).sum().eval("caused / cases")
    rt = fit.rt()
    assert (abs(rt["median"] - shown) < rt["high"] - rt["low"]).all()  # four standard deviations
    assert fit.forecast(7)["reported_cases_low"].iloc[-1] >= counts["cases"].iloc[-1]


class Subclass(mx.MultiplexModel):
    def before_transmission(self):
        pass


@pytest.mark.slow
def test_a_model_with_hooks_and_other_workers_give_the_same_fit(walked):
    hooked = Subclass(NET, 0.04, start_date="2026-01-03")
    assert_same(mx.fit(hooked, WEEKS, WALK, **SMALL), walked)
    assert_same(mx.fit(model(), WEEKS, WALK, **SMALL | {"workers": 2}), walked)


def test_each_walk_has_its_own_days():
    priors = {"beta.home": mx.RandomWalk(10), "beta.work": mx.RandomWalk(7)}
    rates = mx.fit(model(), WEEKS.head(2), priors, **SMALL).rates()
    assert rates["day"].tolist() == [0, 10, 0, 7]
    assert len(mx.plot_rates(rates, Figure().subplots()).get_legend().get_texts()) == 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the fit stopped")
def test_one_of_several_contagions_is_fitted_by_its_own_column():
    both = mx.MultiplexModel(NET, contagions={"cold": mx.Contagion(0), "flu": mx.Contagion(0.04)})
    totals = WEEKS[["day"]].assign(**{"flu.cases": WEEKS["new_cases"].cumsum() + 5})
    for priors in (WALK, {"contagions.flu.beta": stats.uniform(0.02, 0.04)}):
        fit = mx.fit(both, totals, priors, cumulative=True, max_runs=160, **SMALL)
        today = fit.forecast(0).iloc[-1]
        assert today["flu.cases_low"] < 2 * 56 < today["flu.cases_high"]
        assert today["cold.cases"] == 10 and today["reported_flu.cases_low"] >= 45


@pytest.mark.slow
def test_a_walk_on_one_contagion_leaves_the_other_alone():
    both = mx.MultiplexModel(
        NET, contagions={"flu": mx.Contagion(0.04), "cold": mx.Contagion(0.04)}
    )
    counts = WEEKS.rename(columns={"new_cases": "flu.new_cases"})
    fits = [
        mx.fit(both, counts, {f"contagions.{x}.beta": mx.RandomWalk()}, **SMALL)
        for x in ("flu", "cold")
    ]
    assert not fits[0].curves().equals(fits[1].curves())
    wider = mx.fit(both, counts, {"contagions.cold.beta": mx.RandomWalk(sd=1)}, **SMALL)
    assert wider.curves().equals(fits[1].curves())


def test_the_tables_of_a_walk(walked):
    rates, draws = walked.rates(), walked.posterior()["beta"]
    assert list(rates) == ["day", "date", "median", "low", "high"]
    assert draws.shape == (1, 20, 4) and np.median(draws[0], 0) == pytest.approx(rates["median"])
    assert (rates["high"] > 1.2 * rates["low"]).all()
    assert "factor on beta" in str(walked) and "R0" not in str(walked)
    rt = walked.rt(14)
    assert mx.plot_rt(rt, Figure().subplots()).lines[-1].get_ydata().tolist() == list(rt["median"])


def test_quantiles_are_in_the_hubs_format(walked):
    table, future = walked.quantiles(15, location="06"), walked.forecast(15).set_index("date")
    assert table.iloc[0, :7].to_dict() == {
        "reference_date": pd.Timestamp("2026-01-31"),
        "target": "new_cases",
        "horizon": 1,
        "target_end_date": pd.Timestamp("2026-02-07"),
        "location": "06",
        "output_type": "quantile",
        "output_type_id": 0.01,
    }
    wide = table.pivot(index="target_end_date", columns="output_type_id", values="value")
    assert wide.shape == (2, 23) and (wide.diff(axis=1).iloc[:, 1:] >= 0).all(axis=None)
    assert wide[0.975].tolist() == pytest.approx(future.loc[wide.index, "reported_new_cases_high"])


def test_a_measure_acts_on_top_of_the_walk(walked):
    future = walked.forecast(7, [mx.ScaleLayer(name, 0, start=28) for name in NET.layers])
    assert future["cases"][35] == future["cases"][28] < walked.forecast(7)["cases"].iloc[-1]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda fit: mx.RandomWalk(0), "every must be"),
        (lambda fit: mx.RandomWalk(sd=np.nan), "sd must be"),
        (lambda fit: mx.fit(model(), WEEKS, {"gamma": mx.RandomWalk()}), "name of a RandomWalk"),
        (lambda fit: mx.fit(model(), WEEKS, {"beta.wrok": mx.RandomWalk()}), "mean 'beta.work'"),
        (lambda fit: mx.fit(model(), WEEKS, {"beta": mx.RandomWalk(0.5)}), "at least 1, not 0.5"),
        (lambda fit: mx.run_ensemble(fit, 2), "RandomWalk cannot stand for a model"),
        (lambda fit: mx.sweep(fit, {"gamma": [0.1]}), "RandomWalk cannot stand for a model"),
        (lambda fit: mx.what_if(fit, cut="work"), "RandomWalk cannot stand for a model"),
        (lambda fit: fit.quantiles(6), "must reach the day of the next count"),
        (lambda fit: fit.quantiles(location=6), "location must be text"),
        (lambda fit: fit.rt(0.5), "period must be a whole number"),
        (lambda fit: fit.update(WEEKS.tail(2)), "takes all the counts so far"),
        (lambda fit: fit.update(WEEKS.assign(infectious=3)), "the fit is to 'new_cases'"),
    ],
)
def test_mistakes_are_named(walked, attempt, message):
    with pytest.raises((ValueError, TypeError), match=message):
        attempt(walked)


# Updates and files


def test_an_update_of_a_saved_fit_is_the_fit_to_all_the_counts(walked, tmp_path):
    mx.fit(model(), WEEKS.head(3), WALK, **SMALL).save(path := tmp_path / "fit.json")
    updated = mx.read_fit(path, model()).update(WEEKS, workers=1)
    assert_same(updated, walked)
    assert updated.revised_from is None and updated.forecast(7).equals(walked.forecast(7))
    with pytest.raises(ValueError, match="must be the one that was fitted"):
        mx.read_fit(path, model(initial_infected=30))


@pytest.mark.parametrize(("counts", "day"), [([14, 17, 15, 11], 21), ([9, 17, 9, 11], 7)])
def test_a_revision_is_noticed_and_fitted_anew(walked, counts, day):
    updated = walked.update(revised := WEEKS.assign(new_cases=counts), workers=1)
    assert updated.revised_from == day and f"from day {day}" in str(updated)
    assert_same(updated, mx.fit(model(), revised, WALK, **SMALL))


def test_daily_counts_can_be_added_in_mid_week():
    days = pd.DataFrame({"day": range(1, 8), "infectious": [5, 6, 6, 8, 7, 9, 9]})
    first = mx.fit(model(), days.head(5), WALK, **SMALL)
    assert_same(first.update(days, workers=1), mx.fit(model(), days, WALK, **SMALL))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the fit stopped")
def test_a_constant_fit_goes_on_from_its_samples_unless_a_count_is_revised(tmp_path):
    priors, arguments = (
        {"beta": stats.uniform(0.01, 0.06)},
        SMALL | {"samples": 60, "max_runs": 480},
    )
    (first := mx.fit(model(), WEEKS.head(3), priors, **arguments)).save(path := tmp_path / "a.json")
    updated = mx.read_fit(path, model()).update(WEEKS, workers=1)
    pairs = [set(zip(x.samples["beta"], x.r0, strict=True)) for x in (updated, first)]
    assert pairs[0] < pairs[1] and updated.curves()["observed"].tolist() == [14, 17, 9, 11]
    updated.save(path, overwrite=True)
    again = mx.read_fit(path, model())
    assert again.forecast(3).equals(updated.forecast(3))
    revised = WEEKS.assign(new_cases=[14, 25, 9, 11])
    assert again.update(revised, workers=1).table.equals(
        mx.fit(model(), revised, priors, **arguments).table
    )


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content["history"]["forks"].pop(0),
        lambda content: content["history"]["generations"].pop(),
        lambda content: content["history"]["forks"][0][4].append(1),
        lambda content: content.update(history=None),
        lambda content: content["series"][0].update(name=None),
        lambda content: content["priors"]["beta"].update(every=3),
    ],
)
def test_damaged_particles_are_refused(walked, tmp_path, damage):
    damage(content := json.loads(walked.to_json()))
    (path := tmp_path / "fit.json").write_text(json.dumps(content))
    with pytest.raises(ValueError, match="is damaged"):
        mx.read_fit(path)
