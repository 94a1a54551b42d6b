"""The ``multiplex-abm`` command: argument parsing and printing only.

Each command imports the library inside its function, so ``--help`` loads neither Mesa nor numba.
"""

import sys
import warnings
from typing import Any, NoReturn

import typer

from multiplex_abm._text import printable
from multiplex_abm.cli.compare import compare
from multiplex_abm.cli.inspect import inspect
from multiplex_abm.cli.r0 import r0
from multiplex_abm.cli.reproduce import reproduce
from multiplex_abm.cli.run import run
from multiplex_abm.cli.sweep import sweep
from multiplex_abm.cli.ui import ui
from multiplex_abm.errors import ConvergenceError

app = typer.Typer(
    help="Epidemics on layered contact networks.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(run)
app.command()(r0)
app.command()(compare)
app.command()(inspect)
app.command()(sweep)
app.command()(reproduce)
app.command()(ui)


@app.callback()
def _options() -> None:
    pass


def _fail(message: object, status: int) -> NoReturn:
    print(f"error: {printable(message)}", file=sys.stderr)
    sys.exit(status)


def _show_warning(message: Warning | str, *args: Any, **kwargs: Any) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


def main() -> None:
    """Run the command, turning a user's mistake into one line and a non-zero exit."""
    warnings.showwarning = _show_warning
    try:
        app()
    except (ValueError, TypeError, OSError, ConvergenceError) as error:
        _fail(error, 1)
    except MemoryError:
        _fail("out of memory", 1)
