"""Tell which format a file is in, and hand it to its reader."""

import ast
import re
from collections.abc import Callable

from multiplex_abm._checks import brief
from multiplex_abm.io.file import TWO_MODE, Contents, File
from multiplex_abm.io.formats import stored
from multiplex_abm.io.formats.edge_list import read_edge_list
from multiplex_abm.io.formats.matrix import is_matrix, read_matrix, refuse_two_mode
from multiplex_abm.io.formats.matrix_market import is_matrix_market, read_matrix_market
from multiplex_abm.io.formats.mpx import is_mpx, read_mpx
from multiplex_abm.io.formats.muxviz import is_muxviz, read_muxviz
from multiplex_abm.io.formats.networkx_graphs import (
    is_gml,
    is_json,
    read_gml,
    read_node_link,
)
from multiplex_abm.io.formats.pajek import is_pajek, read_pajek
from multiplex_abm.io.formats.xml_graphs import is_xml, read_xml
from multiplex_abm.io.tables.delimited import read_table
from multiplex_abm.io.tables.heading import Purpose
from multiplex_abm.io.tables.records import Records
from multiplex_abm.io.tables.table import Table
from multiplex_abm.io.unpacking.decoding import numbered_lines

_SELF_DECLARED = (
    (is_gml, read_gml),
    (is_json, read_node_link),
    (is_matrix_market, read_matrix_market),
)
_KONECT = re.compile(rb"\s*% ?(a?sym|bip)[ \t]*(\w*weighted|positive|\w*signed|dynamic|\n)")
_NETWORKX_EDGE = re.compile(r"^(\S+) (\S+) (\{.*\})\s*$")


def read_text(file: File, companions: dict[str, Callable[[], File]]) -> Contents:
    """Return what a text file holds. ``companions`` opens the files of muxViz's names."""
    chosen = file.options.format
    if chosen in ("graphml", "gexf") or (not chosen and is_xml(file)):
        return read_xml(file)
    for is_format, read in _SELF_DECLARED:
        if is_format(file):
            return read(file)
    if chosen == "pajek" or (not chosen and is_pajek(file)):
        return read_pajek(file)
    if chosen == "mpx" or (not chosen and is_mpx(file)):
        return read_mpx(file)
    if re.match(rb"(#.*\n)*\S+ \S+ \{.*\}", file.data[:2000]):
        return _read_networkx_edge_list(file)
    konect = _KONECT.match(file.data)
    if konect and konect[1] == b"bip":
        raise file.error(f"'% bip' marks {TWO_MODE}", 1)
    table = read_table(file, Purpose(file.options.columns))
    if konect and not table.names and not chosen:
        file.note("a KONECT edge list")
        order = ("source", "target", "weight", "time")[: table.width]
        return read_edge_list(table, {role: [column] for column, role in enumerate(order)})
    if chosen == "muxviz" or (not chosen and is_muxviz(file, companions)):
        return read_muxviz(table, companions)
    return read_contact_table(table)


def read_text_table(file: File, purpose: Purpose) -> Table:
    """Return the table in a text file that should hold nothing else, such as a roster."""
    if any(is_format(file) for is_format, _ in _SELF_DECLARED):
        raise file.error("is JSON, GML or Matrix Market, not a table; save the people as CSV")
    return read_table(file, purpose)


def read_contact_table(table: Table) -> Contents:
    if stored.is_stored_csv(table):
        return stored.from_csv(table)
    if is_matrix(table):
        return read_matrix(table)
    refuse_two_mode(table)
    return read_edge_list(table)


def _read_networkx_edge_list(file: File) -> Contents:
    """Read lines such as ``1 2 {'weight': 3}``, as ``networkx.write_edgelist`` leaves them."""
    edges = Records(file, "source", "target")
    for number, line in numbered_lines(file.data):
        if line.startswith("#"):
            continue
        try:
            source, target, text = _NETWORKX_EDGE.findall(line[:10_000])[0]
            given = ast.literal_eval(re.sub(r"np\.\w+(?=\()", "", text)).items()
        except (ValueError, SyntaxError, TypeError, LookupError, AttributeError, MemoryError):
            problem = f"{brief(line)} is not two ids and a dict of attributes"
            raise file.error(problem, number) from None
        edges.add(number, source, target, attributes={str(k): str(v) for k, v in given})
    file.note("a networkx edge list")
    return read_edge_list(edges.table(), {"source": [0], "target": [1]}, default_weight="1")
