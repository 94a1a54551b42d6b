"""Tables with a row for each case, or for each day's cases."""

import numpy as np
import pandas as pd

from multiplex_abm.disease.state import State
from multiplex_abm.engine.kernels.layout import NOBODY
from multiplex_abm.engine.record import Record

_DATED = ("infected", "onset", "end")


def line_list(record: Record) -> pd.DataFrame:
    """Return a row for each infection, with the days of its course. NaN is a day not reached."""
    tree, spec = record.transmissions(), record.spec
    entered, end = course_of_each(record)
    is_infectious = np.array(spec.courses.flow.states) == State.INFECTIOUS
    table = pd.DataFrame(
        {
            "person": tree["infectee"],
            "infected": tree["day"],
            "onset": spec.clock.days(np.fmin.reduce(entered[is_infectious])),
            "end": spec.clock.days(end),
            **{name: tree[name] for name in ("infector", "layer", "generation")},
        }
    )
    if spec.clock.start_date:
        for name in _DATED:
            table[f"{name}_date"] = spec.clock.dates(table[name])
    for place, name in enumerate(spec.courses.flow.names if spec.reports_stages else []):
        if place:
            table[f"entered_{name}" if name in table else name] = spec.clock.days(entered[place])
    return table


def course_of_each(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """Return when each case first entered each stage, and when it was infectious for the last."""
    cases, states = record.cases, np.array(record.spec.courses.flow.states)
    is_ill = (states == State.EXPOSED) | (states == State.INFECTIOUS)
    entered = np.full((len(states), len(cases)), np.nan)
    entered[cases["stage"], np.arange(len(cases))] = cases["time"]
    moves = record.moves[record.moves["number"] != NOBODY]
    owners = _rows_of(cases, moves["person"], moves["number"])
    np.fmin.at(entered, (moves["stage"], owners), moves["time"])

    end, is_over = np.full(len(cases), np.nan), np.zeros(len(cases), bool)
    again = cases[is_ill[cases["left"]]]  # infected anew by hand, which ends the earlier case
    earlier = _rows_of(cases, again["person"], again["number"] - 1)
    is_over[owners[~is_ill[moves["stage"]]]] = is_over[earlier] = True
    for rows, events in ((owners, moves), (earlier, again)):
        stops = states[events["left"]] == State.INFECTIOUS
        np.fmax.at(end, rows[stops], events["time"][stops])
    return entered, np.where(is_over, end, np.nan)


def _rows_of(cases: np.ndarray, people: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return the rows in the log of these people's infections with these numbers."""
    order = np.argsort(cases["person"], kind="stable")
    counts = np.bincount(cases["person"])
    return order[(counts.cumsum() - counts)[people] + numbers]


def onward_cases_by_day(record: Record) -> np.ndarray:
    """Return a row for each whole day: those infected on it, the cases that they have caused, and
    how many of them can cause more."""
    cases, spec = record.cases, record.spec
    count, people = len(cases), cases["person"].astype(np.int64)
    # An infector's case is their latest one before the row of the case that it caused.
    keys = np.sort(people * count + np.arange(count))
    caused = np.flatnonzero(cases["infector"] != NOBODY)
    wanted = cases["infector"][caused].astype(np.int64) * count + caused
    found = keys[np.searchsorted(keys, wanted) - 1]
    sources = found[found // max(count, 1) == cases["infector"][caused]] % max(count, 1)

    is_ill = np.isin(spec.courses.flow.states, (State.EXPOSED, State.INFECTIOUS)).astype(int)
    ill = np.zeros(spec.network.n)
    for events in (cases, record.moves):
        changes = is_ill[events["stage"]] - is_ill[events["left"]]
        ill += np.bincount(events["person"], changes, len(ill))
    is_latest = cases["number"] == np.bincount(people, minlength=len(ill))[people] - 1

    days, length = spec.clock.days(cases["time"]).astype(np.int64), int(record.day) + 1
    groups = (days, days[sources], days[is_latest & (ill[people] > 0)])
    return np.column_stack([np.bincount(group, minlength=length) for group in groups])


def reproduction_table(record: Record) -> pd.DataFrame:
    """Return the mean number of people infected by the cases of each day."""
    cases, caused, still_ill = onward_cases_by_day(record).T
    table = pd.DataFrame({"cases": cases, "still_ill": still_ill})
    table.insert(1, "reproduction_number", caused / np.where(cases, cases, np.nan))
    return record.spec.clock.with_days(table, np.arange(len(table)))
