"""Refuse, by name, the formats that might otherwise pass for a table or for damaged text."""

import itertools
import re
import tomllib

from multiplex_abm.io.file import File
from multiplex_abm.io.unpacking.decoding import numbered_lines
from multiplex_abm.network.names import is_number

_CONVERT = "save the contacts as CSV, xlsx or GraphML"
_BINARY = {
    rb"\xd0\xcf\x11\xe0": ("an old .xls workbook, or one with a password", "save it as .xlsx"),
    rb"%PDF": ("a PDF document", _CONVERT),
    rb"RD[XA][23]\n|X\n\0\0\0": ("R data", "save it from R with write.csv"),
    rb"\x80[\x02-\x05]": ("a pickle", _CONVERT),
    rb"\x93NUMPY": ("a NumPy array", "load it with numpy.load, and give it to Multiplex"),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF(?s:....)WEBP": ("a picture", _CONVERT),
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": ("a 7z, RAR or zstd archive", "unpack it first"),
}
_TEXT = {
    rb"(strict )?(di)?graph[^\n{]*\{": ("Graphviz", _CONVERT),
    rb"1 [^\n]*\n2 [^\n]*\n(\d+ [^\n]*\n)*#\n\d+ \d": ("Trivial Graph Format", _CONVERT),
    rb"(?i:\s*dl[\s,]+(n[rcm]?|format)\s*(=|\s\d+\s+(format|data|labels)))": (
        "UCINET DL",
        "export it from UCINET as a Pajek file, or as a matrix in CSV or xlsx",
    ),
    rb"version https://git-lfs": ("a Git LFS pointer", "fetch the data with git lfs pull"),
}
_LARGEST_SCENARIO = 1_000_000


def refuse_binary(file: File) -> None:
    _refuse(file, _BINARY)


def refuse_text(file: File) -> None:
    """Refuse a file, already in UTF-8, whose format is known and not read."""
    _refuse(file, _TEXT)
    if _is_toml(file):
        raise file.error(
            "this is a scenario file, or other TOML, and holds no contacts; give a scenario to "
            "--scenario, or to read_scenario"
        )
    if not file.options.format and _is_lgl(file):
        raise file.error(
            "this is LGL, with each person after a # and their contacts below, which cannot be "
            "read; save it from igraph as GraphML"
        )


def _refuse(file: File, formats: dict[bytes, tuple[str, str]]) -> None:
    for magic, (kind, cure) in formats.items():
        if re.match(magic, file.data[:1000]):
            raise file.error(f"this is {kind}, which cannot be read; {cure}")


def _is_toml(file: File) -> bool:
    if len(file.data) > _LARGEST_SCENARIO or b"=" not in file.data or file.options.delimiter:
        return False
    try:
        return bool(tomllib.loads(file.data.decode()))
    except (ValueError, RecursionError):
        return file.suffix == ".toml"


def _is_lgl(file: File) -> bool:
    """Tell whether what look like comments name the people whose contacts follow."""
    if not file.data.startswith(b"# "):
        return False
    owners, rows = [], []
    for _, line in itertools.islice(numbered_lines(file.data[:100_000]), 1000):
        cells = line.split()
        if len(cells) == 2 and cells[0] == "#":
            owners.append(cells[1])
        elif (
            owners
            and cells[0] not in ("#", owners[-1])
            and len(cells) <= 2
            and all(map(is_number, cells[1:]))
        ):
            rows.append(cells)
        else:
            return file.suffix == ".lgl"
    are_contacts = len(owners) > 1 and bool({cells[0] for cells in rows} & set(owners))
    has_weights = any(len(c) == 2 and ("." in c[1] or not is_number(c[0])) for c in rows)
    is_alike = len({is_number(cell) for cell in (*owners, *(cells[0] for cells in rows))}) == 1
    return file.suffix == ".lgl" or are_contacts or (has_weights and is_alike)
