"""The ``multiplex-abm`` command: argument parsing and printing only.

Each command imports the library inside its function, so ``--help`` loads neither Mesa nor numba.
"""

import atexit
import gc
import io
import sys
import warnings
from typing import Annotated, Any, NoReturn

import typer

from multiplex_abm._progress import remark
from multiplex_abm._version import __version__
from multiplex_abm.cli.allocate import allocate
from multiplex_abm.cli.compare import compare
from multiplex_abm.cli.fit import fit
from multiplex_abm.cli.inspect import inspect
from multiplex_abm.cli.options import with_flat_options
from multiplex_abm.cli.r0 import r0
from multiplex_abm.cli.reproduce import reproduce
from multiplex_abm.cli.rt import rt
from multiplex_abm.cli.run import run
from multiplex_abm.cli.sweep import sweep
from multiplex_abm.cli.ui import ui
from multiplex_abm.cli.what_if import what_if
from multiplex_abm.errors import ConvergenceError

_INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # by default, collecting is a tenth of the time of imports

app = typer.Typer(
    help="Epidemics on layered contact networks.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command, summary in (
    (run, "Simulate outbreaks, beside the theories."),
    (r0, "Find R0, and what would bring it to 1."),
    (compare, "Test the theories, or count the cases averted."),
    (fit, "Estimate rates from counts, or from a list of cases."),
    (rt, "Estimate R_t from daily cases."),
    (what_if, "Simulate every level of a cut, or of coverage."),
    (allocate, "Choose who should get a number of doses."),
    (inspect, "Show how contact files are read."),
    (sweep, "Run a scenario over many values."),
    (reproduce, "Redraw the paper's figures and test its claims."),
    (ui, "Watch an outbreak spread, in a browser."),
):
    app.command(short_help=summary)(with_flat_options(command))

# typer exports no name for the parent of its errors, which newer releases keep in a private module.
_UsageError: Any = typer.BadParameter.__base__


@app.callback(invoke_without_command=True)
def _options(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version or context.invoked_subcommand is None:
        print(f"multiplex-abm {__version__}" if version else context.get_help())
        raise typer.Exit


def _fail(message: object, status: int) -> NoReturn:
    remark(f"error: {message}")
    sys.exit(status)


def _show_warning(message: Warning | str, *args: Any, **kwargs: Any) -> None:
    remark(f"warning: {message}")


def main() -> None:
    """Run the command, turning a user's mistake into one line and a non-zero exit."""
    warnings.showwarning = _show_warning
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or Python would search every module for garbage as it exits
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name need not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        sys.exit(app(prog_name="multiplex-abm", standalone_mode=False) or 0)
    except _UsageError as error:
        message = error.format_message()
        is_stray = "unexpected extra argument" in message
        _fail(message + ("; a file goes after --network or --scenario" if is_stray else ""), 2)
    except (KeyboardInterrupt, typer.Abort):
        sys.exit(_INTERRUPTED)
    except SystemError as error:
        if isinstance(error.__context__, KeyboardInterrupt):  # as compiled code reports Ctrl-C
            sys.exit(_INTERRUPTED)
        raise
    except (ValueError, TypeError, OSError, ConvergenceError) as error:
        _fail(error, 1)
    except MemoryError:
        _fail("out of memory", 1)
