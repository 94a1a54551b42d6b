"""The import step, with no browser."""

import re

import pytest

import multiplex_abm as mx

pytest.importorskip("solara")

from multiplex_abm.ui import uploads
from tests.ui.board import do, saved, send, small, upload

PAIRS = "source,target\n1,2\n2,3\n3,4\n1,3\n"


def revise(board, place, **changes):
    choices = [dict(choice) for choice in board.draft.choices]
    choices[place] |= changes
    do(board, "revise_import", choices=choices)
    return board.draft.for_browser()


def pairs(network):
    return {name: layer.n_edges for name, layer in network.layers.items()}


def test_nothing_replaces_the_run_until_it_is_accepted():
    board = small()
    run = board.run
    send(board, {"notes.txt": "hello world"})
    assert board.draft.for_browser()["files"][0]["rows"] == [["hello", "world"]]
    do(board, "cancel_import")
    do(board, "accept_import")
    assert (board.run, board.draft) == (run, None)


def test_a_bad_upload_is_named_as_the_user_knows_it(monkeypatch):
    board = small()
    run = board.run
    send(board, {"mine.csv": "source,target,weight\nann,bo,1\nbo,cy,-3\n"})
    assert board.draft.error.startswith("mine.csv, line 3")
    assert "--" not in board.draft.error
    board.handle({"action": "accept_import"})
    assert (board.run, board.message["text"]) == (run, board.draft.error)
    assert revise(board, 0, columns=["source", "target", ""])["report"]["people"] == 3
    monkeypatch.setattr(uploads, "MOST_UPLOAD_BYTES", 100)
    board.handle({"action": "receive", "name": "large.csv"}, [bytes(101)])
    assert "at most" in board.message["text"]


def test_three_unnamed_columns_can_be_given_their_roles():
    board = small()
    send(board, {"three.csv": "1,2,3\n2,3,1\n3,4,2\n4,1,2\n"})
    assert len(board.draft.for_browser()["files"][0]["columns"]) == 3
    revise(board, 0, columns=["weight", "source", "target"], name="mine")
    do(board, "accept_import")
    edges = board.run.model.network.layers["mine"].graph.edges(data="weight")
    assert sorted(edges) == [(1, 2, 4), (1, 3, 2), (2, 3, 1), (2, 4, 3)]


def test_stays_in_places_are_suggested_as_visits():
    board = small()
    rows = "a,East,2026-01-05,2026-01-06\nb,East,2026-01-06,2026-01-06\n"
    send(board, {"stays.csv": f"patient,ward,admitted,discharged\n{rows}"})
    assert board.draft.choices[0]["columns"] == ["person", "place", "time", "end"]
    assert board.draft.error
    revise(board, 0, end_inclusive=True)
    do(board, "accept_import")
    assert pairs(board.run.model.network) == {"stays": 1}


def test_each_files_role_is_shown_and_can_be_changed(tmp_path):
    files = {"s_home.csv": PAIRS, "s_work.csv": "a,b\n2,4\n4,4\n"}
    files["s_genders.csv"] = "user,female\n1,0\n2,1\n3,1\n4,0\n5,0\n"
    board = small()
    send(board, files)
    assert [(x["role"], x["name"]) for x in board.draft.choices] == [
        ("roster", "genders"),
        ("contacts", "home"),
        ("contacts", "work"),
    ]
    shown = board.draft.for_browser()
    assert [file["columns"] for file in shown["files"][:2]] == [
        ["id", "female"],
        ["source", "target"],
    ]
    assert "layer 'work': dropped 1 self-loop" in shown["report"]["warnings"]
    assert "both rosters" in revise(board, 2, role="roster")["error"]
    revise(board, 2, role="ignored")
    revise(board, 0, columns=["id", "sex"])
    do(board, "accept_import")
    do(board, "choose", choice="town")
    do(board, "choose", choice="upload")

    for name, text in {**files, "scenario.toml": saved(board, "scenario").decode()}.items():
        (tmp_path / name).write_text(text)
    for model in (board.run.model, mx.read_scenario(tmp_path / "scenario.toml").model()):
        assert pairs(model.network) == {"home": 4}
        assert model.network.attributes["sex"].tolist() == [0, 1, 1, 0, 0]
    do(board, "revise_import")
    assert board.draft.choices[2]["role"] == "ignored"


def test_the_choosers_stay_while_a_two_column_id_is_marked():
    board = small()
    send(board, {"kin.csv": "source,m1,target,m2\nA,x,A,y\nA,y,B,x\nB,x,B,y\n"})
    halfway = ["source", "source", "target", ""]
    shown = revise(board, 0, columns=halfway)
    assert "the same number of columns" in shown["error"]
    assert (shown["files"][0]["columns"], len(shown["files"][0]["rows"])) == (halfway, 3)
    assert revise(board, 0, columns=[*halfway[:3], "target"])["report"]["people"] == 4


@pytest.mark.parametrize("name", ["both", "nodes", "*"])
def test_choices_belong_to_a_file_whatever_its_layer_is_named(name):
    board = small()
    send(board, {"a.csv": "source,target,room\n1,2,70\n", "b.csv": "room,source,target\n80,2,3\n"})
    revise(board, 0, name=name, columns=["source", "target", ""])
    revise(board, 1, name=name, columns=["", "source", "target"])
    do(board, "accept_import")
    assert sorted(board.run.model.network.layers[name].graph.edges) == [(1, 2), (2, 3)]


def test_a_review_keeps_every_setting_and_names_any_that_no_longer_applies():
    board = small()
    upload(board, home=PAIRS, work=PAIRS)
    for key, value in {
        "beta:home": 0.3,
        "beta:work": 0.4,
        "disease": "SEIR",
        "dt": "6 hours",
    }.items():
        do(board, "change", key=key, value=value)
    do(board, "step")
    for place in (0, 1):
        do(board, "toggle_layer", place=place)
    address = board.address
    do(board, "revise_import")
    do(board, "accept_import")
    assert board.address == address
    do(board, "revise_import")
    revise(board, 1, role="ignored")
    board.handle({"action": "accept_import"})
    assert board.message["text"].count("no longer applies") == 2
    assert (board.run.model.beta, board.run.model.dt) == ({"home": 0.3}, 0.25)
    assert [each.table["layer"] for each in board.run.planned] == ["home"]


@pytest.mark.parametrize(("id_name", "others"), [("PN", {}), ("id", {}), ("id", {"c.csv": PAIRS})])
def test_a_rosters_columns_become_layers_of_groups(id_name, others):
    board = small()
    rows = "1,7,A\n2,7,none\n3,8,A\n4,8,none\n5,8,A\n"
    send(board, {"all.csv": f"{id_name},house,class\n{rows}", **others})
    revise(board, 0, role="roster", columns=[], groups=["", "home", "school"], mixed="town")
    revise(board, 0, none=["", "", "none"])
    assert re.search(
        "same name|both have", revise(board, 0, mixed="c" if others else "home")["error"]
    )
    revise(board, 0, mixed="town")
    do(board, "accept_import")
    network = board.run.model.network
    assert network.nodes.tolist() == [1, 2, 3, 4, 5]
    assert pairs(network) == {"home": 4, "school": 3, "town": 10} | ({"c": 4} if others else {})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,2,3\n2,3,1\n3,4,2\n4,1,2\n", "in “Columns”"),
        ("patient,ward,from,to\na,E,2026-01-05,2026-01-05\nb,E,2026-01-05,2026-01-05\n", "“A row"),
        ("source,target,met\n1,2,0\n2,3,1\n3,4,1\n", "“Columns: met as weight”"),
    ],
)
def test_messages_name_controls_and_no_options(text, words):
    board = small()
    send(board, {"mine.csv": text})
    shown = board.draft.for_browser()
    said = " ".join([shown["error"], *(shown["report"] or {}).get("warnings", [])])
    assert words in said
    assert "=" not in said


def test_how_a_file_is_written_can_be_chosen():
    board = small()
    send(board, {"odd.txt": "a:b\nb:c\n"})
    assert "set “Delimiter: :”" in board.draft.error
    shown = revise(board, 0, delimiter=":", header=False)
    assert (shown["files"][0]["rows"], shown["report"]["people"]) == ([["a", "b"], ["b", "c"]], 3)
    assert "Delimiter must be" in revise(board, 0, delimiter="word")["error"]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["npz", "graphml", "csv"])
def test_a_stored_network_keeps_its_layers(ending, tmp_path):
    town = mx.generate_town(60, rng=1)
    mx.write_multiplex(town, tmp_path / f"town.{ending}")
    board = small()
    send(board, [tmp_path / f"town.{ending}"])
    assert board.draft.for_browser()["files"][0]["columns"] == []
    do(board, "accept_import")
    assert pairs(board.run.model.network) == pairs(town)


def test_only_the_latest_uploads_are_kept(monkeypatch):
    monkeypatch.setattr(uploads, "_kept", {})
    monkeypatch.setattr(uploads, "MOST_KEPT", 1)
    board = small()
    upload(board, first=PAIRS)
    folder = uploads.folder_of(board.run.source.upload["upload"])
    send(board, {"second.csv": PAIRS})
    assert not folder.exists()
    do(board, "change", key="beta:first", value=1)
    board.handle({"action": "open", "address": board.address})
    assert "upload them again" in board.message["text"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "pattern", "people", "expected"),
    [
        ("kenya_households", "*.zip", 75, {"across": 61, "within": 515}),
        ("copenhagen", "*", 844, {"calls": 621, "fb_friends": 6418, "sms": 697}),
        (
            "aucs",
            "CS*",
            61,
            {"lunch": 193, "facebook": 124, "coauthor": 21, "leisure": 88, "work": 194},
        ),
        (
            "highschool2013",
            "*",
            329,
            {
                "contactdiaries_network": 348,
                "facebook_known_pairs": 1437,
                "friendship_network": 406,
                "proximity_net": 5818,
            },
        ),
    ],
)
def test_published_data_load_once_weighed(published_data, folder, pattern, people, expected):
    board = small()
    send(board, list((published_data / folder).glob(pattern)))
    for place, file in enumerate(board.draft.for_browser()["files"]):
        if re.search("proximity|household|calls.csv|sms.csv", file["path"]):
            revise(board, place, weights="count")
    report = board.draft.for_browser()["report"]
    assert {layer["name"]: layer["pairs"] for layer in report["layers"]} == expected
    if folder == "highschool2013":
        assert any("dropped 3,078 rows" in line for line in report["warnings"])
    do(board, "accept_import")
    do(board, "seek", day=1000)
    assert (board.run.model.n, pairs(board.run.model.network)) == (people, expected)
