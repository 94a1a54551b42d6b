"""Record what the imported version does: ``python -m tests.frozen.record digests|release``."""

import json
import sys
import warnings

import multiplex_abm as mx
from tests.frozen import interface, seeded_experiments, seeded_networks, seeded_runs, stored_files
from tests.frozen.comparing import DIGESTS, RELEASES, plain


def save(path, entries):
    """Write JSON with a line for each entry."""
    lines = [f"{json.dumps(name)}: {json.dumps(plain(entry))}" for name, entry in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def digests():
    seeded = {"networks": seeded_networks, "runs": seeded_runs, "experiments": seeded_experiments}
    for kind, module in seeded.items():
        save(DIGESTS / f"{kind}.json", {name: case() for name, case in module.CASES.items()})


def release():
    from multiplex_abm import ui

    folder = RELEASES / mx.__version__
    folder.mkdir()  # It fails on a version that is already recorded.
    save(folder / "names.json", interface.names(mx))
    save(folder / "ui_names.json", interface.names(ui))
    save(folder / "members.json", interface.members())
    save(folder / "columns.json", interface.columns())
    save(folder / "flags.json", {name: interface.flags(name) for name in interface.commands()})
    stored_files.write_all(folder / "stored")
    save(folder / "stored.json", stored_files.contents(folder / "stored"))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    {"digests": digests, "release": release}[sys.argv[1]]()
