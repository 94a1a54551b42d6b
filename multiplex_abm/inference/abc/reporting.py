"""The observed counts, and what would have been reported of a run."""

import math
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from multiplex_abm._checks import brief, fraction, listing, number, one_of, suggestion
from multiplex_abm._seeds import stream
from multiplex_abm.disease.stay import Stay
from multiplex_abm.engine.spec import Spec
from multiplex_abm.experiments.runner import Run
from multiplex_abm.inference.abc.priors import Values
from multiplex_abm.io.observations.counts import NEW, Column, Counts, is_total, meaning_of
from multiplex_abm.io.observations.periods import Reading

MOST_DAYS = 3650  # of a delay or a forecast
_TAIL_OF_DELAY = 1e-4
_ROUNDING = 1e-6  # interpolation can leave a count just under a whole number
# Where the tally has each column. Working that out anew would slow a small run by a tenth.
_PLACES: dict[tuple[Any, ...], tuple[int, float] | None] = {}


@dataclass(frozen=True, eq=False)
class Series:
    """One observed column, without its gaps.

    Attributes:
        name: As the model knows it, such as "infectious" or "new_cases".
        source: The model's column from which it follows.
        period: The days that a count usually covers, if it is of new events; otherwise 0.
        spans: The days that each covers, if they differ.
        share: The chance that anyone is reported.
        lags: The possible delays in days, and ``chances`` the chance of each.
    """

    name: str
    source: str
    days: np.ndarray
    counts: np.ndarray
    period: float
    share: float
    lags: np.ndarray
    chances: np.ndarray
    spans: list[float] | None = None

    def with_values(self, values: Values) -> "Series":
        """Return it with the share and the mean delay that these values give it, if any."""
        changes: dict[str, Any] = {}
        for prior in ("reporting", f"reporting.{self.name}"):
            if prior in values:
                changes["share"] = fraction(prior, values[prior])
        for prior in ("reporting_delay", f"reporting_delay.{self.name}"):
            if prior in values:
                days, mean = number(prior, values[prior], 0, MOST_DAYS), self.lags @ self.chances
                changes["lags"] = self.lags * days / mean if mean else self.lags + days
        return replace(self, **changes) if changes else self

    @property
    def is_running_total(self) -> bool:
        """Whether each count includes the ones before it."""
        return not self.period and (
            is_total(self.source) or is_total(self.source.partition(".")[2])
        )

    @property
    def has_news(self) -> np.ndarray:
        """A mask of the counts that a run with nothing to report could not give."""
        return (np.diff(self.counts, prepend=0) if self.is_running_total else self.counts) > 0

    def rows(self) -> set[tuple[float, ...]]:
        """Return each count's day, the days that it covers, and the count."""
        spans = self.spans or [self.period] * len(self.days)
        return set(zip(self.days.tolist(), spans, self.counts.tolist(), strict=True))

    def expected(self, run: Run, days: np.ndarray) -> np.ndarray:
        """Return the mean of what would be reported of a run on these days."""
        return self.share * self._if_all_were_counted(run, days)

    def reported(self, run: Run, days: np.ndarray) -> np.ndarray:
        """Return what would be reported of a run on these days, with cases missed at random."""
        counts = self._if_all_were_counted(run, days)
        if self.share == 1:
            return counts
        rng = stream(run.record.seed, "reporting", self.name)
        events = np.diff(counts, prepend=0) if self.is_running_total else counts
        whole = (events.clip(0) + _ROUNDING).astype(np.int64)
        seen = rng.binomial(whole, self.share) + (events - whole) * self.share
        return seen.cumsum() if self.is_running_total else seen

    def _if_all_were_counted(self, run: Run, days: np.ndarray) -> np.ndarray:
        curve = curve_of(run, self.source)
        counts = self._delayed(curve, run, days)
        if self.period:
            starts = days - self.period
            if self.spans:
                is_observed = np.isin(days, self.days)
                starts[is_observed] = (self.days - self.spans)[np.isin(self.days, days)]
            counts = counts - self._delayed(curve, run, starts)
        return counts

    def _delayed(self, curve: np.ndarray, run: Run, days: np.ndarray) -> np.ndarray:
        steps, dt = np.arange(len(curve)), run.record.spec.clock.dt
        before = curve[0] if self.source == "susceptible" else 0
        if len(self.lags) == 1:
            return np.interp((days - self.lags) / dt, steps, curve, before)
        return np.interp((days[:, None] - self.lags) / dt, steps, curve, before) @ self.chances


def curve_of(run: Run, column: str) -> np.ndarray:
    """Return one of a run's columns at each step."""
    record, spec = run.record, run.record.spec
    names = [(x.name, x.reports_stages, *x.beta, *x.courses.flow.names) for x in spec.each]
    key = column, spec.clock.dt, spec.has_costs, *names
    if key not in _PLACES:
        _PLACES[key] = spec.columns.in_tally(column) if column in spec.columns.names else None
    if found := _PLACES[key]:
        place, unit = found
        curve = np.empty(record.step + 1)
        curve[:-1], curve[-1] = record.history[:, place], record.tally[place]
        return curve if unit == 1 else curve / unit
    assert run.model is not None
    curve = np.asarray(run.model.datacollector.model_vars[column], float)
    if len(curve) != run.record.step + 1:
        raise ValueError(f"the column {column!r} must be collected once in each step")
    return curve


def distance(observed: np.ndarray, simulated: np.ndarray) -> Any:
    """Return the root mean square difference between the counts' square roots.

    On that scale the noise in a count is about 0.5, however large the count is.
    """
    misses = np.sqrt(simulated.clip(0)) - np.sqrt(observed)
    return np.sqrt((misses * misses).sum(axis=-1) / len(observed))


def read_series(
    observed: Any,
    spec: Spec,
    own_columns: Iterable[str],
    columns: Mapping[str, str] | None,
    reading: Reading,
    reporting: Any,
    delay: Any,
) -> list[Series]:
    """Read the counts, and check them against a model, which may add columns of its own."""
    if not isinstance(columns, Mapping | None):
        raise TypeError(
            "columns must be a dict from the data's names to the model's, such as "
            f"{{'in_bed': 'infectious'}}, not {brief(columns)}"
        )
    counts, sources = Counts(observed, reading, spec.clock.start_date), _sources(spec, own_columns)
    if not (spec.clock.start_date or counts.periods.has_own_day_0):
        raise ValueError(
            "the counts have dates, so the model needs a start_date (--start-date): the date of "
            f"its initial cases, on or before {counts.periods.clock.start_date}"
        )
    meanings = columns or {x: x if x in sources else meaning_of(x) for x in counts.names}
    found = [_column(counts, name, meaning, sources, spec) for name, meaning in meanings.items()]
    names, series = [each.meaning for each in found], []
    if len(set(names)) < len(names):
        raise ValueError(
            f"two columns of the data stand for the same one, in {listing(names)}; choose with "
            "columns (--match)"
        )
    for name, each in zip(names, found, strict=True):
        share = fraction("reporting", _for_column("reporting", reporting, name, names, 1.0))
        lags = _lags(_for_column("reporting_delay", delay, name, names, 0.0))
        period, spans = float(np.median(each.spans)), each.spans.tolist()
        whole = Series(name, sources[name], each.days, each.counts, period, share, *lags)
        series.append(replace(whole, spans=spans) if len(set(spans)) > 1 else whole)
    if reading.period is not None and not any(each.period for each in series):
        raise ValueError(f"period is for counts of new events, and {listing(names)} is none")
    return series


def with_new_counts(old: list[Series], new: list[Series]) -> tuple[list[Series], float]:
    """Return new counts with the old ones' reporting, and the first day on which the two differ."""
    names, by_name = [each.name for each in old], {each.name: each for each in new}
    if by_name.keys() != set(names):
        raise ValueError(f"the fit is to {listing(names)}, and not to {listing(list(by_name))}")
    series, changed = [], math.inf
    for each in old:
        if (now := by_name[each.name]).days[0] > each.days[0]:
            raise ValueError(
                f"update takes all the counts so far, but these of {now.name!r} begin on day "
                f"{now.days[0]:g}, and the fit's on day {each.days[0]:g}"
            )
        series.append(replace(now, share=each.share, lags=each.lags, chances=each.chances))
        changed = min([changed, *(row[0] for row in each.rows() ^ now.rows())])
    return series, changed


def _split(column: str, spec: Spec) -> tuple[str, str]:
    """Return the "flu." and the "cases" of "flu.cases", or "" and a column of no contagion."""
    name, dot, figure = column.partition(".")
    return (name + dot, figure) if any(x.name == name for x in spec.each) else ("", column)


def _sources(spec: Spec, own_columns: Iterable[str]) -> dict[str, str]:
    """Return the names that data may have, each with the model's column behind it."""
    built_in = [x for x in spec.columns.names if spec.columns.in_tally(x)]
    parts = {x: _split(x, spec) for x in built_in}
    counts = [x for x in built_in if parts[x][1] not in ("final_size", "peak")]
    own = [x for x in own_columns if x not in spec.columns.names]
    new = {a + NEW + b.removeprefix("entered_"): x for x, (a, b) in parts.items() if is_total(b)}
    return {NEW + x: x for x in own} | {x: x for x in counts} | new | {x: x for x in own}


def _column(counts: Counts, name: str, meaning: str, sources: dict[str, str], spec: Spec) -> Column:
    if meaning not in sources:
        cases = next((x for x in counts.names if meaning_of(x) in ("new_cases", "cases")), name)
        raise ValueError(
            f"the model has no column {meaning!r}{suggestion(meaning, sources)}. Say which of the "
            f"data's columns stand for which of {listing(list(sources), 20)}, as in "
            f"columns={{{cases!r}: 'new_cases'}} or --match {shlex.quote(f'{cases}=new_cases')}"
        )
    is_own_level = meaning.startswith(NEW) and sources[meaning] == meaning
    contagion, figure = _split(meaning, spec)
    found = counts.as_given(name, meaning) if is_own_level else counts.column(name, figure)
    found = found if is_own_level else replace(found, meaning=contagion + found.meaning)
    if not found.days[-1]:
        raise ValueError(f"the column {name!r} has no count after day 0")
    if found.spans[0] > 1 and not (found.days[0] or counts.periods.has_own_day_0):
        raise ValueError(
            f"the first count of {name!r} covers the {found.spans[0]:g} days up to day 0, before "
            "the model has any spread; give an earlier start_date (--start-date)"
        )
    return found


def _for_column(what: str, given: Any, name: str, names: list[str], default: float) -> Any:
    if not isinstance(given, Mapping):
        return given
    for key in given:
        one_of(f"a column in {what}", key, names)
    return given.get(name, default)


def _lags(delay: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return a fixed delay, or a distribution's rounded to whole days, with their chances."""
    stay = Stay.checked("reporting_delay", delay)
    if (longest := stay.quantile_above(_TAIL_OF_DELAY)) > MOST_DAYS:
        raise ValueError(
            f"reporting_delay must be at most {MOST_DAYS:,} days, not up to {longest:g}"
        )
    if isinstance(delay, Real):
        return np.array([stay.mean]), np.ones(1)
    lags = np.arange(np.ceil(longest) + 1)
    chances = -np.diff(stay.survival(lags + 0.5), prepend=1)
    return lags, chances / chances.sum()
