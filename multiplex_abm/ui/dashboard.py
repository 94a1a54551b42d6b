"""The page's state and what its buttons do. One tab has one; nothing here knows of Solara."""

import inspect
import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial, reduce
from typing import Any

from multiplex_abm._checks import integer, number, one_of
from multiplex_abm.ui import downloads, uploads
from multiplex_abm.ui.address import LATEST_DAY, address_of, plan_in, split_address, uploaded
from multiplex_abm.ui.background import Background, Progress
from multiplex_abm.ui.cautions import listening
from multiplex_abm.ui.comparisons import Comparisons
from multiplex_abm.ui.importing import Draft
from multiplex_abm.ui.interventions import from_form, with_closure, with_reopening
from multiplex_abm.ui.predictions import simulated_thresholds
from multiplex_abm.ui.run import Plan, Run, carried_over
from multiplex_abm.ui.sources import NETWORKS, ScenarioSource, Source
from multiplex_abm.ui.wording import in_page_words

Edit = Callable[[Plan], Plan]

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
        message: The latest refusal, or else the warnings of the latest work.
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
        self._plans: dict[str, Plan] = {}  # each network's, as it was left
        self._edits: list[Edit] = []  # those that the replay under way is to make
        self._view_to_open: dict[str, Any] | None = None
        self._warnings: list[str] = []
        self._simulated: tuple[Source | None, dict[str, Any]] = None, {}
        with listening(self._warnings):
            self._show(Run(self._first))

    @property
    def choices(self) -> list[str]:
        """The networks on offer. A user's own class builds its own."""
        if not isinstance(self._first.source, ScenarioSource):
            return []
        return list(dict.fromkeys([*NETWORKS, *self._plans]))

    @property
    def is_busy(self) -> bool:
        """Whether a replay or an import is under way."""
        return any(kind in self.background.pending for kind in _AWAITED)

    @property
    def is_r0_due(self) -> bool:
        """Whether R0 has yet to be simulated for the settings on show."""
        return self._simulated[0] is not self.run.for_r0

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
            self._edits, self._view_to_open = [], None
            with self._reporting(action):
                self.comparisons.follow(self.run)
        for kind in self.background.pending.keys() - _AWAITED:
            with self._reporting(action):
                self.background.collect(kind, None if self._patience is None else 0)
        if self._warnings and not self.message:
            heard = [self._warnings.pop(0) for _ in range(len(self._warnings))]
            self._say(". ".join(dict.fromkeys(heard)))

    @contextmanager
    def _reporting(self, action: object) -> Iterator[None]:
        try:
            with listening(self._warnings):
                yield
        except (ValueError, TypeError) as error:
            self._say(error)
        except Exception as error:  # a user's own model can raise anything
            logging.getLogger(__name__).exception("the page could not %s", action)
            self._say(f"{type(error).__name__}: {error}")

    def _say(self, message: object) -> None:
        self.message = {"text": in_page_words(message), "request": self.requests}

    def _show(self, run: Run) -> None:
        self.run, self._plans[run.plan.choice] = run, run.plan
        if self._view_to_open is not None:
            self.comparisons.view = self._view_to_open

    def _replay(self, edit: Edit, label: str = "Replaying", stops: bool = False) -> None:
        """Play the plan with one more edit. With ``stops``, no further than the outbreak's end."""

        def show(run: Run) -> None:
            if stops:
                run.stop_at_the_end()
            self._show(run)

        self._edits = [*self._edits, edit]
        self.background.start("run", label, partial(_played, self.run.plan, self._edits), show)

    def wait(self) -> None:
        """Do nothing but collect what has been worked out."""

    def simulate_r0(self) -> None:
        """The browser asks for this once it has nothing more urgent to ask."""
        source, figures = self._simulated = self.run.for_r0, {}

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
        if not self.is_busy and 0 <= days * self.run.model.n <= _MOST_PERSON_DAYS_AT_ONCE:
            self.run.advance_to(day)
            self.run.stop_at_the_end()
        else:
            self._replay(partial(replace, day=day), stops=True)

    def reset(self) -> None:
        self._replay(lambda plan: Plan.first(plan.choice, plan.source))

    # Settings

    def change(self, key: str, value: object) -> None:
        checked = self.run.controls[one_of("the setting", key, self.run.controls)].checked(value)

        def edit(plan: Plan) -> Plan:
            day = 0 if key == "fit" else plan.day  # a fit opens on the last day observed
            return replace(plan, source=plan.source.changed(key, checked), day=day)

        is_fitting = checked if key == "fit" else self.run.investigation
        self._replay(edit, "Fitting" if is_fitting else "Replaying")

    def reseed(self) -> None:
        self.change("seed", (self.run.source.seed + 1) % 2**53)
        self.seek(0)

    def choose(self, choice: str) -> None:
        def edit(plan: Plan) -> Plan:
            if choice == plan.choice:
                return plan
            kept = self._plans.get(choice) or Plan.first(choice, ScenarioSource.built_in(choice))
            return replace(kept, day=0)

        one_of("the network", choice, self.choices)
        self._replay(edit)

    def view(self, key: str, value: object) -> None:
        self.comparisons.ask_for(key, value, self.run)

    def open(self, address: str) -> None:
        def source_of(choice: object) -> Source:
            first = self._first
            offered = [first.choice, *NETWORKS] if self.choices else [first.choice]
            name = one_of("the network", choice, dict.fromkeys(offered))
            return first.source if name == first.choice else ScenarioSource.built_in(name)

        def edit(_: Plan) -> Plan:
            with _opening():
                if state.get("network") == "upload":
                    self._require_uploads()
                return plan_in(state, source_of) if address else self._first

        with _opening():
            state, self._view_to_open = split_address(address) if address else ({}, {})
        self._edits = []
        self._replay(edit, "Opening")

    # Interventions

    def toggle_layer(self, place: int) -> None:
        day, run = self._today(), self.run
        layers = list(run.model.network.layers)
        layer = layers[integer("the layer", place, 0, len(layers) - 1)]
        if closures := [x for x in run.closures_of(layer) if "weekdays" not in x.table]:
            planned = with_reopening(run.planned, closures, day, run.clock)
        else:
            planned = with_closure(run.planned, layer, day, run.clock)
        self._replay(partial(replace, planned=planned))

    def intervene(self, table: object) -> None:
        added = from_form(table, self._today(), self.run.model.network)
        if added not in self.run.planned:
            self._replay(partial(replace, planned=[*self.run.planned, added]))

    def _today(self) -> float:
        self.background.collect("run", None)  # a replay may be on its way to another day
        self._edits = []
        if self.run.ending:
            raise ValueError(f"{self.run.ending} Go back to an earlier day to intervene.")
        day = self.run.model.day
        return int(day) if day % 1 == 0 else day

    def undo(self, place: int) -> None:
        shown = self.run.planned
        undone = shown[integer("the intervention", place, 0, len(shown) - 1)]
        self._replay(lambda plan: replace(plan, planned=[x for x in plan.planned if x != undone]))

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
        elif holds != "contacts":
            self.change(one_of("an upload", holds, ("cases", "tests")), upload.keep())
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
        elif accepted := self.run.plan.source.upload:
            self._read(accepted["upload"], accepted["read"])

    def cancel_import(self) -> None:
        self.background.cancel("import")
        self.draft = None

    def accept_import(self) -> None:
        self.background.collect("import", None)  # the latest choices count
        if (draft := self.draft) is None:
            return

        def edit(plan: Plan) -> Plan:
            if (plan.source.upload or {}).get("upload") == draft.upload:
                return carried_over(plan, source)
            return Plan("upload", source.changed("seed", plan.source.seed))

        source, self.draft = uploaded(draft), None
        self._replay(edit, "Starting")

    def save(self, what: str) -> None:
        name, write = _DOWNLOADS[one_of("the download", what, _DOWNLOADS)]
        self.download = {"name": name, "content": write(self.run), "request": self.requests}


def _played(plan: Plan, edits: list[Edit], progress: Progress) -> Run:
    """Play a plan with the edits that came in quick succession. One that fails spares the rest."""
    try:
        return Run(reduce(lambda plan, edit: edit(plan), edits, plan), progress)
    except (ValueError, TypeError):
        if len(edits) == 1:
            raise
    run = Run(plan, progress)
    for edit in edits:
        try:
            run = Run(edit(run.plan), progress)
        except (ValueError, TypeError) as error:
            warnings.warn(str(error), stacklevel=1)
    return run


@contextmanager
def _opening() -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"this address cannot be opened: {error}") from None


_DOWNLOADS = {
    "data": ("outbreak.zip", downloads.data_file),
    "scenario": ("scenario.toml", downloads.scenario_file),
}
_ACTIONS = {
    name: method
    for name, method in inspect.getmembers(Dashboard, inspect.isfunction)
    if not name.startswith("_") and name != "handle"
}
