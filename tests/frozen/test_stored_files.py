"""What a release stored opens whole, and its commands still give the same files and keys."""

import shutil
import tomllib

import pytest

import multiplex_abm as mx
from tests.frozen.commands import command, lasting_part
from tests.frozen.comparing import RELEASES, assert_keeps, recorded
from tests.frozen.stored_files import PRINTED, RESULT_FOLDERS, opened, parsed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CONTENTS = recorded("stored.json")
FILES = [(version, name) for version in CONTENTS for name in CONTENTS[version]]
LATEST = max(CONTENTS)


@pytest.fixture(scope="module")
def copies(tmp_path_factory):
    """The releases' files, somewhere else than where they were written."""
    return shutil.copytree(RELEASES, tmp_path_factory.mktemp("copies") / "releases")


def keys_of(value):
    """Return the keys of nested tables, without their values."""
    return {key: keys_of(x) for key, x in value.items()} if isinstance(value, dict) else {}


def assert_has_the_keys(now, released):
    then = keys_of(parsed(released))
    then.pop("scenario", None)  # it only echoes the input
    if "doubts" in then:  # CHANGELOG.md announces its new name
        then["caveats"] = then.pop("doubts")
    assert_keeps(keys_of(now), then, released.name)


@pytest.mark.parametrize(("version", "name"), [x for x in FILES if not x[1].endswith(".toml")])
def test_a_stored_file_opens_whole(version, name, copies):
    assert_keeps(opened(copies / version / "stored" / name), CONTENTS[version][name], name)


@pytest.mark.parametrize(("version", "name"), [x for x in FILES if x[1].endswith(".toml")])
def test_a_stored_scenario_opens_whole_and_runs(version, name, copies):
    path, then = copies / version / "stored" / name, CONTENTS[version][name]
    scenario, tables = mx.read_scenario(path), tomllib.loads(path.read_text(encoding="utf-8"))
    del tables["format_version"]
    assert_keeps(keys_of(scenario.to_dict()), keys_of(tables), name)
    # Rates that follow from an R0 are worked out anew, and a seed's outbreak may have changed.
    disease = tables.get("disease", {})
    lasting = ["seed", "runs", "sweep", *["beta"] * ("beta" in disease and "r0" not in disease)]
    assert_keeps(opened(path), {key: then[key] for key in lasting}, name)
    model = scenario.model(1)
    model.run_model()
    assert model.day > 0


@pytest.mark.slow
@pytest.mark.parametrize("name", RESULT_FOLDERS)
@pytest.mark.parametrize("version", CONTENTS)
def test_a_result_folder_is_kept_or_made_again(version, name, tmp_path):
    folder = shutil.copytree(RELEASES / version / "stored", tmp_path / "stored")
    released = RELEASES / version / "stored" / name
    line = f"{RESULT_FOLDERS[name][1]} --out {name}"
    assert "--overwrite" in command(line, folder, status=1).err
    for path in released.iterdir():
        assert (folder / name / path.name).read_bytes() == path.read_bytes()

    command(f"{line} --overwrite", folder)
    for path in released.iterdir():
        again = folder / name / path.name
        if path.suffix == ".png":
            assert again.read_bytes().startswith(b"\x89PNG")
        elif path.suffix != ".toml":
            assert_has_the_keys(parsed(again), path)


@pytest.mark.parametrize("name", PRINTED)
def test_json_keeps_its_keys(name, copies):
    folder = copies / LATEST / "stored"
    now = lasting_part(command(f"{PRINTED[name]} --json", folder).out)
    assert_has_the_keys(now, folder / name)
