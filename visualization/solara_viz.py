"""The views inside Mesa's own page: ``solara run visualization/solara_viz.py``."""

import solara
from mesa.visualization import Slider, SolaraViz

import multiplex_abm as mx
from multiplex_abm.ui import CasesView, CurvesView, LayersView

PARAMETERS = {
    "n": 1000,
    "beta1": Slider("Rate at work", 0.05, 0.0, 0.2, 0.005),
    "beta2": Slider("Rate among friends", 0.025, 0.0, 0.2, 0.005),
}


@solara.component
def Page():
    model = solara.use_memo(lambda: mx.TwoLayerModel(n=1000), [])  # one for each browser tab
    SolaraViz(model, components=[LayersView, CurvesView, CasesView], model_params=PARAMETERS)
