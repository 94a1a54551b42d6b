"""``multiplex-abm ui``: serve the app."""

from importlib.util import find_spec
from typing import Annotated

import typer

from multiplex_abm._progress import remark
from multiplex_abm.cli.scenario_options import ScenarioOptions

_EXTRA_MODULES = ("solara", "ipyvuetify", "starlette", "uvicorn")


def ui(
    options: ScenarioOptions,
    port: Annotated[
        int,
        typer.Option(min=0, max=65535, metavar="N", help="The port on 127.0.0.1; 0 for any."),
    ] = 8765,
    open_browser: Annotated[
        bool, typer.Option("--open/--no-open", help="Open the page in a browser.")
    ] = True,
) -> None:
    """Watch an outbreak spread, in a browser.

    With no options, it starts from the paper's model of 2,000 people, with seed 1.
    """
    if not all(map(find_spec, _EXTRA_MODULES)):
        raise ValueError(
            "the app needs the ui extra; in the folder of the project's source, run: "
            'pip install ".[ui]"'
        )

    import tempfile
    import threading
    import webbrowser
    from pathlib import Path

    from multiplex_abm.ui import make_page, server

    def announce(address: str) -> None:
        print(address, flush=True)
        remark("The app is at that address, whose token keeps other accounts out. Ctrl-C stops it.")
        if open_browser:
            # Any account can read a browser's arguments, so the token goes in a private file.
            start = Path(private, "open.html")
            start.write_text(f'<meta http-equiv="refresh" content="0; url={address}">', "utf-8")
            threading.Thread(target=webbrowser.open, args=[start.as_uri()], daemon=True).start()

    with server.listen(port) as listener, tempfile.TemporaryDirectory() as private:
        scenario = None if options == ScenarioOptions() else options.load()
        server.serve(make_page(scenario), listener, announce)
