"""Turn values and a seed into the counts that would have been reported."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from inspect import isfunction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from multiplex_abm._checks import one_of
from multiplex_abm.engine.limits import outlasting_error
from multiplex_abm.experiments.runner import Run, Runner
from multiplex_abm.inference.abc.family import REPORTING, Family
from multiplex_abm.inference.abc.priors import Values
from multiplex_abm.inference.abc.reporting import Series
from multiplex_abm.interventions.base import AnyIntervention
from multiplex_abm.simulation.access import outbreak_of

if TYPE_CHECKING:
    from multiplex_abm.engine.spec import Spec
    from multiplex_abm.simulation.model import MultiplexModel

Task = tuple[list[Values], list[int]]


class Simulated(NamedTuple):
    """A row of counts for each run: NaN where the model refused the values, with one reason."""

    counts: np.ndarray
    refusal: str | None


class _Quiet:
    """Hides warnings, which would come again for each run, while any thread asks it to."""

    def __init__(self) -> None:
        self._lock, self._users, self._stack = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._stack.enter_context(warnings.catch_warnings(action="ignore"))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._stack.close()


quiet = _Quiet()


@dataclass
class Simulator:
    """All that a worker needs in order to make any run of one fit."""

    family: Family
    series: list[Series]
    _runner: Runner = field(default_factory=Runner)

    def __post_init__(self) -> None:
        self.last_day = max(float(each.days[-1]) for each in self.series)

    def check_names(self, names: Sequence[str]) -> None:
        """Refuse a prior on the reporting of a column that the data lack."""
        known = [x + end for x in REPORTING for end in ("", *(f".{y.name}" for y in self.series))]
        for name in names:
            if name not in self.family.names:
                one_of("a prior on reporting", name, known)

    def require_contacts(self, values: Values, until: float) -> None:
        """Refuse to outlast a recording, which the runs' own last day would otherwise allow."""
        with quiet():
            outbreak = outbreak_of(self.family.at(values).model(0))
        for name in outbreak.spec.network.played_once:
            layer = outbreak.spec.network.layers[name]
            if outbreak.spec.max_days is None and layer.n_edges:
                end = layer.last_day - outbreak.recording_offset(name)
                if outbreak.clock.steps_in(until) > outbreak.clock.steps_in(end):
                    raise outlasting_error(name, end)

    def run(self, task: Task, seconds: float = 0.0) -> Simulated:
        """Make a batch of runs. This is the method that a sweep's pools call."""
        counts = np.full((len(task[0]), sum(len(x.days) for x in self.series)), np.nan)
        refusal = None
        with quiet():
            for row, (values, seed) in enumerate(zip(*task, strict=True)):
                try:
                    series, prepared = self.prepare(values, seed, self.last_day)
                except ValueError as error:
                    refusal = refusal or str(error)
                    continue
                run = self._finish(prepared, values, seed)
                counts[row] = np.concatenate([x.reported(run, x.days) for x in series])
        return Simulated(counts, refusal)

    def prepare(
        self, values: Values, seed: int, until: float, added: Sequence[AnyIntervention] = ()
    ) -> tuple[list[Series], "Spec | MultiplexModel"]:
        """Return the reporting, and a spec or a model. Raise ValueError if they cannot be."""
        series = self.series_with(values)
        if (spec := self.family.spec(values, seed, added)) is not None:
            return series, replace(spec, max_days=until, keep_transmissions=False)
        model = self.family.at(values).with_interventions(added).model(seed)
        model.max_days = until
        return series, model

    def series_with(self, values: Values) -> list[Series]:
        """Return the series, with any reporting that is among these values."""
        own = {name: x for name, x in values.items() if name not in self.family.names}
        return [each.with_values(own) for each in self.series] if own else self.series

    def _finish(self, prepared: "Spec | MultiplexModel", values: Values, seed: int) -> Run:
        study = self.family.at(values) if any(map(isfunction, prepared.interventions)) else None
        try:
            return self._runner.finish(prepared, seed, study)
        except Exception as error:
            error.add_note(f"This was the run with {values} and rng={seed}.")
            raise


def require_same_past(again: np.ndarray, past: np.ndarray) -> None:
    """Raise unless runs that were repeated gave the counts that matched."""
    if not np.allclose(again, past):
        raise ValueError(
            "a run that matched the data came out differently when it was repeated: the model "
            "must be the one that was fitted, and take all its chance from rng"
        )
