"""The folder that ``--out`` names."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from multiplex_abm._text import spreadsheet_safe
from multiplex_abm.cli.printing import remark

Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Save tables and a plot in this folder.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in DIR.")]


class OutputFolder:
    """Make one before the work starts: it refuses at once what could not be saved at the end."""

    def __init__(self, path: Path, names: Sequence[str], overwrite: bool) -> None:
        self.path, self._names, self._overwrite = path, names, overwrite
        nearest = next(folder for folder in (path, *path.parents) if os.path.lexists(folder))
        if not nearest.is_dir():
            raise NotADirectoryError(f"--out needs a folder, and {nearest} is not one")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise PermissionError(f"--out needs a folder that can be written, not {nearest}")
        self._require_room()

    def _require_room(self) -> None:
        for target in (self.path / name for name in self._names):
            if target.is_dir():
                raise IsADirectoryError(f"{target} is a folder, where a file is to be saved")
            if os.path.lexists(target) and not self._overwrite:
                raise FileExistsError(
                    f"{target} already exists: choose another --out, or add --overwrite"
                )

    def save(self, contents: Mapping[str, Any]) -> None:
        """Write text, DataFrames and figures. Earlier files stay until all the new are whole."""
        self.path.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".saving-", dir=self.path) as drafts:
            for name in self._names:
                _write(Path(drafts, name), contents[name])
            self._require_room()  # another command may have got here during the work
            for name in self._names:
                Path(drafts, name).replace(self.path / name)
        remark(f"Saved in {self.path}: {', '.join(self._names)}")


def _write(path: Path, content: Any) -> None:
    if isinstance(content, str):
        path.write_text(content, encoding="utf-8")
    elif path.suffix == ".csv":
        spreadsheet_safe(content).to_csv(path, index=False)
    else:
        content.savefig(path)
