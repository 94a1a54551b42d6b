"""Write files whole or not at all. This module needs only the standard library."""

import os
import secrets
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

# Text, which is saved as UTF-8; bytes; or a function that writes to an open file.
Content = str | bytes | Callable[[BinaryIO], object]


def write_file(path: str | os.PathLike[str], content: Content, *, overwrite: bool = False) -> None:
    """Save a file whole, or leave what was there, even if the power fails."""
    write_files({Path(path).expanduser(): content}, overwrite=overwrite)


def write_files(
    contents: Mapping[Path, Content], *, overwrite: bool = False, delete: Collection[Path] = ()
) -> None:
    """Save files and delete those in ``delete``. After an error, every file is as it was."""
    for path in contents:
        if not path.parent.is_dir():
            raise FileNotFoundError(f"cannot write {path}: there is no folder {path.parent}")
        require_free(path, overwrite)
    # A draft lies beside its file: a move is atomic only within one disk, and on Windows a file
    # from a temporary folder would stay readable by its owner alone.
    drafts = {path: path.with_name(f".{secrets.token_hex(8)}.draft") for path in contents}
    try:
        for path, draft in drafts.items():
            with _naming(path):
                _write(draft, contents[path])
        for path in contents:
            require_free(path, overwrite)  # Another program may have got there during the writing.
        _put_in_place(drafts, delete)
    finally:
        for draft in drafts.values():
            _discard(draft)


def require_free(path: Path, overwrite: bool) -> None:
    """Refuse a path that holds something that may not, or cannot, be replaced."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder, where a file is to be saved")
    if not os.path.lexists(path):
        return
    if not overwrite:
        raise FileExistsError(f"{path} already exists; overwrite=True replaces it")
    with _naming(path):
        os.rename(path, path)  # Windows refuses this while a program has the file open.


def remove_drafts(folder: Path) -> None:
    """Delete the drafts that a killed process left, in a folder that nobody else is writing to."""
    for draft in folder.glob(".*.draft"):
        _discard(draft)


def _write(draft: Path, content: Content) -> None:
    with draft.open("xb") as file:
        if callable(content):
            content(file)
        else:
            file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def _put_in_place(drafts: Mapping[Path, Path], delete: Collection[Path]) -> None:
    """Move the earlier files aside, then the new ones in; and undo it all if a move fails."""
    changed = [*drafts, *delete]
    # One file alone is replaced in a single move, so that it is never absent.
    earlier = [path for path in changed if os.path.lexists(path)] if len(changed) > 1 else []
    asides = {path: path.with_name(f".{secrets.token_hex(4)}-{path.name}.old") for path in earlier}
    with ExitStack() as undo:
        for path, aside in asides.items():
            with _naming(path):
                path.rename(aside)
            undo.callback(aside.rename, path)
        for path, draft in drafts.items():
            with _naming(path):
                draft.replace(path)
            undo.callback(path.unlink)
        undo.pop_all()
    for aside in asides.values():
        _discard(aside)


def _discard(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Name the user's file in an error, which would otherwise name a draft, or nothing."""
    try:
        yield
    except OSError as error:
        is_held = isinstance(error, PermissionError) and os.path.isfile(path)
        advice = "; if it is open in another program, close it" if is_held else ""
        named = type(error)(f"cannot write {path}: {error.strerror or error}{advice}")
        named.errno = error.errno
        raise named from None
