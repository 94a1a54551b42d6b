import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import multiplex_abm as mx

AWKWARD = ["_hidden", r"$\bad{$"]


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def model():
    network = mx.Multiplex.generate(300, dict.fromkeys(AWKWARD, mx.ErdosRenyi(4)), rng=1)
    model = mx.MultiplexModel(network, 0.06, initial_infected=5, rng=1)
    model.run_model()
    return model


def drawn(ax):
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    return ax


def lines(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


@pytest.mark.parametrize(
    "plot", [mx.plot_generations, mx.plot_tree, mx.plot_threshold, mx.plot_next_generation_matrix]
)
def test_layers_names_are_shown_as_plain_text(plot, model, ax):
    assert drawn(plot(model, ax)) is ax
    shown = " ".join(text.get_text() for text in ax.findobj(lambda a: hasattr(a, "get_text")))
    assert "_hidden" in shown and r"\$\bad{\$" in shown


def test_curves_of_a_model_and_a_theory_share_axes(model, ax):
    mx.plot_curves(model.edge_based, mx.plot_curves(model, ax))
    assert lines(ax)["infectious"][:, 1].max() == model.peak
    assert lines(ax)["infectious, edge-based"][:, 1].max() == model.edge_based.peak
    assert len(ax.get_legend().get_texts()) == 6


def test_a_comparison_shows_the_band_and_only_the_theories_that_cover_it(model, ax):
    result = mx.compare(model, 10, parameters={"latent_period": 2})
    mx.plot_curves(result, ax)
    assert "edge-based" in lines(ax) and "mean field" not in lines(ax)
    assert len(ax.collections) == 1
    sizes = mx.plot_final_sizes(result, Figure().subplots())
    assert sum(bar.get_height() for bar in sizes.patches) == 10
    assert lines(sizes)["edge-based"][0, 0] == result.table.loc["edge_based", "final_size"]


def test_the_bars_of_generations_add_up_to_the_cases(model, ax):
    mx.plot_generations(model, ax)
    heights = [sum(bar.get_height() for bar in bars) for bars in ax.containers]
    assert heights == [5, *(model.summary()[f"cases_{name}"] for name in AWKWARD)]


def test_the_threshold_of_poisson_layers_is_the_closed_form(ax):
    theory = mx.EdgeBasedModel({"a": mx.Poisson(5), "b": mx.Poisson(3)}, 0.1, dt=0)
    rates = lines(mx.plot_threshold(theory, ax))["R0 = 1, edge-based"]
    np.testing.assert_allclose(rates / (rates + 0.2) @ [5, 3], 1, rtol=1e-6)
    assert rates.max(axis=0) == pytest.approx([0.05, 0.1])


def test_a_threshold_out_of_reach_is_said_to_be(ax):
    theory = mx.EdgeBasedModel(dict.fromkeys("abc", mx.Poisson(5)), 0.2)
    assert "above 1 at any rates" in " ".join(lines(drawn(mx.plot_threshold(theory, ax))))
    with pytest.raises(ValueError, match="must name two"):
        mx.plot_threshold(theory, ax, layers=["a", "a"])


def test_the_tree_links_each_case_to_its_infector_despite_reinfections(ax):
    ring = mx.Multiplex({"ring": [("ann", "bo"), ("bo", "cy"), ("cy", "di"), ("di", "ann")]})
    periods = {"infectious_period": 1, "immune_period": 1, "max_days": 9}
    model = mx.MultiplexModel(ring, 100, initial_infected=["ann"], rng=1, **periods)
    model.step()
    model.set_state(["di"], mx.State.RECOVERED)  # so that the wave goes round one way
    model.run_model()
    cases = model.transmissions()
    links = mx.plot_tree(model, ax).collections[1].get_segments()
    assert cases["infectee"].duplicated().any()
    assert [end[0] - start[0] for start, end in links] == [1] * (len(cases) - 1)


def test_cases_averted(ax):
    result = mx.cases_averted(mx.TwoLayerModel(300, interventions=mx.Vaccinate(0.3), rng=1), runs=6)
    mx.plot_cases_averted(result, ax)
    assert sum(bar.get_height() for bar in ax.containers[0]) == 6
    assert list(lines(mx.plot_curves(result, Figure().subplots()))) == ["baseline", "scenario"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("plot", [mx.plot_curves, mx.plot_generations, mx.plot_tree])
def test_an_outbreak_of_nobody_can_be_drawn(plot, ax):
    assert drawn(plot(mx.TwoLayerModel(20, initial_infected=0), ax)) is ax


@pytest.mark.parametrize("name", [name for name in mx.__all__ if name.startswith("plot_")])
def test_the_wrong_kind_of_thing_is_a_type_error(name, ax):
    with pytest.raises(TypeError, match="not 15"):
        getattr(mx, name)(15, ax)


def test_the_ticks_of_a_narrow_histogram_stay_apart():
    ax = Figure(figsize=(4.4, 4.2)).subplots()
    ensemble = mx.run_ensemble(mx.TwoLayerModel(n=500, beta1=0, beta2=0), 2, rng=1)
    mx.plot_final_sizes(ensemble, ax).figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) > 1
    assert not any(box.count_overlaps(boxes) > 1 for box in boxes)
