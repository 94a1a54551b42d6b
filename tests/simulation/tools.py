import math

import numpy as np

import multiplex_abm as mx

STEPPED = ["compiled", "agents"]
ENGINES = [*STEPPED, "continuous"]
SIGMAS = 4.5  # some 300 seeded comparisons in all, so a false alarm has a chance of 1 in 500


def finished(*args, model_class=mx.MultiplexModel, **kwargs):
    model = model_class(*args, **kwargs)
    model.run_model()
    return model


def small_network(n=120, rng=0):
    return mx.Multiplex.generate(n, {"a": mx.ErdosRenyi(3), "b": mx.WattsStrogatz(4)}, rng=rng)


def copies(count, size, layers):
    """Many separate copies of a tiny network: one run gives ``count`` independent trials."""
    offsets = size * np.arange(count)
    edges = {
        name: [(start + u, start + v, *rest) for start in offsets.tolist() for u, v, *rest in pairs]
        for name, pairs in layers.items()
    }
    return mx.Multiplex(edges, count * size), offsets


def transmissibility(beta, gamma, engine, dt=1.0):
    if engine == "continuous":
        return beta / (beta + gamma)
    if gamma * dt > 1:  # the stay takes one step or none
        return -math.expm1(-beta * dt) / (gamma * dt)
    x, q = math.exp(-beta * dt), 1 - gamma * dt
    return (1 - x) / (1 - q * x)


def assert_share(count, trials, chance):
    error = math.sqrt(chance * (1 - chance) / trials)
    assert abs(count / trials - chance) <= SIGMAS * error + 1e-12, (count / trials, chance)


def assert_mean(values, expected):
    error = np.std(values, ddof=1) / math.sqrt(len(values))
    assert abs(np.mean(values) - expected) <= SIGMAS * error + 1e-9, (np.mean(values), expected)


def assert_same_means(first, second):
    """Compare two tables of independent runs, column by column."""
    error = np.sqrt(first.var() / len(first) + second.var() / len(second))
    gap = (first.mean() - second.mean()).abs()
    assert (gap <= SIGMAS * error + 1e-12).all(), (gap / error).round(1).to_dict()


def tree(model):
    """The transmissions in an order that does not depend on the engine's bookkeeping."""
    return model.transmissions().sort_values(["day", "infectee"]).reset_index(drop=True)


def curves(model):
    return model.datacollector.get_model_vars_dataframe()
