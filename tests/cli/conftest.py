import json
import shlex
import sys
import warnings
from types import SimpleNamespace

import pytest

from multiplex_abm.cli import main


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Run a command line in an empty folder. With --json, the result's ``data`` is strict JSON."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)

    def run(line, status=0):
        monkeypatch.setattr(sys, "argv", ["multiplex-abm", *shlex.split(line)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert (stop.value.code or 0) == status, err
        data = json.loads(out, parse_constant=pytest.fail) if "--json" in line else None
        return SimpleNamespace(out=out, text=" ".join(out.split()), err=err, data=data)

    return run


@pytest.fixture
def aucs(published_data):
    path = published_data / "aucs" / "CS-Aarhus_multiplex.edges"
    return f"--network {shlex.quote(str(path))} --beta 0.02 --gamma 0.2 --initial-infected 3"
