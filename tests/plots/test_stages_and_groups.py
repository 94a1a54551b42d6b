import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Rectangle

import multiplex_abm as mx
from multiplex_abm.plots.disease import plot_disease
from multiplex_abm.plots.results import plot_attack_rates, plot_reproduction_by_day

from .test_plots import drawn, lines

TOWN = mx.generate_town(500, rng=1)


def axes():
    return Figure().subplots()


@pytest.fixture(scope="module")
def model():
    flu = mx.Disease.influenza()
    model = mx.MultiplexModel(TOWN, 0.06, disease=flu, start_date="2026-01-05", rng=1)
    model.run_model()
    return model


def test_a_stage_is_drawn_by_date_and_a_theory_starts_on_the_same_day(model):
    ax = mx.plot_curves(model, axes(), states=["ill", "new_cases"], counts=True)
    curves = model.curves()
    assert lines(ax)["ill"].tolist() == np.c_[date2num(curves["date"]), curves["in_ill"]].tolist()
    assert lines(ax)["new cases a day"][:, 1].sum() == model.summary()["cases"]
    theory = mx.EdgeBasedModel(TOWN, 0.06)
    drawn(mx.plot_curves(theory, ax, states="infectious"))
    assert lines(ax)["edge-based"][0, 0] == ax.get_xlim()[0] == date2num(pd.Timestamp("2026-01-05"))
    by_day = mx.plot_curves(model, mx.plot_curves(theory, axes()), states="ill")
    assert lines(by_day)["ill"][0, 0] == 0


@pytest.mark.parametrize("runs", [None, 3])
def test_curves_by_group_end_at_the_attack_rates(model, runs):
    result = mx.run_ensemble(model, runs) if runs else model
    groups = {"by": "age", "bands": [0, 18, 65]}
    curves = drawn(mx.plot_curves(result, axes(), states="cases", **groups))
    bars = drawn(plot_attack_rates(result, axes(), **groups)).patches
    assert list(lines(curves)) == ["age 0-17", "age 18-64", "age 65+"]
    assert len(curves.collections) == (runs or 0)
    ends = [line[-1, 1] for line in lines(curves).values()]
    assert [bar.get_width() for bar in bars] == pytest.approx(ends)


def test_every_day_with_cases_has_its_reproduction_number_once(model):
    ax = drawn(plot_reproduction_by_day(model, axes()))
    points = np.vstack([ax.lines[0].get_xydata(), *(x.get_offsets() for x in ax.collections)])
    shown = pd.DataFrame(points).dropna().sort_values(0)[1]
    assert shown.tolist() == model.reproduction_by_day()["reproduction_number"].dropna().tolist()


def test_mistakes(model):
    with pytest.raises(ValueError, match="did you mean 'in_hospital'"):
        mx.plot_curves(model, axes(), states="in_hospitl")
    with pytest.raises(ValueError, match="one state at a time"):
        mx.plot_curves(model, axes(), states=["ill", "dead"], by="age")
    with pytest.raises(ValueError, match="not a theory"):
        mx.plot_curves(mx.EdgeBasedModel(TOWN, 0.06), axes(), counts=True)


@pytest.mark.parametrize("seed", range(4))
def test_a_diagram_has_each_branch_and_no_boxes_overlap(seed):
    rng, names = np.random.default_rng(seed), [rf"$\s{place}$" for place in range(10)]
    stages = {names[-1]: mx.Stage()}
    for name, following in itertools.pairwise(names):
        other = str(rng.choice([x for x in [*names, "susceptible"] if x != following]))
        stages[name] = mx.Stage(2, 1, then={following: 0.75, other: ...})
    ax = plot_disease(mx.Disease({name: stages[name] for name in names}), axes())
    assert sum(isinstance(patch, FancyArrowPatch) for patch in ax.patches) == 2 * 9 + 1
    boxes = [patch.get_bbox() for patch in ax.patches if isinstance(patch, Rectangle)]
    assert len(boxes) == 11 + 19
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert r"\$\s3\$" in [text.get_text() for text in ax.texts]


def test_a_diagram_has_a_box_for_the_dead():
    assert "dead" in [
        text.get_text() for text in plot_disease(mx.Disease.influenza(), axes()).texts
    ]


class SecondWave(mx.MultiplexModel):
    def setup(self):
        self.set_stage(range(0, self.n, 4), "over")
        self.add_reporters({"balance": lambda model: -model.infectious})


@pytest.fixture(scope="module")
def second_wave():
    ill = mx.Stage(3, 1, then={"dead": 0.4, "over": ...})
    disease = mx.Disease({"ill": ill, "over": mx.Stage(), "dead": mx.Stage()})
    network = mx.Multiplex.generate(3000, {"a": mx.ErdosRenyi(8)}, rng=1)
    model = SecondWave(network, 0.4, initial_infected=30, disease=disease, rng=1)
    return mx.compare(model, 3, theories="edge_based")


@pytest.mark.parametrize("state", ["susceptible", "recovered", "cases"])
def test_a_comparison_counts_the_dead_and_the_immune_alike_on_both_sides(second_wave, state):
    simulated, predicted = lines(mx.plot_curves(second_wave, axes(), states=state)).values()
    assert simulated[[0, -1], 1] == pytest.approx(predicted[[0, -1], 1], abs=0.02)


def test_a_reporter_is_drawn_in_its_own_units(second_wave):
    ax = mx.plot_curves(second_wave.ensemble, axes(), states="balance")
    assert ax.get_ylabel() == "balance"
    assert ax.get_ylim()[0] < lines(ax)["balance"][:, 1].min() < -100
