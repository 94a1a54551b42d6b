"""The paper's model through Mesa's batch runner: final size against the rate at work."""

import inspect

import mesa
import pandas as pd

import multiplex_abm as mx


def batch(model_class, parameters, seeds, processes=2):
    """Call ``batch_run``, which takes its seeds as a parameter in Mesa 3.3, and apart later."""
    options = {"number_processes": processes, "display_progress": False}
    if "rng" in inspect.signature(mesa.batch_run).parameters:
        return pd.DataFrame(mesa.batch_run(model_class, parameters, rng=list(seeds), **options))
    return pd.DataFrame(mesa.batch_run(model_class, {**parameters, "rng": seeds}, **options))


if __name__ == "__main__":
    runs = batch(mx.TwoLayerModel, {"n": 10_000, "beta1": [0.01, 0.03, 0.05]}, seeds=range(20))
    print(runs.groupby("beta1")[["tau", "rho", "peak", "final_size"]].mean().round(3))
