"""What can be shown beside the run: other runs, a "what if" curve, and observed counts."""

from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, one_of
from multiplex_abm._text import printable
from multiplex_abm.decisions.what_if import WhatIf
from multiplex_abm.experiments.ensemble import Ensemble
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.interventions.vaccinate import PLAIN_STRATEGIES, STRATEGIES
from multiplex_abm.ui.background import Background, Progress
from multiplex_abm.ui.cautions import listening
from multiplex_abm.ui.charts import TABS, Curve, band, bands, groupings, series, stages_of
from multiplex_abm.ui.looks import looks_of
from multiplex_abm.ui.observed import Observed
from multiplex_abm.ui.run import Run
from multiplex_abm.ui.uploads import file_of

_COUNTS_KEYS = ("counts", "answers", "column", "over")
VIEW_KEYS = ("by", "bands", "what_if", "target", *_COUNTS_KEYS)
RUNS = 100
_TARGETS, _USUAL_TARGET = (1, 2, 5, 10, 20, 30, 50), 10  # percent of people
_MOST_DOTS = 2_000


def checked_view(key: str, value: object) -> Any:
    """Return a part of the view that came from outside. An empty one is to be taken away."""
    if one_of("a part of the view", key, VIEW_KEYS) == "bands" or not value:
        return bool(value)
    if not isinstance(value, dict if key == "answers" else str):
        raise TypeError(f"{key} cannot be {brief(value)}")
    if key == "counts":
        file_of(value)
    return value


class Comparisons:
    """``view`` holds what the user has asked for, and ``results`` as much of it as is ready.

    ``in_use`` is the view without the choices that this run does not offer. Those come back with
    a run that does.
    """

    def __init__(self, background: Background) -> None:
        self.view: dict[str, Any] = {}
        self.in_use: dict[str, Any] = {}
        self.results: dict[str, Any] = {}
        self._background = background
        self._inputs: dict[str, object] = {}

    def choices(self, run: Run) -> dict[str, dict[str, str]]:
        """Return the values that each choice can take, with their labels."""
        cuts = {f"cut:{name}": f"a cut in {printable(name)}" for name in run.spec.beta}
        doses = {f"vaccinate:{key}": f"vaccines, {STRATEGIES[key]}" for key in PLAIN_STRATEGIES}
        looks = looks_of(run.spec)
        names = self.results["counts"].names if "counts" in self.results else []
        return {
            "by": {name: name for name in groupings(run.model.network)},
            "what_if": cuts | doses,
            "target": {f"{x}%": f"{x}% infected" for x in _TARGETS},
            "column": {x: printable(x) for x in names},
            "over": {"infectious": "infectious", "new_cases": "new cases", "cases": "cases so far"}
            | {look.column: look.name for look in looks if look.column.startswith("in_")},
        }

    def ask_for(self, key: str, value: Any, run: Run) -> None:
        """Set a part of the view. An empty value takes it away."""
        value, choices = checked_view(key, value), self.choices(run)
        if value and key in choices and value not in choices[key]:
            raise ValueError(f"{brief(value)} is not on offer for {key} in this run")
        if key == "counts" and value:
            counts = Observed({key: value}, run.clock.start_date, list(choices["over"]))
            if not (counts.names or counts.questions):  # No choice on the page would help.
                raise ValueError(counts.note)
        outdated = {"counts": _COUNTS_KEYS, "column": ("over",)}.get(key, ())
        view = {name: x for name, x in self.view.items() if name not in outdated} | {key: value}
        self.view = {name: x for name, x in view.items() if x}

    def follow(self, run: Run) -> None:
        """Begin whatever has to be worked out again for this run."""
        choices = self.choices(run)
        unused = [x for x in ("by", "what_if", "target") if self.view.get(x) not in choices[x]]
        view = self.in_use = {key: x for key, x in self.view.items() if key not in unused}
        if self._has_changed("bands", run.plan.source, run.planned):
            self._begin("bands", f"{RUNS} other runs", partial(_bands, run))
        if self._has_changed("what_if", run.plan.source, run.planned):
            self._begin("what_if", "What if", partial(_what_if, run, view["what_if"]))
        read_by = [*map(view.get, _COUNTS_KEYS), run.clock.start_date, choices["over"]]
        if self._has_changed("counts", *read_by):
            self.results["counts"] = Observed(view, run.clock.start_date, list(choices["over"]))

    def _has_changed(self, key: str, *inputs: object) -> bool:
        now = (self.in_use[key], *inputs) if key in self.in_use else None
        if now == self._inputs.get(key):
            return False
        self._inputs[key] = now
        self._background.cancel(key)
        self.results.pop(key, None)
        return now is not None

    def _begin(self, key: str, label: str, work: Callable[[Progress], Any]) -> None:
        self._background.start(key, label, work, partial(self.results.__setitem__, key))

    def shown(self) -> dict[str, Any]:
        """Return the view, with the column of counts and the curve to which it belongs."""
        view = {"target": f"{_USUAL_TARGET}%"} | self.in_use
        if "counts" not in self.results:
            return view
        counts = self.results["counts"]
        own = {"column": counts.name, "over": counts.over}
        return view | own | {"questions": counts.questions, "note": counts.note}

    def curves(self, run: Run) -> list[Curve]:
        """Return the band and the observed counts, for the chart."""
        found = list(self.results.get("bands", []))
        if (counts := self.results.get("counts")) and (seen := counts.column):
            # A count of several days is drawn at their middle, as a mean for a day.
            spans = np.where(seen.spans, seen.spans, 1)
            days, shares = seen.days - (spans - 1).clip(0) / 2, seen.counts / spans / run.model.n
            label = f"Observed {counts.name}{', per day' if spans.max() > 1 else ''}"
            tabs = [TABS[seen.meaning]] if seen.meaning in TABS else []
            if any(look.column == seen.meaning for look in looks_of(run.spec)):
                tabs += ["stages", f"stage:{seen.meaning}"]
            heights = dict.fromkeys(tabs, shares[:_MOST_DOTS].tolist())
            dots = {"x": days[:_MOST_DOTS].tolist(), "y": heights}
            found.append({"key": "observed", "label": printable(label), **dots})
        return found

    def what_if(self) -> tuple[dict[str, Any], list[Curve]]:
        """Return the answer to "what if", and its curves. Both are empty until it is ready."""
        kind, _, name = self.in_use["what_if"].partition(":")
        axis = f"the cut in {name}" if kind == "cut" else f"coverage, {STRATEGIES[name]}"
        if "what_if" not in self.results:
            return {"axis": printable(axis)}, []
        (table, lowest), target = self.results["what_if"], self.shown()["target"]
        levels, level = 100 * table["level"], lowest[target]
        answer = f"No level is sure to keep the mean to {target}."
        if level is not None:
            needed = f"{level:.0%} is enough" if level else "None is needed"
            answer = f"{needed} to keep the mean to {target}."
        mean = series(levels, {"final": table["final_size"]})
        line = series([0, 100], {"final": [float(target[:-1]) / 100] * 2})
        return {"axis": printable(axis), "answer": answer, "level": level and 100 * level}, [
            band("95% of runs", levels, table, {"final": ""}),
            {"key": "mean", "label": f"Mean of {2 * RUNS} runs", **mean},
            {"key": "target", "label": "Target", **line},
        ]


def _counter(steps: int, progress: Progress) -> Callable[..., None]:
    done = count(1)
    return lambda *_: progress(min(next(done) / steps, 1))


def _bands(run: Run, progress: Progress) -> list[Curve]:
    """Return the bands that hold 95% of the runs from other seeds, or from other histories."""
    spec = run.spec
    if run.investigation:
        table = run.investigation.forecast(run.planned, RUNS)
        return bands(f"95% of {RUNS} forecasts", table, stages_of(spec), run.model.n)
    replicates = Replicates(run.source.study(run.planned), run.source.seed, RUNS)
    ensemble = Ensemble(replicates, 1, [_counter(RUNS, progress)])
    table = (ensemble.contagions[spec.name] if spec.name else ensemble).curves()
    if spec.courses.flow.reinfects:  # then cases are not people
        table = table.drop(columns="cases")
    return bands(f"95% of {RUNS} runs", table, stages_of(spec))


def _what_if(
    run: Run, question: str, progress: Progress
) -> tuple[pd.DataFrame, dict[str, float | None]]:
    """Return the final size at each level of a cut or a vaccine from day 0, beside the page's
    interventions, and the lowest level that meets each target."""
    kind, _, name = question.partition(":")
    study = run.source.study(run.planned)
    cut, strategy = ([name], None) if kind == "cut" else (None, name)
    outcome = f"{run.name}.final_size" if run.name else "final_size"
    vaccine = {"efficacy": {run.name: 1.0}} if run.name and strategy else {}
    asked = WhatIf(study, cut, strategy, outcome, None, 2 * RUNS, run.source.seed, vaccine)
    # A level may well have more doses than there are people left, or only seem to meet a target.
    with listening([]):
        curve = asked.answer(1, _counter(asked.steps, progress))
        return curve.table, {f"{x}%": curve.smallest(final_size=x / 100) for x in _TARGETS}
