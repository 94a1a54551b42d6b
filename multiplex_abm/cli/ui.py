"""``multiplex-abm ui``: serve the app."""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from multiplex_abm.cli import network_options as options

_EXTRA_MODULES = ("solara", "ipyvuetify", "starlette", "uvicorn")


def ui(
    scenario: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="A scenario file to start from.")
    ] = None,
    network: options.Network = None,
    nodes: options.Nodes = None,
    columns: options.Columns = None,
    weights: options.Weights = None,
    read: options.Read = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port on 127.0.0.1; 0 picks a free one.")
    ] = 8765,
    open_browser: Annotated[
        bool, typer.Option("--open/--no-open", help="Open the page in a browser.")
    ] = True,
) -> None:
    """Watch an outbreak spread, in a browser."""
    if not all(map(find_spec, _EXTRA_MODULES)):
        raise ValueError(
            "the app needs the ui extra; in the folder of the project's source, run: "
            'pip install ".[ui]"'
        )
    reading = options.reading_arguments(network, nodes, columns, weights, read)
    if scenario and reading:
        raise ValueError("give a scenario file or --network, not both: a scenario has its network")

    import threading
    import webbrowser

    from multiplex_abm.experiments.scenario import Scenario, read_scenario
    from multiplex_abm.ui import make_page, server

    def announce(address: str) -> None:
        print(address, flush=True)
        print("The app is at that address. Ctrl-C stops it.", file=sys.stderr)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    with server.listen(port) as listener:
        if scenario:
            page = make_page(read_scenario(scenario), title=Path(scenario).name)
        elif network:
            title = ", ".join(Path(file).name for file in network)
            page = make_page(Scenario.from_dict({"network": reading}), title=title)
        else:
            page = make_page()
        server.serve(page, listener, announce)
