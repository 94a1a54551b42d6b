"""The page for a subclass of your own: ``solara run visualization/own_model.py``."""

from mesa.visualization import Slider

import multiplex_abm as mx
from multiplex_abm.ui import make_page


class AfterFirstWave(mx.TwoLayerModel):
    """The paper's model with households, in which some people are immune already."""

    def __init__(self, household_size=3, immune_share=0.2, **kwargs):
        self.household_size, self.immune_share = household_size, immune_share
        super().__init__(**kwargs)

    def build_layers(self):
        return {**super().build_layers(), "home": (mx.Groups(self.household_size), 0.08)}

    def setup(self):
        self.set_state(self.rng.random(self.n) < self.immune_share, mx.State.RECOVERED)


Page = make_page(
    AfterFirstWave,
    {
        "n": 1500,
        "household_size": Slider("Household size", 3, 1, 8),
        "immune_share": Slider("Immune at first", 0.2, 0.0, 0.9, 0.05),
    },
    title="After the first wave",
)
