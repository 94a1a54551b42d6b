"""Run a command line in this process, and read its JSON."""

import contextlib
import io
import json
import runpy
import shlex
import sys
import warnings
from types import SimpleNamespace
from unittest import mock

# Wording improves and versions rise, so these keys are only required to be there.
MAY_CHANGE = ("version", "format_version", "notes", "warnings", "caveats", "verdict")


def command(line, folder=".", status=0):
    out, err, code = io.StringIO(), io.StringIO(), 0
    with (
        contextlib.chdir(folder),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        warnings.catch_warnings(),
        mock.patch.object(sys, "argv", ["multiplex-abm", *shlex.split(line)]),
    ):
        try:
            runpy.run_module("multiplex_abm", run_name="__main__")
        except SystemExit as stop:
            code = stop.code or 0
    assert code == status, err.getvalue()
    return SimpleNamespace(out=out.getvalue(), err=err.getvalue())


def lasting_part(text):
    """Parse a command's JSON, less the values that a later release may change."""

    def kept(entries):
        if "obstacle" in entries:
            entries["obstacle"] = bool(entries["obstacle"])
        return {key: "any" if key in MAY_CHANGE else value for key, value in entries.items()}

    return json.loads(text, object_hook=kept)
