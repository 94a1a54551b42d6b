"""Turn an investigator's cases, tests and absences into what the sampler is told."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from multiplex_abm._checks import fraction, one_of
from multiplex_abm._text import counted
from multiplex_abm.disease.course import Courses
from multiplex_abm.disease.disease import Disease, flow_of
from multiplex_abm.disease.shorthand import periods_of
from multiplex_abm.disease.state import State
from multiplex_abm.disease.stay import ROUNDING, Stay
from multiplex_abm.engine.clock import Clock, checked_day
from multiplex_abm.inference.hidden.evidence import Absences, Evidence, Tests
from multiplex_abm.inference.layers.histories import Timeline
from multiplex_abm.io.observations.by_person import Rows, read_absences, read_tests
from multiplex_abm.io.observations.cases import Cases
from multiplex_abm.io.observations.cells import strays
from multiplex_abm.network.multiplex import Multiplex

_FOR_GOOD = 1e6  # days
_ONSETS = ("symptoms", "infectiousness")


def read_evidence(
    network: Multiplex,
    cases: Cases,
    clock: Clock,
    disease: Disease | None,
    *,
    until: Any = None,
    onset: str | None = None,
    tests: Any = None,
    sensitivity: float = 1.0,
    specificity: float = 1.0,
    absences: Any = None,
) -> Evidence:
    """Check the arguments that ``reconstruct`` and ``fit_layers`` share, and read their tables."""
    errors = fraction("sensitivity", sensitivity), fraction("specificity", specificity)
    if tests is None and errors != (1, 1):
        raise ValueError("sensitivity and specificity are those of tests, but none are given")
    if sum(errors) <= 1:
        raise ValueError(
            f"with sensitivity={sensitivity:g} and specificity={specificity:g}, the infectious "
            "would test positive no more often than others; each is the chance of a right result"
        )
    is_repeat = np.ones(len(cases.people), bool)
    is_repeat[np.unique(cases.people, return_index=True)[1]] = False
    cases.refuse(
        is_repeat,
        "this person is already listed, and hidden cases can be followed only without reinfection; "
        "delete the row, or give fit_layers reporting=1 if the list is complete",
    )
    has_days = bool(np.isfinite([cases.infected, cases.onset, cases.end]).any())
    results, clock = _on_clock(read_tests, tests, network, clock, has_days)
    if results and not clock.continuous:  # a time of day must not put a test after its own day
        results = results._replace(days=clock.days(np.floor(results.days / clock.dt + ROUNDING)))
    spells, clock = _on_clock(read_absences, absences, network, clock, has_days or bool(results))
    last_day = _last_day(cases, results, clock, until)
    if spells and last_day is None:
        raise ValueError("absences have days, but the cases have none: give until")

    days, notes = _moments(cases, clock, _infectious_period(network, disease), last_day)
    is_by_infection = has_days and not np.isnan(cases.infected).any()
    days[days > (math.inf if last_day is None else last_day)] = math.inf
    is_listed = days[0 if is_by_infection else 1] != math.inf

    def of_everyone(values: np.ndarray) -> np.ndarray:
        everyone = np.full(network.n, np.nan)
        everyone[cases.people[is_listed]] = values[is_listed]
        return everyone

    # A model's own line list has a column for each stage, and its onset is of infectiousness.
    stages = flow_of(disease).names[2:] if disease else []
    is_of_a_model = is_by_infection and bool(stages) and set(stages) <= set(cases.entered)
    onset_of = "infectiousness" if is_of_a_model else "symptoms"
    if disease and _can_pause(disease):
        cases.refuse(
            np.isfinite(days[2]) & (not is_of_a_model),
            "in this disease infectiousness can pause and return, so an end does not say when a "
            "case was over; give the day of entering each last stage in its place",
        )
        days[2] = np.nan
    evidence = Evidence(
        until=last_day,
        listed=np.isin(np.arange(network.n), cases.people[is_listed]),
        infected=of_everyone(days[0]),
        onset=of_everyone(days[1]),
        end=of_everyone(days[2]),
        entered={k: of_everyone(np.nan_to_num(x, nan=math.inf)) for k, x in cases.entered.items()},
        onset_of=one_of("onset", onset_of if onset is None else onset, _ONSETS),
        listed_at="infection" if is_by_infection else "onset",
        tests=results and _tests(results, last_day, *errors),
        absences=spells and _absences(spells, len(network.layers)),
        clock=clock,
        notes=notes,
        places=(_places(results) if results else {}) | _places(cases),
    )
    if onset == "symptoms" and disease and not any(x.symptoms for x in flow_of(disease).stages):
        raise ValueError("onset='symptoms' needs a disease that has a stage with symptoms=True")
    return replace(evidence, notes=[*_meaning(evidence, disease), *notes])


def courses_on(network: Multiplex, disease: Disease) -> Courses:
    """Return the course of a disease for everyone in a network."""
    flow = flow_of(disease)
    return Courses(flow, list(network.layers), network.attributes if flow.choices() else None)


def onset_stages(evidence: Evidence, disease: Disease) -> list[int]:
    """Return the stages of which the first that a case enters is its onset."""
    flow = flow_of(disease)
    felt = [place for place, stage in enumerate(flow.stages) if stage.symptoms]
    infectious = [place for place, state in enumerate(flow.states) if state is State.INFECTIOUS]
    return felt if felt and evidence.onset_of == "symptoms" else infectious


def _can_pause(disease: Disease) -> bool:
    flow = flow_of(disease)
    pairs = (
        (x, flow.states[y]) for x, ys in zip(flow.states, flow.successors, strict=True) for y in ys
    )
    return (State.INFECTIOUS, State.EXPOSED) in pairs


def _places(table: Cases | Rows) -> dict[int, str]:
    people, rows = np.unique(table.people, return_index=True)
    return dict(zip(people.tolist(), map(table.place, rows.tolist()), strict=True))


def _on_clock(
    read: Callable[..., Rows], source: Any, network: Multiplex, clock: Clock, has_days: bool
) -> tuple[Rows | None, Clock]:
    """Return a table, and the clock, which takes its first date if nothing else has set day 0."""
    if source is None:
        return None, clock
    rows = read(source, network, clock.start_date)
    if rows.start_date and not clock.start_date and has_days:
        raise ValueError(
            f"{rows.place(0)}this has dates, but the cases have days; give start_date, the date "
            "of day 0"
        )
    return rows, replace(clock, start_date=clock.start_date or rows.start_date)


def _last_day(cases: Cases, tests: Rows | None, clock: Clock, until: Any) -> float | None:
    """Return the last day observed, which by default is the last in the cases or the tests."""
    days = np.concatenate([cases.infected, cases.onset, cases.end, *(tests.days if tests else ())])
    if tests and (is_early := tests.days[0] < 0).any():
        raise ValueError(
            f"{tests.place(int(is_early.argmax()))}this test comes before day 0; correct it, or "
            "give a start_date on or before it"
        )
    if until is None and np.isnan(days).all():
        return None
    if until is None and tests and (is_late := strays(days)[1][-len(tests.people) :]).any():
        raise ValueError(
            f"{tests.place(int(is_late.argmax()))}this test is far later than all else; correct "
            "it, or if it is right, give until (--until), the last day observed"
        )
    day = float(np.nanmax(days)) if until is None else clock.day_of(checked_day("until", until))
    cases.refuse(
        cases.lacks_onset & ~(cases.end <= day) & (cases.onset > day).any(),
        "the onset is unknown, and so may come after until, as others do; leave until out, or "
        "delete the rows of those who were not ill by then",
    )
    return day if clock.continuous else clock.day(math.floor(clock.in_steps(day)))


def _moments(
    cases: Cases, clock: Clock, period: Stay | None, until: float | None
) -> tuple[np.ndarray, list[str]]:
    """Return the days of infection, onset and end, with infinity for those still to come."""
    if np.isnan([cases.infected, cases.onset, cases.end]).all():
        return np.full((3, len(cases.people)), np.nan), []
    timeline = Timeline(cases, clock.rounds_to, until, period, needs_period=False)
    for days in cases.entered.values():
        timeline.in_steps(days)  # refuses a day between steps
    onset = np.where(np.isnan(cases.onset) & ~cases.lacks_onset, math.inf, cases.onset)
    is_unknown = np.isnan(timeline.end) | (np.isnan(cases.end) & np.isnan(onset))
    end = np.where(is_unknown, np.nan, np.nan_to_num(cases.end, nan=math.inf))
    return np.array([cases.infected, onset, end]), timeline.notes


def _infectious_period(network: Multiplex, disease: Disease | None) -> Stay | None:
    """Return the law by which to judge blank ends. That of several stages is taken to be wide."""
    if disease is None:
        return None
    if periods := periods_of(disease):
        return periods["infectious_period"]
    days = courses_on(network, disease).infectious_days
    return Stay.at_rate("infectious_period", 1 / min(days, _FOR_GOOD))


def _tests(rows: Rows, until: float | None, sensitivity: float, specificity: float) -> Tests:
    is_known = rows.days[0] <= until
    people, days, results = (x[is_known] for x in (rows.people, rows.days[0], rows.values))
    return Tests(people, days, results, sensitivity, specificity)


def _absences(rows: Rows, layers: int) -> Absences:
    """Return a row for each layer of each spell."""
    named = rows.values[:, None]
    spells, places = np.nonzero((named == np.arange(layers)) | (named < 0))
    return Absences(rows.people[spells], places, *rows.days[:, spells])


def _meaning(evidence: Evidence, disease: Disease | None) -> list[str]:
    """Say what the list's onsets, or their lack, are taken to mean."""
    if evidence.until is None:
        return ["The list has no dates, so the outbreak is taken to be over."]
    if not evidence.listed.any():
        return []
    meaning = "Each onset is the start of infectiousness."
    if disease and evidence.onset_of == "symptoms":
        stages = onset_stages(evidence, disease)
        if stages != onset_stages(replace(evidence, onset_of="infectiousness"), disease):
            meaning = (
                "Each onset is the start of symptoms, and not of infectiousness, so no silent "
                "case is listed."
            )
        elif flow_of(disease).stages[stages[0]].symptoms:
            meaning = "Each onset is the start of symptoms, and with them of infectiousness."
    unknown = int(np.isnan(evidence.onset[evidence.listed]).sum())
    return [meaning + (f" It is unknown in {counted(unknown, 'case')}." if unknown else "")]
