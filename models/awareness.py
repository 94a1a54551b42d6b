"""Where a disease stays, and where awareness of it stamps it out (Granell and others, 2013)."""

import numpy as np

import multiplex_abm as mx

network = mx.Multiplex.generate(2000, {"work": mx.ErdosRenyi(6), "online": mx.ErdosRenyi(8)}, rng=1)
model = mx.MultiplexModel(
    network,
    contagions={
        "flu": mx.Contagion({"work": 0.1}, gamma=0.2, immune_period=0, initial_infected=0.1),
        "news": mx.Contagion({"online": 0.1}, gamma=0.4, immune_period=0, initial_infected=0),
    },
    effects=[
        mx.Effect("flu.infectious", on="news", infects=True),  # the ill are aware
        mx.Effect("news.infectious", on="flu", susceptibility=0.1),  # the aware take care
    ],
    max_days=100,
    rng=1,
)
FLU, NEWS = "contagions.flu.beta.work", "contagions.news.beta.online"

if __name__ == "__main__":
    grid = {FLU: np.linspace(0.02, 0.16, 15).round(3), NEWS: np.linspace(0, 0.2, 11).round(3)}
    runs = mx.sweep(model, grid, workers=1)
    ax = mx.plot_sweep(runs, x=FLU, y=NEWS, value="flu.endemic_prevalence")
    ax.set(xlabel="Flu's rate at work", ylabel="The rate of news online")
    ax.figure.savefig("awareness.png")
    stays = runs[runs["flu.endemic_prevalence"] > 0.01]
    print("The lowest rate at which flu stays, by the rate of news:")
    print(stays.groupby(NEWS)[FLU].min().to_string())
