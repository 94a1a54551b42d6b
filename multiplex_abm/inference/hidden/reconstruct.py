"""``reconstruct``: take the setting from a fit or a model, and sample what happened."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief
from multiplex_abm._seeds import Seed
from multiplex_abm.engine.contagion import RATES_CHANGED
from multiplex_abm.engine.rates import means, shapes_of
from multiplex_abm.engine.record import Record
from multiplex_abm.errors import require_one_contagion
from multiplex_abm.inference.hidden.evidence import Known, Setting
from multiplex_abm.inference.hidden.reading import read_evidence
from multiplex_abm.inference.hidden.result import Reconstruction
from multiplex_abm.inference.layers.check import with_check
from multiplex_abm.inference.layers.from_scenario import fixed_network
from multiplex_abm.inference.layers.result import LayerFit
from multiplex_abm.interventions import Import, ScaleLayer
from multiplex_abm.io.observations.cases import Cases, read_cases
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.simulation.access import has_hooks, record_of
from multiplex_abm.simulation.model import MultiplexModel

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

TableOrPath: TypeAlias = pd.DataFrame | str | os.PathLike[str]


def reconstruct(
    model: LayerFit | MultiplexModel | Scenario,
    cases: TableOrPath | None = None,
    *,
    tests: TableOrPath | None = None,
    reporting: "float | rv_frozen | None" = None,
    sensitivity: float = 1.0,
    specificity: float = 1.0,
    absences: TableOrPath | None = None,
    onset: Literal["symptoms", "infectiousness"] | None = None,
    until: float | datetime.date | str | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
    rng: Seed = None,
    progress: bool | None = None,
) -> Reconstruction:
    """Work out who was infected, when and by whom, with the cases that nobody reported.

    Args:
        model: The result of ``fit_layers``, which needs no other argument. Or a model or a
            scenario, whose rates and initial cases are taken as known; its own run is ignored.
            With a fit and new evidence, the rates are estimated afresh.
        cases: A line list, as ``fit_layers`` takes it. It may be left out if there are tests.
        tests: A DataFrame or a path, with ``person``, ``day`` or ``date``, and ``positive``.
        reporting: The chance that a case is listed: a number, or a scipy distribution as its
            prior. By default it is estimated, from a uniform prior.
        sensitivity: The chance that someone who is infectious tests positive.
        specificity: The chance that anyone else tests negative.
        absences: A table with ``person``, ``start``, ``end`` (the first day back), and perhaps
            ``layer``. On those days they met nobody in that layer, or in any.
        onset: What the list's onsets are the start of. By default symptoms, if the disease has
            any; but infectiousness in a model's own ``line_list()``.
        until: The last day or date observed. By default the last in the cases or the tests.
        columns: The meaning of each column of ``cases`` that has another name.
        where: The rows of ``cases`` that are cases, as in ``{"status": "confirmed"}``.
        rng: The seed. The one in use is kept in the result's ``seed``.
        progress: Show how far the chains have come. By default in a terminal or a notebook.
    """
    listed: Cases | None = None
    if isinstance(model, LayerFit) and model._added:  # noqa: SLF001
        raise ValueError("added interventions cannot change the past: give them to forecast")
    if isinstance(model, LayerFit) and cases is None:
        extras = (tests, reporting, absences, onset, until, columns, where)
        if any(x is not None for x in extras) or (sensitivity, specificity) != (1, 1):
            raise ValueError("a fit has its own evidence: to change any of it, give the cases too")
        if past := model._past:  # noqa: SLF001
            return past
        if (listed := model._cases) is None:  # noqa: SLF001
            raise ValueError(
                "a saved fit holds nothing about any person, so give the cases again, as in "
                "reconstruct(read_fit(path, model), cases), with any until, reporting, tests and "
                "absences that the fit was given"
            )
        until, reporting, onset = model.until, 1, "infectiousness"
    record, is_known = _record_of(model)
    spec = record.spec
    if cases is not None:
        stages = spec.courses.flow.names[2:]
        start, has_last_day = spec.clock.start_date, until is not None
        listed = read_cases(
            cases, spec.network, start, stages, columns, where, has_last_day, tests is not None
        )
    elif listed is None:
        if tests is None:
            raise ValueError("there is no evidence: give cases, tests or both")
        listed = Cases.none()
    if not len(listed.people):
        reporting = reporting or 0
    evidence = read_evidence(
        spec.network,
        listed,
        replace(spec.clock, start_date=spec.clock.start_date or listed.start_date),
        spec.disease,
        until=until,
        onset=onset,
        tests=tests,
        sensitivity=sensitivity,
        specificity=specificity,
        absences=absences,
    )
    if is_known and evidence.clock.start_date != spec.clock.start_date:
        raise ValueError(
            "the evidence has dates, so the model needs a start_date: the date of its initial cases"
        )
    known = _known(record) if is_known else None
    followed: list[Any] = [x for x in spec.interventions if known or isinstance(x, ScaleLayer)]
    setting = Setting(spec.network, spec.disease, followed, shapes_of(spec.beta), known)
    evidence = replace(evidence, notes=[*evidence.notes, _assumed(known)])
    return Reconstruction.sampled(setting, evidence, reporting, rng, progress)


def with_past(fit: LayerFit, rng: Seed) -> LayerFit:
    """Return a fit that prints and saves its reconstruction and check, even for a complete list."""
    if fit._past:  # noqa: SLF001
        return fit
    return with_check(replace(fit, _past=reconstruct(fit, rng=rng)))


def _record_of(given: Any) -> tuple[Record, bool]:
    """Return a model's record, and whether its rates are known. Refuse what cannot be followed."""
    require_one_contagion(given, "reconstruct")
    if isinstance(given, Scenario):
        fixed_network(given)
    elif not isinstance(given, LayerFit | MultiplexModel):
        raise TypeError(
            f"model must be a result of fit_layers, a model or a scenario, not {brief(given)}"
        )
    model = given if isinstance(given, MultiplexModel) else given.model(0)
    record = record_of(model)
    for each in model.interventions:
        if type(each) is not Import and not (type(each) is ScaleLayer and each.trigger is None):
            raise ValueError(
                "reconstruct follows Import, and ScaleLayer with no trigger, but not "
                f"{getattr(each, '__name__', each)}; give the days on which people stayed away as "
                "absences, and who was immune on day 0 as model.susceptibility"
            )
    # A closure changes the rates in mid-run too, and is followed.
    is_edited = record.hand_edit and not (record.hand_edit == RATES_CHANGED and model.interventions)
    if has_hooks(model) or is_edited or record.spec.random_start:
        hooks = has_hooks(model) and f"the hooks of {type(model).__name__}"
        cause = hooks or record.hand_edit or "random_start"
        raise ValueError(f"reconstruct cannot follow a model with {cause}")
    return record, model is given or (isinstance(given, Scenario) and not given.samples)


def _known(record: Record) -> Known:
    spec, start = record.spec, record.start
    susceptibility = None
    if len(start.susceptibility) or len(start.recovered):
        susceptibility = (
            start.susceptibility.copy() if len(start.susceptibility) else np.ones(spec.network.n)
        )
        susceptibility[np.flatnonzero(start.recovered)] = 0
    has_imports = any(isinstance(each, Import) for each in spec.interventions)
    initial = start.cases.astype(np.int64) if record.cases_were_named else len(start.cases)
    return Known(means(spec.beta), initial, None if has_imports else 0.0, susceptibility)


def _assumed(known: Known | None) -> str:
    if known is None:
        return "The rates and the initial cases are estimated with the histories."
    count = known.initial if isinstance(known.initial, int) else len(known.initial)
    outside = "the rate from outside is estimated" if known.outside is None else "none come later"
    return f"The model gives the rates, and {count:,} infectious on day 0; {outside}."
