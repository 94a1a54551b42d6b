"""Scratch space that a kernel can enlarge in the midst of a step.

With numba's own arrays, counting references took a quarter of a continuous run's time.
"""

import ctypes
import weakref
from typing import Any

import numpy as np
from numba import types

from multiplex_abm._jit import inlined, part_of_kernels
from multiplex_abm.engine.kernels.addresses import viewer
from multiplex_abm.engine.kernels.layout import BUFFER, EVENT, HIT, TURN, Arrays, Row

_KINDS = (HIT, EVENT, TURN, np.dtype(np.int32))
# Python's raw allocator needs no lock, and is there on every platform.
_resize: Any = types.ExternalFunction("PyMem_RawRealloc", types.int64(types.int64, types.int64))
_free = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(("PyMem_RawFree", ctypes.pythonapi))


def new_buffers() -> np.ndarray:
    """Return a table of empty buffers, whose memory is freed with it."""
    table = np.zeros(len(_KINDS), BUFFER)
    weakref.finalize(view := table[:], _free_all, table).atexit = False
    return view


def _free_all(table: np.ndarray) -> None:
    for address in table["address"].tolist():
        _free(address)


@part_of_kernels()
def _enlarge(buffer: Row, size: int) -> None:
    address = _resize(buffer.address, 2 * size)
    if not address:
        raise MemoryError("there is no memory for one step's hits: use a smaller dt")
    buffer.address, buffer.size = address, 2 * size


def _reserver(place: int) -> Any:
    """Return a function for kernels, which gives a buffer with room for so many rows. It keeps
    what it held, but an array that was given earlier must no longer be used."""
    view, itemsize = viewer(_KINDS[place]), _KINDS[place].itemsize

    @inlined
    def reserve(arrays: Arrays, rows: int) -> np.ndarray:
        if rows * itemsize > arrays.buffers[place].size:
            _enlarge(arrays.buffers[place], rows * itemsize)
        return view(arrays.buffers[place].address)

    return reserve


hits_for, events_for, heap_for, buckets_for = map(_reserver, range(len(_KINDS)))
