"""The page's state and what its buttons do. One tab has one; nothing here knows of Solara."""

import inspect
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from multiplex_abm._checks import integer, number, one_of
from multiplex_abm._text import printable
from multiplex_abm.ui import downloads, uploads
from multiplex_abm.ui.address import LATEST_DAY, address_of, read_address, uploaded
from multiplex_abm.ui.background import Background, Progress
from multiplex_abm.ui.comparisons import Comparisons
from multiplex_abm.ui.importing import Draft
from multiplex_abm.ui.interventions import from_form, with_closure, with_reopening
from multiplex_abm.ui.predictions import simulated_thresholds
from multiplex_abm.ui.run import Plan, Run
from multiplex_abm.ui.sources import NETWORKS, ScenarioSource, Source

_AWAITED = ("run", "import")  # the page looks busy until these are done
_AUTOMATIC = ("step", "wait", "simulate_r0")  # the browser asks for these by itself
_MOST_PERSON_DAYS_AT_ONCE = 2_000_000


class Dashboard:
    """``handle`` takes the browser's requests. One that fails sets ``message`` and no more.

    Each of the other public methods is an action that the browser can ask for.

    Args:
        patience: The seconds for which a request waits for a replay or an import. The browser
            then asks again, and may ask for something else. None waits for as long as it takes.

    Attributes:
        plan: What the user last asked for. ``run`` shows it once it has been played.
        draft: The import that is waiting to be accepted.
    """

    def __init__(self, source: Source | None = None, patience: float | None = None) -> None:
        self.message: dict[str, Any] | None = None
        self.download: dict[str, Any] | None = None
        self.draft: Draft | None = None
        self.answered: object = None
        self.requests, self._patience = 0, patience
        self.background = Background()
        self.comparisons = Comparisons(self.background)
        self._upload = uploads.Upload()
        self._first = Plan.first(
            "paper" if source is None else "yours", source or ScenarioSource.built_in("paper")
        )
        self._sources: dict[str, Source] = {}
        self._simulated: tuple[Source | None, dict[str, Any]] = None, {}
        self._show(Run(self._first))

    @property
    def choices(self) -> list[str]:
        """The networks on offer. A user's own class builds its own."""
        if not isinstance(self.run.source, ScenarioSource):
            return []
        return list(dict.fromkeys([*NETWORKS, *self._sources]))

    @property
    def is_busy(self) -> bool:
        """Whether a replay or an import is under way."""
        return any(kind in self.background.pending for kind in _AWAITED)

    @property
    def is_r0_due(self) -> bool:
        """Whether R0 has yet to be simulated for the settings on show."""
        return self._simulated[0] is not self.run.source

    @property
    def thresholds(self) -> dict[str, Any]:
        """The run's thresholds, with the simulated R0 once it has contradicted the theory."""
        return self.run.thresholds | ({} if self.is_r0_due else self._simulated[1])

    @property
    def address(self) -> str:
        """The fragment of an address that gives what is on show; empty at the start."""
        run, view = self.run, self.comparisons.view
        return address_of(run.plan, run.controls, view) if run.plan != self._first or view else ""

    def handle(self, request: dict[str, Any], buffers: Sequence[bytes] = ()) -> None:
        """Carry out ``request["action"]``, with the request's other keys as its arguments."""
        arguments = dict(request)
        self.answered = arguments.pop("id", self.answered)
        self.requests += 1
        self.download = None
        action = arguments.pop("action", None)
        if action not in _AUTOMATIC:  # they would wipe a message before it could be read
            self.message = None
        if action == "receive":
            arguments["piece"] = b"".join(buffers)
        with self._reporting(action):
            _ACTIONS[one_of("action", action, _ACTIONS)](self, **arguments)
        for kind in _AWAITED:
            with self._reporting(action):
                self.background.collect(kind, self._patience)
        if "run" not in self.background.pending:
            self.plan = self.run.plan
            with self._reporting(action):
                self.comparisons.follow(self.run)
        for kind in self.background.pending.keys() - _AWAITED:
            with self._reporting(action):
                self.background.collect(kind, None if self._patience is None else 0)

    @contextmanager
    def _reporting(self, action: object) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # a user's own model can raise anything
            text = str(error).replace("initial_infected", "Initial cases")
            if not isinstance(error, ValueError | TypeError):
                logging.getLogger(__name__).exception("the page could not %s", action)
                text = f"{type(error).__name__}: {error}"
            self.message = {"text": printable(text), "request": self.requests}

    def _show(self, run: Run) -> None:
        self.run, self.plan = run, run.plan
        self._sources[run.plan.choice] = run.source

    def _replay(self, **changes: Any) -> None:
        self._play(replace(self.plan, **changes), self._show)

    def _play(self, plan: Plan, show: Callable[[Run], None]) -> None:
        self.plan = plan
        self.background.start("run", "Replaying", partial(Run, plan), show)

    def wait(self) -> None:
        """Do nothing but collect what has been worked out."""

    def simulate_r0(self) -> None:
        """The browser asks for this once it has nothing more urgent to ask."""
        source, figures = self._simulated = self.run.source, {}

        def work(progress: Progress) -> dict[str, Any]:
            theory_of = partial(source.edge_based, source.model([]))
            return simulated_thresholds(source.study([]), source.seed, theory_of, progress)

        self.background.start("r0", "Simulating R₀", work, figures.update)

    # Time

    def step(self) -> None:
        if "run" not in self.background.pending:
            self.run.step()

    def seek(self, day: float) -> None:
        days = number("day", day, 0, LATEST_DAY) - self.run.day

        def show(run: Run) -> None:
            run.stop_at_the_end()
            self._show(run)

        if not self.is_busy and 0 <= days * self.run.model.n <= _MOST_PERSON_DAYS_AT_ONCE:
            self.run.advance_to(day)
            show(self.run)
        else:
            self._play(replace(self.plan, day=day), show)

    def reset(self) -> None:
        self._play(Plan.first(self.plan.choice, self.plan.source), self._show)

    # Settings

    def change(self, key: str, value: object) -> None:
        control = self.run.controls[one_of("the setting", key, self.run.controls)]
        self._replay(source=self.plan.source.changed(key, control.checked(value)))

    def reseed(self) -> None:
        source = self.plan.source
        self._replay(source=source.changed("seed", (source.seed + 1) % 2**53), day=0)

    def choose(self, choice: str) -> None:
        if one_of("the network", choice, self.choices) != self.plan.choice:
            source = self._sources.get(choice) or ScenarioSource.built_in(choice)
            self._play(Plan.first(choice, source), self._show)

    def view(self, key: str, value: object) -> None:
        self.comparisons.ask_for(key, value, self.run)

    def open(self, address: str) -> None:
        def source_of(choice: object) -> Source:
            first = self._first
            offered = [first.choice, *NETWORKS] if self.choices else [first.choice]
            name = one_of("the network", choice, dict.fromkeys(offered))
            return first.source if name == first.choice else ScenarioSource.built_in(name)

        def work(progress: Progress) -> tuple[Run, dict[str, Any]]:
            try:
                plan, view = (
                    read_address(address, source_of, progress) if address else (self._first, {})
                )
                if plan.choice == "upload":
                    self._require_uploads()
                return Run(plan, progress), view
            except (ValueError, TypeError) as error:
                raise ValueError(f"this address cannot be opened: {error}") from None

        def show(opened: tuple[Run, dict[str, Any]]) -> None:
            self._show(opened[0])
            self.comparisons.view = {}
            for key, value in opened[1].items():
                self.view(key, value)

        self.background.start("run", "Opening", work, show)

    # Interventions

    def toggle_layer(self, place: int) -> None:
        day, run = self._today(), self.run
        layers = list(run.model.network.layers)
        layer = layers[integer("the layer", place, 0, len(layers) - 1)]
        if closures := [x for x in run.closures_of(layer) if "weekdays" not in x.table]:
            self._replay(planned=with_reopening(self.plan.planned, closures, day, run.clock))
        else:
            self._replay(planned=with_closure(self.plan.planned, layer, day, run.clock))

    def intervene(self, table: object) -> None:
        added = from_form(table, self._today(), self.run.model.network)
        if added not in self.plan.planned:
            self._replay(planned=[*self.plan.planned, added])

    def _today(self) -> float:
        self.background.collect("run", None)  # a replay may be on its way to another day
        if not self.run.model.running:
            raise ValueError("the outbreak is over: go back to an earlier day to intervene")
        day = self.run.model.day
        return int(day) if day % 1 == 0 else day

    def undo(self, place: int) -> None:
        shown = self.run.planned
        undone = shown[integer("the intervention", place, 0, len(shown) - 1)]
        self._replay(planned=[each for each in self.plan.planned if each is not undone])

    # Files

    def begin_upload(self, size: float) -> None:
        self._upload = uploads.Upload()
        uploads.check_size(size)

    def receive(self, name: str, piece: bytes) -> None:
        self._upload.add(name, piece)

    def fail_upload(self, name: str) -> None:
        raise ValueError(f"the browser could not read {name}; choose it again")

    def end_upload(self, holds: str = "contacts") -> None:
        upload, self._upload = self._upload, uploads.Upload()
        if holds == "counts":
            self.view("counts", upload.keep())
        else:
            self._require_uploads()
            self._read(upload.keep(), None)

    def _require_uploads(self) -> None:
        if not self.choices:
            raise ValueError("this model builds its own network, so it takes no upload")

    def _read(self, upload: str, choices: object) -> None:
        work = partial(Draft, upload, choices)
        self.background.start("import", "Reading", work, partial(setattr, self, "draft"))

    def revise_import(self, choices: object = None) -> None:
        """Read the draft with other choices; or with none, reopen the import that is on show."""
        if self.draft and choices:
            self._read(self.draft.upload, choices)
        elif accepted := self.run.source.upload:
            self._read(accepted["upload"], accepted["read"])

    def cancel_import(self) -> None:
        self.background.cancel("import")
        self.draft = None

    def accept_import(self) -> None:
        self.background.collect("import", None)  # the latest choices count
        draft, seed = self.draft, self.plan.source.seed
        if draft is None:
            return

        def work(progress: Progress) -> Run:
            return Run(Plan("upload", uploaded(draft).changed("seed", seed)), progress)

        self.draft = None if draft.scenario else draft
        self.background.start("run", "Starting", work, self._show)

    def save(self, what: str) -> None:
        name, write = _DOWNLOADS[one_of("the download", what, _DOWNLOADS)]
        self.download = {"name": name, "content": write(self.run), "request": self.requests}


_DOWNLOADS = {
    "data": ("outbreak.zip", downloads.data_file),
    "scenario": ("scenario.toml", downloads.scenario_file),
}
_ACTIONS = {
    name: method
    for name, method in inspect.getmembers(Dashboard, inspect.isfunction)
    if not name.startswith("_") and name != "handle"
}
