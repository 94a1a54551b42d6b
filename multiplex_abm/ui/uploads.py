"""Files that come from the browser. The server keeps the latest few, so a reload finds them."""

import hashlib
import os
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock

from multiplex_abm._checks import brief
from multiplex_abm.ui.wording import in_page_words

MOST_UPLOAD_BYTES = 50_000_000
MOST_KEPT = 12

# An upload's name is only ever looked up here, and never becomes part of a path.
_kept: dict[str, TemporaryDirectory[str]] = {}
_lock = Lock()


class Upload:
    """Files, which arrive in pieces because a websocket limits a message's size."""

    def __init__(self) -> None:
        self._files: dict[str, bytearray] = {}

    def add(self, name: str, piece: bytes) -> None:
        """Append to a file."""
        if name in ("", ".", "..") or re.search(r"[/\\\0]|^~|^\w:", name):
            raise ValueError(f"{brief(name)} cannot be a file's name; rename the file")
        check_size(len(piece) + sum(map(len, self._files.values())))
        self._files.setdefault(name, bytearray()).extend(piece)

    def keep(self) -> str:
        """Store the files, and return a name that depends on all that is in them."""
        folder, digest = TemporaryDirectory(prefix="multiplex-abm-"), hashlib.sha256()
        for name, content in sorted(self._files.items()):
            digest.update(ascii((name, len(content))).encode() + content)
            try:
                Path(folder.name, name).write_bytes(content)
            except OSError as error:
                folder.cleanup()
                raise ValueError(f"cannot store {brief(name)}: {error.strerror}") from None
        key = digest.hexdigest()[:16]
        with _lock:
            _kept[key] = _kept.pop(key, folder)
            if _kept[key] is not folder:
                folder.cleanup()
            if len(_kept) > MOST_KEPT:
                _kept.pop(next(iter(_kept))).cleanup()
        return key


def folder_of(key: object) -> Path:
    """Return the folder of a stored upload."""
    with _lock:
        if not isinstance(key, str) or key not in _kept:
            raise ValueError(
                "this needs uploaded files that the app does not have, as after a restart; "
                "upload them again"
            )
        _kept[key] = _kept.pop(key)  # it is the latest again
        return Path(_kept[key].name)


def file_of(key: object) -> Path:
    """Return the path of a stored upload that is to be one table."""
    files = list(folder_of(key).iterdir())
    if len(files) != 1:
        raise ValueError(f"this must be one file, not {len(files)}")
    return files[0]


def delete_all() -> None:
    """Delete every stored upload."""
    with _lock:
        while _kept:
            _kept.popitem()[1].cleanup()


def as_uploaded(message: object, *folders: Path) -> str:
    """Return a reader's message with files named as the user knows them, and with controls."""
    text = str(message)
    for folder in folders:
        text = text.replace(f"{folder}{os.sep}", "").replace(f"{folder}/", "")
        text = text.replace(str(folder), "the upload")
    return in_page_words(text)


def check_size(size: float) -> None:
    """Refuse an upload over the limit."""
    if size > MOST_UPLOAD_BYTES:
        raise ValueError(
            f"an upload can be at most {MOST_UPLOAD_BYTES / 1e6:g} MB; compress it, "
            "or start the app with: multiplex-abm ui --network FILE"
        )
