"""Measure each theory's error against ensembles of simulations on 100,000 people.

python benchmarks/theory_error.py

It fails if the edge-based theory misses where it claims to be exact.
"""

import sys

import numpy as np
from scipy import stats

import multiplex_abm as mx

PEOPLE, INITIAL_CASES, RUNS = 100_000, 100, 30
SINGLE_CASE_RUNS, MAJOR_OUTBREAK = 1000, 2000  # a run that reaches so many cases is stopped


def poisson(mean):
    return mx.ErdosRenyi(mean_degree=mean)


def geometric(mean, **correlation):
    return mx.ConfigurationModel(mx.Geometric(mean), **correlation)


def generated(**layers):
    return lambda: mx.Multiplex.generate(PEOPLE, layers, rng=1)


def weighted():
    """Give one layer log-normal weights, and the other weights that fall with degree."""
    network, rng = generated(a=poisson(6), b=geometric(4))(), np.random.default_rng(1)
    layers = {}
    for name, layer in network.layers.items():
        owners = np.repeat(np.arange(PEOPLE), layer.degrees)
        pairs = np.column_stack([owners, layer.indices])[owners < layer.indices]
        weights = rng.lognormal(0, 1, len(pairs))
        if name == "b":
            weights *= 6 / np.sqrt(layer.degrees[pairs].prod(axis=1))
        layers[name] = np.column_stack([pairs, weights])
    return mx.Multiplex(layers, PEOPLE)


NETWORKS = {
    "1: Poisson": generated(a=poisson(9)),
    "1: geometric": generated(a=geometric(5)),
    "2: the paper's": generated(a=poisson(5), b=mx.WattsStrogatz(mean_degree=6, rewiring=0.5)),
    "2: correlated": generated(
        a=geometric(4), b=geometric(3, correlated_with="a", correlation=0.8)
    ),
    "2: weighted": weighted,
    "3: mixed": generated(a=poisson(4), b=geometric(3), c=poisson(2)),
    "5: mixed": generated(
        a=poisson(3),
        b=geometric(2),
        c=poisson(1),
        d=geometric(3, correlated_with="b", correlation=-0.3),
        e=poisson(2),
    ),
    "town (short loops)": lambda: mx.generate_town(PEOPLE, rng=1),
}
DISEASES = {
    "": {},
    "continuous time": {"dt": 0},
    "30% immune": {"immune": 0.3},
    "gamma period, 2 days latent": {
        "infectious_period": stats.gamma(4, scale=1.25),
        "latent_period": 2,
    },
    "2.5 days ill": {"infectious_period": 2.5},
    "0.6 days ill": {"infectious_period": 0.6},
}
CELLS = [
    *((name, r0, "") for name in list(NETWORKS)[:-1] for r0 in (1.2, 2.5, 6)),
    *(("2: correlated", 2.5, disease) for disease in list(DISEASES)[1:]),
    *(("town (short loops)", r0, "") for r0 in (1.2, 2.5)),
]


def simulation(network, beta, initial, seed, dt=1, immune=0, **periods):
    class Model(mx.MultiplexModel):
        def setup(self):
            if immune:
                self.susceptibility[self.rng.random(self.n) < immune] = 0

    engine = None if dt else "continuous"
    return Model(network, beta, initial_infected=initial, engine=engine, rng=seed, **periods)


def takes_off(model):
    while model.running and model.final_size * model.n < MAJOR_OUTBREAK:
        model.step()
    return model.running


def measure(index):
    """Return a row of the table, and the edge-based theory's errors."""
    name, r0, disease = CELLS[index]
    network, options, initial = NETWORKS[name](), DISEASES[disease], INITIAL_CASES / PEOPLE
    proportions = {layer: 1 / (1 + rank / 2) for rank, layer in enumerate(network.layers)}
    beta = mx.EdgeBasedModel(network, proportions, **options).rates_for_r0(r0)
    theory = mx.EdgeBasedModel(network, beta, initial_fraction=initial, **options)
    seeds = iter(range(10_000 * index, 10_000 * (index + 1)))

    outcomes = []
    for _ in range(RUNS):
        model = simulation(network, beta, INITIAL_CASES, next(seeds), **options)
        model.run_model()
        outcomes.append((model.final_size, model.peak))
    final_size, peak = np.mean(outcomes, axis=0)
    singles = (
        simulation(network, beta, 1, next(seeds), **options) for _ in range(SINGLE_CASE_RUNS)
    )
    major, chance = np.mean([takes_off(model) for model in singles]), theory.outbreak_probability
    deviation = (chance - major) / np.sqrt(chance * (1 - chance) / SINGLE_CASE_RUNS)

    passing = mx.MessagePassingModel(network, beta, initial_fraction=initial, **options)
    mean_field = None
    if "infectious_period" not in options:
        mean_field = mx.MeanFieldModel(network, beta, 0.2, initial, immune=options.get("immune", 0))
    cells = [
        f"{name}, {disease}" if disease else name,
        f"{r0:g}",
        f"{final_size:.3f}",
        f"{mean_field.final_size - final_size:+.3f}" if mean_field else "",
        f"{theory.final_size - final_size:+.3f}",
        f"{passing.final_size - final_size:+.3f}",
        f"{peak:.3f}",
        f"{mean_field.peak - peak:+.3f}" if mean_field else "",
        f"{theory.peak - peak:+.3f}",
        f"{major:.3f}",
        f"{chance - major:+.3f} ({abs(deviation):.1f})",
    ]
    return cells, np.abs([theory.final_size - final_size, theory.peak - peak, deviation])


def main():
    print(
        "| Layers | R0 | Final size | MF | EB | MP | Peak | MF | EB | Outbreaks | EB (s.e.) |\n"
        + "| --- " * 11
        + "|"
    )
    worst = np.zeros(3)
    for cells, errors in map(measure, range(len(CELLS))):
        print("| " + " | ".join(cells) + " |", flush=True)
        if "short loops" not in cells[0]:
            worst = np.maximum(worst, errors)
    print(
        f"\nLargest edge-based errors without short loops: final size {worst[0]:.4f}, "
        f"peak {worst[1]:.4f}, outbreak probability {worst[2]:.1f} standard errors"
    )
    return int((worst > [0.01, 0.01, 3.5]).any())


if __name__ == "__main__":
    sys.exit(main())
