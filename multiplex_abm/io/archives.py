"""Unpack gzip, bzip2, xz, zip and tar, within a limit on size."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable
from typing import IO, Any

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


def decompressed(file: File, allowance: Allowance) -> bytes:
    """Return a file's bytes, unpacked if they are one compressed stream."""
    for magic, (kind, opener) in _STREAMS.items():
        if re.match(magic, file.data):
            with file.opened_as(kind), opener(io.BytesIO(file.data)) as stream:
                return _drain(file, stream, allowance)
    return file.data


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def zip_members(file: File, allowance: Allowance) -> dict[str, bytes]:
    """Return the files in a zip archive. Nothing is written to disk."""
    with file.opened_as("zip archive"), zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
        if len(entries) > MAX_MEMBERS:
            raise file.error(f"holds {len(entries):,} files; the limit is {MAX_MEMBERS:,}")
        allowance.spend(file, sum(entry.file_size for entry in entries))
        members = {}
        for entry in entries:
            if entry.flag_bits & 1:
                raise file.error("this zip archive has a password; unpack it first")
            # zipfile cannot bound what the other methods unpack in one step.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise file.error("this zip archive is not compressed by deflate; unpack it first")
            if entry.filename in members:
                raise file.error(f"holds two files named {entry.filename!r}")
            with archive.open(entry) as stream:
                members[entry.filename] = stream.read(entry.file_size + 1)
        return members


def is_tar(data: bytes) -> bool:
    return data[257:262] == b"ustar" and b"\0" in data[:257]


def tar_members(file: File) -> dict[str, bytes]:
    """Return the files in a tar archive. Nothing is written to disk, and no link is followed."""
    members = {}
    with (
        file.opened_as("tar archive"),
        tarfile.open(fileobj=io.BytesIO(file.data), mode="r:") as archive,
    ):
        for count, entry in enumerate(archive, 1):
            name = entry.name.removeprefix("./")
            if count > MAX_MEMBERS:
                raise file.error(f"holds more than {MAX_MEMBERS:,} files, which is the limit")
            # Any other member is no larger than the archive, which is already within the limit.
            if entry.issparse() or not 0 <= entry.size <= len(file.data):
                raise file.error(f"{name!r} is sparse or cut short; unpack the archive first")
            if name in members:
                raise file.error(f"holds two files named {name!r}")
            if entry.isfile() and (stream := archive.extractfile(entry)):
                members[name] = stream.read()
            elif not entry.isdir():
                file.warn(f"skipped {name!r}, which is a link or a device")
        # tarfile takes a damaged or missing header for the end.
        if not file.data.startswith(bytes(tarfile.BLOCKSIZE), archive.offset):
            raise ValueError("its end is missing")
    return members


def _drain(file: File, stream: IO[bytes], allowance: Allowance) -> bytes:
    unpacked = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        allowance.spend(file, len(chunk))
        unpacked.write(chunk)
    return unpacked.getvalue()
