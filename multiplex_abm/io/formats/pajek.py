"""Read Pajek networks, in which each relation is a layer."""

import re
from collections.abc import Iterator

from multiplex_abm._checks import brief
from multiplex_abm.io.file import (
    BOTH_PEOPLE,
    MAX_UNLISTED_PEOPLE,
    TWO_MODE,
    Contents,
    File,
)
from multiplex_abm.io.formats.edge_list import read_edge_list
from multiplex_abm.io.options import setting
from multiplex_abm.io.tables.records import Records
from multiplex_abm.io.unpacking.decoding import numbered_lines
from multiplex_abm.network.names import is_number

_SIGNATURE = re.compile(
    rb"^[ \t]*\*(vertices|network|(edges|arcs|intra|multilayer|multiplex)[ \t]*$)\b",
    re.IGNORECASE | re.MULTILINE,
)
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_RELATION = re.compile(r"\*\w+\s*(?::\s*(\d+))?\s*(.*)")
_EDGE_SECTIONS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
_OTHER_SECTIONS = ("partition", "vector", "permutation", "cluster", "hierarchy")
_SECTIONS = ("network", "vertices", *_EDGE_SECTIONS, *_OTHER_SECTIONS)
_INFOMAP_COLUMNS = {
    "intra": "layer,source,target,weight",
    "inter": "layer,source,target,weight",
    "multilayer": "layer,source,-,target,weight",
    "multiplex": "layer,source,-,target,weight",
    "links": "source,target,weight",
}


def is_pajek(file: File) -> bool:
    return _SIGNATURE.search(file.data[:2000]) is not None


def read_pajek(file: File) -> Contents:
    """Return the relations. People go by their labels, if these tell everyone apart."""
    reader = _Reader(file)
    for number, line in numbered_lines(file.data):
        reader.read_line(number, line.strip())
    reader.end_section()
    return reader.contents()


class _Reader:
    def __init__(self, file: File) -> None:
        self.file = file
        self.n: int | None = None
        self.is_two_mode = False
        self.section, self.section_line, self.relation = "", 0, ""
        self.labels: dict[int, tuple[int, str]] = {}
        self.relation_names: dict[str, str] = {}
        self.edges: list[tuple[int, int, int, str, str]] = []
        self.matrix_cells = 0

    def read_line(self, line: int, text: str) -> None:
        if text.startswith("*"):
            self.start_section(line, text)
        elif text[0].isalpha() and text.split()[0].lower() in _SECTIONS:
            problem = f"{brief(text)} starts a section but lacks its *; write {brief('*' + text)}"
            raise self.file.error(problem, line)
        elif not text.startswith(("%", "#")) and self.section not in _OTHER_SECTIONS:
            words = [quoted or bare for quoted, bare in _WORD.findall(text)]
            if self.section == "vertices":
                vertex = self.vertex(line, words[0])
                if vertex in self.labels:
                    raise self.file.error(f"lists vertex {vertex} again", line)
                self.labels[vertex] = line, [*words, ""][1].strip()
            elif self.section in _EDGE_SECTIONS:
                self.edges.extend(self.read_edges(line, words))
            else:
                raise self.file.error(f"{brief(text)} comes before *Vertices", line)

    def start_section(self, line: int, text: str) -> None:
        self.end_section()
        heading = _RELATION.fullmatch(text)
        section = re.split(r"\W", text[1:])[0].lower()
        if section in _INFOMAP_COLUMNS:
            raise self.file.error(
                f"{brief(text)} belongs to Infomap's format, which is not read; save the links "
                "within layers as a file of their own, and read it with "
                + setting("columns", _INFOMAP_COLUMNS[section]),
                line,
            )
        if not heading or section not in _SECTIONS:
            raise self.file.error(f"{brief(text)} is not a section of a Pajek file", line)
        if section == "vertices" and self.section in _OTHER_SECTIONS:
            return
        if section in _OTHER_SECTIONS:
            self.file.note(f"left out {brief(text)}")
        elif section == "vertices":
            if self.n is not None:
                raise self.file.error("a second network starts; give each its own file", line)
            if not (size := re.match(r"[0-9]{1,12}\b", heading[2])):
                raise self.file.error("*Vertices must give the number of people", line)
            self.n = int(size[0])
            first_mode = re.match(r"\s+([0-9]{1,12})\b", heading[2][size.end() :])
            self.is_two_mode = first_mode is not None and 0 < int(first_mode[1]) < self.n
        elif section in _EDGE_SECTIONS:
            if self.is_two_mode and section == "matrix":
                raise self.file.error(f"this is {TWO_MODE}", line)
            self.relation = heading[1] or ""
            if self.relation and (name := heading[2].strip('" \t')):
                self.relation_names[self.relation] = name
        self.section, self.section_line, self.matrix_cells = section, line, 0

    def end_section(self) -> None:
        if self.section == "matrix" and self.matrix_cells != (self.n or 0) ** 2:
            problem = f"the matrix has {self.matrix_cells:,} cells, not {self.n} × {self.n}"
            raise self.file.error(problem, self.section_line)

    def vertex(self, line: int, word: str) -> int:
        if self.n is None:
            raise self.file.error("edges come before *Vertices", line)
        if not re.fullmatch("[0-9]{1,12}", word) or not 1 <= int(word) <= self.n:
            raise self.file.error(f"{brief(word)} is not a vertex from 1 to {self.n}", line)
        return int(word)

    def read_edges(self, line: int, words: list[str]) -> Iterator[tuple[int, int, int, str, str]]:
        relation = self.relation
        if words[0].endswith(":") and len(words) > 1:
            relation = words.pop(0)[:-1]
        if self.section == "matrix":
            for word in words:
                row, column = divmod(self.matrix_cells, self.n or 1)
                self.matrix_cells += 1
                if word.strip("0."):
                    yield line, row + 1, column + 1, relation, word
        elif self.section.endswith("list"):
            source = self.vertex(line, words[0])
            for word in words[1:]:
                yield line, source, self.vertex(line, word), relation, "1"
        elif len(words) < 2:
            raise self.file.error("an edge needs two vertices", line)
        else:
            # After the weight come drawing options, and the attributes that networkx writes.
            rest = words[2:]
            is_option = not rest or rest[0].startswith("[") or (len(rest) > 1 and rest[0].isalpha())
            if "layer" in rest[:-1]:
                relation = rest[rest.index("layer") + 1]
            weight = rest[0] if rest and (is_number(rest[0]) or not is_option) else "1"
            yield line, self.vertex(line, words[0]), self.vertex(line, words[1]), relation, weight

    def contents(self) -> Contents:
        file = self.file
        if self.n is None:
            raise file.error("a Pajek file needs a *Vertices line")
        if self.n > len(self.labels) + 2 * len(self.edges) + MAX_UNLISTED_PEOPLE:
            raise file.error(f"declares {self.n:,} vertices, far more than it lists or links")
        file.note("a Pajek network")
        if self.is_two_mode and not file.has_chosen_people:
            raise file.error(f"has two kinds of vertex; {BOTH_PEOPLE}. If not, it is {TWO_MODE}")
        listed = [self.labels.get(vertex, (1, "")) for vertex in range(1, self.n + 1)]
        labels = [label or str(vertex) for vertex, (_, label) in enumerate(listed, 1)]
        ids = labels
        if len(set(labels)) < self.n:
            file.warn("some labels are shared, so people keep their numbers")
            ids = [str(vertex) for vertex in range(1, self.n + 1)]
        people, edges = Records(file, "id"), Records(file, "source", "target", "layer", "weight")
        for (line, _), person, label in zip(listed, ids, labels, strict=True):
            people.add(line, person, attributes=None if ids is labels else {"label": label})
        for line, source, target, relation, weight in self.edges:
            layer = self.relation_names.get(relation, relation or file.name)
            edges.add(line, ids[source - 1], ids[target - 1], layer, weight)
        contents = read_edge_list(edges.table(), {"source": [0], "target": [1]}, people.table())
        for name in self.relation_names.values():
            contents.add_layer(name)
        return contents
