"""Turn text in any usual encoding into UTF-8 with plain line ends."""

import codecs
import re
from collections.abc import Iterator

from multiplex_abm.io.file import File
from multiplex_abm.io.options import setting

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']((?!utf)[a-z][\w-]*)", re.IGNORECASE)
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5][\x80-\xbf]")
_FILLED_LINE = re.compile(rb"^[^\S\n]*\S[^\n]*", re.MULTILINE)


def as_utf8(file: File) -> bytes:
    """Return the file's text, with every line ending in a line feed."""
    data = file.data
    encoding = file.options.encoding or _evident_encoding(data)
    if not encoding and _is_binary(data[:1000]):
        raise file.error(
            "this is a binary file, not text, and in no format that is read; save the contacts as "
            "CSV, xlsx or GraphML"
        )
    if encoding or not (data.isascii() or _is_utf8(data)):
        data = _recoded(file, encoding or _legacy_encoding(file))
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise file.error("a null byte: this is not text, nor a binary format that is read", line)
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"")  # joined files have one at each seam
    return data.removesuffix(b"\x1a")  # DOS's end-of-file mark


def numbered_lines(data: bytes) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line that is not blank."""
    number, position = 1, 0
    for match in _FILLED_LINE.finditer(data):
        number += data.count(b"\n", position, match.start())
        position = match.end()
        if (line := match.group().decode()).strip():
            yield number, line


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:200]
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[high::2].count(0) > len(start) / 4 and 0 not in start[low::2]:
            return encoding
    return None


def _is_binary(start: bytes) -> bool:
    """Tell whether there are more control characters than a few stray ones in text."""
    return len(re.findall(rb"[\0-\x08\x0e-\x19]", start)) > max(2, len(start) / 50)


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _legacy_encoding(file: File) -> str:
    if declared := _XML_ENCODING.match(file.data):
        return declared[1].decode()
    if _UTF8_LETTER.search(file.data):
        return "utf-8"  # in part, so that the line which is not gets reported
    file.warn(
        "not UTF-8, so read as Windows-1252; if names look wrong, give the encoding, as in "
        + setting("encoding", "mac-roman")
    )
    return "cp1252"


def _recoded(file: File, encoding: str) -> bytes:
    try:
        data = file.data.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = file.data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise file.error(
            f"not valid {encoding} text; save it as UTF-8, or give the encoding, as in "
            + setting("encoding", "cp1250"),
            line,
        ) from None
    except (LookupError, UnicodeError):
        raise file.error(f"cannot be read in the encoding {encoding!r}") from None
    file.note(f"encoded as {encoding}")
    return data
