"""Fits to counts: the 1978 boarding school, coverage on simulated data, and speed beside epydemix.

    python benchmarks/fitting.py [school] [coverage] [stages] [speed]

The counts are those of the BMJ (1978, 1:578): boys in bed, of 763. The speed needs epydemix.
Times are process CPU times, on one core.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.inference.abc.family import Family
from multiplex_abm.inference.abc.reporting import read_series
from multiplex_abm.inference.abc.simulator import Simulator
from multiplex_abm.io.observations.periods import Reading
from multiplex_abm.simulation.access import record_of

IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
OBSERVED = pd.DataFrame({"day": range(1, 15), "infectious": IN_BED})
SCHOOL = mx.Multiplex({"school": mx.WellMixed()}, nodes=763)
PRIORS = {"beta": stats.uniform(0.5, 4), "gamma": stats.uniform(0.1, 1.4)}
DATA_SETS, SAMPLES_FOR_COVERAGE = 50, 100


def model(beta=1, gamma=0.2, engine="continuous", **arguments):
    return mx.MultiplexModel(SCHOOL, beta, gamma, 1, engine=engine, **arguments)


def school():
    start = time.process_time()
    fit = mx.fit(model(), OBSERVED, PRIORS, rng=1, workers=1)
    curves = fit.curves()
    print(fit.table.round(3), fit.rounds.tail(1), sep="\n")
    for low, high in (("low", "high"), ("runs_low", "runs_high")):
        print(f"{low} to {high} hold {curves['observed'].between(curves[low], curves[high]).sum()}")
    print(f"{time.process_time() - start:.0f} s")


def coverage():
    """The truths come from the priors. An outbreak that dies at once would not have been fitted,
    so draw again until 50 people are infected."""
    rng, rows, start = np.random.default_rng(1), [], time.process_time()
    while len(rows) < DATA_SETS:
        truth = pd.Series({name: law.rvs(random_state=rng) for name, law in PRIORS.items()})
        (outbreak := model(**truth, max_days=14, rng=rng)).run_model()
        if outbreak.final_size * outbreak.n < 50:
            continue
        counts = outbreak.curves()["infectious"].reindex(OBSERVED["day"], fill_value=0)
        with warnings.catch_warnings(action="ignore"):
            fit = mx.fit(
                *(model(), OBSERVED.assign(infectious=counts.to_numpy()), PRIORS),
                samples=SAMPLES_FOR_COVERAGE,
                rng=rng,
                workers=1,
            )
        low, high = fit.samples.quantile(0.05), fit.samples.quantile(0.95)
        widths = (high - low) / pd.Series({k: np.ptp(x.interval(0.9)) for k, x in PRIORS.items()})
        misfits = any("cannot reproduce" in each for each in fit.warnings)
        rows.append(((low <= truth) & (truth <= high), widths, misfits))
    covered, widths, misfits = zip(*rows, strict=True)
    summary = {
        "90% intervals that cover": pd.DataFrame(covered).mean(),
        "median width over the prior's": pd.DataFrame(widths).median(),
    }
    print(pd.DataFrame(summary).round(3))
    print(f"{sum(misfits)} warnings of a misfit, {time.process_time() - start:.0f} s")


def stages():
    """Time the runs of a fit to eight weeks of influenza, with a prior on a rate or on a stage."""
    observed = pd.DataFrame({"day": range(1, 57), "infectious": 1})
    middles = {"beta": 0.05, "disease.ill.stay": 4, "disease.ill.then.hospital": 0.02}
    rng = np.random.default_rng(1)
    for n in (2000, 10_000):
        flu = mx.MultiplexModel(mx.generate_town(n, rng=1), 0.05, disease=mx.Disease.influenza())
        series = read_series(observed, record_of(flu).spec, (), None, Reading(), 1, 0)
        simulators = {k: Simulator(Family(flu, None, {k: x}), series) for k, x in middles.items()}
        costs = dict.fromkeys(middles, np.inf)
        for name in [*middles] * 20:  # in turns, since a shared machine's speed drifts
            draws = [{name: middles[name] * factor} for factor in rng.uniform(0.9, 1.1, 20)]
            start = time.process_time()
            simulators[name].run((draws, list(range(len(draws)))))
            costs[name] = min(costs[name], (time.process_time() - start) / len(draws))
        for name, cost in costs.items():
            print(f"{n:,} people, {name}: {1000 * cost:.2f} ms, {cost / costs['beta']:.1f}x")


def epydemix_runs_a_second(dt):
    import epydemix
    from epydemix.calibration import ABCSampler
    from epydemix.population import Population

    population = Population()
    population.add_population([763])
    population.add_contact_matrix(np.ones((1, 1)))
    sir = epydemix.load_predefined_model("SIR")
    sir.set_population(population)
    first = {"Susceptible": [762], "Infected": [1], "Recovered": [0]}
    first, runs = {name: np.array(count) for name, count in first.items()}, []

    def simulate(parameters):
        runs.append(parameters)
        run = epydemix.simulate(sir, "1978-01-22", "1978-02-04", first, dt=dt, **parameters)
        return {"data": run.compartments["Infected_total"]}

    priors = {"transmission_rate": PRIORS["beta"], "recovery_rate": PRIORS["gamma"]}
    sampler = ABCSampler(simulate, priors, {}, np.array(IN_BED), rng=1)
    sampler.calibrate("smc", num_particles=5, num_generations=1, verbose=False)
    runs.clear()
    start = time.process_time()
    sampler.calibrate("smc", num_particles=30, num_generations=3, verbose=False)
    return len(runs) / (time.process_time() - start)


def our_runs_a_second(**clock):
    """Time a whole fit, with its sampler, its checks and its R0."""
    with warnings.catch_warnings(action="ignore"):
        mx.fit(model(**clock), OBSERVED, PRIORS, samples=20, max_runs=40, rng=1, workers=1)
        start = time.process_time()
        fit = mx.fit(model(**clock), OBSERVED, PRIORS, samples=200, rng=1, workers=1)
    return fit.rounds["runs"].iloc[-1] / (time.process_time() - start), fit


def speed():
    for dt in (1, 0.25, 0.1):
        theirs, (ours, fit) = epydemix_runs_a_second(dt), our_runs_a_second(engine=None, dt=dt)
        print(f"dt {dt}: {ours:,.0f} runs a second, epydemix {theirs:,.0f}: {ours / theirs:.0f}x")
        print(f"  {fit}")
    print(f"continuous time: {our_runs_a_second()[0]:,.0f} runs a second")


if __name__ == "__main__":
    parts = {"school": school, "coverage": coverage, "stages": stages, "speed": speed}
    for name in sys.argv[1:] or parts:
        parts[name]()
