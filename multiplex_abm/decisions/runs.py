"""A user's model with further measures, run by the engine on shared seeds."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from multiplex_abm._checks import brief, one_of
from multiplex_abm._seeds import Seed
from multiplex_abm.decisions.percolation import susceptibility_on_day_zero
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.record import JointRecord
from multiplex_abm.engine.spec import Spec
from multiplex_abm.experiments.contagions import own_record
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
        infected: The people ever infected; NaN if the outcome is of several contagions together.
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


def outcome_column(outcome: Any, study: Study, seed: int) -> tuple[str | None, str]:
    """Return the contagion that an outcome is of, if it names one, and the column that it means."""
    if not isinstance(outcome, str):
        raise TypeError(f"outcome must name a stage or a column, not {brief(outcome)}")
    if spec := study.spec(seed):
        columns = spec.columns.names
    else:
        spec, columns = record_of(model := study.model(seed)).spec, list(model.summary())
    usual: dict[str, tuple[str | None, str]] = {}
    known: dict[str, tuple[str | None, str]] = {name: (None, name) for name in columns}
    for own in spec.each:
        prefix, names = f"{own.name}." if own.name else "", own.columns.names
        known |= {prefix + x: (own.name, x) for x in names if prefix + x in known}
        usual |= {prefix + x: (own.name, x) for x in ("final_size", "cases", "peak")}
        stages = [x.removeprefix("entered_") for x in names if x.startswith("entered_")]
        usual |= {prefix + x: (own.name, f"entered_{x}") for x in stages}
    return (known | usual)[outcome if outcome in known else one_of("outcome", outcome, usual)]


def warn_if_doses_come_late(study: Study, seed: int, added: Sequence[AnyIntervention]) -> None:
    """Warn if doses of day 0 can only be given once a model has drawn its initial cases."""
    study = study.with_interventions(added)
    later = study.edits.interventions if isinstance(study, ModelCall) else ()
    if not any(doses_on_day_zero(each) and each in later for each in added):
        return
    record = record_of(study.model(seed))
    if any(len(own.start.cases) and not own.cases_were_named for own in record.each):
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
    empty = spec
    for own in spec.each:
        empty = empty.with_contagion(replace(own, initial_cases=0))
    outbreak = Outbreak(empty, seed)
    outbreak.start()
    for own, contagion in zip(spec.each, outbreak.contagions, strict=True):
        if not isinstance(own.initial_cases, np.ndarray):
            room = outbreak.n - int(np.count_nonzero(susceptibility_on_day_zero(contagion) == 0))
            spec = spec.with_contagion(replace(own, initial_cases=min(own.initial_cases, room)))
    return spec


def simulated(
    replicates: Replicates,
    added: Sequence[AnyIntervention],
    column: str,
    threads: int | None,
    tick: Progress = lambda: None,
    contagion: str | None = None,
) -> Outcomes:
    """Return what the runs come to with these further interventions."""
    rows, at_risk, totals = [], None, Totals([column], contagion)
    prefix = f"{contagion}." if contagion else ""
    for run in runs_with(replicates, added, threads):
        figures, record = run.summary(), own_record(run.record, contagion)
        if not isinstance(value := figures[prefix + column], Real) or value != value:
            raise ValueError(
                f"the outcome {column} must be a number in each run, not {brief(value)}"
            )
        if isinstance(record, JointRecord):  # The outcome is of no one contagion's outbreak.
            rows.append((value, math.nan, math.nan))
        else:
            start, n = record.start, record.spec.network.n
            rows.append((value, round(figures[f"{prefix}final_size"] * n), start.infected))
            at_risk = max(n - start.infected - start.immune, 0) if at_risk is None else at_risk
        totals(run)
        tick()
    totals.require_settled()
    values, infected, initial_cases = np.array(rows, float).T
    return Outcomes(values, infected, initial_cases, at_risk)
