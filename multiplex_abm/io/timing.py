"""Put timed files on one calendar, and build their layers."""

import datetime
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from multiplex_abm._text import counted
from multiplex_abm.errors import NetworkFileError
from multiplex_abm.io.file import Contents, File, Rows, Spells
from multiplex_abm.io.options import setting
from multiplex_abm.io.units import DAY
from multiplex_abm.network.layer import Layer
from multiplex_abm.network.timed import TimedContacts, TimedLayer, timed_layer

_LONGEST_QUIET_START = 7  # days


def check_timed_files(contents: list[Contents]) -> None:
    """Refuse options about time that no file can meet. Beside a timed file, others stay static."""
    static = [part.file for part in contents if part.layers and not _spells_in(part)]
    is_any_timed = any(map(_spells_in, contents))
    for file in static:
        is_required = not is_any_timed or file.settings.is_set_for("timed", file.names)
        if file.options.timed and is_required:
            raise file.error(
                "has no times; if a column holds them, name it, as in "
                f"{setting('columns', 'time=COLUMN')} or 'start=COLUMN,end=COLUMN'"
            )
        if file.options.timed:
            file.note("has no times, so its contacts are always there")
        for option in ("repeat", "time_unit", "duration_unit", "tick"):
            is_meant = not is_any_timed or file.settings.is_set_for(option, file.names)
            if is_meant and getattr(file.options, option) is not None:
                raise file.error(f"{option} is for timed contacts; add {setting('timed', True)}")


def _spells_in(part: Contents) -> list[Spells]:
    return [rows.spells for rows in part.layers.values() if rows.spells]


def share_day_zero(contents: list[Contents]) -> None:
    """Count the days of every dated file from the earliest day 0 among them."""
    timed = [(part, rows, rows.spells) for part in contents for rows in part.layers.values()]
    dated = [(part, rows, s) for part, rows, s in timed if s and s.start_date]
    if not dated:
        return
    zone = next((s.utc_offset for *_, s in dated if s.utc_offset is not None), None)

    def offset(spells: Spells) -> float | None:
        return zone if spells.utc_offset is None else spells.utc_offset

    def midnight(spells: Spells) -> float:
        return (spells.start_date or datetime.date.min).toordinal() * DAY - (offset(spells) or 0)

    leader, _, first = min(dated, key=lambda item: midnight(item[2]))
    for part, rows, spells in timed:
        if spells is None or (part is leader and part.exact):
            continue
        if spells.start_date is None:
            if len(spells.start):
                part.file.warn(f"has no dates, so its clock's zero is taken as {first.start_date}")
            continue
        if spells.utc_offset is None and zone is not None:
            part.file.warn(f"its dates have no zone, so they are taken to be in {_zone(zone)}")
        shift = (midnight(spells) - midnight(first)) / DAY
        rows.spells = replace(spells, start_date=first.start_date, utc_offset=offset(first))
        if shift:
            rows.spells = replace(rows.spells, start=spells.start + shift, end=spells.end + shift)


def _zone(utc_offset: float) -> str:
    return str(datetime.timezone(datetime.timedelta(seconds=utc_offset)))


def build_timed_layer(
    name: str, file: File, rows: Rows, spells: Spells, nodes: pd.Index
) -> tuple[TimedLayer, int]:
    """Return the layer, and the number of its rows that end as they start."""
    weights = np.ones(len(rows.source)) if rows.weights is None else rows.weights
    is_pair, is_instant = rows.source != rows.target, spells.start == spells.end
    if len(is_instant) and is_instant.all():
        raise file.error(
            "every contact ends as it starts; to give each row one tick instead, set "
            f"{setting('columns', 'end=,duration=')} and {setting('tick', '20s')}"
        )
    try:
        contacts = TimedContacts(rows.source, rows.target, spells.start, spells.end, weights)
        layer = timed_layer(nodes, contacts, spells.repeat, spells.start_date)
    except ValueError as error:
        raise file.error(str(error)) from None
    if instants := int(np.count_nonzero(is_pair & is_instant & (weights > 0))):
        file.log.warnings.append(f"layer {name!r}: dropped {counted(instants, 'row')} of no length")
    if layer.n_edges:
        _report(name, layer, spells, is_pair & (weights > 0), file)
    return layer, instants


def _report(name: str, layer: TimedLayer, spells: Spells, kept: np.ndarray, file: File) -> None:
    log = file.log
    first, last = (
        spells.start.min(where=kept, initial=np.inf),
        spells.end.max(where=kept, initial=0),
    )
    day_zero = "starts at the clock's zero"
    if spells.start_date:
        zone = "" if spells.utc_offset is None else f" {_zone(spells.utc_offset)}"
        day_zero = f"is {spells.start_date:%A} {spells.start_date}, from midnight{zone}"
    span = f"to day {last:.3f}, a span of {last - first:.4g} days" if last < np.inf else "onwards"
    again = f", and again every {layer.repeat:g} days" if layer.repeat else ""
    log.notes.append(
        f"layer {name!r}: {counted(len(layer.contacts.start), 'timed contact')} from day "
        f"{first:.3f} {span}{again}; day 0 {day_zero}"
    )
    if _starts_late(layer):
        log.warnings.append(f"layer {name!r}: nobody meets until day {first:,.0f}")
    if last < np.inf and not file.options.columns.get("person"):
        listed = (spells.end - spells.start).sum(where=kept)
        lost = 1 - (layer.contacts.end - layer.contacts.start).sum() / listed
        # Where both people's badges report a contact, half of the time is listed twice.
        if lost > 1e-6:
            overlap = (
                f"layer {name!r}: rows of one pair overlap for {100 * lost:.3g}% of their time"
            )
            if lost > 0.5 + 1e-6:
                raise file.error(
                    f"{overlap}, as if their times were rounded; leave out timed and set "
                    f"{setting('weights', 'duration')}, or if they do overlap, merge those rows"
                )
            log.notes.append(f"{overlap}, which counts once")


def _starts_late(layer: Layer) -> bool:
    if not layer.recording or layer.repeat or layer.start_date or not layer.n_edges:
        return False
    first = layer.recording.contacts.start.min()
    return bool(first > max(layer.last_day - first, _LONGEST_QUIET_START))


def check_early_contact(labels: str, layers: Iterable[Layer]) -> None:
    """Refuse a network in which the first cases would recover before they met anyone."""
    if all(map(_starts_late, layers)):
        raise NetworkFileError(
            f"{labels}: nobody meets for over {_LONGEST_QUIET_START} days, since day 0 starts at "
            "the clock's zero; check time_unit, or subtract the first time from all"
        )
