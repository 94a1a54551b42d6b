"""The whole page."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import solara
from solara.server import settings

from multiplex_abm._checks import brief
from multiplex_abm._text import printable
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.simulation.model import MultiplexModel
from multiplex_abm.ui.dashboard import Dashboard
from multiplex_abm.ui.own_class import ClassSource
from multiplex_abm.ui.panels import curves_of, setup_of, status_of, switches_of, what_if_of
from multiplex_abm.ui.sources import ScenarioSource, Source
from multiplex_abm.ui.views import (
    VIEW_STYLE,
    FindingsCard,
    Layers,
    cases_chart,
    curves_chart,
    stylesheet,
)

_STYLE = VIEW_STYLE + stylesheet("page.css") + stylesheet("importing.css")
_PATIENCE = 0.3  # seconds; after this the page shows progress, and takes other requests


def make_page(
    model: type[MultiplexModel] | Scenario | None = None,
    model_params: Mapping[str, Any] | None = None,
    *,
    title: str | None = None,
) -> solara.Element:
    """Return the app. Name it ``Page`` in a script for ``solara run``, or show it in a notebook.

    Args:
        model: A subclass of ``MultiplexModel`` that takes ``rng``, or a scenario from
            ``read_scenario``. By default the page offers its own models, and uploads.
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
        return Dashboard(copy.copy(source), _PATIENCE)

    start()  # a mistake shows now, and not in the first tab

    @solara.component
    def Page() -> solara.Element:
        board = solara.use_memo(start, [])
        return _Page(board, printable(title or "multiplex-abm"))

    return Page()


@solara.component_vue("browser/transport.vue", vuetify=False)
def _Transport(
    title: str,
    status: dict[str, Any],
    download: dict[str, Any] | None,
    event_request: Callable[..., None],
) -> None: ...


@solara.component_vue("browser/settings.vue", vuetify=False)
def _Settings(setup: dict[str, Any]) -> None: ...


@solara.component_vue("browser/importing.vue", vuetify=False)
def _Importing(
    draft: dict[str, Any] | None, reading: dict[str, Any] | None, message: str
) -> None: ...


@solara.component
def _Page(board: Dashboard, title: str) -> solara.Element:
    _, show = solara.use_state(0)

    def handle(request: dict[str, Any], buffers: Sequence[bytes] = ()) -> None:
        board.handle(request, buffers)
        show(board.requests)

    run, draft, status = board.run, board.draft, status_of(board)
    shown_draft = solara.use_memo(lambda: draft.for_browser() if draft else None, [draft])
    findings, switches = run.findings_on_show, switches_of(board)
    if "what_if" in board.comparisons.in_use:
        beside = curves_chart(*what_if_of(board))
    else:
        beside = (
            FindingsCard(findings=findings.summary)
            if findings
            else cases_chart(run.shown, run.twin)
        )
    message = board.message["text"] if board.message and draft else ""
    parts = [
        solara.Style(_STYLE),
        solara.Title(title),
        _Transport(title=title, status=status, download=board.download, event_request=handle),
        _Settings(setup=setup_of(board)),
        Layers(
            run.shown, run.placed, board.requests, run.day, switches, run.dosed_on.item, findings
        ),
        curves_chart(*curves_of(board)),
        beside,
        _Importing(draft=shown_draft, reading=status["work"].get("import"), message=message),
    ]
    return solara.Div(
        children=[solara.Div(children=parts, classes=["mx-page"])], classes=["mx-app"]
    )
