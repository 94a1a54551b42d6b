"""What every result does: print itself, give plain data, and save its files."""

import datetime
import hashlib
import io
import json
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias

from multiplex_abm._text import spreadsheet_safe
from multiplex_abm.io.atomic import write_file, write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

FORMAT_VERSION = 1
Content: TypeAlias = "str | DataFrame | Figure"


class Result(ABC):
    """A subclass gives its ``_figures`` and its ``_paragraphs``, and any ``_contents``."""

    # The names of all the files that it may save in a folder. The first is its JSON.
    FILES: ClassVar[tuple[str, ...]]

    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """Return the entries of its JSON."""

    @abstractmethod
    def _paragraphs(self) -> Iterator[str]:
        """Yield its report. Text and tables come from ``_text``, which makes them printable."""

    def _contents(self, folder: Path) -> "list[Content | None]":
        """Return what goes in each of its files after the first, or None for one that it lacks."""
        return []

    def _json(self, folder: Path) -> str:
        return as_json(self.to_dict())

    def _with(self, **attributes: object) -> Self:
        # `copy.copy` would leave out the model, as pickling does.
        other = object.__new__(type(self))
        vars(other).update(vars(self), **attributes)
        return other

    def __repr__(self) -> str:
        return "\n\n".join(filter(None, self._paragraphs()))

    def to_dict(self) -> dict[str, Any]:
        """Return its figures as plain data. A number that is undefined or infinite is None."""
        return plain(self._figures())

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write one JSON file. That of a fit is for ``read_fit``, and holds no Python code."""
        write_file(path, self._json(Path(path).expanduser().parent), overwrite=overwrite)

    def save_folder(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write that JSON, its tables and plot, and any scenario, as a command's ``--out`` does.

        Either all the files are written, or none.
        """
        write_folder(Path(folder).expanduser(), self.files(folder), overwrite, self.FILES)

    def files(self, folder: str | os.PathLike[str] = ".") -> "dict[str, Content]":
        """Return what ``save_folder`` would write there, by name: text, tables and a figure."""
        path = Path(folder).expanduser()
        pairs = zip(self.FILES, [self._json(path), *self._contents(path)], strict=True)
        return {name: content for name, content in pairs if content is not None}


def as_json(figures: Mapping[str, Any]) -> str:
    """Return strict JSON, with its format version."""
    return json.dumps(plain({"format_version": FORMAT_VERSION, **figures}), indent=2) + "\n"


def plain(value: Any) -> Any:
    """Return a value as JSON can hold it: NaN and infinity as None, and dates as text."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)


def write_folder(
    folder: Path, contents: "Mapping[str, Content]", overwrite: bool, names: Collection[str] = ()
) -> list[Path]:
    """Save files, all or none. Return those of earlier results that were deleted to make way.

    A hidden list beside a JSON report has the digests of the files that were saved with it. A
    later report can then replace them all, and leave the user's own files alone. Where a report has
    no list, its tables are taken to be those of these ``names``.
    """
    files = {folder / name: as_bytes(name, content) for name, content in contents.items()}
    report, *others = files
    outdated = []
    if report.suffix == ".json" and others:
        listing = folder / f".{report.stem}.files"
        tables = [path for path in folder.glob("*.csv") if path.name in names and report.exists()]
        earlier = _unchanged(listing) if listing.exists() else tables
        outdated = [path for path in earlier if overwrite and path not in files]
        digests = {path.name: hashlib.sha256(data).hexdigest() for path, data in files.items()}
        if not report.exists():  # The user deleted the results, and did not see their list.
            listing.unlink(missing_ok=True)
        files[listing] = as_json({"sha256": digests}).encode()
    folder.mkdir(parents=True, exist_ok=True)
    write_files(files, overwrite=overwrite, delete=outdated)
    return outdated


def _unchanged(listing: Path) -> list[Path]:
    """Return the listed files that are still as they were saved. In doubt, there are none."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        saved = json.loads(listing.read_bytes())["sha256"]
        listed = [path for path in listing.parent.iterdir() if path.name in saved]
        return [x for x in listed if hashlib.sha256(x.read_bytes()).hexdigest() == saved[x.name]]
    return []


def as_bytes(name: str, content: Any) -> bytes:
    """Return what a file of this name holds."""
    if isinstance(content, str):
        return content.encode()
    if name.endswith(".csv"):
        text = spreadsheet_safe(content).to_csv(index=False)
        # Excel needs a byte-order mark to read UTF-8, but some tools take it for part of a name.
        return text.encode("utf-8" if text.isascii() else "utf-8-sig")
    content.savefig(image := io.BytesIO(), format="png")
    return image.getvalue()
