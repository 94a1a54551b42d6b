"""The inspect command, and the reading options that all commands share."""

import json

import pytest
from typer.testing import CliRunner

from multiplex_abm.cli import app
from multiplex_abm.cli.network_options import NetworkOptions


def inspect(*arguments):
    result = CliRunner().invoke(app, ["inspect", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def test_the_json_has_the_reading_and_the_shape(save):
    home, work = save("1,2\n2,3\n3,1\n1,3\n2,2\n"), save("5 1 2\n", "work.txt")
    flags = ["--network", f"home={home}", "--network", work, "--columns", "work:w,i,j"]
    result = json.loads(inspect(*flags, "--nodes", save("1\n2\n3\n4\n", "people.txt"), "--json"))
    assert (result["people"], result["isolated"]) == (4, 1)
    expected = {"rows": 5, "merged": 1, "self_loops": 1, "edges": 3, "people": 3}
    expected |= {"mean_degree": 1.5, "degree_variance": 0.75, "clustering": 1}
    assert expected.items() <= result["layers"]["home"].items()
    assert result["layers"]["work"]["clustering"] is None
    assert result["overlap"]["home"]["work"] == pytest.approx(1 / 3)
    assert result["warnings"] == ["layer 'home': dropped 1 self-loop"]


def test_names_cannot_steer_the_terminal(save):
    text = inspect(save("source,target,layer\n1,2,\x1b[31m[red]\n2,3,home\n"))
    assert "\x1b" not in text
    assert "\\x1b[31m[red]" in text
    assert "Overlap" in text


def test_flags_become_plain_arguments(save):
    odd = str(save("1,2\n", "a=b.csv"))
    read = ["header=no", "x:delimiter=:", "rename_layers=Work=work", "node_columns=id,age"]
    options = NetworkOptions([odd, "x=y.csv"], "p.csv", ["i,j"], ["none", "x:count"], read)
    assert options.network_table() == {
        "source": [odd, {"x": "y.csv"}],
        "nodes": "p.csv",
        "columns": "i,j",
        "weights": {"*": "none", "x": "count"},
        "header": False,
        "delimiter": {"x": ":"},
        "rename_layers": {"Work": "work"},
        "node_columns": "id,age",
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"network": None, "nodes": "p.csv"}, "needs --network"),
        ({"network": ["a"], "read": ["heder=no"]}, "did you mean 'header'"),
        ({"network": ["a"], "read": ["header"]}, "OPTION=VALUE"),
        ({"network": ["a"], "weights": ["none", "count"]}, "given twice"),
    ],
)
def test_mistakes_in_flags(arguments, message):
    with pytest.raises(ValueError, match=message):
        NetworkOptions(**arguments).network_table()
