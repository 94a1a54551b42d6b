"""Read Pajek networks, in which each relation is a layer."""

import re
from collections.abc import Iterator

from multiplex_abm._checks import brief
from multiplex_abm.io.file import BOTH_PEOPLE, MAX_UNLISTED_PEOPLE, TWO_MODE, Contents, File
from multiplex_abm.io.formats.graphs import Records, graph_contents, with_spells
from multiplex_abm.io.options import setting
from multiplex_abm.io.text import numbered_lines

_SIGNATURE = re.compile(
    rb"^[ \t]*\*(vertices|network|(edges|arcs|intra|multilayer|multiplex)[ \t]*$)\b",
    re.IGNORECASE | re.MULTILINE,
)
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_HEADING = re.compile(r"\*?(\w*)\s*(.*)")
_RELATION = re.compile(r"(?::\s*(\d+))?\s*(.*)")
_EDGE_SECTIONS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
_OTHER_SECTIONS = ("partition", "vector", "permutation", "cluster", "hierarchy")
_SECTIONS = ("network", "vertices", *_EDGE_SECTIONS, *_OTHER_SECTIONS)
_INFOMAP_COLUMNS = {
    **dict.fromkeys(("intra", "inter"), "layer,source,target,weight"),
    **dict.fromkeys(("multilayer", "multiplex"), "layer,source,-,target,weight"),
    "links": "source,target,weight",
}
_TIME_SET = re.compile(r"(?<!\S)\[([-\d,*\s]+)\]")

_Lines = list[tuple[int, str]]


def is_pajek(file: File) -> bool:
    return _SIGNATURE.search(file.data[:2000]) is not None


def read_pajek(file: File) -> Contents:
    """Return the relations. People go by their labels, if these tell everyone apart."""
    n, labels, names = 0, {}, {}
    edges, time_sets = Records(file, "source", "target"), []
    for start, section, title, lines in _sections(file):
        if section == "vertices":
            if n:
                raise file.error("a second network starts; give each its own file", start)
            n = _count_vertices(file, start, title)
            for line, text in lines:
                words = [*_words(_TIME_SET.sub("", text)), "", ""]
                if (vertex := _vertex(file, line, words[0], n)) in labels:
                    raise file.error(f"lists vertex {vertex} again", line)
                labels[vertex] = words[1].strip()
            continue
        relation, name = _RELATION.findall(title)[0]
        if relation and name:
            names[relation] = name.strip('" \t')
        for line, ends, weight, own, times in _edges(file, start, section, lines, n):
            ends = [_vertex(file, line, end, n) for end in ends]
            # In one order, the parallel edges of a pair add up.
            if section.startswith("edges") and file.options.weights is None:
                ends.sort()
            values = {"layer": own or relation} | ({"weight": weight} if weight else {})
            edges.add(line, *map(str, ends), attributes=values)
            time_sets.append(times)
    if not n:
        raise file.error("a Pajek file needs a *Vertices line, with the number of people")
    file.note("a Pajek network")
    people = Records(file, "id")
    for vertex in range(1, n + 1):
        label = {"label": labels.get(vertex) or str(vertex)}
        people.add(f"vertex {vertex}", str(vertex), attributes=label)
    for *_, values in edges.rows:
        values["layer"] = names.get(values["layer"], values["layer"] or file.name)
        values.setdefault("weight", "1")
    edges = with_spells(edges, _spells(time_sets))
    contents = graph_contents(edges.table(), people.table(), ["label"])
    for name in names.values() or [file.name] * (not edges.rows):
        contents.add_layer(name)
    return contents


def _sections(file: File) -> list[tuple[int, str, str, _Lines]]:
    """Return the line, the kind, the rest of the heading and the lines of each section of use."""
    sections: list[tuple[int, str, str, _Lines]] = []
    for line, text in numbered_lines(file.data):
        kind, title = _HEADING.findall(text)[0]
        if not text.startswith("*"):
            if kind.lower() in _SECTIONS:
                raise file.error(f"{brief(text)} starts a section but lacks its *", line)
            if not text.startswith(("%", "#")):
                if not sections:
                    raise file.error(f"{brief(text)} comes before *Vertices", line)
                sections[-1][3].append((line, text))
        elif (kind := kind.lower()) in _INFOMAP_COLUMNS:
            raise file.error(
                f"{brief(text)} belongs to Infomap's format, which is not read; save the links "
                "within layers as a file of their own, and read it with "
                + setting("columns", _INFOMAP_COLUMNS[kind]),
                line,
            )
        elif kind not in _SECTIONS:
            raise file.error(f"{brief(text)} is not a section of a Pajek file", line)
        elif not (kind == "vertices" and sections and sections[-1][1] in _OTHER_SECTIONS):
            sections.append((line, kind, title, []))
    return [section for section in sections if section[1] in ("vertices", *_EDGE_SECTIONS)]


def _count_vertices(file: File, line: int, title: str) -> int:
    n, first_mode, *_ = *map(int, re.findall(r"[0-9]{1,12}", title)), 0, 0
    if n > len(file.data) + MAX_UNLISTED_PEOPLE:
        raise file.error(f"declares {n:,} vertices, far more than it lists or links", line)
    if 0 < first_mode < n and not file.has_chosen_people:
        raise file.error(f"has two kinds of vertex; {BOTH_PEOPLE}. If not, it is {TWO_MODE}")
    return n


def _words(text: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(text)]


def _vertex(file: File, line: int, word: str, n: int) -> int:
    if not re.fullmatch("[0-9]{1,12}", word) or not 1 <= int(word) <= n:
        raise file.error(f"{brief(word)} is not a vertex, of the {n:,} under *Vertices", line)
    return int(word)


def _edges(
    file: File, start: int, section: str, lines: _Lines, n: int
) -> Iterator[tuple[int, list, str, str, str]]:
    """Yield each edge's line and two ends, and any weight, relation and time set of its own."""
    if section == "matrix":
        if (size := sum(len(text.split()) for _, text in lines)) != n**2:
            raise file.error(f"the matrix has {size:,} cells, not {n} × {n}", start)
        cells = ((line, word) for line, text in lines for word in text.split())
        for cell, (line, word) in enumerate(cells):
            if word.strip("0."):
                yield line, [str(index + 1) for index in divmod(cell, n)], word, "", ""
        return
    for line, text in lines:
        times = ",".join(_TIME_SET.findall(text))
        words = _words(_TIME_SET.sub("", text))
        relation = words.pop(0)[:-1] if len(words) > 1 and words[0].endswith(":") else ""
        if section.endswith("list"):
            yield from ((line, [words[0], word], "", relation, times) for word in words[1:])
            continue
        # After the weight come drawing options, and the attributes that networkx writes.
        ends, rest = [*words, "", ""][:2], words[2:]
        is_option = len(rest) > 1 and rest[0].isalpha()
        if "layer" in rest[:-1]:
            relation = rest[rest.index("layer") + 1]
        yield line, ends, "" if is_option or not rest else rest[0], relation, times


def _spells(time_sets: list[str]) -> list[list[tuple[str, str]]]:
    """Return sets such as "1-3,5,7-*" as starts and ends. Each time in them lasts for 1."""
    periods = [re.findall(r"(\d{1,15})(?:\s*-\s*(\d{1,15}|\*))?", times) for times in time_sets]
    last = max(
        (int(t) for each in periods for pair in each for t in pair if t.isdigit()), default=0
    )
    return [
        [(start, str(1 + (last if end == "*" else int(end or start)))) for start, end in each]
        for each in periods
    ]
