"""Number the distinct values in columns of millions of cells."""

from collections.abc import Sequence, Sized

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from multiplex_abm.io.columns.keys import WORD, KeyNumbering, text_keys
from multiplex_abm.io.tables.table import every
from multiplex_abm.network.sources import numbered

MANY_CELLS = 500_000
_BLOCK = 1 << 15


def distinct_texts(columns: Sequence[pa.ChunkedArray]) -> tuple[pa.Array, list[np.ndarray]]:
    """Return the distinct cells in order of appearance, and each cell's position among them."""
    chunks = [chunk for column in columns for chunk in column.chunks if len(chunk)]
    cells = pa.chunked_array(chunks, pa.string())
    is_varied = len(cells) >= MANY_CELLS and len(pc.unique(cells[:10_000])) > 1000
    found = _by_keys(cells) if is_varied else None
    if found is None:
        encoded = cells.dictionary_encode().combine_chunks()
        found = encoded.dictionary, encoded.indices.to_numpy()
    return found[0], _by_column(found[1], columns)


def distinct_integers(columns: list[np.ndarray]) -> tuple[pd.Index, list[np.ndarray]]:
    """Return the distinct numbers, and each number's position among them."""
    numbers, codes = numbered(np.concatenate(columns), None)
    return numbers, _by_column(codes.astype(np.int32, copy=False), columns)


def plain_digits(cells: pa.ChunkedArray) -> np.ndarray | None:
    """Return text as integers, if every cell has 1 to 18 digits and no leading zero."""
    numbers = np.empty(len(cells), np.int32)
    end = 0
    for chunk in filter(len, cells.chunks):  # each is small enough to stay in the cache
        starts, sizes, data = _layout(chunk)
        if sizes.min() < 1 or sizes.max() > 18 or data.min() < ord("0") or data.max() > ord("9"):
            return None
        if ((data.take(starts) == ord("0")) & (sizes > 1)).any():
            return None
        if sizes.max() > 9:
            numbers = numbers.astype(np.int64, copy=False)
        end += len(chunk)
        numbers[end - len(chunk) : end] = chunk.cast(pa.int64()).to_numpy()
    return numbers


def _by_column(codes: np.ndarray, columns: Sequence[Sized]) -> list[np.ndarray]:
    return np.split(codes, np.cumsum([len(column) for column in columns])[:-1])


def _layout(chunk: pa.Array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return where each cell of Arrow text starts, its size, and the bytes of them all."""
    _, bounds, data = chunk.buffers()
    offsets = np.frombuffer(bounds or bytes(4), np.int32)[chunk.offset :][: len(chunk) + 1]
    text = np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]
    return offsets[:-1] - offsets[0], np.diff(offsets), text


def _by_keys(cells: pa.ChunkedArray) -> tuple[pa.Array, np.ndarray] | None:
    """Tell cells apart by 64-bit keys, which is several times faster than by their text.

    A cell of up to seven bytes is its own key. Longer ones are hashed, and so are checked after.
    """
    numbering, codes = KeyNumbering(), np.empty(len(cells), np.int32)
    firsts, end, longest = [], 0, 0
    for chunk in cells.chunks:
        for block in (chunk[start : start + _BLOCK] for start in range(0, len(chunk), _BLOCK)):
            starts, sizes, data = _layout(block)
            end, longest = end + len(block), max(longest, sizes.max())
            keys = text_keys(starts, sizes, data)
            firsts.append(block.take(numbering.add(keys, codes[end - len(block) : end])))
    labels = pa.concat_arrays(firsts)
    if longest >= WORD and not every(pc.equal(labels.take(codes), cells)):
        return None
    return labels, codes
