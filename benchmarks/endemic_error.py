"""Measure the endemic theories' errors against simulated SIS on 10,000 people.

python benchmarks/endemic_error.py
"""

import pandas as pd

import multiplex_abm as mx

PEOPLE, DAYS, RUNS = 10_000, 600, 6
R0S = (1.03, 1.1, 1.2, 1.5, 3)
PAPER = {"a": mx.ErdosRenyi(5), "b": mx.WattsStrogatz(6, rewiring=0.5)}
LAYERS = {
    "Poisson, mean 3": ({"a": mx.ErdosRenyi(3)}, "compiled"),
    "Poisson, mean 4": ({"a": mx.ErdosRenyi(4)}, "compiled"),
    "Poisson, means 5 and 6": ({"a": mx.ErdosRenyi(5), "b": mx.ErdosRenyi(6)}, "compiled"),
    "The paper's": (PAPER, "compiled"),
    "The paper's, continuous time": (PAPER, "continuous"),
    "Poisson and geometric": (
        {"a": mx.ErdosRenyi(4), "b": mx.ConfigurationModel(mx.Geometric(4))},
        "compiled",
    ),
    "Barabási–Albert, mean 6": ({"a": mx.BarabasiAlbert(6)}, "compiled"),
}


def errors(network, engine, r0):
    """Return the simulated prevalence with its standard error, and each theory's error."""
    settings = {"immune_period": 0, "engine": engine, "max_days": DAYS, "initial_infected": 0.1}
    beta = mx.MultiplexModel(network, 0.1, **settings).pair.rates_for_r0(r0)
    model = mx.MultiplexModel(network, beta, keep_transmissions=False, rng=1, **settings)
    runs = mx.run_ensemble(model, RUNS, threads=1).runs["endemic_prevalence"]
    simulated = runs.mean()
    pair, mean_field = model.pair.prevalence - simulated, model.mean_field.prevalence - simulated
    return {"simulated": simulated, "s.e.": runs.sem(), "pair": pair, "mean field": mean_field}


def main():
    networks = {
        name: (mx.Multiplex.generate(PEOPLE, layers, rng=1), engine)
        for name, (layers, engine) in LAYERS.items()
    }
    networks["The town"] = mx.generate_town(PEOPLE, rng=1), "compiled"
    rows = {(name, r0): errors(*setting, r0) for name, setting in networks.items() for r0 in R0S}
    table = pd.DataFrame(rows).T.rename_axis(["layers", "R0"])
    print(table.round(4).to_string())


if __name__ == "__main__":
    main()
