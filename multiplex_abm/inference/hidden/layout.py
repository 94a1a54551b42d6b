"""The arrays that the sampler's kernels read and write.

Times are steps of a grid, which may begin before day 0. An infection in step t is dated t + 1, and
the stage at time t is the one that transmits in step t. Arrays by time include the last moment.
"""

import math
from typing import NamedTuple

import numpy as np

from multiplex_abm.disease.stay import ROUNDING

NEVER = 2**15 - 1  # a time after all others
# After the layers come the other sources of infection, counted from the end: outside, the days
# before day 0, and a leak that the model does not have. See ``Chain``.
OUTSIDE, EARLIER, LEAK = -3, -2, -1
ESCAPED, SEEDED = -1, -2  # in place of a source
# Every path of visits begins with one of these two.
SUSCEPTIBLE, SEED = 0, 1
# The first two moments in the course of a case. Each has a bit in a set of moments.
INFECTION, LISTING = 0, 1

EDGE = np.dtype(
    [("other", "i4"), ("layer", "i4"), ("start", "i4"), ("stop", "i4"), ("weight", "f8")]
)
ARC = np.dtype([("origin", "i4"), ("moments", "i8")], align=True)
VISIT = np.dtype([(name, "i8") for name in ("stage", "row", "moments", "first_arc", "stop_arc")])
TEST = np.dtype([("time", "i8"), ("if_infectious", "f8"), ("otherwise", "f8")])
PERSON = np.dtype(
    [
        ("kind", "i4"),
        ("presence", "i4"),  # their row in that table
        ("susceptibility", "f8"),
        ("is_listed", "?"),
        ("may_be_seed", "?"),
        # The rest is their present history.
        ("source", "i2"),
        ("step", "i4"),  # the first that they did not escape
        ("share", "f8"),  # of that step, before the hit that infected them
        ("hazard", "f8"),  # in that step, large groups aside; infinite if the hit was not of it
        ("start", "i4"),  # of their infectious time
        ("stop", "i4"),
        ("moments", "i8"),  # that have come by the last day
    ],
    align=True,
)


class Grid(NamedTuple):
    """Steps of ``step`` days: ``lead`` of them before day 0, and ``last`` in all."""

    step: float
    lead: int
    last: int

    def floor(self, days: np.ndarray) -> np.ndarray:
        """Return the last time at or before each day."""
        return np.floor(days / self.step + math.sqrt(ROUNDING)) + self.lead

    def ceil(self, days: np.ndarray) -> np.ndarray:
        """Return the first time at or after each day."""
        return np.ceil(days / self.step - math.sqrt(ROUNDING)) + self.lead


class Contacts(NamedTuple):
    """Who meets whom, and when.

    Attributes:
        edge_starts, edges: Each person's edges in all layers, with those to one person together.
        group: By person and layer, their large group, or -1. Small groups are edges.
        member_starts, members, group_weights: The people and the pairs' weight of each group.
        presence: By row, layer and time, 0 in an absence and otherwise 1. Row 0 has no absence.
        scale: By source and time, the days in the step times the factor of any closure.
        elapsed: The sum of ``scale`` before each time.
    """

    edge_starts: np.ndarray
    edges: np.ndarray
    group: np.ndarray
    member_starts: np.ndarray
    members: np.ndarray
    group_weights: np.ndarray
    presence: np.ndarray
    scale: np.ndarray
    elapsed: np.ndarray


class Paths(NamedTuple):
    """The visits to stages that a case can make, in order, and the evidence on them.

    Attributes:
        visits, arcs: Each visit with the moments that have come by then, and the arcs into it with
            the moments that come with them. A visit's ``row`` is 0 unless it is infectious.
        chances: By kind of person and arc.
        at_least: By kind, visit and number of steps, the chance of staying that long or longer.
        memory: By kind and visit, the steps after which the chance of leaving no longer changes.
        levels: By kind, row and layer, the infectiousness.
        bounds: By person and moment, its earliest and latest times. It must come unless the latest
            is after the last.
        test_starts, tests: Each person's tests, with the logarithms of their likelihoods.
    """

    visits: np.ndarray
    arcs: np.ndarray
    chances: np.ndarray
    at_least: np.ndarray
    memory: np.ndarray
    levels: np.ndarray
    bounds: np.ndarray
    test_starts: np.ndarray
    tests: np.ndarray


class State(NamedTuple):
    """One chain's histories, and what follows from them.

    Attributes:
        people: Records of ``PERSON``.
        entered: By person and visit, the step from day 0 at which it began, or ``NEVER``.
        rows: By person and time, the row of their infectiousness.
        contact: By person and source, their exposure in the step of their infection.
        exposure: By source, everyone's exposure while they were susceptible.
        pressure, escaping, caught: By large group and time, its members' infectiousness, the
            susceptibility of those who escape it, and the number whom it infects.
    """

    people: np.ndarray
    entered: np.ndarray
    rows: np.ndarray
    contact: np.ndarray
    exposure: np.ndarray
    pressure: np.ndarray
    escaping: np.ndarray
    caught: np.ndarray


class Values(NamedTuple):
    """What a sweep takes as given.

    Attributes:
        rates: By source.
        hazards: The rates times ``Contacts.scale``.
        background: By time, the hazard from outside and before day 0. It is never quite 0.
        seeds, seed_odds: The number of initial cases that is wanted, and a person's odds of being
            one while the others are fewer than that, and while they are not.
        day_0: Its time.
    """

    rates: np.ndarray
    hazards: np.ndarray
    background: np.ndarray
    reporting: float
    seeds: int
    seed_odds: tuple[float, float]
    day_0: int


class Work(NamedTuple):
    """Room for the draw of one person's history.

    Attributes:
        hazard: Their own, by time.
        weights: By row and time, the likelihood of their tests and of their contacts' histories.
        entering, leaving: By visit and time, the weight of all paths so far that do so then. The
            last column of ``leaving`` is for those that are still there on the last day.
        spans: For each visit, the times between which ``leaving`` may not be 0.
        running: The weights of stays under way, by the time at which they began.
    """

    hazard: np.ndarray
    weights: np.ndarray
    entering: np.ndarray
    leaving: np.ndarray
    spans: np.ndarray
    running: np.ndarray
