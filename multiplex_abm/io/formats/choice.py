"""Tell which format a file is in, and hand it to its reader."""

import re
from collections.abc import Callable

from multiplex_abm.io.file import TWO_MODE, Contents, File
from multiplex_abm.io.formats import matrix_market, mpx, node_link, pajek, stored
from multiplex_abm.io.formats.edge_list import read_edge_list
from multiplex_abm.io.formats.graphs import adding_up
from multiplex_abm.io.formats.matrix import is_matrix, read_matrix, refuse_two_mode
from multiplex_abm.io.formats.muxviz import is_muxviz, read_muxviz
from multiplex_abm.io.formats.xml_graphs import read_xml
from multiplex_abm.io.tables.delimited import text_table
from multiplex_abm.io.tables.layout import Purpose
from multiplex_abm.io.tables.table import Table

_START = 10_000  # the bytes in which a format shows itself
# How each format starts, and its reader. None of them can be told to be a table.
_DECLARED: dict[bytes, Callable[[File], Contents]] = {
    rb"(?i)\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf|html))": read_xml,
    node_link.GML_START: node_link.read_gml,
    rb'\s*(\{\s*"|\[\s*[\[{])': node_link.read_node_link,
    matrix_market.BANNER: matrix_market.read_matrix_market,
}
_BY_NAME = {"graphml": read_xml, "gexf": read_xml, "pajek": pajek.read_pajek, "mpx": mpx.read_mpx}
# Formats that might pass for a table, and the way to convert each.
_UNREAD = {
    rb"(strict )?(di)?graph[^\n{]*\{": "Graphviz; save it as GraphML",
    rb"1 .*\n2 .*\n(\d+ .*\n)*#\n\d+ \d": "Trivial Graph Format; save it as GraphML",
    rb"(?i)\s*dl[\s,]+(n[rcm]?|format)\s*(=|\s\d+\s+[a-z])": "UCINET DL; export it as Pajek",
    rb"(# (\d+)\n((?!\2 )\d+( [\d.]+)?\n)+){2}": "LGL; save it from igraph as GraphML",
    rb"(# [^\W\d]\S*\n([^\W\d][^\s,;]*( [\d.]+)?\n)+){2}": "LGL; save it from igraph as GraphML",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the data with git lfs pull",
    rb"(#.*\n|\n)*+(\[+[a-z_.]+\]+\n|\w+ = .*\n+(\w+ =|\[))": "a scenario file, for --scenario",
}
_KONECT = re.compile(rb"\s*% ?(a?sym|bip)[ \t]*(\w*weighted|positive|\w*signed|dynamic|\n)")


def read_text(file: File, companions: dict[str, File]) -> Contents:
    """Return what a text file holds. ``companions`` are the files of muxViz's names."""
    chosen, start = file.options.format, file.data[:_START]
    for pattern, read in _DECLARED.items():
        if re.match(pattern, start):
            return read(file)
    if not chosen:
        for pattern, what in _UNREAD.items():
            if re.match(pattern, start):
                raise file.error(f"cannot be read as contacts, since it is {what}")
        chosen = "pajek" if pajek.is_pajek(file) else "mpx" if mpx.is_mpx(file) else None
    if chosen in _BY_NAME:
        return _BY_NAME[chosen](file)
    if re.match(rb"(#.*\n)*\S+ \S+ \{.*\}", start):
        return node_link.read_networkx_edge_list(file)
    konect = _KONECT.match(start)
    if konect and konect[1] == b"bip":
        raise file.error(f"'% bip' marks {TWO_MODE}", 1)
    table = text_table(file, Purpose(file.options.columns))
    if konect and not table.names and not chosen:
        file.note("a KONECT edge list")
        order = ("source", "target", "weight", "time")[: table.width]
        contents = read_edge_list(table, {role: [column] for column, role in enumerate(order)})
        return adding_up(contents, is_directed=konect[1] == b"asym")
    if chosen == "muxviz" or (not chosen and is_muxviz(file, companions)):
        return read_muxviz(table, companions)
    return read_contact_table(table)


def read_text_table(file: File, purpose: Purpose) -> Table:
    """Return the table in a text file that should hold nothing else, such as a roster."""
    if any(re.match(pattern, file.data[:_START]) for pattern in _DECLARED):
        raise file.error("is JSON, XML, GML or Matrix Market, not a table; save it as CSV")
    return text_table(file, purpose)


def read_contact_table(table: Table) -> Contents:
    if stored.is_stored_csv(table):
        return stored.from_csv(table)
    if is_matrix(table):
        return read_matrix(table)
    refuse_two_mode(table)
    return read_edge_list(table)
