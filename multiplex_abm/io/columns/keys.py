"""Turn text into 64-bit keys, and number the keys in order of appearance.

With a million ids, nearly every look-up misses the cache. pandas and Arrow wait for each miss in
turn; this table asks for its slots ahead of time.
"""

import numpy as np

from multiplex_abm._jit import kernel, prefetch

WORD = 8
_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_LOOKAHEAD = 24
# ``rank`` is the key's number plus 1, so that 0 marks a free slot.
_SLOT = np.dtype([("key", "u8"), ("rank", "i4")])
_SLOT_BYTES = _SLOT.itemsize


@kernel
def text_keys(starts: np.ndarray, sizes: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Return each cell's key. Cells shorter than ``WORD`` bytes never share one."""
    keys = np.empty(len(starts), np.uint64)
    for cell in range(len(starts)):
        key, end = np.uint64(sizes[cell]) << np.uint64(56), starts[cell] + sizes[cell]
        for first in range(starts[cell], end, WORD):
            for byte in range(min(WORD, end - first)):
                key ^= np.uint64(data[np.uint64(first + byte)]) << np.uint64(8 * byte)
            key *= _ODD_MULTIPLIER  # this step and the next can be undone, so they merge no keys
            key ^= key >> np.uint64(29)
        keys[cell] = key
    return keys


class KeyNumbering:
    """A hash table that is never more than half full."""

    def __init__(self) -> None:
        self._bits, self._slots = 0, np.zeros(1, _SLOT)
        self._known = [np.empty(0, np.uint64)]
        self._count = 0

    def add(self, keys: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Write each key's number to ``codes``, and return where the new ones first appear."""
        if (needed := 2 * (self._count + len(keys))) > len(self._slots):
            self._bits = needed.bit_length()
            self._slots = np.zeros(1 << self._bits, _SLOT)
            known = np.concatenate(self._known)
            _number(self._slots, self._bits, 0, known, np.empty(len(known), np.int32))
        firsts = _number(self._slots, self._bits, self._count, keys, codes)
        self._known.append(keys[firsts])
        self._count += len(firsts)
        return firsts


@kernel
def _number(
    slots: np.ndarray, bits: int, count: int, keys: np.ndarray, codes: np.ndarray
) -> np.ndarray:
    shift, firsts, n_new = np.uint64(64 - bits), np.empty(len(keys), np.int64), 0
    for i in range(len(keys)):
        upcoming = np.int64(keys[min(i + _LOOKAHEAD, len(keys) - 1)] >> shift)
        prefetch(np.int64(slots.ctypes.data) + _SLOT_BYTES * upcoming)
        place = np.int64(keys[i] >> shift)
        while slots[place].rank and slots[place].key != keys[i]:
            place = (place + 1) & (len(slots) - 1)
        slot = slots[place]
        if not slot.rank:
            firsts[n_new] = i
            n_new += 1
            slot.key, slot.rank = keys[i], count + n_new
        codes[i] = slot.rank - 1
    return firsts[:n_new]
