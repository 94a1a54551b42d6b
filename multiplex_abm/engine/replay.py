"""Take a run through a past that is given, so that it can go on from there."""

from itertools import pairwise

import numpy as np

from multiplex_abm.engine.kernels.cases import add_cases
from multiplex_abm.engine.kernels.layout import STEP
from multiplex_abm.engine.kernels.stages import HELD, move_on
from multiplex_abm.engine.outbreak import Outbreak

# One row for each entry to a stage. Only an infection has an ``infector`` and a ``layer``.
ENTRY = np.dtype([(name, "i4") for name in ("step", "person", "stage", "infector", "layer")])


def replay(outbreak: Outbreak, entries: np.ndarray, last_step: int) -> None:
    """Put a run that has had no cases on ``last_step``, with these entries as its logs and curves.

    Each case is then in its latest stage, and what is left of its stay is drawn given how long it
    has lasted. The entries come in order of their steps, and each person's in their own order.
    """
    contagion, tally = outbreak.contagion, outbreak.tally
    fields = ("step", "person", "stage", "infector", "layer")
    steps, people, stages, infectors, layers = (entries[x].astype(np.int64) for x in fields)
    is_infection = np.zeros(len(entries), bool)
    is_infection[np.unique(people, return_index=True)[1]] = True
    is_new = np.diff([steps, stages, is_infection], prepend=np.inf).any(axis=0)
    alike: dict[int, list[slice]] = {}
    for first, stop in pairwise([*np.flatnonzero(is_new).tolist(), len(entries)]):
        alike.setdefault(steps.item(first), []).append(slice(first, stop))
    for step in range(steps.min(initial=0), last_step + 1):
        tally[STEP] = step
        for rows in alike.get(step, ()):
            chosen, stage = people[rows], stages.item(rows.start)
            contagion.make_space(len(chosen))
            arrays = contagion.arrays
            if is_infection[rows.start]:
                add_cases(arrays, chosen, infectors[rows], layers[rows], stage, HELD)
            else:  # No case leaves the active ones here, so each is at its place in the log.
                slots = arrays.case_of[chosen].astype(np.int64) - 1
                move_on(arrays, slots, len(slots), float(step), stage, HELD)
        if step >= 0:
            contagion.make_space(0)
            outbreak.close_day()
    outbreak.reseed(outbreak.seed)
