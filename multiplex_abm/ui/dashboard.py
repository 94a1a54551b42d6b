"""The page's state and what its buttons do. One tab has one; nothing here knows of Solara."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import Any

from multiplex_abm._checks import fraction, integer, number, one_of
from multiplex_abm._text import printable
from multiplex_abm.experiments.scenario import Scenario
from multiplex_abm.ui import files
from multiplex_abm.ui.measures import STRATEGIES, Measure, toggled
from multiplex_abm.ui.predictions import predictions, thresholds
from multiplex_abm.ui.run import Run
from multiplex_abm.ui.sources import ScenarioSource, Source

PEOPLE = 2_000
_TOWN_RATES = {"home": 0.1, "school": 0.02, "work": 0.025, "community": 0.02}  # illustrative
# At this size everyone is drawn.
PRESETS: dict[str, dict[str, Any]] = {
    "paper": {"network": {"type": "two_layer", "n": PEOPLE}},
    "town": {"network": {"type": "town", "n": PEOPLE}, "disease": {"beta": _TOWN_RATES}},
}
_LONGEST_JUMP = 2_000  # days; some outbreaks never end
_MOST_WARNINGS = 3


def preset(name: str) -> ScenarioSource:
    """Return the paper's model or the town."""
    return ScenarioSource(Scenario.from_dict(PRESETS[name]))


class Dashboard:
    """``handle`` takes the browser's requests. One that fails sets ``message`` and no more."""

    def __init__(self, source: Source | None = None) -> None:
        self.choice = "paper" if source is None else "yours"
        self.message: dict[str, Any] | None = None
        self.download: dict[str, Any] | None = None
        self.answered: Any = None
        self.requests = 0
        source = source or preset("paper")
        self._sources = {self.choice: source}
        self._upload = files.Upload()
        self._show(source, list(source.first_measures), 0)

    @property
    def choices(self) -> list[str]:
        """The networks on offer. A user's own class builds its own."""
        if not isinstance(self.run.source, ScenarioSource):
            return []
        return list(dict.fromkeys([*PRESETS, *self._sources]))

    def handle(self, request: dict[str, Any], buffers: Sequence[bytes] = ()) -> None:
        """Carry out ``request["action"]``, with the request's other keys as its arguments."""
        arguments = dict(request)
        self.answered = arguments.pop("id", self.answered)
        self.requests += 1
        self.download = None
        action = arguments.pop("action", None)
        if action != "step":  # play would wipe a message before it could be read
            self.message = None
        if action == "receive":
            arguments["piece"] = b"".join(buffers)
        try:
            _ACTIONS[one_of("action", action, _ACTIONS)](self, **arguments)
        except Exception as error:  # a user's own model can raise anything
            text = str(error)
            if not isinstance(error, ValueError | TypeError):
                logging.getLogger(__name__).exception("the page could not %s", action)
                text = f"{type(error).__name__}: {error}"
            self._say("error", text)

    def _say(self, kind: str, text: str) -> None:
        self.message = {"kind": kind, "text": printable(text), "request": self.requests}

    def _show(self, source: Source, measures: list[Measure], day: float) -> None:
        run = Run(source, measures)
        run.advance_to(day)
        self._consult_theory(run)
        self.run = run

    def _consult_theory(self, run: Run) -> None:
        self.predictions, self.thresholds = predictions(run.model, run.twin), thresholds(run.plain)

    def _replay(self, source: Source, measures: list[Measure]) -> None:
        """Show the same day of another run, or its end if this one has ended."""
        has_ended = self.run.is_over and self.run.day > 0
        self._show(source, measures, max(self.run.day, _LONGEST_JUMP if has_ended else 0))

    def step(self) -> None:
        self.run.step()
        self._consult_theory(self.run)

    def seek(self, day: float) -> None:
        day = number("day", day, 0, self.run.day + _LONGEST_JUMP)
        if day < self.run.day:
            self._show(self.run.source, self.run.measures, day)
        else:
            self.run.advance_to(day)
            self._consult_theory(self.run)

    def reset(self) -> None:
        self._show(self.run.source, [], 0)

    def change(self, key: str, value: Any) -> None:
        control = self.run.controls[one_of("the setting", key, self.run.controls)]
        source = self.run.source.changed(key, control.checked(value))
        self._replay(source, self.run.measures)
        self._sources[self.choice] = source

    def choose(self, choice: str) -> None:
        if one_of("the network", choice, self.choices) == self.choice:
            return
        source = self._sources.get(choice) or preset(choice)
        self._show(source, list(source.first_measures), 0)
        self.choice, self._sources[choice] = choice, source

    def toggle_layer(self, place: int) -> None:
        layers = list(self.run.model.network.layers)
        layer = layers[integer("the layer", place, 0, len(layers) - 1)]
        self._replay(self.run.source, toggled(self.run.measures, layer, self._today()))

    def vaccinate(self, coverage: float, strategy: str = "random") -> None:
        campaign = {
            "type": "Vaccinate",
            "coverage": fraction("coverage", coverage),
            "day": self._today(),
            "strategy": one_of("strategy", strategy, STRATEGIES),
        }
        self._replay(self.run.source, [*self.run.measures, campaign])

    def _today(self) -> float:
        if not self.run.model.running:
            raise ValueError("the outbreak is over: go back to an earlier day to intervene")
        day = self.run.model.day
        return int(day) if day == math.floor(day) else day

    def undo(self, place: int) -> None:
        measures = list(self.run.measures)
        del measures[integer("the intervention", place, 0, len(measures) - 1)]
        self._replay(self.run.source, measures)

    def begin_upload(self, size: float) -> None:
        self._upload = files.Upload()
        files.check_size(size)

    def receive(self, name: str, piece: bytes) -> None:
        self._upload.add(name, piece)

    def fail_upload(self, name: str) -> None:
        raise ValueError(f"the browser could not read {name}; choose it again")

    def end_upload(self) -> None:
        upload, self._upload = self._upload, files.Upload()
        if not self.choices:
            raise ValueError("this model builds its own network, so it takes no upload")
        scenario, warnings = upload.read()
        source = ScenarioSource(scenario).changed("seed", self.run.source.seed)
        self._show(source, [], 0)
        self.choice, self._sources["yours"] = "yours", source
        if warnings:
            rest = len(warnings) - _MOST_WARNINGS
            more = [f"and {rest} more, which multiplex-abm inspect lists"] if rest > 0 else []
            self._say("warning", "; ".join(warnings[:_MOST_WARNINGS] + more))

    def save(self, what: str) -> None:
        name, write = _DOWNLOADS[one_of("the download", what, _DOWNLOADS)]
        self.download = {"name": name, "content": write(self.run), "request": self.requests}


_DOWNLOADS = {
    "data": ("outbreak.zip", files.data_file),
    "scenario": ("scenario.toml", files.scenario_file),
}
_ACTIONS: dict[str, Callable[..., None]] = {
    name: getattr(Dashboard, name)
    for name in (
        *("step", "seek", "reset", "change", "choose", "toggle_layer", "vaccinate", "undo"),
        *("begin_upload", "receive", "fail_upload", "end_upload", "save"),
    )
}
