"""Read a Parquet file, or the folder of parts that makes one Parquet data set."""

import re
from collections.abc import Iterable
from itertools import takewhile
from urllib.parse import parse_qsl

import pandas as pd
import pyarrow as pa

from multiplex_abm.io.archives import BYTES_PER_CELL, Allowance
from multiplex_abm.io.file import File

_PART_NAME = re.compile(r"part[-.]\d|[0-9a-f]{32}-\d")  # from Dask, Spark and Arrow
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def data_set_of(path: str) -> str | None:
    """Return the folder of the data set that a file is part of, if it is part of one."""
    *folders, name = path.split("/")
    root = list(takewhile(lambda folder: "=" not in folder, folders))
    is_part = name.endswith((".parquet", ".pq")) and (root != folders or _PART_NAME.match(name))
    return "/".join(root) if is_part else None


def data_set_frame(root: str, parts: Iterable[File], allowance: Allowance | None) -> pd.DataFrame:
    """Return the parts as one table, with a column for each folder such as ``layer=home``."""
    frames: list[pd.DataFrame] = []
    for part in parts:
        frame = parquet_frame(part, allowance or Allowance(len(part.data)))
        for name, text in parse_qsl(part.label[len(root) :].replace("+", "%2B"), separator="/"):
            is_whole = re.fullmatch(r"0|[1-9][0-9]{0,17}", text)
            frame[name] = None if text == _NO_VALUE else int(text) if is_whole else text
        if frames and set(frame) != set(frames[0]):
            raise part.error("has other columns than the parts before it; give it separately")
        frames.append(frame)
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1])


def parquet_frame(file: File, allowance: Allowance) -> pd.DataFrame:
    import pyarrow.parquet

    with file.opened_as("Parquet file"):
        reader = pyarrow.parquet.ParquetFile(pa.BufferReader(file.data))
        about = reader.metadata
        stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        allowance.spend(file, max(stored, BYTES_PER_CELL * about.num_rows * about.num_columns))
        table = reader.read()
        table.validate(full=True)
        frame = table.to_pandas(integer_object_nulls=True)
    is_unnamed = frame.index.name == "__null_dask_index__"
    return frame.rename_axis(None) if is_unnamed else frame
