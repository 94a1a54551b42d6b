"""Time ``read_multiplex`` against ``pandas.read_csv`` on 1 and 10 million contacts or visits.

Each reading runs in its own process. Times are CPU seconds over all threads, and memory is the
rise in the process's peak. Run ``python benchmarks/reading.py``; it needs Linux or macOS.
"""

import argparse
import itertools
import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from multiplex_abm import NetworkWarning, Timed, read_multiplex

KINDS = ("integer ids", "integer ids, weights", "text ids", "timed ticks", "timed dates", "visits")
ROWS_PER_PERSON = 10


def write_edges(path, rows, kind):
    """Write random pairs in three layers, unsorted, which is the worst order to read."""
    rng = np.random.default_rng(1)
    table = {end: rng.integers(rows // ROWS_PER_PERSON, size=rows) for end in ("source", "target")}
    if kind == "text ids":
        for end, ids in table.items():
            table[end] = pc.binary_join_element_wise("p", pa.array(ids).cast(pa.string()), "")
    table["layer"] = pa.array(["home", "work", "school"]).take(rng.integers(3, size=rows))
    if "weights" in kind:
        table["weight"] = rng.uniform(0.1, 5, rows).round(3)
    pyarrow.csv.write_csv(pa.table(table), path, pyarrow.csv.WriteOptions(quoting_style="none"))


def write_timed(path, rows, kind):
    """Write a week of contacts in order of time, among pairs that meet ten times each."""
    rng = np.random.default_rng(1)
    pairs = rng.integers(rows // 10 // ROWS_PER_PERSON, size=(2, rows // 10))
    source, target = pairs[:, rng.integers(rows // 10, size=rows)]
    time = 1_767_571_220 + 20 * np.sort(rng.integers(7 * 4320 - 30, size=rows))
    table = {"time": time, "source": source, "target": target}
    if kind == "timed dates":
        table["end"] = (time + rng.integers(1, 600, rows)).astype("datetime64[s]")
        table["time"] = time.astype("datetime64[s]")
    pyarrow.csv.write_csv(pa.table(table), path, pyarrow.csv.WriteOptions(quoting_style="none"))


def write_visits(path, rows, kind):
    """Write a month of visits in no order. Each lasts about an hour, and overlaps four others."""
    rng = np.random.default_rng(1)
    start = 1_767_571_200 + rng.integers(30 * 86_400, size=rows)
    table = {
        "person": rng.integers(rows // ROWS_PER_PERSON, size=rows),
        "place": rng.integers(max(1, rows // (2 * 30 * 24)), size=rows),
        "start": start.astype("datetime64[s]"),
        "end": (start + rng.integers(1, 7200, rows)).astype("datetime64[s]"),
    }
    pyarrow.csv.write_csv(pa.table(table), path, pyarrow.csv.WriteOptions(quoting_style="none"))


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure(read, path):
    warnings.simplefilter("ignore", NetworkWarning)  # random pairs include a few self-loops
    sample = path.with_name("sample.csv")
    with path.open() as lines:
        sample.write_text("".join(itertools.islice(lines, 5000)))
    read(sample)  # so that imports are not timed
    memory, start = peak_megabytes(), time.process_time()
    read(path)
    return time.process_time() - start, peak_megabytes() - memory


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--repeats", type=int, default=1, help="the fastest of these counts")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    options = parser.parse_args()
    print(f"{'file':22}{'rows':>12}{'pandas s':>10}{'ours s':>8}{'ratio':>7}{'ours MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.csv")
        for kind in options.kinds:
            is_timed = kind.startswith("timed")
            write, reader = (
                write_timed if is_timed else write_edges,
                partial(read_multiplex, timed=is_timed),
            )
            if kind == "visits":
                write, reader = write_visits, Timed.from_visits
            for rows in options.rows:
                in_new_process(write, path, rows, kind)
                (theirs, _), (ours, memory) = (
                    min(in_new_process(measure, read, path) for _ in range(options.repeats))
                    for read in (pd.read_csv, reader)
                )
                print(f"{kind:22}{rows:12,}{theirs:10.2f}{ours:8.2f}", end="")
                print(f"{ours / theirs:7.2f}{memory:9,.0f}", flush=True)


if __name__ == "__main__":
    main()
