"""Unpack gzip, bzip2, xz, zip and tar, within a limit on size."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from multiplex_abm.io.file import File

MAX_UNPACKED_BYTES = 4_000_000_000
MAX_RATIO = 100  # contact lists shrink 3 to 30 times
ALWAYS_ALLOWED_BYTES = 128_000_000  # a sparse matrix, written out, shrinks far more
MAX_MEMBERS = 5000
BYTES_PER_CELL = 2  # as in a CSV file; a packed cell can take next to none
_CHUNK = 1 << 22
_STREAMS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    rb"\x1f\x8b": ("gzip file", gzip.open),
    rb"BZh\d1AY&SY": ("bzip2 file", bz2.open),
    rb"\xfd7zXZ": ("xz file", lzma.open),
}


class Allowance:
    """The bytes that one file may still unpack to, over all its members."""

    def __init__(self, packed_bytes: int) -> None:
        self.limit = min(MAX_UNPACKED_BYTES, max(ALWAYS_ALLOWED_BYTES, MAX_RATIO * packed_bytes))
        self.left = self.limit

    def spend(self, file: File, size: int) -> None:
        self.left -= size
        if self.left < 0:
            raise file.error(
                f"unpacks to more than {self.limit / 1e6:,.0f} MB, the limit for a compressed "
                "file of its size; if it really is that large, unpack it first"
            )


def decompressed(file: File, allowance: Allowance) -> File:
    """Return the file, unpacked if it is one compressed stream."""
    for magic, (kind, opener) in _STREAMS.items():
        if re.match(magic, file.data):
            unpacked = io.BytesIO()
            with file.opened_as(kind), opener(io.BytesIO(file.data)) as stream:
                while chunk := stream.read(_CHUNK):
                    allowance.spend(file, unpacked.write(chunk))
            return replace(file, data=unpacked.getvalue())
    return file


def members_of(file: File, allowance: Allowance) -> dict[str, bytes] | None:
    """Return the files in a zip or tar archive, if it is one. Nothing is written to disk."""
    is_zip = file.data.startswith((b"PK\x03\x04", b"PK\x05\x06"))
    if not is_zip and not (file.data[257:262] == b"ustar" and b"\0" in file.data[:257]):
        return None
    members: dict[str, bytes] = {}
    with file.opened_as("archive"):
        for count, (name, data) in enumerate(_zipped(file, allowance) if is_zip else _tarred(file)):
            if count == MAX_MEMBERS:
                raise file.error(f"holds more than {MAX_MEMBERS:,} files, which is the limit")
            if name in members:
                raise file.error(f"holds two files named {name!r}")
            if data is not None:
                members[name] = data
    return members


def _zipped(file: File, allowance: Allowance) -> Iterator[tuple[str, bytes | None]]:
    archive = zipfile.ZipFile(io.BytesIO(file.data))
    allowance.spend(file, sum(entry.file_size for entry in archive.infolist()))
    for entry in archive.infolist():
        # zipfile cannot bound what the other methods unpack in one step.
        if entry.flag_bits & 1 or entry.compress_type not in (
            zipfile.ZIP_STORED,
            zipfile.ZIP_DEFLATED,
        ):
            raise file.error("has a password, or is not compressed by deflate; unpack it first")
        if not entry.is_dir():
            yield entry.filename, archive.open(entry).read(entry.file_size + 1)


def _tarred(file: File) -> Iterator[tuple[str, bytes | None]]:
    """Yield each entry, with None for a folder or for a link, which is never followed."""
    archive = tarfile.TarFile(fileobj=io.BytesIO(file.data))
    for entry in archive:
        # Any other member is no larger than the archive, which is already within the limit.
        if entry.issparse() or not 0 <= entry.size <= len(file.data):
            raise file.error(f"{entry.name!r} is sparse or cut short; unpack the archive first")
        stream = archive.extractfile(entry) if entry.isfile() else None
        if not stream and not entry.isdir():
            file.warn(f"skipped {entry.name!r}, which is a link or a device")
        yield entry.name.removeprefix("./"), stream.read() if stream else None
    # tarfile takes a damaged or missing header for the end.
    if not file.data.startswith(bytes(tarfile.BLOCKSIZE), archive.offset):
        raise ValueError("its end is missing")
