"""Where Mesa 3.3, 3.5 and 4 differ. Every use of their private parts is here."""

import copy
import inspect
import math
import operator
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import FrameType
from typing import Any, Self

import mesa
import numpy as np

from multiplex_abm._seeds import Seed

# Before 3.5, Mesa has no events, and batch_run takes row ``model.steps - 1`` for the last,
# and so would miss ours.
_HAS_EVENTS = hasattr(mesa.Model, "run_for")
_HAS_STEPS = not _HAS_EVENTS or hasattr(mesa.Model, "_do_step")  # gone in Mesa 4
_DEFAULT_MAX_STEPS = 1000  # of batch_run
_NEVER_CHANGE = (str, int, float, np.generic, type(None))


class AnyMesaModel(mesa.Model):
    """``mesa.Model``, behaving alike on each version. It calls the four hooks at its end."""

    _built_with: tuple[tuple[Any, ...], dict[str, Any]]
    _is_given_an_end = False  # while ``run_for`` or ``run_until`` is under way

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        # Only here are a subclass's own arguments seen, with which an ensemble builds it again.
        # On ``MultiplexModel`` itself, this method would hide its signature from Mesa.
        model = super().__new__(cls)
        model._built_with = args, kwargs
        return model

    def __init__(self, seed: int) -> None:
        super().__init__(rng=seed)
        if not _HAS_STEPS:  # Mesa 4 would derive another seed
            self.random.seed(seed)

    def _wrapped_step(self) -> None:
        if _HAS_EVENTS:
            self._take_whole_step(super()._advance_time, self.time + 1)
        else:
            self._take_whole_step(super()._wrapped_step)

    def _advance_time(self, until: float) -> None:
        """Serve ``run_for`` and ``run_until``, which know nothing of a last day."""
        if until <= self.time:
            super()._advance_time(until)  # for its warning
        self._is_given_an_end = True
        try:
            while self.time < until and not self._has_reached_max_days():
                whole = math.floor(self.time) + 1
                if whole <= until:
                    self._take_whole_step(super()._advance_time, whole)
                else:
                    super()._advance_time(until)
        finally:
            del self._is_given_an_end

    def _take_whole_step(self, take: Callable[..., None], *arguments: Any) -> None:
        self._before_whole_step()
        try:
            take(*arguments)
        except BaseException:
            # Mesa 3.5 never steps again after an error or Ctrl-C, and run_model spins for ever.
            if schedule := self._step_schedule():
                schedule.pause()
                schedule.resume()
            raise
        self._after_whole_step()

    def run_model(self) -> None:
        """Step until ``running`` is False."""
        schedule = self._step_schedule()
        if self.step == self._wrapped_step and (schedule or not _HAS_EVENTS):
            # Mesa's event queue costs as much as a small step: skip it while nothing is in it.
            if schedule:
                schedule.pause()
            try:
                self._run_without_events()
            finally:
                if schedule:
                    schedule.resume()
        super().run_model()

    def _run_without_events(self) -> None:
        is_watched = _HAS_EVENTS and any(self.subscribers.values())
        if self.running and not count_events(self) and not is_watched:
            self._run_compiled()
        while _HAS_EVENTS and self.running and self._event_list.is_empty():
            self._before_whole_step()
            self._count_steps(1)
            self._user_step()
            self._after_whole_step()

    def _count_steps(self, steps: int) -> None:
        if hasattr(self, "time"):
            self.time += steps
        if _HAS_STEPS:
            self.steps += steps

    def _show_steps_to_batch_run(self, steps: int) -> None:
        if not _HAS_EVENTS:
            self.steps = steps

    def _step_schedule(self) -> Any:
        schedule: Any = getattr(self, "_default_schedule", None)
        return schedule if hasattr(schedule, "pause") and schedule.is_active else None

    def _has_events(self) -> bool:
        """Tell whether the user has scheduled any event, beside Mesa's own for the next step."""
        return count_events(self) > bool(self._step_schedule())

    def _own_step(self) -> Any:
        """Return the function behind ``step``: the class's, unless the user has replaced it."""
        is_wrapped = self.step == self._wrapped_step
        return getattr(self._user_step, "__func__", None) if is_wrapped else self.step

    def _forget_agent_counter(self) -> None:
        """Mesa 3.3 numbers agents in a class-level dict, which would keep every model alive."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def _before_whole_step(self) -> None:
        """Called before ``step``, and before whatever a subclass adds to it."""

    def _after_whole_step(self) -> None:
        """Called once ``step`` has returned, with whatever a subclass added to it."""

    def _run_compiled(self) -> None:
        """Called by ``run_model``, to take as many steps as can do without Python."""

    def _has_reached_max_days(self) -> bool:
        """Tell whether ``run_for`` must stop."""
        return False


def count_events(model: mesa.Model) -> int:
    """Return how many events wait in Mesa's queue."""
    return len(getattr(model, "_event_list", ()))


def _batch_run_frame() -> FrameType | None:
    """Return the call in Mesa's batch runner under which this code runs, if there is one."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__") != "mesa.batchrunner":
        frame = frame.f_back
    return frame


def refuse_to_be_cut_short(step: int, day: float) -> None:
    """Raise ValueError if ``batch_run`` is about to stop an unfinished run at its default limit.

    It tells the model nothing, and its table would pass the run off as finished.
    """
    frame = _batch_run_frame() if step == _DEFAULT_MAX_STEPS else None
    if frame and frame.f_locals.get("max_steps") == step:
        raise ValueError(
            f"batch_run would stop this run unfinished, on day {day:g}, at its default of {step:,} "
            "steps: give batch_run max_steps=10**9, or give the model a max_days within them"
        )


def agents_in_order(model: mesa.Model) -> list[mesa.Agent]:
    """Return ``list(model.agents)``, without the generator through which Mesa 3.3 yields them."""
    agents = model.agents._agents
    return list(map(operator.call, agents.keyrefs()) if hasattr(agents, "keyrefs") else agents)


def seed_in(scenario: Any) -> Seed:
    """Return what seeds Mesa's ``Scenario``, and leave it as it is."""
    state = getattr(scenario, "initial_rng_state", None)
    if state is None:
        return getattr(scenario, "rng", None)
    generator = getattr(np.random, state["bit_generator"])()  # Mesa 4 keeps no number
    generator.state = state
    return generator


class AnyDataCollector(mesa.DataCollector):
    """``mesa.DataCollector``, behaving alike on each version, and able to take more columns."""

    def extend(
        self, model_reporters: Mapping[str, Any], agent_reporters: Mapping[str, Any]
    ) -> None:
        """Add reporters."""
        for name, reporter in model_reporters.items():
            self._new_model_reporter(name, reporter)
        for name, reporter in agent_reporters.items():
            self._new_agent_reporter(name, reporter)

    def _note_rows(self, model: Any, count: int) -> None:
        """Record when the latest rows were collected, as ``collect`` does."""
        if _HAS_EVENTS:
            self._collection_steps += [model.time - back for back in reversed(range(count))]

    @contextmanager
    def _retaking_last_row(self, model: Any, step: int) -> Iterator[None]:
        """Drop the last row, and file the one collected within under the same step."""
        for values in self.model_vars.values():
            values.pop()
        name, then = ("time", self._collection_steps.pop()) if _HAS_EVENTS else ("steps", step)
        now = getattr(model, name)
        setattr(model, name, then)
        try:
            yield
        finally:
            setattr(model, name, now)

    def _record_agents(self, model: Any) -> Any:
        return _copied(super()._record_agents(model))

    def _record_agenttype(self, model: Any, agent_type: type) -> Any:
        return _copied(super()._record_agenttype(model, agent_type))

    def _refuse_to_lose_agent_types(self) -> None:
        if self.agenttype_reporters and not _HAS_EVENTS and _batch_run_frame():
            raise ValueError(
                f"batch_run in Mesa {mesa.__version__} leaves out agenttype_reporters: "
                "use agent_reporters, or Mesa 3.5"
            )


def _copied(rows: Any) -> Any:
    """Mesa 3.3 keeps a reported list itself, so that every row would show its last value."""
    if _HAS_EVENTS:
        return rows
    return (tuple(x if isinstance(x, _NEVER_CHANGE) else _snapshot(x) for x in row) for row in rows)


def _snapshot(value: Any) -> Any:
    """Copy the containers in a value. An agent in one stays itself, or its model would go too."""
    if type(value) in (list, tuple, set):
        return type(value)(map(_snapshot, value))
    if type(value) is dict:
        return {key: _snapshot(item) for key, item in value.items()}
    return value if isinstance(value, mesa.Agent | mesa.Model) else copy.copy(value)
