"""The pictures of a model. Each public one can go in ``SolaraViz(components=[...])``."""

import json
import math
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import solara

from multiplex_abm._checks import brief
from multiplex_abm.simulation.access import outbreak_of
from multiplex_abm.simulation.model import MultiplexModel
from multiplex_abm.ui import charts
from multiplex_abm.ui.drawing import drawing, frame
from multiplex_abm.ui.findings import Findings
from multiplex_abm.ui.layout import Placement, placement
from multiplex_abm.ui.portraits import portrait, row_named
from multiplex_abm.ui.predictions import predictions


def stylesheet(name: str) -> str:
    """Return one of the package's style sheets."""
    return (files(__package__) / "browser" / name).read_text(encoding="utf-8")


VIEW_STYLE = stylesheet("views.css")


@solara.component_vue("browser/layers.vue", vuetify=False)
def _LayersWidget(
    drawing: dict[str, Any],
    frame: dict[str, Any],
    person: dict[str, Any] | None,
    switches: dict[str, Any] | None,
    event_select: Callable[[dict[str, Any]], None],
) -> None: ...


# Long lists go as JSON text, or Solara and Vue would each walk through every number in every frame.
@solara.component_vue("browser/curves.vue", vuetify=False)
def _CurvesWidget(chart: dict[str, Any], curves_json: str, backdrop_json: str) -> None: ...


@solara.component_vue("browser/cases.vue", vuetify=False)
def _CasesWidget(cases_json: str) -> None: ...


@solara.component_vue("browser/findings.vue", vuetify=False)
def FindingsCard(findings: dict[str, Any]) -> None:
    """Show an investigation's totals, and whom to test."""


def curves_chart(
    chart: dict[str, Any], curves: list[charts.Curve], backdrop: list[charts.Curve]
) -> solara.Element:
    """Return a chart of curves that grow with each frame, before others that seldom change."""
    return _CurvesWidget(
        chart=chart, curves_json=json.dumps(curves), backdrop_json=json.dumps(backdrop)
    )


def cases_chart(model: MultiplexModel, twin: MultiplexModel | None) -> solara.Element:
    """Return the charts of cases by layer and by generation."""
    return _CasesWidget(cases_json=json.dumps(charts.cases(model, twin)))


@solara.component
def Layers(
    model: MultiplexModel,
    placed: Placement,
    moment: object,
    day: float | None = None,
    switches: dict[str, Any] | None = None,
    dosed_on: Callable[[int], float] = lambda row: math.nan,
    findings: Findings | None = None,
) -> solara.Element:
    """Draw the layers. A model changes in place, so a new ``moment`` is what asks for a redraw."""
    nobody: tuple[int, dict[str, Any], int] = 0, {}, -1
    (chosen_in, asked, row), choose = solara.use_state(nobody)
    network, spec = model.network, outbreak_of(model).spec
    drawn = solara.use_memo(
        lambda: drawing(model, placed), [network, id(placed), spec.disease, spec.clock]
    )

    def select(asked: dict[str, Any]) -> None:
        """Take a place in the picture, or an id as typed."""
        if "id" in asked:
            choose((id(placed), asked, row_named(model.network, str(asked["id"]))))
        else:
            is_drawn = 0 <= asked["place"] < len(placed.rows)
            choose((id(placed), asked, int(placed.rows[asked["place"]])) if is_drawn else nobody)

    person = None
    if chosen_in == id(placed):
        person = {"asked": asked}
        if row >= 0:
            person |= portrait(model, placed, row, dosed_on(row))
            person |= findings.portrait(row) if findings else {}
    return _LayersWidget(
        drawing=drawn,
        frame=frame(model, placed, day) | (findings.frame if findings else {}),
        person=person,
        switches=switches,
        event_select=select,
    )


@solara.component
def _LayersOf(model: MultiplexModel, moment: object) -> solara.Element:
    # People keep their places if the model replaces a layer.
    placed = solara.use_memo(lambda: placement(model.network), [model])
    return Layers(model, placed, moment)


def _alone(model: object, view: Callable[[], solara.Element]) -> solara.Element:
    if not isinstance(model, MultiplexModel):
        raise TypeError(f"model must be a MultiplexModel, not {brief(model)}")
    return solara.Div(children=[solara.Style(VIEW_STYLE), view()], classes=["mx-alone"])


# These are plain functions, because SolaraViz calls a function again after each step.
def LayersView(model: MultiplexModel) -> solara.Element:
    """Show the layers side by side, with everyone's state and the last day's transmissions."""
    return _alone(model, lambda: _LayersOf(model, object()))


def CurvesView(model: MultiplexModel) -> solara.Element:
    """Show the curves so far, under the mean-field and edge-based predictions where they apply."""

    def view() -> solara.Element:
        theory = predictions(model)
        chart = charts.axes(model, theory["end"], theory["gaps"])
        return curves_chart(chart, charts.curves(model), theory["lines"])

    return _alone(model, view)


def CasesView(model: MultiplexModel) -> solara.Element:
    """Show the cases so far by layer and by generation."""
    return _alone(model, lambda: cases_chart(model, None))
