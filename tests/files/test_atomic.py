"""Files appear whole or not at all, and a set of them is never part old and part new."""

import errno
import os
from functools import partial

import pytest

from multiplex_abm.io.atomic import write_file, write_files


def contents(folder):
    return {path.name: path.read_text("utf-8") for path in folder.iterdir()}


def test_a_full_disk_names_the_file_and_leaves_the_earlier_one(tmp_path):
    def fill(file):
        file.write(b"half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    write_file(tmp_path / "a", "Zoë")
    with pytest.raises(OSError, match=r"cannot write .*a: No space left"):
        write_file(tmp_path / "a", fill, overwrite=True)
    assert contents(tmp_path) == {"a": "Zoë"}


def test_a_file_that_appears_during_the_writing_is_kept(tmp_path):
    with pytest.raises(FileExistsError, match="overwrite=True"):
        write_file(tmp_path / "a", lambda _: (tmp_path / "a").write_text("theirs"))
    assert contents(tmp_path) == {"a": "theirs"}


@pytest.mark.parametrize("failing", range(1, 7))
def test_old_and_new_files_are_never_mixed(tmp_path, monkeypatch, failing):
    write_files({tmp_path / name: "old" for name in ("a", "b", "gone")})
    new = {tmp_path / name: b"new" for name in "abc"}
    save = partial(write_files, new, overwrite=True, delete=[tmp_path / "gone"])
    moves = []

    def move(real, source, target):
        if source != target:
            moves.append(source)
            if len(moves) == failing:
                raise PermissionError(errno.EACCES, "Permission denied")
        real(source, target)

    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, partial(move, getattr(os, name)))
    with pytest.raises(PermissionError, match="cannot write"):
        save()
    assert contents(tmp_path) == dict.fromkeys(["a", "b", "gone"], "old")
    save()
    assert contents(tmp_path) == dict.fromkeys("abc", "new")
