"""The whole page."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import solara
from solara.server import settings

from multiplex_abm._checks import brief
from multiplex_abm._text import printable
from multiplex_abm.experiments.scenario import Scenario
from multiplex_abm.simulation.model import MultiplexModel
from multiplex_abm.ui.charts import history
from multiplex_abm.ui.dashboard import Dashboard
from multiplex_abm.ui.files import MOST_UPLOAD_BYTES
from multiplex_abm.ui.measures import STRATEGIES, described, is_closed
from multiplex_abm.ui.own_class import ClassSource
from multiplex_abm.ui.sources import ScenarioSource, Source
from multiplex_abm.ui.views import VIEW_STYLE, Layers, cases_chart, curves_chart, stylesheet

_STYLE = VIEW_STYLE + stylesheet("page.css")


def make_page(
    model: type[MultiplexModel] | Scenario | None = None,
    model_params: Mapping[str, Any] | None = None,
    *,
    title: str | None = None,
) -> Any:
    """Return the app. Name it ``Page`` in a script for ``solara run``, or show it in a notebook.

    Args:
        model: A subclass of ``MultiplexModel`` that takes ``rng``, or a scenario from
            ``read_scenario``. By default the page offers the paper's model, the town and uploads.
        model_params: The class's arguments, as ``SolaraViz`` takes them: each a fixed value, a
            ``mesa.visualization.Slider``, or a dict that describes an input.
        title: The heading. By default the class's name.
    """
    source: Source | None = None
    if isinstance(model, type) and issubclass(model, MultiplexModel):
        source, title = ClassSource(model, model_params or {}), title or model.__name__
    elif not isinstance(model, Scenario | None):
        raise TypeError(
            f"model must be a subclass of MultiplexModel or a scenario, not {brief(model)}: "
            "the page builds its own models, so give the class and its arguments"
        )
    elif model_params:
        raise ValueError("model_params are a class's arguments, so they need a model class")
    elif model is not None:
        source = ScenarioSource(model)

    settings.theme.show_banner = False  # it would cover a corner of the charts

    def start() -> Dashboard:
        return Dashboard(copy.copy(source))

    history(start().run.model)  # a mistake shows now, and not in the first tab

    @solara.component
    def Page() -> Any:
        board = solara.use_memo(start, [])
        return _Page(board, printable(title or "multiplex-abm"))

    return Page()


@solara.component_vue("browser/controls.vue", vuetify=False)
def _Controls(
    setup: dict[str, Any],
    status: dict[str, Any],
    download: dict[str, Any] | None,
    event_request: Callable[..., None],
) -> None: ...


@solara.component
def _Page(board: Dashboard, title: str) -> Any:
    _, show = solara.use_state(0)

    def handle(request: dict[str, Any], buffers: Sequence[bytes] = ()) -> None:
        board.handle(request, buffers)
        show(board.requests)

    run, setup = board.run, _setup(board, title)
    switches = {
        "closed": [is_closed(run.measures, layer, run.model.day) for layer in run.model.beta],
        "r0IfClosed": board.thresholds["r0IfClosed"],
        "isLive": run.model.running,
    }
    parts = [
        solara.Style(_STYLE),
        solara.Title(title),
        Layers(run.model, run.placed, board.requests, switches, handle),
        curves_chart(run.model, run.twin, board.predictions, setup["measures"]),
        cases_chart(run.model, run.twin),
        _Controls(
            setup=setup, status=_status(board), download=board.download, event_request=handle
        ),
    ]
    return solara.Div(
        children=[solara.Div(children=parts, classes=["mx-page"])], classes=["mx-app"]
    )


def _setup(board: Dashboard, title: str) -> dict[str, Any]:
    """Return what stays the same while the outbreak plays."""
    return {
        "title": title,
        "choice": board.choice,
        "choices": board.choices,
        "label": printable(board.run.source.label),
        "people": board.run.model.n,
        "uploadLimit": f"{MOST_UPLOAD_BYTES / 1e6:g} MB",
        "controls": [control.for_browser() for control in board.run.controls.values()],
        "strategies": STRATEGIES,
        "measures": [described(measure) for measure in board.run.measures],
    }


def _status(board: Dashboard) -> dict[str, Any]:
    run = board.run
    return {
        "answered": board.answered,
        "message": board.message,
        "day": run.day,
        "lastDay": math.ceil(
            run.day if run.is_over else max(run.day + 10, board.predictions["end"])
        ),
        "isOver": run.is_over,
        "isLive": run.model.running,
        "cases": run.model.summary()["cases"],
        "casesWithout": run.twin and run.twin.summary()["cases"],
        **board.thresholds,
    }
