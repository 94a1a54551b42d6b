"""A sweep's folder: ``manifest.json``, and a Parquet file for each batch under ``runs/``.

A file is named for the runs in it, and appears only when whole. So the names alone tell what is
done, and there is no index to fall out of step. Time series lie under ``series/``, by the same
names; they are written first, and count only once the file under ``runs/`` is there.
"""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import filelock
import pyarrow as pa
import pyarrow.parquet as pq

from multiplex_abm.experiments.sweeps.job import Batch
from multiplex_abm.io.atomic import remove_drafts, write_file

Manifest: TypeAlias = dict[str, Any]

FORMAT = "multiplex-abm sweep"
# Raise it whenever runs change, so that no folder mixes two releases' runs. Version 1 has the same
# layout, and its runs rounded every stay up.
FORMAT_VERSION = 2
_PART = re.compile(r"(\d+)-(\d+)\.parquet")
_KINDS = ("runs", "series")
_NEEDED = ("seed", "runs", "replicates", "series", "columns", "fingerprints", "versions")


def earlier_release(manifest: Manifest) -> str | None:
    """Name the release that began a sweep, if this one's runs differ from its runs."""
    if manifest["format_version"] == FORMAT_VERSION:
        return None
    return f"multiplex-abm {manifest['versions'].get('multiplex-abm')}"


class Store:
    """Reads a folder at any time, and writes to it inside ``writing``."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().absolute()  # a model may change directory
        self._manifest = self.folder / "manifest.json"

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the folder. The system releases the lock however this process ends."""
        if self.folder.exists() and not self.folder.is_dir():
            raise NotADirectoryError(f"out must be a folder, but {self.folder} is a file")
        self.folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self.folder / ".lock")
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            raise BlockingIOError(f"another sweep is writing to {self.folder} now") from None
        try:
            for kind in _KINDS:
                remove_drafts(self.folder / kind)
            yield
        finally:
            lock.release()

    def manifest(self) -> Manifest | None:
        """Return the manifest, or None where no sweep has begun."""
        try:
            manifest = json.loads(self._manifest.read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            return None
        except ValueError:
            manifest = None
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            raise ValueError(f"{self._manifest} is damaged, or is not the manifest of a sweep")
        version = manifest.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise ValueError(
                f"{self.folder} has format version {version}, but this release reads up to "
                f"{FORMAT_VERSION}: upgrade multiplex-abm"
            )
        for key in ("format_version", *_NEEDED):
            if key not in manifest:
                raise ValueError(f"{self._manifest} is damaged: it has no {key!r}")
        return manifest

    def begin(self, manifest: Manifest) -> None:
        """Write the manifest of a new sweep."""
        for kind in _KINDS:
            if any(self.folder.glob(f"{kind}/*")):
                raise FileExistsError(
                    f"{self.folder / kind} holds files, but there is no manifest.json to say "
                    "whose; choose another folder"
                )
        header = {"format": FORMAT, "format_version": FORMAT_VERSION}
        text = json.dumps(header | manifest, indent=2, allow_nan=False) + "\n"
        write_file(self._manifest, text)

    def add(self, batch: Batch) -> None:
        """Store a batch. Adding it again does no harm."""
        try:
            for kind, table in (("series", batch.series), ("runs", batch.table)):
                if table is not None:
                    path = self._path(kind, batch.runs)
                    path.parent.mkdir(exist_ok=True)
                    write_file(path, partial(pq.write_table, table), overwrite=True)
        except OSError as error:
            cause = f"cannot write {path}: {error.strerror}" if error.strerror else error
            advice = "what was stored is safe, and the same sweep resumes from there"
            raise OSError(error.errno, f"{cause}; {advice}") from None

    def done(self) -> list[range]:
        """Return the runs of each stored batch, in order."""
        names = (_PART.fullmatch(path.name) for path in self.folder.glob("runs/*.parquet"))
        found = [range(int(name[1]), int(name[2]) + 1) for name in names if name]
        return sorted(found, key=lambda runs: runs.start)

    def read(self, kind: str, runs: range, columns: list[str] | None = None) -> pa.Table:
        """Return one batch's runs or series."""
        path = self._path(kind, runs)
        try:
            with path.open("rb") as file:
                return pq.ParquetFile(file).read(columns, use_threads=False)
        except (pa.ArrowException, OSError) as error:
            raise ValueError(
                f"cannot read {path} ({error}); delete {self._path('runs', runs)} and run the "
                "sweep again to redo those runs"
            ) from None

    def remove(self, runs: range) -> None:
        """Forget a batch, so that it is done again."""
        for kind in _KINDS:
            self._path(kind, runs).unlink(missing_ok=True)

    def _path(self, kind: str, runs: range) -> Path:
        return self.folder / kind / f"{runs[0]:010}-{runs[-1]:010}.parquet"


class MemoryStore:
    """Holds the batches of a sweep that has no folder."""

    def __init__(self) -> None:
        self._batches: dict[range, Batch] = {}

    def add(self, batch: Batch) -> None:
        """Keep a batch."""
        self._batches[batch.runs] = batch

    def done(self) -> list[range]:
        """Return the runs of each batch, in order."""
        return sorted(self._batches, key=lambda runs: runs.start)

    def read(self, kind: str, runs: range) -> pa.Table:
        """Return one batch's runs or series."""
        return self._batches[runs].series if kind == "series" else self._batches[runs].table
