import pytest

import multiplex_abm as mx


def test_a_first_row_that_counts_people_and_edges_is_reported(tmp_path):
    (tmp_path / "graph.txt").write_text("4 5\n0 1\n0 2\n1 2\n2 3\n1 3\n")
    with pytest.warns(mx.NetworkWarning, match="may count the people"):
        mx.read_multiplex(tmp_path / "graph.txt")


def test_trivial_graph_format_is_refused_by_name(tmp_path):
    (tmp_path / "graph.tgf").write_text("1 ann\n2 bo\n3 cy\n#\n1 2\n2 3\n")
    with pytest.raises(mx.NetworkFileError, match="Trivial Graph Format"):
        mx.read_multiplex(tmp_path / "graph.tgf")
