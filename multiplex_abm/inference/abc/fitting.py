"""``fit``: from a model, counts and priors to a posterior."""

from collections.abc import Mapping
from typing import Any

from multiplex_abm._checks import brief, integer
from multiplex_abm._seeds import Seed, root_seed
from multiplex_abm.inference.abc.estimation import estimate
from multiplex_abm.inference.abc.family import Family
from multiplex_abm.inference.abc.priors import Priors
from multiplex_abm.inference.abc.reporting import read_series
from multiplex_abm.inference.abc.result import Fit
from multiplex_abm.inference.abc.sampler import RUNS_A_ROUND
from multiplex_abm.inference.abc.simulator import Simulator, quiet
from multiplex_abm.inference.abc.stored import Findings
from multiplex_abm.inference.filter.walks import Walks
from multiplex_abm.io.observations.periods import Reading
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.scenario.study import ModelLike
from multiplex_abm.simulation.access import record_of

_FEWEST_SAMPLES, _MOST_SAMPLES = 20, 100_000
_MOST_RUNS_FOR_A_SAMPLE = 400


def fit(
    model: ModelLike,
    observed: Any,
    priors: Mapping[str, Any],
    *,
    rng: Seed = None,
    columns: Mapping[str, str] | None = None,
    cumulative: bool | None = None,
    date_column: str | None = None,
    where: Mapping[str, Any] | None = None,
    period: float | None = None,
    dated_by: str | None = None,
    reporting: float | Mapping[str, float] = 1.0,
    reporting_delay: Any = 0.0,
    samples: int = 500,
    max_runs: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Fit:
    """Estimate a model's arguments from counts over time, by approximate Bayesian computation.

    Each round makes ``2 * samples`` runs, with a seed each, near the values whose runs came
    closest to the data. It stops when under 2% of a round's runs are among the closest ``samples``.
    With a ``RandomWalk`` among the priors, a particle filter takes its place.
    The result is the same for any workers.

    Args:
        model: A built model, a scenario, a model class, or a function that takes ``rng``.
        observed: A DataFrame or a file with days, dates or weeks, and columns named as the
            model's, such as ``infectious``, ``new_cases`` or ``in_hospital``. It may have gaps.
        priors: A scipy distribution for each unknown, named after an argument, with dots for its
            parts: "gamma", "beta.school", "interventions.0.factor", "disease.ill.stay". The names
            "reporting" and "reporting_delay" are those of the arguments below. "beta" and a
            layer's rate may have a ``RandomWalk``.
        rng: The seed. By default a scenario's own, or a fresh one.
        columns: The data's columns to use, each with the model's column for which it stands.
        cumulative: Whether the counts are running totals, if their names leave that open.
        date_column: The column that says when, if there are several.
        where: The rows to read, as in ``{"country": "Italy"}``. A list of values is added up.
        period: The days that each count of new events covers, up to and including its own. By
            default those since the row before.
        dated_by: "start" or "end", the day that dates a period; or "iso" or "mmwr" for weeks.
        reporting: The chance that a case is counted, or one for each column.
        reporting_delay: The days until then, as a number or a distribution, or one for each column.
        samples: The number of runs to keep. Under a few hundred, intervals come out too narrow.
        max_runs: The most runs to make. By default 400 for each sample.
        parameters: Other arguments for the model, as in ``run_ensemble``.
        workers: The number of processes. By default one for each core, if the fit is long.
        client: A Dask ``Client``, or a scheduler's address, in place of local workers.
        progress: Show the runs and rounds as they go. By default, in a terminal or a notebook.

    >>> from scipy import stats
    >>> from multiplex_abm import Multiplex, MultiplexModel, WellMixed
    >>> model = MultiplexModel(Multiplex({"all": WellMixed()}, nodes=300), beta=0.5, rng=1)
    >>> model.run_model()
    >>> observed = model.curves()[["day", "infectious"]].head(20)
    >>> result = fit(model, observed, {"beta": stats.uniform(0, 2)}, samples=20, rng=1)
    >>> list(result.table.index), len(result.samples), result.forecast(7)["day"].tolist()[-1]
    (['beta', 'R0'], 20, 26.0)
    """
    if not isinstance(priors, Mapping) or not priors:
        raise TypeError(
            "priors must be a dict from names to scipy distributions, such as "
            f"{{'beta': stats.uniform(0.5, 4)}}, not {brief(priors)}"
        )
    walks = Walks(priors)
    unknowns = Priors({name: law for name, law in priors.items() if name not in walks.laws})
    samples = integer("samples", samples, _FEWEST_SAMPLES, _MOST_SAMPLES)
    max_runs = _MOST_RUNS_FOR_A_SAMPLE * samples if max_runs is None else max_runs
    max_runs = integer("max_runs", max_runs, RUNS_A_ROUND * samples)
    reading = Reading(cumulative, date_column, where, period, dated_by)
    seed = root_seed(model.seed if isinstance(model, Scenario) and rng is None else rng)
    with quiet():
        family = Family(model, parameters, unknowns.medians())
        first = family.middle.model(seed)
    if first.seed != seed:
        raise ValueError("the model must pass on the rng it is given, so that runs are independent")
    spec, own_columns = record_of(first).spec, first.datacollector.model_vars
    series = read_series(observed, spec, own_columns, columns, reading, reporting, reporting_delay)
    walks.check(spec)
    simulator = Simulator(family, series)
    simulator.check_names(unknowns.names)
    # This also loads the kernels, before any run is timed.
    if refusal := simulator.run(([unknowns.medians()], [seed])).refusal:
        raise ValueError(refusal)
    asked = Findings(
        seed,
        spec.clock,
        series,
        dict(priors),
        samples,
        max_runs,
        has_scenario=isinstance(model, Scenario),
        reading=reading,
        columns=dict(columns or {}),
    )
    return Fit(estimate(family, asked, workers, client, progress), family)
