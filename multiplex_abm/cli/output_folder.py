"""The folder that ``--out`` names."""

import hashlib
import json
import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from multiplex_abm._text import spreadsheet_safe
from multiplex_abm.cli.printing import remark

if TYPE_CHECKING:
    import pandas as pd

Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Save tables and a plot in this folder.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in DIR.")]

# Release 0.2.0 kept no list of its files. It wrote these beside a report that has "groups".
_UNLISTED = {
    "summary.json": ("attack_rates.csv", "time_series_by_group.csv"),
    "comparison.json": ("comparison_by_group.csv",),
}


class OutputFolder:
    """Make one before the work starts: it refuses at once what could not be saved at the end.

    A hidden list beside a JSON report has the digests of the files that were saved with it. A
    later report can then replace them all, and leave the user's own files alone.
    """

    def __init__(self, path: Path, names: Sequence[str], overwrite: bool) -> None:
        self.path, self._names, self._overwrite = path, names, overwrite
        reports = [path / name for name in names if name.endswith(".json")]
        self._report = reports[0] if reports and len(names) > 1 else None
        nearest = next(folder for folder in (path, *path.parents) if os.path.lexists(folder))
        if not nearest.is_dir():
            raise NotADirectoryError(f"--out needs a folder, and {nearest} is not one")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise PermissionError(f"--out needs a folder that can be written, not {nearest}")
        self._require_free_names()

    def _require_free_names(self) -> None:
        for target in (self.path / name for name in self._names):
            if target.is_dir():
                raise IsADirectoryError(f"{target} is a folder, where a file is to be saved")
            if not os.path.lexists(target):
                continue
            if not self._overwrite:
                raise FileExistsError(
                    f"{target} already exists: choose another --out, or add --overwrite"
                )
            with _naming(target):
                os.rename(target, target)  # which Windows refuses while a program has it open

    def save(self, contents: Mapping[str, Any]) -> None:
        """Write text, DataFrames and figures. Either all the files are replaced, or none."""
        with _naming(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
        # Not in a temporary folder: on Windows, its files would stay readable by the owner alone.
        prefix = f".saving-{secrets.token_hex(4)}-"
        drafts = {self.path / name: self.path / f"{prefix}{name}" for name in self._names}
        try:
            for target, draft in drafts.items():
                with _naming(target):
                    _write(draft, contents[target.name])
            self._require_free_names()  # another command may have got here during the work
            outdated = self._outdated()
            if self._report:
                digests = {target.name: _digest(draft) for target, draft in drafts.items()}
                draft = drafts[_list_beside(self._report)] = self.path / f"{prefix}list"
                with _naming(self._report):
                    _write(draft, json.dumps({"format_version": 1, "sha256": digests}))
            _put_in_place(drafts, outdated, prefix)
        finally:
            for draft in drafts.values():
                _discard(draft)
        remark(f"Saved in {self.path}: {', '.join(self._names)}")
        if outdated:
            remark(f"Deleted with the earlier results: {', '.join(x.name for x in outdated)}")

    def _outdated(self) -> list[Path]:
        """Return the files of the results being replaced that the new results do not have."""
        if not self._report or not self._overwrite:
            return []
        others = [x for x in self.path.iterdir() if x.name not in self._names and x.is_file()]
        with suppress(OSError, ValueError, LookupError, TypeError):  # in doubt, a file stays
            if _list_beside(self._report).exists():
                saved = json.loads(_list_beside(self._report).read_bytes())["sha256"]
                return [x for x in others if x.name in saved and _digest(x) == saved[x.name]]
            if "groups" in json.loads(self._report.read_bytes()):
                return [x for x in others if x.name in _UNLISTED[self._report.name]]
        return []


def _list_beside(report: Path) -> Path:
    return report.with_name(f".{report.stem}.files")


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _put_in_place(drafts: Mapping[Path, Path], outdated: Sequence[Path], prefix: str) -> None:
    """Move the earlier files aside, then the new ones in; and undo it all if a move fails."""
    earlier = {
        x: x.with_name(f"{prefix}{x.name}.old") for x in (*drafts, *outdated) if os.path.lexists(x)
    }
    with ExitStack() as undo:
        for target, aside in earlier.items():
            with _naming(target):
                target.rename(aside)
            undo.callback(aside.rename, target)
        for target, draft in drafts.items():
            with _naming(target):
                draft.replace(target)
            undo.callback(target.unlink)
        undo.pop_all()
    for aside in earlier.values():
        _discard(aside)


def _discard(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


@contextmanager
def _naming(target: Path) -> Iterator[None]:
    """Name the user's file in an error, which would otherwise name a draft, or nothing."""
    try:
        yield
    except OSError as error:
        is_held = isinstance(error, PermissionError) and os.path.isfile(target)
        advice = "; if it is open in another program, close it" if is_held else ""
        raise OSError(f"cannot write {target}: {error.strerror or error}{advice}") from None


def _write(path: Path, content: Any) -> None:
    if isinstance(content, str):
        path.write_text(content, encoding="utf-8")
    elif path.suffix == ".csv":
        # Excel needs a byte-order mark to read UTF-8, but some tools take it for part of a name.
        encoding = "utf-8" if _is_ascii(content) else "utf-8-sig"
        spreadsheet_safe(content).to_csv(path, index=False, encoding=encoding)
    else:
        content.savefig(path)


def _is_ascii(table: "pd.DataFrame") -> bool:
    texts = [table.columns, *(x for _, x in table.items() if x.dtype.kind in "OU")]
    return all(str(cell).isascii() for cells in texts for cell in cells.tolist())
