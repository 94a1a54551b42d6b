"""Where a command's result goes: to standard output as text or JSON, and to a folder."""

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from multiplex_abm._progress import remark, spinner
from multiplex_abm._text import wrapped
from multiplex_abm.io.atomic import require_free
from multiplex_abm.io.results import Content, Result, as_json, write_folder

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in DIR.")]


@dataclass(frozen=True)
class Output:
    """The options of a command whose result can be saved."""

    as_json: AsJson = False
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save tables and a plot in this folder.")
    ] = None
    overwrite: Overwrite = False

    def reserve(self, kind: type[Result]) -> None:
        """Refuse, before the work starts, a folder in which such a result could not be saved."""
        if self.out:
            reserve(self.out, kind.FILES, self.overwrite)

    def deliver(self, result: Result, hint: str = "") -> None:
        """Print a result and save it. It is saved even if the reader of a pipe has left."""
        try:
            show(result, self.as_json, hint)
        finally:
            if self.out:
                with spinner("Saving"):
                    save(self.out, result.files(self.out), self.overwrite, result.FILES)


def show(result: Result, in_json: bool, hint: str = "") -> None:
    """Print a result. A ``hint`` of what to try next follows its text."""
    text = as_json(result.to_dict()) if in_json else f"{result}\n\n{wrapped(hint)}"
    print(text.rstrip(), flush=True)


def reserve(folder: Path, names: Iterable[str], overwrite: bool, flag: str = "--out") -> None:
    """Raise OSError unless files of these names could be saved in the folder that a flag gives."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise NotADirectoryError(f"{flag} needs a folder, and {nearest} is not one")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise PermissionError(f"{flag} needs a folder that can be written, not {nearest}")
    for path in (folder / name for name in names):
        if path.is_file() and not overwrite:
            raise FileExistsError(
                f"{path} already exists: choose another {flag}, or add --overwrite"
            )
        require_free(path, overwrite)


def save(
    folder: Path, contents: "Mapping[str, Content]", overwrite: bool, names: Collection[str] = ()
) -> None:
    """Write the files, and name them."""
    outdated = write_folder(folder, contents, overwrite, names)
    remark(f"Saved in {folder}: {', '.join(contents)}")
    if outdated:
        remark(f"Deleted with the earlier results: {', '.join(path.name for path in outdated)}")
