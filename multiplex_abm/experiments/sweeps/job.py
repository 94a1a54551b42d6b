"""Run a batch of a sweep's runs, and put their results in tables."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from multiplex_abm._checks import integer
from multiplex_abm._seeds import Seed, derive, replicate_seed, root_seed
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.experiments.predictions import mean_field_under_vaccination
from multiplex_abm.experiments.runner import Run, Runner, agent_columns
from multiplex_abm.experiments.sweeps.columns import ParameterColumns, column, free_name
from multiplex_abm.experiments.sweeps.design import design_of
from multiplex_abm.experiments.sweeps.points import require_room
from multiplex_abm.scenario.base import Study
from multiplex_abm.scenario.study import ModelLike
from multiplex_abm.theory.recognition import Theories

_OWN_COLUMNS = ("point", "replicate", "seed", "r0", "error")
_LONGEST_ERROR = 2000
_MOST_RUNS = 10**10 - 1  # the digits in a stored file's name


class UnseededError(TypeError):
    """The model ignores its seed, which spoils every run and so ends the sweep."""


@dataclass
class Batch:
    """The results of consecutive runs. Runs are numbered by point, then by replicate.

    ``left_out`` names what the models collected that a sweep's tables have no place for.
    """

    runs: range
    table: pa.Table
    series: pa.Table | None
    failed: int
    left_out: tuple[str, ...] = ()


@dataclass
class _Outcome:
    summary: Mapping[str, Any]
    series: Mapping[str, Sequence[Any]]
    r0: float = math.nan
    error: str | None = None
    left_out: tuple[str, ...] = ()


class Job:
    """All that a worker needs in order to do any run of one sweep."""

    def __init__(
        self,
        model: ModelLike,
        parameters: Any,
        replicates: int,
        rng: Seed,
        fixed: Mapping[str, Any] | None = None,
        series: bool = False,
        independent_seeds: bool = False,
    ) -> None:
        self.design = design = design_of(model, parameters, fixed)
        self.replicates = integer("replicates", replicates, 1)
        self.count = count = self.replicates * design.points.count
        require_room(count, f"{count:,} runs, with {self.replicates:,} replicates at each point,")
        integer("the number of runs", count, 1, _MOST_RUNS)
        rng = design.seed if rng is None else rng
        self.seed, self.has_fresh_seed = root_seed(rng), rng is None
        self.series, self.independent_seeds = bool(series), bool(independent_seeds)
        self.parameters = ParameterColumns(design.points, design.default)
        self.names = {name: free_name(name, self.parameters.by_name) for name in _OWN_COLUMNS}
        self._runner, self._theories = Runner(takes_stepped_models=True), Theories()
        self._latest: tuple[int, Study] | None = None
        self._derives_seeds_at: int | None = None

    def run(self, runs: range, seconds: float) -> tuple[int, Batch]:
        """Do these runs, or as many from the first as fit in about this time."""
        start, outcomes = time.perf_counter(), []
        for run in runs:
            outcomes.append(self._attempt(run))
            if time.perf_counter() - start > seconds:
                break
        return len(outcomes), self._batch(runs[: len(outcomes)], outcomes)

    def failure(self, runs: range, error: str) -> Batch:
        """Record runs that could not report for themselves."""
        return self._batch(runs, [_Outcome({}, {}, error=error) for _ in runs])

    def _seed_of(self, run: int) -> int:
        point, replicate = divmod(run, self.replicates)
        root = derive(self.seed, "point", point) if self.independent_seeds else self.seed
        return replicate_seed(root, replicate)

    def _attempt(self, run: int) -> _Outcome:
        try:
            finished = self._finished(run // self.replicates, self._seed_of(run))
            summary = dict(finished.summary())
            further = mean_field_under_vaccination(finished, self._theories)
            if any((costs := finished.costs()).values()):
                further |= costs
            summary |= {name: value for name, value in further.items() if name not in summary}
            if finished.model is None:
                columns = finished.record.series() if self.series else {}
                return _Outcome(summary, columns, self._r0(finished))
            reported = finished.model.datacollector.model_vars
            # A subclass's own summary may leave out its reporters.
            extras = {k: v[-1] for k, v in reported.items() if v and k not in summary}
            if self.series and len(set(map(len, reported.values()))) > 1:
                raise ValueError("the DataCollector's columns differ in length")
            built_in = ["generations", *(f"{x}.generations" for x in finished.model.contagions)]
            tables = [str(x) for x in finished.model.datacollector.tables if x not in built_in]
            left_out = (*agent_columns(finished.model), *tables)
            series = reported if self.series else {}
            return _Outcome(summary | extras, series, self._r0(finished), None, left_out)
        except UnseededError:
            raise
        except (Exception, SystemExit) as error:
            if isinstance(error.__context__, KeyboardInterrupt):  # as compiled code reports Ctrl-C
                raise KeyboardInterrupt from None
            return _Outcome({}, {}, error=f"{type(error).__name__}: {error}"[:_LONGEST_ERROR])

    def _finished(self, point: int, seed: int) -> Run:
        if self._latest is None or self._latest[0] != point:
            self._latest = point, self.design.at(point)
        study = self._latest[1]
        if spec := study.spec(seed):
            return self._runner.finish(spec, seed)
        model = study.model(seed)
        # A model may derive its own seed from the one that it is given.
        if model.seed != seed and point != self._derives_seeds_at:
            if study.model(seed).seed != model.seed or study.model(seed + 1).seed == model.seed:
                raise UnseededError(
                    f"{self.design.name} must pass the rng that it is given on to the model; "
                    "otherwise replicates are all alike, or cannot be repeated"
                )
            self._derives_seeds_at = point
        return self._runner.finish(model, seed, study)

    def _r0(self, run: Run) -> float:
        try:
            return float(run.theory("edge_based", self._theories).r0)
        except NotCoveredError:
            return math.nan

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_latest": None, "_theories": Theories()}

    def _batch(self, runs: range, outcomes: list[_Outcome]) -> Batch:
        points, replicates = np.divmod(np.arange(runs.start, runs.stop), self.replicates)
        seeds = [self._seed_of(run) for run in runs]
        keys = {"point": points, "replicate": replicates, "seed": np.array(seeds, dtype=np.int64)}
        summaries = [outcome.summary for outcome in outcomes]
        figures = {name: [row.get(name) for row in summaries] for name in _union(summaries)}
        errors = [outcome.error for outcome in outcomes]
        table = self._table(keys, figures)
        table = table.append_column(self.names["r0"], column([x.r0 for x in outcomes]))
        table = table.append_column(self.names["error"], column(errors).cast(pa.string()))
        series = self._series(keys, [x.series for x in outcomes]) if self.series else None
        left_out = tuple(_union(x.left_out for x in outcomes))
        return Batch(runs, table, series, len(errors) - errors.count(None), left_out)

    def _series(
        self, keys: Mapping[str, np.ndarray], courses: list[Mapping[str, Sequence[Any]]]
    ) -> pa.Table:
        lengths = [len(next(iter(course.values()), ())) for course in courses]
        figures: dict[str, list[Any]] = {name: [] for name in _union(courses)}
        for course, length in zip(courses, lengths, strict=True):
            for name, values in figures.items():
                values.extend(course.get(name) or [None] * length)
        return self._table({name: np.repeat(x, lengths) for name, x in keys.items()}, figures)

    def _table(self, keys: Mapping[str, np.ndarray], figures: Mapping[str, list[Any]]) -> pa.Table:
        columns = self.parameters.at(keys["point"])
        columns |= {self.names[name]: pa.array(values) for name, values in keys.items()}
        for name, values in figures.items():
            columns[free_name(str(name), {*columns, *self.names.values()})] = column(values)
        return pa.table(columns)


def _union(rows: Iterable[Iterable[str]]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))
