"""The arrays that hold an outbreak, as the kernels see them. Times are in steps."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from multiplex_abm._jit import inlined
from multiplex_abm.disease.state import State

Row: TypeAlias = Any  # one row of a structured array, whose fields a kernel reads as attributes

SUSCEPTIBLE, EXPOSED, INFECTIOUS, RECOVERED, DEAD = (int(state) for state in State)
CLAIMED = 8  # infected in the step under way; an earlier hit may still take the credit
STATE_BITS = 7
PRESENT, AWAY, REMOVED = range(3)  # those away may be back, but are still listed as absent

NOBODY = -1
CHUNK = 512  # cases handled at a time, so that each pass over them stays in the fastest cache
LARGE_GROUP = 64  # from this many people on, work must not follow the pairs
LOOKAHEAD = 8  # how many cases ahead to fetch what they will need

# One row for each infection. ``number`` counts the person's earlier infections. They leave the
# stage ``left`` and enter ``stage``.
CASE = np.dtype(
    [
        ("time", "f8"),
        ("person", "i4"),
        ("infector", "i4"),
        ("generation", "i4"),
        ("number", "i4"),
        ("layer", "i2"),
        ("left", "u1"),
        ("stage", "u1"),
    ]
)
# One row for each other change of stage. ``number`` is NOBODY for someone never infected.
MOVE = np.dtype(
    [
        ("time", "f8"),
        ("person", "i4"),
        ("number", "i4"),
        ("left", "u1"),
        ("stage", "u1"),
        ("onsets", "u1"),
    ]
)
# The onsets that a stage can bring. Each happens once in an infection.
INFECTIOUSNESS, SYMPTOMS = 1, 2

# One row for each person with a change of stage to come, in no order. ``row`` is their stage's in
# ``stages``, and ``loops_taken`` counts the times that they have gone back to an earlier one.
ACTIVE = np.dtype(
    [
        ("key", "i8"),
        ("end", "f8"),
        ("person", "i4"),
        ("number", "i4"),
        ("generation", "i4"),
        ("row", "i4"),
        ("loops_taken", "i4"),
        ("onsets", "u1"),
        ("has_moved", "?"),
    ],
    align=True,
)
# For an active case in one layer: the hazard per unit of edge weight left before its next hit,
# and its edges, kept here to spare each hit a cache miss.
COUNTDOWN = np.dtype([("wait", "f8"), ("first_edge", "i8"), ("degree", "i4"), ("hits", "u4")])

# Someone who is away. Each step before ``loses_until`` is known to cost them a whole one, if they
# are alive and no layer is shut; looking that up afresh would take a third of a run's time.
ABSENCE = np.dtype([("person", "i4"), ("loses_until", "i4")])

# ``time`` runs from 0 to 1 in the step. ``target`` holds the edge until it is looked up.
# The hit stands if ``chance`` is under the target's susceptibility, after vaccines.
HIT = np.dtype(
    [("time", "f8"), ("chance", "f8"), ("target", "i8"), ("slot", "i4"), ("layer", "i4")]
)
# A countdown that runs out in this step, when the hazard so far has reached ``wait``. The
# whole ``hazard`` is that of the ``span`` of the step for which hits are drawn.
DUE = np.dtype([("wait", "f8"), ("hazard", "f8"), ("span", "f8"), ("slot", "i8")])
# A large group in this step: when a hit can no longer count, and the hits since that was found.
CROWD = np.dtype([("closes", "f8"), ("hits", "f8")])

# Addresses, because a tuple of arrays would be compiled anew for each number of layers. Those
# that a layer has no use for are 0. A person's edges run from ``starts`` to ``ends``.
LAYER = np.dtype(
    [
        ("starts", "i8"),
        ("ends", "i8"),
        ("indices", "i8"),
        ("weights", "i8"),
        ("running_weights", "i8"),
        ("group_weights", "i8"),  # in a layer of groups, whose members share one range of edges
        ("spells", "i8"),  # in a timed layer, where an edge is a spell of contact
        ("knots", "i8"),
        ("daily_knots", "i8"),  # each person's knot at each of the first ``midnights``
        ("midnights", "i8"),
        ("repeat", "f8"),  # in days, or 0
        ("offset", "f8"),  # the recording's day when the run begins
        ("salt", "i8"),
        ("largest_group_weight", "f8"),  # in all, of a layer's large groups; 0 if it has none
        ("beta", "f8"),  # per day
        ("factor", "f8"),  # set by interventions, for one step
        ("rate", "f8"),  # per step, with the factor
        ("is_closed", "?"),  # for one step, like the next two
        ("is_day_off", "?"),  # it would not have met in any case
        ("is_crowded", "?"),
    ],
    align=True,
)
# A person's spells are in order of their start, in days. ``outlasted_by`` is the latest earlier
# one that ends later, or NOBODY, which lets a search skip those that are over.
SPELL = np.dtype([("start", "f8"), ("end", "f8"), ("weight", "f8"), ("outlasted_by", "i8")])
# Each spell's start and end, in order of time: the person's weighted days in contact so far, the
# weight of their contacts from then on, and the latest spell to have begun.
KNOT = np.dtype([("day", "f8"), ("exposure", "f8"), ("weight", "f8"), ("latest", "i8")])

# The ways to draw a stay. The last two read ``size`` values of ``stay_pool``: quantiles to
# interpolate, or lengths followed by their cumulative chances.
FOR_GOOD, FIXED, EXPONENTIAL, CONTINUOUS, DISCRETE = range(5)
# One row for each stage of each kind of person. The first kind's rows are in the stages' order.
STAGE = np.dtype(
    [
        ("mean", "f8"),
        ("start", "i8"),
        ("size", "i8"),
        ("salt", "i8"),  # where its draws begin, in the case's sequence
        ("susceptibility", "f8"),
        ("first_branch", "i4"),
        ("branches", "i4"),
        ("law", "u1"),
        ("stage", "u1"),
        ("state", "u1"),
        ("onsets", "u1"),
        ("is_unfinished", "?"),  # so the run goes on
        ("is_last", "?"),  # so the case need not stay active
        ("acts_at_once", "?"),  # its end changes who can infect, be infected or be detected
    ],
    align=True,
)
BRANCH = np.dtype([("chance", "f8"), ("stage", "i4"), ("is_back", "i4")])

SETTINGS = np.dtype(
    [
        ("key", "i8"),
        ("dt", "f8"),
        ("last_step", "i8"),
        ("pause_step", "i8"),  # at which Python must decide whether the run may go on
        ("kept_until", "i8"),  # the step until which the run goes on even with no cases
        ("weekday", "f8"),  # the days from a Monday's start to the run's
        ("steps_skipped", "i8"),  # by a random start
        ("susceptibility_bound", "f8"),
        ("most_contacts", "i8"),  # that any one person has
        ("most_cases", "i8"),  # in a step, if it has ``reinfects_within_step``
        ("most_moves", "i8"),  # of one case in a step
        ("spare_moves", "i8"),  # for the few cases that go round a loop more often than that
        ("n_stages", "i8"),
        ("last_generation", "i8"),  # whose cases infect nobody, or 0
        ("continuous", "?"),
        ("reinfects_within_step", "?"),
        ("is_selective", "?"),  # whether a stage has a susceptibility of its own
        ("rates_have_changed", "?"),
        ("has_crowds", "?"),
    ],
    align=True,
)

# One compiled intervention in a run. The first five are the addresses of its ``Kernels``, or 0.
INTERVENTION = np.dtype(
    [
        ("act", "i8"),
        ("plan", "i8"),
        ("watch", "i8"),
        ("hear", "i8"),
        ("foresee", "i8"),
        ("state", "i8"),  # the address of its own record
        ("first_step", "i8"),
        ("end_step", "i8"),
        ("acted_in", "i8"),  # the latest step in which it did
        ("cases_seen", "i8"),  # if it reads the logs, how far it has; like the next
        ("moves_seen", "i8"),
        ("acts_first", "i8"),
    ]
)
VACCINE = np.dtype(
    [
        ("key", "i8"),
        ("efficacy", "f8"),
        ("leaky", "i8"),
        ("against", "i8"),  # the address of an efficacy for each stage, or 0
        ("given", "i8"),
        ("made_immune", "i8"),
    ]
)

# Places in ``tally``. The states come first. From BY_LAYER on come the cases through each
# layer, then those in each stage, then those who have entered each.
CASES, DOSES, EVER_INFECTED, GENERATION_2, GENERATION_3, PEAK, PEAK_STEP, STEP = range(5, 13)
TESTS, TICKS_LOST, TICKS_TO_LOSE, UNFINISHED, MOVES = range(13, 18)
CLOSED_KEY, SHUT_OUT = 18, 19  # which closures were last counted, and the people whom they shut out
N_LOGGED, N_MOVES, N_ACTIVE, N_ABSENT, BY_LAYER = range(20, 25)
TICKS_PER_STEP = 2**16  # so that the tally can hold parts of a step
NEW_CASES = -1  # of the last 24 hours, which the history gives


class Arrays(NamedTuple):
    """Everything that a kernel reads or writes. The last nine are empty until they are needed."""

    settings: np.ndarray
    tally: np.ndarray
    history: np.ndarray  # the tally at the start of each step
    layers: np.ndarray
    stages: np.ndarray
    stage_infectiousness: np.ndarray  # by layer and row of ``stages``
    branches: np.ndarray
    stay_pool: np.ndarray
    state: np.ndarray
    stage: np.ndarray
    case_of: np.ndarray  # each person's latest row in ``cases``, plus 1; 0 for none
    cases: np.ndarray
    moves: np.ndarray
    active: np.ndarray
    countdowns: np.ndarray
    due: np.ndarray  # scratch space for a chunk of cases, like the next two
    hits: np.ndarray
    slots: np.ndarray
    earliest_hit: np.ndarray  # on each person in this step, where there are crowds
    crowds: np.ndarray
    first_row: np.ndarray  # where each person's rows in ``stages`` begin
    susceptibility: np.ndarray
    unprotected: np.ndarray  # what vaccines leave of the hazard, apart so that users cannot undo it
    infectiousness: np.ndarray
    doses: np.ndarray
    stage_protection: np.ndarray  # by stage and person: vaccines' efficacy against entering it
    away_until: np.ndarray  # by layer and person: when they are back
    presence: np.ndarray
    absent: np.ndarray  # those who are away


@inlined
def is_in_force(row: Row, step: int) -> bool:
    """Tell whether this step lies within an intervention's dates."""
    return row.first_step <= step < row.end_step
