"""A user's model with further measures, run by the engine on shared seeds."""

import copy
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from multiplex_abm._checks import brief, one_of
from multiplex_abm._seeds import Seed
from multiplex_abm.decisions.percolation import Percolation
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.spec import Spec
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.experiments.runner import Run, Runner, finished_runs
from multiplex_abm.experiments.totals import Totals
from multiplex_abm.interventions import BuiltIn, Vaccinate
from multiplex_abm.scenario.factory import CallFactory, Factory
from multiplex_abm.scenario.scenario import Scenario, factory_in
from multiplex_abm.scenario.tables import keywords
from multiplex_abm.simulation.access import record_of

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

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
    model: Any, runs: int | None, rng: Seed, parameters: Mapping[str, Any] | None = None
) -> Replicates:
    """Return a model's runs: 0 of them, if neither the caller nor a scenario gives a number.

    The compiled engine stands in for the literal one, unless there is code of the user's own.
    """
    if isinstance(model, Scenario) and factory_in(model).engine == "agents":
        model = model.with_values({"disease.engine": "compiled"})
    replicates = Replicates.of(model, parameters, runs, rng, 0)
    factory = replicates.factory
    is_ours = isinstance(factory, CallFactory) and not factory.is_users_code
    if is_ours and getattr(model, "engine", None) == "agents":
        return replace(replicates, factory=factory.changed({"engine": "compiled"}))  # type: ignore[attr-defined]
    return replicates


def spec_as_built(factory: Factory, seed: int) -> Spec:
    """Return a run's spec, even if there is more to the run."""
    return factory.spec(seed) or record_of(factory.model(seed)).spec


def snapshots_of(interventions: Sequence[Any]) -> list[BuiltIn]:
    """Return built-in interventions as the engine knows them."""
    return [each.snapshot() for each in interventions]


def check_settings(settings: Mapping[str, Any], kind: type, set_here: Sequence[str]) -> None:
    """Raise unless these are further arguments for an intervention of this kind."""
    allowed = [name for name in keywords(kind) if name not in set_here]
    for name in settings:
        one_of(f"a further argument, which goes to {kind.__name__},", name, allowed)


def outcome_column(outcome: Any, factory: Factory, seed: int) -> str:
    """Return the column of a run's summary that an outcome, or a stage, names."""
    if not isinstance(outcome, str):
        raise TypeError(f"outcome must name a stage or a column, not {brief(outcome)}")
    spec = factory.spec(seed)
    columns = spec.columns.names if spec else list(factory.model(seed).summary())
    stages = [x.removeprefix("entered_") for x in columns if x.startswith("entered_")]
    if outcome in stages:
        return f"entered_{outcome}"
    usual = ["final_size", "cases", "peak", *stages]
    return outcome if outcome in columns else one_of("outcome", outcome, usual)


class WithMeasures(Factory):
    """Another factory's runs, with further built-in interventions from the start.

    Args:
        may_run_short: Allow for doses that leave too few people for the initial cases.
    """

    def __init__(self, base: Factory, added: Sequence[Any], may_run_short: bool = False) -> None:
        self._base, self._added, self._may_run_short = base, added, may_run_short
        self._measures = snapshots_of(added)
        self._latest: tuple[Spec, Spec] | None = None
        self._from_setup = None if may_run_short else _adding_in_setup(base, added)

    @property
    def is_users_code(self) -> bool:
        return self._base.is_users_code or self._has_function

    @property
    def _has_function(self) -> bool:
        return any(callable(getattr(each, "strategy", None)) for each in self._added)

    def model(self, seed: int) -> "MultiplexModel":
        if self._from_setup:
            return self._from_setup.model(seed)
        model = self._base.model(seed)
        for intervention in self._added:
            model.add_intervention(intervention)
        return model

    def spec(self, seed: int) -> Spec | None:
        base = self._base.spec(seed)
        if base is None or self._has_function or any(x.needs_a_model(base) for x in self._measures):
            return None
        latest = self._latest  # read once, since threads share it
        if latest is None or latest[0] is not base:
            latest = self._latest = (
                base,
                replace(base, interventions=(*base.interventions, *self._measures)),
            )
        spec = latest[1]
        if not self._may_run_short or isinstance(spec.initial_cases, np.ndarray):
            return spec
        outbreak = Outbreak(replace(spec, initial_cases=0), seed)
        outbreak.start()
        immune = np.count_nonzero(Percolation.of(outbreak).susceptibility == 0)
        return replace(spec, initial_cases=min(spec.initial_cases, outbreak.n - int(immune)))


def _calls_a_class(factory: Factory) -> bool:
    return isinstance(factory, CallFactory) and isinstance(factory.function, type)


def warn_if_doses_come_late(factory: Factory, seed: int, added: Sequence[Any]) -> None:
    """Warn if doses of day 0 can only be given once a model has drawn its initial cases."""
    is_early = any(isinstance(each, Vaccinate) and each.day == 0 for each in added)
    if not is_early or _calls_a_class(factory) or WithMeasures(factory, added).spec(seed):
        return
    record = record_of(factory.model(seed))
    if len(record.start.cases) and not record.cases_were_named:
        warnings.warn(
            "the doses are given once each model is built, so its random initial cases do not "
            "avoid the vaccinated: for that, pass a built model",
            stacklevel=4,
        )


def _adding_in_setup(base: Any, added: Sequence[Any]) -> Factory | None:
    """Return a factory whose class adds the interventions before the initial cases are drawn."""
    if not (_calls_a_class(base) and any(isinstance(each, Vaccinate) for each in added)):
        return None

    def setup(model: "MultiplexModel") -> None:
        base.function.setup(model)
        for intervention in added:
            model.add_intervention(intervention)

    factory = copy.copy(base)
    factory.function = type(base.function.__name__, (base.function,), {"setup": setup})
    return factory


def runs_with(replicates: Replicates, added: Sequence[Any], threads: int | None) -> Iterator[Run]:
    """Yield each run with these further interventions."""
    done = 0
    try:
        factory = WithMeasures(replicates.factory, added)
        for run in finished_runs(replace(replicates, factory=factory), threads, Runner()):
            done += 1
            yield run
    except ValueError:
        if not any(isinstance(each, Vaccinate) for each in added):
            raise
        # The doses may have left too few people to be initial cases. Any other error comes again.
        factory, runner = WithMeasures(replicates.factory, added, True), Runner()
        for number in range(done, replicates.runs):
            yield runner.run(factory, replicates.seed_of(number))


def simulated(
    replicates: Replicates,
    added: Sequence[Any],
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
