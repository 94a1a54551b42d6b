"""Time the mean field against a literal integration of all its sub-compartments.

python benchmarks/mean_field.py
"""

import math
import time

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp

import multiplex_abm as mx

MAX_DEGREE, GAMMA, INITIAL = 100, 0.2, 0.001
MEANS, BETAS = (5, 3), (0.05, 0.025)


def collapsed():
    laws = {
        "a": mx.Poisson(MEANS[0], min_degree=1, max_degree=MAX_DEGREE),
        "b": mx.Geometric(MEANS[1], max_degree=MAX_DEGREE),
    }
    return mx.MeanFieldModel(laws, dict(zip(laws, BETAS, strict=True)), GAMMA, INITIAL).solve()


def literal(days):
    """Integrate 3 × 100 × 100 equations, vectorised, to the tolerance that the library uses."""
    degrees = np.arange(1.0, MAX_DEGREE + 1)
    shares = np.outer(stats.poisson.pmf(degrees, MEANS[0]), stats.geom.pmf(degrees, 1 / MEANS[1]))
    shares = shares.ravel() / shares.sum()
    contacts = np.array([np.repeat(degrees, MAX_DEGREE), np.tile(degrees, MAX_DEGREE)])
    pressure = (np.array(BETAS) / (contacts @ shares))[:, None] * (contacts - 1) * shares

    def derivative(_, state):
        susceptible, infectious, _ = state.reshape(3, -1)
        cases = susceptible * (pressure @ infectious @ contacts)
        return np.concatenate([-cases, cases - GAMMA * infectious, GAMMA * infectious])

    start = np.repeat([1 - INITIAL, INITIAL, 0], len(shares))
    result = solve_ivp(derivative, (0, days[-1]), start, t_eval=days, rtol=1e-8, atol=1e-11)
    return shares @ result.y.reshape(3, len(shares), -1)[1]


def timed(work, repeats=1):
    """Return the result, and the least CPU time over the repeats."""
    best = math.inf
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        best = min(best, time.process_time() - start)
    return result, best


def main():
    curves, quick = timed(collapsed, 20)
    print(f"K1 = K2 = {MAX_DEGREE}: MeanFieldModel.solve() takes {1e3 * quick:.1f} ms")
    for label, rows in [("the same rows", curves), ("one row a day", curves[::10])]:
        infectious, slow = timed(lambda rows=rows: literal(rows["day"].to_numpy()), 3)
        print(
            f"  every sub-compartment, {label}: {1e3 * slow:.0f} ms, {slow / quick:.0f} times as "
            f"long; largest difference {np.abs(infectious - rows['infectious']).max():.0e}"
        )
    laws = {f"layer {index}": mx.Geometric(3, max_degree=MAX_DEGREE) for index in range(10)}
    _, seconds = timed(lambda: mx.MeanFieldModel(laws, 0.02).solve(), 5)
    print(f"Ten layers of {MAX_DEGREE} degrees each: {1e3 * seconds:.1f} ms")

    print("\nCPU seconds on two Erdős–Rényi layers (mean degrees 5 and 6), each on a new model:")
    results = ["r0", "final_size", "peak", "outbreak_probability"]
    print("| People | Theory | " + " | ".join(results) + " |\n" + "| --- " * 6 + "|")
    layers = {"a": mx.ErdosRenyi(mean_degree=5), "b": mx.ErdosRenyi(mean_degree=6)}
    for n in (100, 10_000, 100_000, 1_000_000):
        network = mx.Multiplex.generate(n, layers, rng=1)
        for theory in (mx.MeanFieldModel, mx.EdgeBasedModel, mx.MessagePassingModel):
            model, cells = (network, {"a": 0.05, "b": 0.025}), []
            for name in results:
                if not hasattr(theory, name):
                    cells.append("")
                    continue
                _, seconds = timed(lambda: getattr(theory(*model), name))  # noqa: B023
                cells.append(f"{seconds:.2g}")
            if n > 100:  # the smallest network only loads the libraries
                print(f"| {n:,} | {theory.__name__} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
