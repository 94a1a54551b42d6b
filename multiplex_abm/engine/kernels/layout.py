"""The arrays that hold an outbreak, as the kernels see them. Times are in steps."""

from typing import Any, TypeAlias

import numpy as np

from multiplex_abm._jit import inlined
from multiplex_abm.disease.state import State
from multiplex_abm.engine.kernels.bundle import Bundle, finder, member

Row: TypeAlias = Any  # one row of a structured array, whose fields a kernel reads as attributes

SUSCEPTIBLE, EXPOSED, INFECTIOUS, RECOVERED, DEAD = (int(state) for state in State)
CLAIMED = 8  # infected in the step under way; an earlier hit may still take the credit
STATE_BITS = 7
PRESENT, AWAY, REMOVED = range(3)  # those away may be back, but are still listed as absent

NOBODY = -1
MOST_CONTAGIONS = 32
CHUNK = 512  # cases handled at a time, so that each pass over them stays in the fastest cache
LARGE_GROUP = 64  # from this many people on, work must not follow the pairs
LOOKAHEAD = 8  # how many cases ahead to fetch what they will need

# One row for each infection. ``number`` counts the person's earlier infections. They leave the
# stage ``left`` and enter ``stage``. Until a case is opened, ``time`` is that of its hit within the
# step, and ``number`` is the person's earlier ``case_of``.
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
# A hit or the end of a stay, which waits its turn in continuous time. ``next`` is in its bucket.
EVENT = np.dtype(
    [
        ("time", "f8"),
        ("target", "i4"),
        ("slot", "i4"),
        ("next", "i4"),
        ("layer", "i2"),
        ("contagion", "i2"),
    ],
    align=True,
)
TURN = np.dtype([("time", "f8"), ("event", "i8")])  # an event's place in the heap
BUFFER = np.dtype([("address", "i8"), ("size", "i8")])  # in bytes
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
        ("partner_starts", "i8"),  # where each person's ``partners`` begin
        ("partners", "i8"),
        ("meetings", "i8"),
        ("midnights", "i8"),
        ("repeat", "f8"),  # in days, or 0
        ("offset", "f8"),  # the recording's day when the run begins
        ("salt", "i8"),
        ("largest_group_weight", "f8"),  # in all, of a layer's large groups; 0 if it has none
        ("draw", "i8"),  # the address of the kernel that draws its hits
        ("beta", "f8"),  # per day, in the latest step
        ("scale", "f8"),  # set by a fit, until it sets another
        ("factor", "f8"),  # set by interventions, for one step, in the first contagion's table
        ("rate", "f8"),  # per step, with both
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
# The same spells by pair. A person has a row for each partner, which gives the two's meetings and
# their weighted days in contact. A meeting has those ``before`` it.
PARTNER = np.dtype([("exposure", "f8"), ("first", "i8"), ("meetings", "i4"), ("person", "i4")])
MEETING = np.dtype([("start", "f8"), ("end", "f8"), ("weight", "f8"), ("before", "f8")])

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
# What someone's stage in one contagion does to another. ``left_if_caught`` is the share of their
# susceptibility that remains if they catch the first one now.
EFFECT = np.dtype(
    [
        ("susceptibility", "f8"),
        ("infectiousness", "f8"),
        ("left_if_caught", "f8"),
        ("infects", "i8"),
    ]
)

SETTINGS = np.dtype(
    [
        ("key", "i8"),
        ("dt", "f8"),
        ("last_step", "i8"),
        ("pause_step", "i8"),  # at which Python must decide whether the run may go on
        ("kept_until", "i8"),  # the step until which the run goes on even with no cases
        ("imports_until", "i8"),  # the same, as far as it is for this contagion's sake
        ("weekday", "f8"),  # the days from a Monday's start to the run's
        ("steps_skipped", "i8"),  # by a random start
        ("susceptibility_bound", "f8"),
        ("most_contacts", "i8"),  # that any one person has
        ("effect_bound", "f8"),  # the most by which effects multiply a hazard
        ("most_cases", "i8"),  # in a step, where contacts do not bound them; or else 0
        ("most_moves", "i8"),  # of one case in a step
        ("spare_moves", "i8"),  # for the few cases that go round a loop more often than that
        ("n_stages", "i8"),
        ("last_generation", "i8"),  # whose cases infect nobody, or 0
        ("first_place", "i8"),  # of its tally, in ``tallies``
        ("first_new_case", "i8"),  # of the step under way, in the log
        ("slots_drawn", "i8"),  # the active cases whose hits are queued, in continuous time
        ("cases_settled", "i8"),  # how far ``settle`` has read the logs, like the next
        ("moves_settled", "i8"),
        ("n_timed_doses", "i8"),  # the rows in use, in every contagion's table
        # The addresses of kernels, or 0 where a run has no use for one.
        ("transmit", "i8"),
        ("count_time_lost", "i8"),
        ("count_time_to_lose", "i8"),
        ("drop_forestalled", "i8"),
        ("settle", "i8"),
        ("continuous", "?"),
        ("reinfects", "?"),
        ("reinfects_within_step", "?"),
        ("is_affected", "?"),  # so a hit may fail by the two people's stages in other contagions
        ("is_caused", "?"),  # by a stage of another contagion
        ("every_move_matters", "?"),  # by its effects on others, or by their deaths
        ("repeats_matter", "?"),  # so a later hit on an edge may infect where the first did not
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
        ("concerns", "i8"),  # a bit for each contagion
        ("cases_seen", "i8", (MOST_CONTAGIONS,)),  # if it reads the logs, how far; like the next
        ("moves_seen", "i8", (MOST_CONTAGIONS,)),
        ("acts_first", "i8"),
    ]
)
VACCINE = np.dtype(
    [
        ("key", "i8"),
        ("leaky", "i8"),
        # The address of a row for each dose and contagion: against infection, and each later stage.
        ("efficacies", "i8"),
        ("contagions", "i8"),  # a bit for each that it names
        ("given", "i8"),  # first doses
        ("made_immune", "i8"),
        ("is_timed", "i8"),  # whether its protection changes, and so its doses have rows
        ("delay", "f8"),
        ("decay", "f8"),
        ("campaign", "i8"),
        ("rows_to_come", "i8"),
    ]
)
# A dose whose protection changes over time. It holds from when it ``starts`` until the next of its
# course ``ends`` it. A leaky one decays. Another's ``efficacy`` is 0 or 1 until it ``lapses``.
TIMED_DOSE = np.dtype(
    [
        ("starts", "f8"),
        ("ends", "f8"),
        ("lapses", "f8"),
        ("decay", "f8"),  # per step
        ("efficacy", "f8"),
        ("earlier", "i4"),  # the row of the person's dose before, plus 1; 0 for none
        ("is_alone", "?"),  # whether all the person's earlier doses are of its course
        ("is_leaky", "?"),
        ("number", "u1"),  # in its course, from 0
        ("luck", "f8"),  # the draw that decides whether the doses of this course take
        ("person", "i4"),
        ("step", "i4"),
        ("campaign", "i4"),
    ],
    align=True,
)

# Places in ``tally``. The states come first. From BY_LAYER on come the cases through each
# layer, then those in each stage, then those who have entered each.
CASES, DOSES, EVER_INFECTED, GENERATION_2, GENERATION_3, PEAK, PEAK_STEP, STEP = range(5, 13)
TESTS, TICKS_LOST, TICKS_TO_LOSE, UNFINISHED, MOVES = range(13, 18)
CLOSED_KEY, SHUT_OUT = 18, 19  # which closures were last counted, and the people whom they shut out
# The infectious, summed over all earlier steps, and over those in the later half of them.
INFECTIOUS_STEPS, LATE_INFECTIOUS_STEPS = 20, 21
N_LOGGED, N_MOVES, N_ACTIVE, N_ABSENT, BY_LAYER = range(22, 27)
TICKS_PER_STEP = 2**16  # so that the tally can hold parts of a step
NEW_CASES = -1  # of the last 24 hours, which the history gives


class Arrays(Bundle):
    """Everything of one contagion that a kernel reads or writes.

    A run's first contagion also holds what belongs to its people: ``history``, ``doses``, the
    ``absent``, the costs in its tally, and the factors and closures in its layers.
    """

    contagions = member(np.int64)  # the address of each one's arrays, in order of their names
    effects = member(EFFECT, 2)  # on this one, by contagion and stage
    settings = member(SETTINGS)
    tally = member(np.int64)
    tallies = member(np.int64)  # of all the contagions, one after another
    history = member(np.int64, 2)  # the tallies at the start of each step
    layers = member(LAYER)
    stages = member(STAGE)
    stage_infectiousness = member(float, 2)  # by layer and row of ``stages``
    branches = member(BRANCH)
    stay_pool = member(float)
    first_row = member(np.int32)  # where each person's rows in ``stages`` begin, if not at 0
    state = member(np.uint8)
    stage = member(np.uint8)
    case_of = member(np.int32)  # each person's latest row in ``cases``, plus 1; 0 for none
    cases = member(CASE)
    moves = member(MOVE)
    active = member(ACTIVE)
    countdowns = member(COUNTDOWN, 2)
    buffers = member(BUFFER)
    due = member(DUE)  # scratch space for a chunk of cases, like the next
    slots = member(np.int64)
    earliest_hit = member(float)  # on each person in this step, where there are crowds
    crowds = member(CROWD)
    # The rest are empty until they are needed.
    rates = member(float, 2)  # by step and layer, where any changes with the day
    susceptibility = member(float)
    unprotected = member(float)  # what vaccines leave of the hazard, apart from the user's factor
    infectiousness = member(float)
    doses = member(np.int32)
    dosed_against = member(np.uint32)  # with several contagions, a bit for each
    stage_protection = member(float, 2)  # by stage and person: vaccines' efficacy against it
    timed_doses = member(TIMED_DOSE)
    timed_against = member(float, 2)  # by row of those, and stage
    latest_dose = member(np.int32)  # each person's latest row there, plus 1; 0 for none
    away_until = member(float, 2)  # by layer and person: when they are back
    presence = member(np.uint8)
    absent = member(ABSENCE)  # those who are away


_arrays_at = finder(Arrays)


@inlined
def contagion_at(arrays: Arrays, place: int) -> Arrays:
    """Return the arrays of one of the run's contagions, given those of any."""
    return _arrays_at(arrays.contagions[place])


@inlined
def is_in_force(row: Row, step: int) -> bool:
    """Tell whether this step lies within an intervention's dates."""
    return row.first_step <= step < row.end_step


@inlined
def concerns(row: Row, place: int) -> bool:
    """Tell whether an intervention concerns this contagion."""
    return row.concerns >> place & 1 != 0
