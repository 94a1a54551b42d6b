"""Read the ``.mpx`` format of the multinet library."""

import csv
import re
from collections import defaultdict

from multiplex_abm._checks import brief, listing
from multiplex_abm._text import counted
from multiplex_abm.io.file import Contents, File
from multiplex_abm.io.formats.edge_list import read_edge_list
from multiplex_abm.io.formats.graphs import MAX_ATTRIBUTES, Records
from multiplex_abm.io.tables.layout import filled
from multiplex_abm.io.text import numbered_lines

_SECTION = r"(?:(?:ACTOR|NODE|VERTEX|EDGE) ATTRIBUTES|ACTORS|NODES|VERTICES|EDGES|LAYERS)"
_HEADING = re.compile(rf"#\s*({_SECTION}|TYPE|VERSION)(?:\s+(multi\w+|[\d.]+))?[\s,]*", re.I)
_SIGNATURE = re.compile(rf"^#(?:{_SECTION}|TYPE(?: \w+)?)[ ,]*$".encode(), re.MULTILINE)

_Lines = list[tuple[int, list[str]]]


def is_mpx(file: File) -> bool:
    return file.suffix == ".mpx" or _SIGNATURE.search(file.data[:2000]) is not None


def read_mpx(file: File) -> Contents:
    """Return the layers and the actors, with their attributes."""
    sections = _sections(file)
    file.note("multinet's mpx format")
    people = _people(file, sections)
    is_multilayer = any(cells[0].lower() == "multilayer" for _, cells in sections["TYPE"])
    edges = _edges(file, sections, is_multilayer).table()
    known = {"source": [0], "target": [1], "layer": [2]}
    contents = read_edge_list(edges, known, people.table(), default_weight="1")
    for _, cells in sections["LAYERS"]:
        is_coupling = len(cells) > 2 and cells[2].upper().endswith("DIRECTED")
        if cells[0] and not is_coupling:
            contents.add_layer(cells[0])
    return contents


def _sections(file: File) -> dict[str, _Lines]:
    sections: dict[str, _Lines] = defaultdict(list)
    current = "EDGES"  # a file may be nothing but edges
    for number, line in numbered_lines(file.data):
        if heading := _HEADING.fullmatch(" ".join(line.split()) if line[0] == "#" else ""):
            current, line = heading[1].upper(), heading[2] or ""
        elif re.fullmatch(r"#[A-Z ]*[A-Z]", line) and line[1] != " ":
            raise file.error(f"{brief(line)} is not a section of an mpx file", number)
        if line.startswith(("--", "#")):
            continue
        try:
            cells = next(csv.reader([line], skipinitialspace=True), [])
        except csv.Error as error:
            raise file.error(str(error), number) from None
        if filled(cells):
            sections[current].append((number, [cell.strip() for cell in cells]))
    return sections


def _fit(file: File, line: int, cells: list[str], names: list[str], least: int) -> dict[str, str]:
    """Return the attributes after a row's first ``least`` cells. They may all be left out."""
    if len(cells) != least and not len(filled(cells)) <= len(names) <= len(cells):
        raise file.error(f"{counted(len(cells), 'cell')} where {listing(names)} should be", line)
    return dict(zip(names[least:], cells[least:], strict=False))


def _people(file: File, sections: dict[str, _Lines]) -> Records:
    names = ["actor", *(cells[0] for _, cells in sections["ACTOR ATTRIBUTES"])]
    people = Records(file, "id")
    for line, cells in sections["ACTORS"]:
        people.add(line, cells[0], attributes=_fit(file, line, cells, names, 1))
    listed = {cells[0] for _, cells in sections["ACTORS"]}
    for line, cells in sections["VERTICES"] + sections["NODES"]:
        if cells[0] not in listed:
            people.add(line, cells[0])
    if sections["NODE ATTRIBUTES"] or sections["VERTEX ATTRIBUTES"]:
        file.note("left out the attributes that people have in one layer only")
    return people


def _edges(file: File, sections: dict[str, _Lines], is_multilayer: bool) -> Records:
    declared = [filled(cells) for _, cells in sections["EDGE ATTRIBUTES"]]
    if len(declared) > MAX_ATTRIBUTES:
        raise file.error(f"has {len(declared):,} edge attributes; the limit is {MAX_ATTRIBUTES:,}")
    ends = ["actor", "layer", "actor", "layer"] if is_multilayer else ["actor", "actor", "layer"]
    edges, between = Records(file, "source", "target", "layer"), 0
    for line, cells in sections["EDGES"]:
        if len(cells) < len(ends):
            _fit(file, line, cells, ends, len(ends))
        source, target, layer = (cells[0], cells[2], cells[1]) if is_multilayer else cells[:3]
        if is_multilayer and cells[3] != layer:
            between += 1
            continue
        # A declaration is "name,type" for every layer, or "layer,name,type" for one.
        # A row has the layer's own values first, whatever the order of the declarations.
        own = [d[1] for d in declared if len(d) == 3 and d[0] == layer]
        own += [d[0] for d in declared if len(d) == 2]
        attributes = _fit(file, line, cells, ends + own, len(ends))
        edges.add(line, source, target, layer, attributes=attributes)
    if between:
        file.warn(f"dropped {counted(between, 'edge')} between different layers")
    return edges
