"""Add households to the paper's two layers. The theories follow by themselves."""

import multiplex_abm as mx


class WithHomes(mx.TwoLayerModel):
    def __init__(self, beta_home=0.1, **kwargs):
        self.beta_home = beta_home
        super().__init__(**kwargs)

    def build_layers(self):
        return {**super().build_layers(), "home": (mx.Groups(2), self.beta_home)}


if __name__ == "__main__":
    model = WithHomes(rng=1)
    model.run_model()
    print(model.transmissions().layer.value_counts().to_string())
    print(f"final size {model.final_size:.3f}, predicted {model.edge_based.final_size:.3f}")
