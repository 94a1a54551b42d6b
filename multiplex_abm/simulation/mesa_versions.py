"""Where Mesa 3.3 and 3.5 differ. Every use of their private parts is here."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import mesa

# Before Mesa 3.4, batch_run takes row ``model.steps - 1`` for the last, and so misses ours.
_BATCH_RUN_STOPS_A_ROW_SHORT = not hasattr(mesa.DataCollector(), "_collection_steps")


class AnyMesaModel(mesa.Model):
    """``mesa.Model``, behaving alike on each version."""

    def _show_steps_to_batch_run(self, steps: int) -> None:
        if _BATCH_RUN_STOPS_A_ROW_SHORT:
            self.steps = steps

    def _after_whole_step(self) -> None:
        """Called once ``step`` has returned, with whatever a subclass added to it."""

    def _wrapped_step(self) -> None:
        try:
            super()._wrapped_step()
            self._after_whole_step()
        except BaseException:
            # Mesa 3.5 never steps again after an error or Ctrl-C, and run_model spins for ever.
            if schedule := self._step_schedule():
                schedule.pause()
                schedule.resume()
            raise

    def run_model(self) -> None:
        """Step until ``running`` is False."""
        schedule = self._step_schedule()
        if schedule and self.step == self._wrapped_step:
            # Mesa 3.5's event queue costs as much as a small step: skip it while nothing is in it.
            schedule.pause()
            try:
                while self.running and self._event_list.is_empty():
                    self.time += 1
                    self._do_step()
                    self._after_whole_step()
            finally:
                schedule.resume()
        super().run_model()

    def _step_schedule(self) -> Any:
        schedule: Any = getattr(self, "_default_schedule", None)
        return schedule if hasattr(schedule, "pause") and schedule.is_active else None

    def _count_events(self) -> int:
        """Return how many events wait in Mesa 3.5's queue."""
        return len(getattr(self, "_event_list", ()))

    def _forget_agent_counter(self) -> None:
        """Mesa 3.3 numbers agents in a class-level dict, which would keep every model alive."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)


def note_row(collector: mesa.DataCollector, model: mesa.Model) -> None:
    """Record when a row was collected, as ``DataCollector.collect`` does."""
    if not _BATCH_RUN_STOPS_A_ROW_SHORT:
        collector._collection_steps.append(getattr(model, "time", model.steps))


@contextmanager
def retaking_last_row(collector: mesa.DataCollector, model: Any, step: int) -> Iterator[None]:
    """Drop the last row, and file the one collected within under the same step."""
    for values in collector.model_vars.values():
        values.pop()
    if _BATCH_RUN_STOPS_A_ROW_SHORT:
        steps, model.steps = model.steps, step
        try:
            yield
        finally:
            model.steps = steps
        return
    time, model.time = model.time, collector._collection_steps.pop()
    try:
        yield
    finally:
        model.time = time


def add_reporter(collector: mesa.DataCollector, name: str, reporter: Any, per_agent: bool) -> None:
    """Add a column to a collector that already exists."""
    (collector._new_agent_reporter if per_agent else collector._new_model_reporter)(name, reporter)
