"""``make_page`` with a user's subclass."""

import pytest

import multiplex_abm as mx

pytest.importorskip("solara")

from multiplex_abm.ui import LayersView, make_page
from multiplex_abm.ui.dashboard import Dashboard
from multiplex_abm.ui.own_class import ClassSource
from multiplex_abm.ui.sources import ScenarioSource
from tests.ui.board import do

MASKS = {"type": "SliderFloat", "value": 0.5, "min": 0, "max": 1}


class Masked(mx.TwoLayerModel):
    def __init__(self, masks=0.0, beta1=0.1, home=2, **kwargs):
        self.home = home
        super().__init__(beta1=beta1 * (1 - masks), **kwargs)

    def build_layers(self):
        return {**super().build_layers(), "home": (mx.Groups(self.home), 0.3)}


def board_of(model_class, **params):
    return Dashboard(ClassSource(model_class, {"n": 200, **params}))


def test_own_sliders_and_layer_sliders_act_together():
    board = board_of(Masked, masks=MASKS, home={"type": "Select", "value": 2, "values": [2, 5]})
    assert board.run.controls["beta:work"].value == 0.1
    for key, value in [
        ("beta:work", 0.4),
        ("beta:home", 0.7),
        ("own:masks", 0.75),
        ("own:home", 1),
    ]:
        do(board, "change", key=key, value=value)
    model = board.run.model
    assert model.beta == {"work": 0.1, "friends": 0.025, "home": 0.7}
    assert model.network.layers["home"].degrees.max() == 4
    assert model.datacollector.model_vars["tau"] == [model.tau]


class Fixed(mx.TwoLayerModel):
    def __init__(self, **kwargs):
        super().__init__(beta1=0.3, gamma=0.4, **kwargs)


class Ignoring(mx.TwoLayerModel):
    def __init__(self, gamma=0.4, **kwargs):
        super().__init__(gamma=gamma, **kwargs)

    def build_layers(self):
        return {"work": (mx.ErdosRenyi(3), 0.3)}


class Copying(mx.TwoLayerModel):
    def __init__(self, **kwargs):
        super().__init__(**{"beta1": 0.3, "gamma": 0.4, **kwargs})
        self.usual = dict(self.beta)

    def before_transmission(self):
        self.beta = self.usual


class Scalar(mx.MultiplexModel):
    def __init__(self, n, beta=0.15, rng=None):
        network = mx.Multiplex.generate(n, {"work": mx.ErdosRenyi(3)}, rng)
        super().__init__(network, 2 * beta, 0.4, rng=rng)


@pytest.mark.parametrize("model_class", [Fixed, Ignoring, Copying, Scalar])
def test_sliders_show_and_set_the_rates_however_the_class_gets_them(model_class):
    board = board_of(model_class)
    assert [board.run.controls[key].value for key in ("beta:work", "gamma")] == [0.3, 0.4]
    do(board, "change", key="beta:work", value=0.6)
    do(board, "change", key="gamma", value=0.1)
    do(board, "step")
    assert (board.run.model.beta["work"], board.run.model.gamma) == (0.6, 0.1)


def test_a_rate_with_its_own_slider_gets_no_second_one():
    assert "beta:work" not in board_of(Masked, beta1=MASKS).run.controls


def test_a_model_on_a_given_network():
    network = mx.generate_town(100, rng=1)
    board = Dashboard(ClassSource(mx.MultiplexModel, {"network": network, "beta": 0.1}))
    do(board, "change", key="beta:school", value=0.3)
    do(board, "change", key="gamma", value=0.5)
    assert (list(board.run.model.beta.values()), board.run.model.gamma) == (
        [0.1, 0.3, 0.1, 0.1],
        0.5,
    )


def test_a_model_with_hooks_has_no_predictions():
    class Fading(mx.TwoLayerModel):
        def after_transmission(self):
            self.beta["work"] *= 0.9

    assert board_of(Masked).run.predictions["lines"][0]["label"] == "Mean field"
    board = board_of(Fading)
    do(board, "simulate_r0")
    assert board.run.predictions["lines"] == []
    assert "hooks" in board.run.predictions["gaps"][0]["reason"]
    assert board.thresholds["r0"] == "–"


def test_a_failing_step_becomes_a_message():
    class Broken(mx.TwoLayerModel):
        def before_transmission(self):
            raise KeyError("age")

    board = board_of(Broken)
    board.handle({"action": "step"})
    assert board.message["text"] == "KeyError: 'age'"


def test_mistakes_show_before_the_page_is_served():
    class Unseeded(mx.TwoLayerModel):
        def __init__(self):
            super().__init__(n=100)

    with pytest.raises(TypeError, match="must take rng"):
        make_page(Unseeded)
    with pytest.raises(TypeError, match="give the class"):
        make_page(Unseeded())
    with pytest.raises(ValueError, match="did you mean 'masks'"):
        make_page(Masked, {"mask": MASKS})
    with pytest.raises(ValueError, match="m must be even"):
        make_page(Masked, {"m": 3})
    with pytest.raises(TypeError, match="must be a MultiplexModel"):
        LayersView(Masked)


class WithHomeRate(mx.TwoLayerModel):
    def __init__(self, home_rate=0.5, **kwargs):
        self.home_rate = home_rate
        super().__init__(**kwargs)

    def build_layers(self):
        return {**super().build_layers(), "home": (mx.Groups(3), self.home_rate)}


def test_of_two_sliders_for_one_rate_the_last_touched_has_it():
    board = board_of(WithHomeRate, home_rate=MASKS)
    do(board, "change", key="beta:work", value=0.11)
    for key, rate in [("beta:home", 0.2), ("own:home_rate", 0.7), ("beta:home", 0.1)]:
        do(board, "change", key=key, value=rate)
        reloaded = board_of(WithHomeRate, home_rate=MASKS)
        do(reloaded, "open", address=board.address)
        for each in (board, reloaded):
            assert each.run.model.beta == {"work": 0.11, "friends": 0.025, "home": rate}
            assert each.run.controls["beta:home"].value == rate


def test_a_slider_sets_the_mean_of_a_season():
    season = {"mean": 0.1, "amplitude": 0.5, "peak": 9}
    scenario = mx.Scenario.from_dict({"network": {"n": 200}, "disease": {"beta": season}})
    for board in (
        board_of(mx.TwoLayerModel, beta1=mx.Seasonal(**season)),
        Dashboard(ScenarioSource(scenario)),
    ):
        assert board.run.controls["beta:work"].value == 0.1
        do(board, "change", key="beta:work", value=0.4)
        do(board, "step")
        assert board.run.model.beta["work"] == mx.Seasonal(0.4, 0.5, 9)
