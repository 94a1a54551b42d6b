"""Vaccinate the best-connected people before the outbreak begins."""

import numpy as np

import multiplex_abm as mx


class Vaccinated(mx.TwoLayerModel):
    def __init__(self, coverage=0.2, efficacy=0.9, **kwargs):
        self.coverage, self.efficacy = coverage, efficacy
        super().__init__(**kwargs)

    def setup(self):
        contacts = sum(layer.degrees for layer in self.network.layers.values())
        first = np.argsort(-contacts, kind="stable")[: round(self.coverage * self.n)]
        self.vaccinate(self.network.nodes[first], self.efficacy)


if __name__ == "__main__":
    for coverage in (0.0, 0.1, 0.2):
        model = Vaccinated(coverage, initial_infected=50, rng=1)
        model.run_model()
        print(
            f"coverage {coverage:.0%}: final size {model.final_size:.3f}, "
            f"predicted {model.edge_based.final_size:.3f}"
        )
