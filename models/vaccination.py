"""Vaccinate the best-connected people before the outbreak, and see what the mean field predicts."""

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


def campaigns(coverage, **options):
    """Return three models that give the same doses in different ways."""
    at_random, leaky = (mx.Vaccinate(coverage, 0.9, leaky=each) for each in (False, True))
    return {
        "best-connected": Vaccinated(coverage, **options),
        "at random": mx.TwoLayerModel(interventions=at_random, **options),
        "at random, leaky": mx.TwoLayerModel(interventions=leaky, **options),
    }


if __name__ == "__main__":
    print("doses              coverage  mean-field R0  predicted size  simulated size")
    for coverage in (0.0, 0.15, 0.3):
        for name, model in campaigns(coverage, initial_infected=50, rng=1).items():
            theory, runs = model.mean_field, mx.run_ensemble(model, 10).runs
            print(
                f"{name:18}{coverage:9.0%}{theory.r0:15.2f}{theory.final_size:16.3f}"
                f"{runs['final_size'].mean():16.3f}"
            )
