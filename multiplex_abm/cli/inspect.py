"""``multiplex-abm inspect``: how contact files were read, and the shape of each layer."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from multiplex_abm.cli.network_options import NetworkOptions
from multiplex_abm.cli.options import option
from multiplex_abm.cli.output import AsJson, show
from multiplex_abm.errors import NetworkWarning


def inspect(
    *,
    files: Annotated[
        list[str] | None, typer.Argument(metavar="[[NAME=]FILE]...", help="The same as --network.")
    ] = None,
    options: NetworkOptions,
    n: Annotated[float | None, option("N", "People to generate [10000].", "--n")] = None,
    scenario: Annotated[Path | None, option("FILE", "Inspect this scenario's network.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show how files are read, and each layer's size, degrees, clustering and overlap.

    It also shows the activity of timed contacts day by day, and the sizes of groups.
    """
    table = replace(options, network=[*(files or ()), *(options.network or ())]).network_table()
    if not table and not scenario:
        raise ValueError("name a file to inspect, as in: multiplex-abm inspect contacts.csv")
    if scenario and table:
        raise ValueError("inspect takes a scenario or the flags of a network, not both")

    from multiplex_abm.io.inspection import Inspection
    from multiplex_abm.scenario.networks import NetworkSource

    if scenario:
        from multiplex_abm.scenario.files import read_tables

        table = read_tables(scenario).get("network", {})
    if n is not None:
        if "source" in table or "nodes" in table:
            raise ValueError("--n describes a generated network, so it cannot go with files")
        table = {**table, "n": n}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", NetworkWarning)  # They are part of the result.
        network = NetworkSource(table, scenario.parent if scenario else Path.cwd()).network(0)
    raised = (str(each.message) for each in caught if each.category is NetworkWarning)
    show(Inspection(network, list(dict.fromkeys(raised))), as_json)
