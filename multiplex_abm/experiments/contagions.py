"""Split the runs of several contagions into each one's, and put their results side by side."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from multiplex_abm._text import wrapped
from multiplex_abm.engine.columns import COSTS
from multiplex_abm.engine.record import JointRecord, Record
from multiplex_abm.experiments.bands import BAND_ENDINGS
from multiplex_abm.experiments.tables import ensemble_table, groups_table, people_table

OF_THE_PEOPLE = ("dead", *COSTS)


def own_record(record: Record, contagion: str | None) -> Record:
    """Return the record of the contagion with this name, or with None the whole."""
    return record.contagions[contagion] if contagion and isinstance(record, JointRecord) else record


def contagions_in(runs: pd.DataFrame) -> list[str]:
    """Return the names of those that have columns in a table of runs."""
    ending = ".final_size"
    names = [x.removesuffix(ending) for x in map(str, runs) if x.endswith(ending)]
    return [name for name in names if f"{name}.generation_ratio" in runs]


def own_columns(runs: pd.DataFrame, contagion: str, names: list[str]) -> pd.DataFrame:
    """Return a contagion's columns without its name before them, and those that are of none."""
    prefix, theirs = f"{contagion}.", tuple(f"{name}." for name in names)
    shared = [x for x in runs if not str(x).startswith(theirs) and f"{prefix}{x}" not in runs]
    kept = [x for x in runs if x in shared or str(x).startswith(prefix)]
    return runs[kept].rename(columns=lambda x: x if x in shared else x.removeprefix(prefix))


def side_by_side(curves: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return one table, in which each contagion's curves have its name before them."""
    first = next(iter(curves.values()))
    days = first.iloc[:, : first.columns.get_loc("susceptible")]
    reporters = first.attrs["reporters"]
    shared = [
        x + end for x in dict.fromkeys(["dead", *reporters]) if x in first for end in BAND_ENDINGS
    ]
    own = (
        x.drop(columns=[*days, *shared], errors="ignore").add_prefix(f"{name}.")
        for name, x in curves.items()
    )
    table = pd.concat([days, *own, first[shared]], axis=1)
    table.attrs["reporters"] = reporters
    return table


def paragraphs(figures: dict[str, Any]) -> Iterator[str]:
    """Yield a table for each contagion, and one for what belongs to none."""
    for name, own in figures["contagions"].items():
        yield ensemble_table(own | {"runs": figures["runs"]}, name)
        yield from (groups_table(own.get("groups")), wrapped(*own["notes"]))
    yield people_table({name: figures[name] for name in OF_THE_PEOPLE if name in figures})
    yield "Final size and peak are fractions of the population."
