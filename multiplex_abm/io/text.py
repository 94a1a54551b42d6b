"""Turn a file's bytes into UTF-8 text with plain line ends."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from multiplex_abm.io.file import File
from multiplex_abm.io.options import setting

# Windows-1252 has a letter for nearly any byte, but its languages are never spelt like this.
_NOT_WESTERN = re.compile(rb"[\xc3-\xc5][\x80-\xbf]|[\xc0-\xff]{4}")
_BINARY = (
    "this is a binary file, in no format that is read; save its table as CSV or xlsx, from a "
    "spreadsheet if it is .xls, and with write.csv if it is R data"
)


def as_text(file: File) -> File:
    """Return the file in UTF-8, with every line ending in a line feed."""
    data = file.data
    if file.options.encoding or not data.isascii() or b"\0" in data:
        data = _decoded(file).replace("\ufeff", "").encode()  # joined files have several marks
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if re.search(rb"(?s)([\0-\x08].*?){3}", data[:1000]):
        raise file.error(_BINARY)
    if (null := data.find(b"\0")) >= 0:
        raise file.error("a null byte, which is no text", data.count(b"\n", 0, null) + 1)
    return replace(file, data=data.removesuffix(b"\x1a"))  # DOS's end-of-file mark


def _decoded(file: File) -> str:
    from charset_normalizer import from_bytes

    data, given = file.data, file.options.encoding
    is_wide = data[:200].count(0) > len(data[:200]) / 8
    # Valid UTF-8 is certain, whereas a guess can go wrong in a short file.
    if given or not is_wide:
        with suppress(UnicodeError):
            return data.decode(given or "utf-8")
    choices = ["utf_16", "utf_16_le", "utf_16_be"] if is_wide else ["cp1252"]
    found = from_bytes(data, cp_isolation=choices, threshold=math.inf).best()
    if found and not given and (is_wide or not _NOT_WESTERN.search(data)):
        file.note(f"encoded as {found.encoding}")
        return str(found)
    if b"\0" in data[:1000] and not given:
        raise file.error(_BINARY)
    valid = data.decode(given or "utf-8", "replace").partition("\ufffd")[0]
    raise file.error(
        f"not valid {given or 'utf-8'} text; save it as UTF-8, or give read_multiplex the "
        f"encoding, as in {setting('encoding', 'cp1251')}",
        valid.count("\n") + 1,
    )


def numbered_lines(data: bytes) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line that is not blank."""
    for number, line in enumerate(io.BytesIO(data), 1):
        if text := line.decode().strip():
            yield number, text
