"""A user's model with further measures, run by the engine on shared seeds."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from multiplex_abm._checks import brief, one_of
from multiplex_abm._seeds import Seed
from multiplex_abm.decisions.percolation import Percolation
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.spec import Spec
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.experiments.runner import Run, Runner, finished_runs
from multiplex_abm.experiments.totals import Totals
from multiplex_abm.interventions import Vaccinate
from multiplex_abm.interventions.base import AnyIntervention
from multiplex_abm.scenario.base import Study
from multiplex_abm.scenario.model_call import ModelCall, doses_on_day_zero
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.scenario.study import ModelLike
from multiplex_abm.scenario.tables import keywords
from multiplex_abm.simulation.access import record_of

Progress: TypeAlias = Callable[[], object]


class Outcomes(NamedTuple):
    """What some runs came to. The first three have a row for each run.

    Attributes:
        values: The outcome that was asked for.
        infected: The people ever infected.
        initial_cases: How many of them started the outbreak.
        at_risk: The other people who could be infected, in the first run.
    """

    values: np.ndarray
    infected: np.ndarray
    initial_cases: np.ndarray
    at_risk: Any


def replicates_of(
    model: ModelLike, runs: int | None, rng: Seed, parameters: Mapping[str, Any] | None = None
) -> Replicates:
    """Return a model's runs: 0 of them, if neither the caller nor a scenario gives a number.

    The compiled engine stands in for the literal one, unless there is code of the user's own.
    """
    replicates = Replicates.of(model, parameters, runs, rng, 0)
    study = replicates.study
    is_ours = isinstance(study, Scenario) or not study.is_users_code
    if is_ours and study.value_at("engine") == "agents":
        return replace(replicates, study=study.with_values({"engine": "compiled"}))
    return replicates


def check_settings(settings: Mapping[str, Any], kind: type, set_here: Sequence[str]) -> None:
    """Raise unless these are further arguments for an intervention of this kind."""
    allowed = [name for name in keywords(kind) if name not in set_here]
    for name in settings:
        one_of(f"a further argument, which goes to {kind.__name__},", name, allowed)


def outcome_column(outcome: Any, study: Study, seed: int) -> str:
    """Return the column of a run's summary that an outcome, or a stage, names."""
    if not isinstance(outcome, str):
        raise TypeError(f"outcome must name a stage or a column, not {brief(outcome)}")
    spec = study.spec(seed)
    columns = spec.columns.names if spec else list(study.model(seed).summary())
    stages = [x.removeprefix("entered_") for x in columns if x.startswith("entered_")]
    if outcome in stages:
        return f"entered_{outcome}"
    usual = ["final_size", "cases", "peak", *stages]
    return outcome if outcome in columns else one_of("outcome", outcome, usual)


def warn_if_doses_come_late(study: Study, seed: int, added: Sequence[AnyIntervention]) -> None:
    """Warn if doses of day 0 can only be given once a model has drawn its initial cases."""
    study = study.with_interventions(added)
    later = study.edits.interventions if isinstance(study, ModelCall) else ()
    if not any(doses_on_day_zero(each) and each in later for each in added):
        return
    record = record_of(study.model(seed))
    if len(record.start.cases) and not record.cases_were_named:
        warnings.warn(
            "the doses are given once each model is built, so its random initial cases do not "
            "avoid the vaccinated: for that, pass a built model",
            stacklevel=4,
        )


def runs_with(
    replicates: Replicates, added: Sequence[AnyIntervention], threads: int | None
) -> Iterator[Run]:
    """Yield each run with these further interventions."""
    done, study = 0, replicates.study.with_interventions(added)
    try:
        for run in finished_runs(replace(replicates, study=study), threads, Runner()):
            done += 1
            yield run
    except ValueError:
        if not any(isinstance(each, Vaccinate) for each in added):
            raise
        # The doses may have left too few people to be initial cases. Any other error comes again.
        runner = Runner()
        for seed in map(replicates.seed_of, range(done, replicates.runs)):
            if spec := study.spec(seed):
                yield runner.finish(_with_cases_that_fit(spec, seed), seed)
                continue
            model = replicates.study.model(seed)
            for intervention in added:
                model.add_intervention(intervention)
            yield runner.finish(model, seed)


def _with_cases_that_fit(spec: Spec, seed: int) -> Spec:
    """Return a spec with no more random initial cases than there are people who are not immune."""
    if isinstance(spec.initial_cases, np.ndarray):
        return spec
    outbreak = Outbreak(replace(spec, initial_cases=0), seed)
    outbreak.start()
    immune = np.count_nonzero(Percolation.of(outbreak).susceptibility == 0)
    return replace(spec, initial_cases=min(spec.initial_cases, outbreak.n - int(immune)))


def simulated(
    replicates: Replicates,
    added: Sequence[AnyIntervention],
    column: str,
    threads: int | None,
    tick: Progress = lambda: None,
) -> Outcomes:
    """Return what the runs come to with these further interventions."""
    rows, at_risk, totals = [], None, Totals([column])
    for run in runs_with(replicates, added, threads):
        figures, start, n = run.summary(), run.record.start, run.record.spec.network.n
        if not isinstance(value := figures[column], Real) or value != value:
            raise ValueError(
                f"the outcome {column} must be a number in each run, not {brief(value)}"
            )
        rows.append((value, round(figures["final_size"] * n), start.infected))
        at_risk = max(n - start.infected - start.immune, 0) if at_risk is None else at_risk
        totals(run)
        tick()
    totals.require_settled()
    values, infected, initial_cases = np.array(rows, float).T
    return Outcomes(values, infected, initial_cases, at_risk)
