"""Each format, from samples and as other libraries write it."""

import re
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import multiplex_abm as mx
from tests.files.helpers import attributes, edges, only_layer, read, refusal, warned, zipped
from tests.files.samples import EXPECTED, GEXF, GRAPHML, MPX, MUXVIZ, PAJEK, PEOPLE, TEXTS

TABLE = pd.DataFrame(
    [(a, b, name, w) for name, layer in EXPECTED.items() for (a, b), w in layer.items()],
    columns=["source", "target", "layer", "weight"],
)


def assert_is_the_sample(network):
    assert edges(network) == EXPECTED
    assert network.nodes.tolist() == PEOPLE


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_format_is_known_by_its_content(save, kind, encoding):
    assert_is_the_sample(read(save(TEXTS[kind].replace("\n", "\r\n").encode(encoding), "upload")))


def test_muxviz_beside_its_names_in_a_folder_or_zipped(save, tmp_path):
    paths = [save(text, name) for name, text in MUXVIZ.items()]
    assert_is_the_sample(read(paths[0]))
    assert_is_the_sample(read(tmp_path))
    members = {f"town/Dataset/{name}": text for name, text in MUXVIZ.items()}
    assert_is_the_sample(read(save(zipped({**members, "town/README.txt": "Hi"}), "town.zip")))


def test_muxviz_alone_in_its_extended_form(save):
    network = read(save("1 1 2 1 3\n1 1 1 2 1\n2 2 3 2 1\n", "x_multiplex.edges"))
    assert edges(network) == {"1": {(1, 2): 3}, "2": {(2, 3): 1}}
    assert "1 edge between different layers" in warned(network)


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gexf, nx.write_pajek])
def test_files_from_networkx(tmp_path, write):
    graph = nx.from_pandas_edgelist(TABLE, edge_attr=True, create_using=nx.MultiGraph)
    graph.add_node("Cy")
    if write is not nx.write_pajek:
        graph.add_node("Cy", age=9, code="12")
    write(graph, tmp_path / "graph")
    network = read(tmp_path / "graph")
    assert_is_the_sample(network)
    if write is not nx.write_pajek:
        assert network.attributes.loc["Cy"].to_dict() == {"age": 9, "code": "12"}


def test_graphml_from_igraph_goes_by_names(save):
    nodes = "".join(f'<node id="n{i}"><data key="k">{i + 5}</data></node>' for i in range(2))
    text = f'<graphml><key id="k" attr.name="name"/><graph>{nodes}<edge source="n0" target="n1"/>'
    assert only_layer(read(save(text + "</graph></graphml>"))) == {(5, 6): 1}


def test_a_pajek_matrix(save):
    network = read(save("*Vertices 3\n*Matrix\n0 2 0\n2 0 0\n0 0 0\n"))
    assert (network.n, only_layer(network)) == (3, {(1, 2): 2})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MPX.replace("2.5", "-2"), "line 17: the weight"),
        (MPX.replace("José,Ann,home", "José,Ann"), "line 16: 2 cells"),
        (MPX.replace("#ACTORS", "#ACTRESSES"), "line 11: .*not a section"),
        (PAJEK.replace("1 3 2.5", "1 5 2.5"), "line 11: '5' is not a vertex"),
        (PAJEK.replace("2.5", "-2"), "line 11: the weight"),
        ("*Vertices 3\n*Matrix\n0 1 0\n", "line 2: the matrix has 3 cells"),
        (GRAPHML.replace("2.5", "-2"), "edge from 'Ann' to 'Bo': the weight"),
        (GRAPHML[:-25], "the XML is cut short.*line 7"),
        (GEXF.replace(' target="José"', ""), "edge from 'Ann' to '': the id is missing"),
        ("<html><body>Not found</body></html>", "<html>"),
        ('{"nodes": []}', "JSON is not node-link"),
        ("graph [\n node [ id 1 ]\n", "GML file is cut short"),
    ],
)
def test_errors_have_their_place(save, text, message):
    with pytest.raises(mx.NetworkFileError, match=message):
        read(save(text))


MATRIX = pd.DataFrame(
    [[0, 2, 0, 0], [2, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0]], list("abcd"), list("abcd")
)


@pytest.mark.parametrize(
    "source",
    [
        MATRIX,
        MATRIX.to_csv(),
        MATRIX.to_csv(index=False),
        MATRIX.to_csv(index_label="name", sep=";"),
        MATRIX.to_csv(index_label=False, sep=" "),
        MATRIX.iloc[::-1].to_csv(),
        "A title\n" + MATRIX.to_csv().replace("0", ""),
        MATRIX.mask(np.eye(4, dtype=bool)).to_csv(na_rep="NA"),
        MATRIX.where(np.tri(4, dtype=bool)).to_csv(),
    ],
)
def test_a_labelled_matrix(save, source):
    network = read(save(source) if isinstance(source, str) else source)
    assert (network.n, only_layer(network)) == (4, {("a", "b"): 2, ("b", "c"): 1})


@pytest.mark.parametrize("n", [4, 400])
@pytest.mark.parametrize("labels", [True, False])
def test_a_numbered_matrix(save, n, labels):
    graph = nx.gnm_random_graph(n, n, seed=1)
    text = nx.to_pandas_adjacency(graph, dtype=int).to_csv(header=labels, index=labels)
    assert set(only_layer(read(save(text)))) == set(graph.edges)


def test_a_tiny_matrix_needs_the_option(save):
    path = save("0 1 2\n1 0 3\n2 3 0\n")
    with pytest.raises(mx.NetworkFileError, match="format='matrix'"):
        read(path)
    assert only_layer(read(path, format="matrix")) == {(0, 1): 1, (0, 2): 2, (1, 2): 3}


def test_a_matrix_with_other_labels_on_its_sides(save):
    with pytest.raises(mx.NetworkFileError, match="a row and a column for each of"):
        read(save(MATRIX.rename(index={"d": "e"}).to_csv()))


def test_dataframes_and_parquet(tmp_path):
    TABLE.astype({"layer": "category"}).to_parquet(tmp_path / "t.parquet")
    for source in (TABLE, TABLE.set_index(["source", "target"]), tmp_path / "t.parquet"):
        assert edges(read(source)) == EXPECTED
    with pytest.raises(mx.NetworkFileError, match=r"row 1 .*id is missing"):
        read(pd.DataFrame({"source": [1, None], "target": [2, 3]}))


def test_a_workbook_with_a_sheet_for_each_layer(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame(["Collected in May"]).to_excel(book, sheet_name="Read me")
        for name, rows in TABLE.groupby("layer", sort=False):
            rows.drop(columns="layer").to_excel(book, sheet_name=name, startrow=3, startcol=2)
            book.sheets[name]["A1"] = "A title"
        pd.DataFrame({"id": PEOPLE, "age": [1, 2, 3, 4]}).to_excel(book, sheet_name="People")
    network = read(path)
    assert_is_the_sample(network)
    assert attributes(network) == {"age": [1, 2, 3, 4]}
    assert edges(read(path / "home")) == {"home": EXPECTED["home"]}
    assert read(path / "home", nodes=path).n == 4


def test_a_sheet_keeps_ids_as_shown_and_errors_have_their_row(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["source", "target"])
    book.active.append([7, "NA"])
    book.active["A2"].number_format = "000"
    book.save(tmp_path / "a.xlsx")
    assert edges(read(tmp_path / "a.xlsx", ["NA"])) == {"a": {("007", "NA"): 1}}
    book.active["A4"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(mx.NetworkFileError, match="Sheet, row 4: the id is missing"):
        read(tmp_path / "a.xlsx")


def test_merged_cells_are_filled_but_for_a_title(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Our people"], ["id", "home"], [1, "a"], [2], [3], [4, "b"], [5], [6]):
        book.active.append(row)
    for block in ("A1:B1", "B3:B5", "B6:B7"):
        book.active.merge_cells(block)
    book.save(tmp_path / "a.xlsx")
    network = mx.Multiplex({"home": mx.GroupsBy("home")}, tmp_path / "a.xlsx")
    assert network.layers["home"].group_of.tolist() == [0, 0, 0, 1, 1, -1]


def test_a_formula_needs_its_saved_value(save, tmp_path):
    book = openpyxl.Workbook()
    for row in (["source", "target", "weight"], [1, 2, "=2*3"]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with zipfile.ZipFile(tmp_path / "a.xlsx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}

    def saved_with(value):
        return save(zipped({k: re.sub(rb"<v ?/>|<v></v>", value, v) for k, v in parts.items()}))

    for path in (tmp_path / "a.xlsx", saved_with(b"<v>0</v>")):
        assert "Sheet, cell C2: this formula has no saved value" in refusal(path)
    assert only_layer(read(saved_with(b"<v>6</v>"))) == {(1, 2): 6}


def test_a_zip_with_a_file_for_each_layer(save):
    members = {"may_home_edges.csv": "1,2\n", "may_work_edges.txt": "5 2 3\n", "nodes.csv": "2\n9"}
    path = save(zipped(members), "may.zip")
    network = read(path, columns={"work": "weight,source,target"})
    assert edges(network) == {"home": {(1, 2): 1}, "work": {(2, 3): 5}}
    assert network.nodes.tolist() == [1, 2, 3, 9]
    assert read(path / "may_home_edges.csv").n == 2
    with pytest.raises(mx.NetworkFileError, match=r"it holds 'may_home_edges\.csv'"):
        read(path / "home.csv")


def test_a_missing_file_suggests_the_nearest(save):
    with pytest.raises(mx.NetworkFileError, match=r"no such file \(did you mean 'contacts\.csv'"):
        read(save("1,2\n").with_name("contact.csv"))
