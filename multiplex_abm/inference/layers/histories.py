"""What a line list tells of each person: when they escaped infection, and when they may not have.

Times here are in steps, so that whole steps are exact; in continuous time a step is a day.
"""

import math
from dataclasses import dataclass

import numpy as np

from multiplex_abm._text import counted
from multiplex_abm.disease.stay import ROUNDING, Stay
from multiplex_abm.io.observations.cases import Cases

TAIL = 1e-4  # the share of the longest stays that is left out
_MOST_CELLS = 40
_TOO_UNLIKELY = 0.05
_OFF_A_STEP = 1e-4
_MOST_STEPS = 10**7
_OLD, _RECENT = 0.15, 0.02  # chances that a case is still infectious on the last day
_ENOUGH = 10  # cases, for a pattern in them to be no accident


@dataclass(frozen=True)
class Windows:
    """People who were each infected in one of a row of cells of time, which begins at ``first``.

    ``chances`` has, for each cell, the chance of what was seen if the infection fell in it. A cell
    of no ``width`` is a moment. Unless they ``are_cases``, they may also have escaped.
    """

    people: np.ndarray
    first: np.ndarray
    width: float
    chances: np.ndarray
    are_cases: bool = True


class Timeline:
    """The cases as they were known on the last day observed.

    Args:
        needs_period: Refuse ends that went unrecorded, unless there is an ``infectious`` period.

    Attributes:
        times: The rows of the list's days of infection, onset and end, in steps.
        step: The days in a step.
        onset, end: The bounds of each case's infectious time. An onset still to come is NaN, and
            so is an end that was not recorded.
        notes: What had to be assumed.
    """

    def __init__(
        self,
        cases: Cases,
        dt: float,
        until: float | None,
        infectious: Stay | None,
        needs_period: bool = True,
    ) -> None:
        self.cases, self.dt, self.step = cases, dt, dt or 1.0
        self.notes: list[str] = []
        times = np.array([self.in_steps(days) for days in (cases.infected, cases.onset, cases.end)])
        self.until = float(np.nanmax(times)) if until is None else until / self.step
        if self.until > _MOST_STEPS:
            raise ValueError(
                f"{self.until * self.step:g} days at dt={dt:g} are over {_MOST_STEPS:,} steps: "
                "check until and the last case, or give a longer dt, or dt=0 for exact times"
            )
        if dt:
            self.until = math.floor(self.until + ROUNDING)
        if self.until <= 0:
            raise ValueError("nothing is observed after day 0, so there is no spread to fit")
        if not dt and len(cases.people) >= _ENOUGH and not np.any(times % 1 > 0):
            raise ValueError(
                "every time is a whole day, which continuous time would take for an exact moment; "
                'give dt=1 in place of dt=0 (in a scenario, engine = "compiled")'
            )
        self.times, (self.onset, end) = times, np.where(times <= self.until, times, np.nan)[1:]
        self.end = self._ends(end, np.isfinite(times[2]), infectious, needs_period)

    def in_steps(self, days: np.ndarray) -> np.ndarray:
        """Return a column of the line list in steps."""
        if not self.dt:
            return days
        steps = np.round(days / self.dt)
        self.cases.refuse(
            np.abs(days - steps * self.dt) > _OFF_A_STEP,
            f"a time falls between the steps of dt={self.dt:g}; give dt=0 for continuous time "
            '(in a scenario, engine = "continuous"), or a dt that divides every time',
        )
        return steps

    def outlasts(self, stay: Stay, steps: np.ndarray) -> np.ndarray:
        """Return the chance that a stay takes more than this many steps."""
        chances = stay.outlasts(steps, self.dt) if self.dt else stay.survival(steps)
        return np.where(steps < 0, 1.0, chances)

    def _ends(
        self, end: np.ndarray, is_recorded: np.ndarray, stay: Stay | None, needs_period: bool
    ) -> np.ndarray:
        """Tell an end that is still to come, which becomes ``until``, from one not recorded."""
        is_blank = ~is_recorded & np.isfinite(self.onset)
        if not is_blank.any():
            return np.fmin(end, self.until)
        blanks, lasted = counted(int(is_blank.sum()), "case"), self.until - self.onset
        longest, went_unrecorded = lasted[is_blank].max(), False
        if stay is not None:
            still_ill = self.outlasts(stay, np.nan_to_num(lasted) - (self.dt > 0))
            is_overdue = is_blank.sum() * still_ill[is_blank].min() < 10 * TAIL
            went_unrecorded = not is_recorded.any() or is_overdue or _too_many(is_blank, still_ill)
        elif (has_ended := np.isfinite(end - self.onset)).sum() >= _ENOUGH:
            # Few periods have a longer tail than the exponential. Those that have ended are the
            # shorter ones, even among the first cases, so their mean needs a margin.
            lengths, is_first = end - self.onset, lasted >= np.median(lasted[has_ended])
            mean = max(1.4 * lengths[has_ended & is_first].mean(), ROUNDING)
            still_ill = np.exp(-lasted / mean)
            went_unrecorded = longest > 3 * np.nanmax(lengths) or _too_many(is_blank, still_ill)
            if went_unrecorded and needs_period:
                raise ValueError(
                    f"there is no end for {blanks}, of which one would have been infectious for "
                    f"{longest * self.step:g} days; if ends went unrecorded, give "
                    "infectious_period, and otherwise write the last day as their end"
                )
        if not went_unrecorded:
            self.notes.append(f"With no end, {blanks} stayed infectious to the last day.")
            return np.fmin(end, self.until)
        # Among recent cases only the short ones have ended, so their ends would mislead.
        is_blank |= np.isfinite(self.onset) & (still_ill > _RECENT)
        blanks = counted(int(is_blank.sum()), "case")
        self.notes.append(f"With no end, the infectious period sets it in {blanks}.")
        return np.where(is_blank, np.nan, np.fmin(end, self.until))


class Histories(Timeline):
    """What a complete list tells of when each person was infected, and when they escaped.

    Attributes:
        escaped: For each person, the time up to which they surely escaped infection.
        windows: When, after that, they were or may have been infected.
        given: The number of cases that were infected before day 0.
        reinfections: The number of later infections of people who are listed more than once.
    """

    def __init__(
        self,
        cases: Cases,
        n: int,
        dt: float,
        until: float | None,
        latent: Stay | None,
        infectious: Stay | None,
    ) -> None:
        cases.refuse(cases.lacks_onset, "the onset is unknown")
        super().__init__(cases, dt, until, infectious)
        times = self.times
        is_first = self._first_infections(np.fmin(times[0], times[1]), np.fmax(times[1], times[2]))
        infected = np.where(times[0] <= self.until, times[0], np.nan)
        # A list by onset lacks those who are infected, but whose onset is still to come.
        is_by_onset = np.isnan(cases.infected).any() and not np.isnan(cases.onset).any()
        self.escaped = np.full(n, float(self.until))
        self.windows: list[Windows] = []
        is_listed = is_first & ~(np.isnan(infected) & np.isnan(self.onset))
        people, infected, onset = (x[is_listed] for x in (cases.people, infected, self.onset))
        if unknown := int(np.isnan(infected).sum()):
            source = "the latent period sets it" if latent else "the onset stands for it"
            self.notes.append(f"With no day of infection, {source} in {counted(unknown, 'case')}.")
        if unknown and latent is not None and not latent.in_steps(dt).is_fixed:
            self._place_by_latent_period(people, onset, np.isnan(infected), latent, is_by_onset)
        else:
            lag = round(latent.mean / self.step, 9) if latent else 0
            infected = np.where(np.isnan(infected), onset - lag, infected)
            self.escaped[:] = max(self.until - lag * is_by_onset, 0)
        self.escaped[people[infected <= 0]] = 0
        width, later = float(dt > 0), infected > 0
        self._add(Windows(people[later], infected[later] - width, width, np.ones(1)))
        self.explained = sum(len(each.people) for each in self.windows if each.are_cases)
        self.given = len(people) - self.explained
        if not self.explained:
            raise ValueError("every case was infected by day 0, so there is no spread to fit")

    def longest(self, stay: Stay) -> float:
        """Return the steps that all but the longest few stays are over in."""
        return float(stay.in_steps(self.dt).quantile_above(TAIL)) / self.step

    def _first_infections(self, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
        people = self.cases.people
        is_first, is_clash = np.ones(len(people), bool), np.zeros(len(people), bool)
        again = np.flatnonzero(np.bincount(people)[people] > 1)
        order = again[np.lexsort((begins[again], people[again]))]
        earlier, later = order[:-1], order[1:]
        is_first[later] = people[earlier] != people[later]
        is_clash[later] = (begins[later] < ends[earlier]) | (begins[later] == begins[earlier])
        self.cases.refuse(is_clash & ~is_first, "this person is already listed for that time")
        self.reinfections = repeats = int(np.sum(~is_first & (begins <= self.until)))
        if repeats:
            self.notes.append(
                f"The list has {counted(repeats, 'reinfection')}. They can infect others, but the "
                "rates are those of first infections."
            )
        return is_first

    def _place_by_latent_period(
        self,
        people: np.ndarray,
        onset: np.ndarray,
        is_unknown: np.ndarray,
        latent: Stay,
        is_by_onset: bool,
    ) -> None:
        is_stepped = self.dt > 0
        longest = min(self.longest(latent), self.until) + is_stepped
        width = math.ceil(longest / _MOST_CELLS) if is_stepped else longest / _MOST_CELLS
        # The cells run forwards in time, and so from the longest latent period to the shortest.
        lags = width * np.arange(math.ceil(longest / width - ROUNDING), -1, -1)
        chances = np.diff(self.outlasts(latent, lags[:-1] - is_stepped), append=1)
        is_later = 1 - self.outlasts(latent, onset - is_stepped) >= _TOO_UNLIKELY
        self.escaped[people[is_unknown]] = 0
        chosen = is_unknown & is_later & (onset > 0)
        self._add(Windows(people[chosen], onset[chosen] - lags[0], width, chances))
        if not is_by_onset:
            return
        others = np.setdiff1d(np.arange(len(self.escaped)), people)
        hidden = self.outlasts(latent, lags[1:] + (width // 2 if is_stepped else width / 2))
        self._add(Windows(others, np.full(len(others), self.until - lags[0]), width, hidden, False))

    def _add(self, windows: Windows) -> None:
        if len(windows.people):
            self.windows.append(windows)
            self.escaped[windows.people] = np.maximum(windows.first, 0)


def _too_many(is_blank: np.ndarray, still_ill: np.ndarray) -> bool:
    """Tell whether more of the older cases lack an end than their chances of being ill explain."""
    from scipy.special import pdtrc

    is_old = still_ill < _OLD
    blanks = is_blank[is_old].sum()
    return bool(blanks and pdtrc(blanks - 1, still_ill[is_old].sum()) < 10 * TAIL)
