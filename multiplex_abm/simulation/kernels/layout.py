"""The arrays that hold an outbreak, as the kernels see them."""

from typing import NamedTuple

import numpy as np

from multiplex_abm.simulation.state import State

SUSCEPTIBLE, EXPOSED, INFECTIOUS, RECOVERED = (int(state) for state in State)
CLAIMED = 4  # infected in the step under way; an earlier hit may still take the credit
STATE_BITS = 3

NOBODY = -1
CHUNK = 512  # cases handled at a time, so that each pass over them stays in the fastest cache

# One row for each infection, for good. ``number`` counts the person's earlier infections.
CASE = np.dtype(
    [
        ("time", "f8"),
        ("onset", "f8"),
        ("person", "i4"),
        ("infector", "i4"),
        ("layer", "i4"),
        ("generation", "i4"),
        ("number", "i4"),
    ]
)
# One row for each case with a change of state still to come, in no order. Once it is recovered,
# ``end`` is when its immunity wanes.
ACTIVE = np.dtype(
    [
        ("key", "i8"),
        ("onset", "f8"),
        ("end", "f8"),
        ("person", "i4"),
        ("case", "i4"),
        ("generation", "i4"),
        ("state", "i4"),
    ]
)
# For an active case in one layer: the hazard per unit of edge weight left before its next hit,
# and its edges, kept here to spare each hit a cache miss.
CLOCK = np.dtype([("wait", "f8"), ("first_edge", "i8"), ("degree", "i4"), ("hits", "u4")])
# Addresses, because a tuple of arrays would be compiled anew for each number of layers.
# ``weights`` and ``running_weights`` are 0 in an unweighted layer.
LAYER = np.dtype(
    [
        ("indptr", "i8"),
        ("indices", "i8"),
        ("weights", "i8"),
        ("running_weights", "i8"),
        ("salt", "i8"),
        ("rate", "f8"),
    ]
)
# A period is exponential with this mean if ``size`` is 0, or else a pick from ``period_pool``.
PERIOD = np.dtype([("mean", "f8"), ("start", "i8"), ("size", "i8")])
LATENT_PERIOD, INFECTIOUS_PERIOD, IMMUNE_PERIOD = range(3)

SETTINGS = np.dtype([("key", "i8"), ("susceptibility_bound", "f8"), ("continuous", "?")])

# Places in ``tally``. The four states come first, and cases by layer last.
N_CASES, EVER_INFECTED, GENERATION_2, GENERATION_3, N_ACTIVE, N_RECOVERIES, BY_LAYER = range(4, 11)


class Arrays(NamedTuple):
    """Everything that a kernel reads or writes. The last five are empty until they are needed."""

    settings: np.ndarray
    tally: np.ndarray
    layers: np.ndarray
    periods: np.ndarray
    period_pool: np.ndarray
    state: np.ndarray
    case_of: np.ndarray  # each person's latest row in ``cases``, plus 1; 0 for none
    cases: np.ndarray
    active: np.ndarray
    clocks: np.ndarray
    recoveries: np.ndarray  # who recovered in the last step
    susceptibility: np.ndarray
    unprotected: np.ndarray  # what vaccines leave of the hazard, apart so that users cannot undo it
    infectiousness: np.ndarray
    away_until: np.ndarray  # by layer and person: the step in which they are back
    immune_until: np.ndarray
