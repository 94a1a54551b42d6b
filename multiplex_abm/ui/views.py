"""The pictures of a model. Each public one can go in ``SolaraViz(components=[...])``."""

import json
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import solara

from multiplex_abm._checks import brief
from multiplex_abm.simulation.model import MultiplexModel
from multiplex_abm.ui import charts
from multiplex_abm.ui.drawing import drawing, frame, portrait
from multiplex_abm.ui.layout import Placement, placement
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
    event_select: Callable[[int], None],
    event_request: Callable[..., None] | None,
) -> None: ...


# Long lists go as JSON text, or Solara and Vue would each walk through every number in every frame.
@solara.component_vue("browser/curves.vue", vuetify=False)
def _CurvesWidget(curves_json: str, theory_json: str, measures: list[Any]) -> None: ...


@solara.component_vue("browser/cases.vue", vuetify=False)
def _CasesWidget(cases_json: str) -> None: ...


def curves_chart(
    model: MultiplexModel, twin: MultiplexModel | None, theory: dict[str, Any], measures: list[Any]
) -> Any:
    """Return the chart of a run and its twin, with the days of its measures marked."""
    curves = json.dumps(charts.curves(model, twin))
    return _CurvesWidget(curves_json=curves, theory_json=json.dumps(theory), measures=measures)


def cases_chart(model: MultiplexModel, twin: MultiplexModel | None) -> Any:
    """Return the charts of cases by layer and by generation."""
    return _CasesWidget(cases_json=json.dumps(charts.cases(model, twin)))


@solara.component
def Layers(
    model: MultiplexModel,
    placed: Placement,
    moment: object,
    switches: dict[str, Any] | None = None,
    on_request: Callable[..., None] | None = None,
) -> Any:
    """Draw the layers. A model changes in place, so a new ``moment`` is what asks for a redraw."""
    (chosen_in, place), choose = solara.use_state((id(placed), -1))
    network = model.network
    drawn = solara.use_memo(lambda: drawing(network, placed), [network, id(placed)])
    is_chosen = chosen_in == id(placed) and 0 <= place < len(placed.rows)
    return _LayersWidget(
        drawing=drawn,
        frame=frame(model, placed),
        person=portrait(model, placed, place) if is_chosen else None,
        switches=switches,
        event_select=lambda place: choose((id(placed), place)),
        event_request=on_request,
    )


@solara.component
def _LayersOf(model: MultiplexModel, moment: object) -> Any:
    # People keep their places if the model replaces a layer.
    placed = solara.use_memo(lambda: placement(model.network), [model])
    return Layers(model, placed, moment)


def _alone(model: Any, view: Callable[[], Any]) -> Any:
    if not isinstance(model, MultiplexModel):
        raise TypeError(f"model must be a MultiplexModel, not {brief(model)}")
    return solara.Div(children=[solara.Style(VIEW_STYLE), view()], classes=["mx-alone"])


# These are plain functions, because SolaraViz calls a function again after each step.
def LayersView(model: MultiplexModel) -> Any:
    """Show the layers side by side, with everyone's state and the last day's transmissions."""
    return _alone(model, lambda: _LayersOf(model, object()))


def CurvesView(model: MultiplexModel) -> Any:
    """Show the curves so far, under the mean-field and edge-based predictions where they apply."""
    return _alone(model, lambda: curves_chart(model, None, predictions(model), []))


def CasesView(model: MultiplexModel) -> Any:
    """Show the cases so far by layer and by generation."""
    return _alone(model, lambda: cases_chart(model, None))
