"""A program written against a release keeps working. Only additions and announced breaks pass."""

import pytest

import multiplex_abm as mx
from tests.frozen import interface
from tests.frozen.comparing import assert_keeps, differences, recorded, records

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# CHANGELOG.md has the gain and the upgrade step of each.
ANNOUNCED = {
    "compare: the default of theories was ('mean_field', 'edge_based', 'message_passing'), "
    "and is None",
    "EdgeBasedModel: the default of gamma was 0.2, and is None",
    "MessagePassingModel: the default of gamma was 0.2, and is None",
    "read_multiplex: the default of weights was 'file', and is None",
    "Test: the default of start was 0, and is None",
}


def broken_calls(now, then):
    """List the ways in which a call that suited the parameters ``then`` fails or changes."""
    current = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    found = []
    for place, (name, kind, default) in enumerate(then):
        if name not in current:
            found.append(f"the argument {name} is gone")
            continue
        new_place, new_kind, new_default = current.pop(name)
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
            found.append(f"{name} was {kind}, and is {new_kind}")
        if kind.startswith("POSITIONAL") and new_place != place:
            found.append(f"{name} has moved from place {place} to {new_place}")
        if default not in (interface.REQUIRED, new_default):
            found.append(f"the default of {name} was {default}, and is {new_default}")
    return found + [
        f"the new argument {name} has no default"
        for name, (_, kind, default) in current.items()
        if default == interface.REQUIRED and not kind.startswith("VAR")
    ]


def breaks(name, now, then):
    rest = {key: value for key, value in then.items() if key != "parameters"}
    found = differences(now, rest)
    if "parameters" in then:
        found += broken_calls(now.get("parameters", []), then["parameters"])
        found += [] if "parameters" in now else ["it is no longer a method"]
    elif "parameters" in now and "bases" not in now:
        found.append("it has become a method")
    return [x for x in (f"{name}: {line}" for line in found) if x not in ANNOUNCED]


@pytest.mark.parametrize(
    ("changed", "is_broken"),
    [
        (lambda a, b=1, *, c=2: 0, False),
        (lambda a=0, b=1, new=0, *, newer=0, c=2, **rest: 0, False),
        (lambda a, b=1, c=2: 0, False),
        (lambda a, renamed=1, *, c=2: 0, True),
        (lambda a, new=0, b=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, b=1, *, c=3: 0, True),
        (lambda a, b, *, c=2: 0, True),
        (lambda a, b=1, *, c=2, new: 0, True),
        (lambda a, /, b=1, *, c=2: 0, True),
    ],
)
def test_only_additions_to_a_signature_pass(changed, is_broken):
    released = interface.parameters(lambda a, b=1, *, c=2: 0)
    assert bool(broken_calls(interface.parameters(changed), released)) == is_broken


def assert_names_kept(package, record):
    now, found = interface.names(package), []
    for names in recorded(record).values():
        for name, then in names.items():
            found += breaks(name, now[name], then) if name in now else [f"{name} is gone"]
    assert not found, "\n".join(found)


def test_public_names_keep_their_signatures():
    assert_names_kept(mx, "names.json")


def test_the_pages_names_keep_their_signatures():
    pytest.importorskip("solara")
    from multiplex_abm import ui

    assert_names_kept(ui, "ui_names.json")


def test_public_objects_keep_their_members():
    found = []
    for members in recorded("members.json").values():
        for path, then in members.items():
            owner, name = path.split(".")
            try:
                found += breaks(path, interface.member(interface.specimens()[owner], name), then)
            except AttributeError:
                found.append(f"{path} is gone")
    assert not found, "\n".join(found)


@pytest.mark.parametrize(("result", "columns"), records("columns.json"))
def test_results_keep_their_columns_in_order(result, columns):
    assert [name for name in interface.columns()[result] if name in columns] == columns


@pytest.mark.parametrize(("name", "flags"), records("flags.json"))
def test_commands_keep_their_flags(name, flags):
    now = interface.flags(name)
    assert_keeps(now, flags, f"The command {name!r}")
    assert all(about.get("optional") for flag, about in now.items() if flag not in flags)
