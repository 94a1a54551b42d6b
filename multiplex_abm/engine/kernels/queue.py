"""The events of one step, in order of time.

Each waits in the list of its bucket of time, and joins a heap only when that bucket's turn has
come. So the heap stays small, and what its events will need can be fetched for all at once.
"""

import numpy as np

from multiplex_abm._jit import inlined


@inlined
def push(heap: np.ndarray, size: int, time: float, event: int) -> int:
    """Add an event to a heap with room for it, and return the new size."""
    place = size
    while place and heap[(place - 1) >> 1].time > time:
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap[place].time, heap[place].event = time, event
    return size + 1


@inlined
def drop_earliest(heap: np.ndarray, size: int) -> int:
    """Take out the event at the top, and return the new size."""
    size, place = size - 1, 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += heap[child + 1].time < heap[child].time  # at worst the one that is to move
        if heap[size].time <= heap[child].time:
            break
        heap[place], place = heap[child], child
    heap[place] = heap[size]
    return size
