"""The pictures of a model. Each public one can go in ``SolaraViz(components=[...])``."""

import json
import math
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import solara

from multiplex_abm._checks import brief
from multiplex_abm.simulation.access import model_of, record_of
from multiplex_abm.simulation.contagion import ContagionInModel, OneContagion
from multiplex_abm.simulation.model import MultiplexModel
from multiplex_abm.ui import charts
from multiplex_abm.ui.contagions import contagions_of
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


def cases_chart(shown: OneContagion, twin: OneContagion | None) -> solara.Element:
    """Return the charts of cases by layer and by generation."""
    return _CasesWidget(cases_json=json.dumps(charts.cases(shown, twin)))


@solara.component
def Layers(
    shown: OneContagion,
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
    network, spec = model_of(shown).network, record_of(shown).spec
    drawn = solara.use_memo(
        lambda: drawing(shown, placed), [network, id(placed), spec.disease, spec.clock, spec.name]
    )

    def select(asked: dict[str, Any]) -> None:
        """Take a place in the picture, or an id as typed."""
        if "id" in asked:
            choose((id(placed), asked, row_named(network, str(asked["id"]))))
        else:
            is_drawn = 0 <= asked["place"] < len(placed.rows)
            choose((id(placed), asked, int(placed.rows[asked["place"]])) if is_drawn else nobody)

    person = None
    if chosen_in == id(placed):
        person = {"asked": asked}
        if row >= 0:
            person |= portrait(shown, placed, row, dosed_on(row))
            person |= findings.portrait(row) if findings else {}
    return _LayersWidget(
        drawing=drawn,
        frame=frame(shown, placed, day) | (findings.frame if findings else {}),
        person=person,
        switches=switches,
        event_select=select,
    )


@solara.component
def _LayersOf(shown: OneContagion, moment: object) -> solara.Element:
    # People keep their places if the model replaces a layer.
    placed = solara.use_memo(lambda: placement(model_of(shown).network), [shown])
    return Layers(shown, placed, moment)


def _alone(model: object, view: Callable[[OneContagion], solara.Element]) -> solara.Element:
    """Show a model, or one of its ``contagions``. By default that is the first."""
    if not isinstance(model, MultiplexModel | ContagionInModel):
        raise TypeError(f"model must be a MultiplexModel, not {brief(model)}")
    shown, *_ = contagions_of(model).values() if isinstance(model, MultiplexModel) else [model]
    return solara.Div(children=[solara.Style(VIEW_STYLE), view(shown)], classes=["mx-alone"])


# These are plain functions, because SolaraViz calls a function again after each step.
def LayersView(model: MultiplexModel | ContagionInModel) -> solara.Element:
    """Show the layers side by side, with everyone's state and the last day's transmissions."""
    return _alone(model, lambda shown: _LayersOf(shown, object()))


def CurvesView(model: MultiplexModel | ContagionInModel) -> solara.Element:
    """Show the curves so far, under the theories' predictions where they apply."""

    def view(shown: OneContagion) -> solara.Element:
        theory = predictions(model_of(shown))
        chart = charts.axes(shown, theory["end"], theory["gaps"])
        return curves_chart(chart, charts.curves(shown), theory["lines"])

    return _alone(model, view)


def CasesView(model: MultiplexModel | ContagionInModel) -> solara.Element:
    """Show the cases so far by layer and by generation."""
    return _alone(model, lambda shown: cases_chart(shown, None))
