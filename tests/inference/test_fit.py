"""Fits to counts, against posteriors that are known exactly."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.inference.abc.priors import Priors
from multiplex_abm.inference.abc.sampler import closest_runs
from multiplex_abm.inference.abc.simulator import Simulated

CROWD = mx.Multiplex({"all": mx.WellMixed()}, nodes=200)
BETA = {"beta": stats.uniform(0.1, 1.5)}
SMALL = {"samples": 20, "rng": 1, "workers": 1}


def outbreak(days=15, **arguments):
    model = mx.MultiplexModel(CROWD, **{"beta": 0.6, "rng": 1, **arguments})
    model.run_model()
    return model, model.curves()[["day", "infectious"]].head(days + 1)


def assert_follows(samples, exact, effective):
    """The samples' mean and spread are within four standard errors of a distribution's."""
    assert samples.mean() == pytest.approx(exact.mean(), abs=4 * exact.std() / effective**0.5)
    assert samples.std() == pytest.approx(exact.std(), rel=4 / (2 * effective) ** 0.5)


def test_the_sampler_finds_a_conjugate_posterior():
    """The prior matters here, so the runs need their weights."""

    def simulate(task):
        rng = np.random.default_rng(task[1][0])
        return Simulated(rng.poisson([[x["mean"]] for x in task[0]]) * 1.0, None)

    priors = Priors({"mean": stats.gamma(10, scale=1)})
    found = closest_runs(priors, np.array([20.0]), simulate, 2000, 10**5, 1, lambda _: None)
    samples = pd.DataFrame(priors.values_at(found.scores[found.equally_weighted(1)]))["mean"]
    assert found.rounds[-1]["tolerance"] == 0
    assert_follows(samples, stats.gamma(30, scale=0.5), found.rounds[-1]["effective_samples"])


@pytest.mark.slow
def test_the_reporting_share_has_its_beta_posterior():
    model = mx.MultiplexModel(CROWD, 0, initial_infected=40)
    observed = pd.DataFrame({"day": [1], "cases": [10]})
    priors = {"reporting": stats.uniform()}
    with pytest.raises(ValueError, match="may be a total so far"):
        mx.fit(model, observed, priors)
    result = mx.fit(model, observed, priors, cumulative=True, samples=100, rng=1, workers=1)
    effective = result.rounds["effective_samples"].iloc[-1]
    assert_follows(result.samples["reporting"], stats.beta(11, 31), effective)


@pytest.mark.slow
def test_the_recovery_rate_has_its_exact_posterior():
    """Of 50 cases, a binomial number is still ill on day 3, and the prior is flat in its chance."""
    model = mx.MultiplexModel(CROWD, 0, initial_infected=50, engine="continuous")
    observed = pd.DataFrame({"day": [3], "infectious": [15]})
    result = mx.fit(model, observed, {"gamma": stats.expon(scale=1 / 3)}, samples=100, rng=1)
    effective = result.rounds["effective_samples"].iloc[-1]
    assert_follows(np.exp(-3 * result.samples["gamma"]), stats.beta(16, 36), effective)


def test_a_fit_has_its_tables_and_repeats_for_its_seed():
    model, observed = outbreak()
    with warnings.catch_warnings(action="error"):
        result = mx.fit(model, observed, BETA, **SMALL)
    assert list(result.table.index) == ["beta", "R0"]
    assert abs(result.samples["beta"].mean() - 0.6) < 4 * result.samples["beta"].std()
    assert result.table.loc["beta", "high"] - result.table.loc["beta", "low"] < 0.5
    assert result.r0[0] == pytest.approx(result.samples["beta"][0] / 0.2, rel=0.12)
    assert result.rounds["acceptance"].iloc[-1] < 0.02 <= result.rounds["acceptance"][:-1].min()
    assert result.rounds["tolerance"].is_monotonic_decreasing
    assert result.curves()["observed"].tolist() == observed["infectious"].tolist()
    assert mx.fit(model, observed, BETA, **SMALL).samples.equals(result.samples)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"priors": {"beta": stats.uniform(0.1, 0.3)}}, "upper edge of its prior, 0.4"),
        ({"priors": {"beta": stats.norm(0.2, 0.05)}, "max_runs": 800}, "upper tail of its prior"),
        ({"priors": {"beta": stats.uniform(-0.3, 2)}}, r"refused \d+% of the draws"),
        ({"max_runs": 40}, "still improving"),
        ({"observed": pd.DataFrame({"day": [2, 9, 15], "infectious": [150, 0, 150]})}, "cannot re"),
    ],
)
def test_a_doubtful_fit_says_why(changes, message):
    model, observed = outbreak()
    arguments = {"observed": observed, "priors": BETA, "max_runs": 320, **SMALL, **changes}
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = mx.fit(model, **arguments)
    assert pd.Series(result.warnings).str.contains(message).any()
    assert [str(each.message) for each in caught] == result.warnings


def test_a_rate_of_zero_is_no_edge():
    model, observed = outbreak(beta=0)
    with warnings.catch_warnings(action="ignore"):
        result = mx.fit(model, observed, {"beta": stats.uniform(0, 2)}, max_runs=320, **SMALL)
    assert result.table.loc["beta", "low"] < 0.05
    assert not any("edge" in each for each in result.warnings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"priors": {"gama": stats.uniform()}}, "did you mean 'gamma'"),
        ({"priors": {"beta.al": stats.uniform()}}, "did you mean 'all'"),
        ({"priors": {"reporting.cases": stats.uniform()}}, "reporting.infectious"),
        ({"priors": {"beta": (0, 1)}}, "frozen scipy distribution"),
        ({"priors": {"beta": stats.uniform}}, "frozen scipy distribution"),
        ({"priors": {"beta": stats.uniform(1, -1)}}, "finite median"),
        ({"priors": {"beta": stats.norm(-1)}}, "beta must be"),
        ({"priors": {}}, "priors must be a dict"),
        ({"priors": dict.fromkeys(["gamma", "infectious_period"], stats.expon())}, "each sets"),
        ({"observed": pd.DataFrame({"day": [1], "ill": [3]})}, "no column 'ill'"),
        ({"observed": pd.DataFrame({"day": [0], "infectious": [3]})}, "no count after day 0"),
        ({"observed": pd.DataFrame({"day": [1, 2], "cases": [2, 3]})}, "give cumulative=True"),
        ({"reporting": 30}, "reporting must be"),
        ({"reporting": {"cases": 0.5}}, "a column in reporting"),
        ({"period": 7}, "period is for counts of new events"),
        ({"samples": 10**9}, "samples must be from 20 to"),
        ({"reporting_delay": 1e9}, "reporting_delay must be at most"),
        ({"reporting_delay": stats.expon(scale=1e9)}, "reporting_delay must be at most"),
        ({"priors": {"reporting_delay": stats.uniform(0, 1e9)}}, "reporting_delay must be"),
        ({"max_runs": 5}, "max_runs must be at least 40"),
        ({"client": "anywhere"}, "workers or a Dask scheduler"),
        ({"model": lambda rng: mx.MultiplexModel(CROWD, 1, rng=5)}, "must pass on the rng"),
    ],
)
def test_mistakes_are_named(changes, message):
    observed = pd.DataFrame({"day": [1, 2], "infectious": [3, 5]})
    arguments = {"model": mx.MultiplexModel(CROWD, 1), "observed": observed, "priors": BETA}
    with pytest.raises((ValueError, TypeError), match=message):
        mx.fit(**arguments | SMALL | changes)


def test_dates_need_the_date_of_the_initial_cases():
    observed = pd.DataFrame({"date": ["2026-01-05", "2026-01-07"], "infectious": [10, 20]})
    with pytest.raises(ValueError, match=r"needs a start_date .* on or before 2026-01-04"):
        mx.fit(mx.MultiplexModel(CROWD, 1), observed, BETA, **SMALL)


class Wary(mx.MultiplexModel):
    def __init__(self, fear=0.0, rng=None):
        self.fear = fear
        super().__init__(CROWD, 0.8, rng=rng)
        self.add_reporters({"absent": lambda model: 2 * model.infectious})

    def before_transmission(self):
        self.beta = 0.8 * np.exp(-self.fear * self.prevalence)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the fit stopped")
def test_a_subclass_is_fitted_on_its_own_argument_and_column():
    truth = Wary(5, rng=1)
    truth.run_model()
    observed = truth.datacollector.get_model_vars_dataframe()[["day", "absent"]].head(21)
    result = mx.fit(Wary, observed, {"fear": stats.uniform(0, 30)}, max_runs=400, **SMALL)
    assert 1 < result.table.loc["fear", "low"] < 5 < result.table.loc["fear", "high"] < 12
    assert result.r0.isna().all()
    assert result.model(rng=1).fear in result.samples["fear"].tolist()
    assert result.forecast(3)["reported_absent"].tolist() == pytest.approx(
        2 * result.forecast(3)["infectious"]
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the fit stopped")
@pytest.mark.parametrize("where", ["processes", "dask"])
def test_workers_do_not_change_a_fit(where):
    model, observed = outbreak()
    arguments = {"samples": 20, "max_runs": 200, "rng": 1, "reporting": 0.9}
    alone = mx.fit(model, observed, BETA, workers=1, **arguments)
    if where == "processes":
        shared = mx.fit(model, observed, BETA, workers=2, **arguments)
    else:
        from tests.sweeps.test_workers import dask_cluster

        with dask_cluster(2, processes=False, protocol="tcp") as cluster:
            shared = mx.fit(model, observed, BETA, client=cluster.scheduler_address, **arguments)
    assert shared.to_json() == alone.to_json()


@pytest.mark.slow
def test_the_boarding_school(published_data):
    school = mx.Multiplex({"school": mx.WellMixed()}, nodes=763)
    model = mx.MultiplexModel(school, 1, 1, 1, engine="continuous", start_date="1978-01-21")
    priors = {"beta": stats.uniform(0.5, 4), "gamma": stats.uniform(0.1, 1.4)}
    path = published_data / "boarding_school1978" / "counts.csv"
    result = mx.fit(model, path, priors, columns={"in_bed": "infectious"}, samples=100, rng=1)
    for name, published in (("beta", 1.74), ("gamma", 0.5)):
        assert result.table.loc[name, "low"] < published < result.table.loc[name, "high"]
    curves = result.curves()
    assert curves["observed"].between(curves["low"], curves["high"]).all()
    assert not result.warnings
