"""The check of a fit passes the model's own outbreaks, and fails one from a common source."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import multiplex_abm as mx

TOWN = mx.generate_town(500, rng=1)


def fitted(cases):
    return mx.fit_layers(TOWN, cases, infectious_period=4, until=40, reporting=1)


def test_an_outbreak_of_the_model_lies_within_its_runs(tmp_path):
    model = mx.MultiplexModel(TOWN, 0.05, infectious_period=4, max_days=40, rng=1)
    model.run_model()
    fit = pickle.loads(pickle.dumps(fitted(model.line_list()[["person", "onset"]])))
    check = fit.check()
    assert check.warning is None
    assert list(check.table.index) == ["cases", "peak", "spread"]
    assert check.curves["observed"].tolist()[:9] == model.curves()["new_cases"].tolist()[1:10]
    assert check.table.loc["cases", "median"] == pytest.approx(model.summary()["cases"], rel=0.2)
    check.save_folder(tmp_path)
    fit.save(tmp_path / "fit.json")
    with pytest.raises(ValueError, match="holds no cases"):
        mx.read_fit(tmp_path / "fit.json", model).check()


def test_a_case_that_was_still_latent_on_day_0_raises_no_alarm():
    household = mx.Multiplex({"home": mx.WellMixed()}, nodes=20)
    cases = pd.DataFrame({"person": range(20), "onset": [0, 1, *[4] * 9, *[5] * 9]})
    check = mx.fit_layers(household, cases, 3, 2).check()
    assert check.table.loc["cases", "observed"] > check.table.loc["cases", "highest"]
    assert "listed cases" not in (check.warning or "")


def test_a_common_source_is_beyond_every_run():
    rng = np.random.default_rng(1)
    onsets = [0, *rng.integers(10, 14, 80)]
    check = fitted(pd.DataFrame({"person": rng.permutation(500)[:81], "onset": onsets})).check()
    assert check.table.loc["spread", "observed"] < check.table.loc["spread", "lowest"]
    assert "cannot make an outbreak like this one" in " ".join(str(check).split())
    assert "cannot make" in mx.plot_fit(check, Figure().subplots()).get_title()
