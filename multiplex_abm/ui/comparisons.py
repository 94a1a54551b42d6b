"""What can be shown beside the run: other runs, a "what if" curve, and observed counts."""

from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from multiplex_abm._checks import brief, one_of
from multiplex_abm._text import printable
from multiplex_abm.decisions.what_if import WhatIf
from multiplex_abm.experiments.ensemble import Ensemble
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.interventions.vaccinate import PLAIN_STRATEGIES, STRATEGIES
from multiplex_abm.simulation.access import outbreak_of
from multiplex_abm.ui.background import Background, Progress
from multiplex_abm.ui.charts import Curve, band, groupings, series
from multiplex_abm.ui.interventions import baseline
from multiplex_abm.ui.looks import looks_of
from multiplex_abm.ui.observed import Observed
from multiplex_abm.ui.run import Run

_COUNTS_KEYS = ("counts", "answers", "column", "over")
VIEW_KEYS = ("by", "bands", "what_if", *_COUNTS_KEYS)
RUNS = 100
_TABS = {"infectious": "infectious", "new_cases": "new", "cases": "ever"}
_MOST_DOTS = 2_000


class Comparisons:
    """``view`` holds what the user has asked for, and ``results`` as much of it as is ready."""

    def __init__(self, background: Background) -> None:
        self.view: dict[str, Any] = {}
        self.results: dict[str, Any] = {}
        self._background = background
        self._inputs: dict[str, object] = {}

    def choices(self, run: Run) -> dict[str, dict[str, str]]:
        """Return the values that each choice can take, with their labels."""
        cuts = {f"cut:{name}": f"a cut in {printable(name)}" for name in run.model.beta}
        doses = {f"vaccinate:{key}": f"vaccines, {STRATEGIES[key]}" for key in PLAIN_STRATEGIES}
        looks = looks_of(outbreak_of(run.model).spec)
        names = self.results["counts"].names if "counts" in self.results else []
        return {
            "by": {name: name for name in groupings(run.model.network)},
            "what_if": cuts | doses,
            "column": {x: printable(x) for x in names},
            "over": {"infectious": "infectious", "new_cases": "new cases", "cases": "cases so far"}
            | {look.column: look.name for look in looks if look.column.startswith("in_")},
        }

    def ask_for(self, key: str, value: Any, run: Run) -> None:
        """Set a part of the view. An empty value takes it away."""
        one_of("a part of the view", key, VIEW_KEYS)
        if key == "bands":
            value = bool(value)
        elif key == "answers" and not isinstance(value or {}, dict):
            raise TypeError(f"answers must be a table, not {brief(value)}")
        elif (
            key not in ("counts", "answers") and value and value not in list(self.choices(run)[key])
        ):
            raise ValueError(f"{brief(value)} is not on offer for {key} in this run")
        outdated = {"counts": _COUNTS_KEYS, "column": ("over",)}.get(key, ())
        view = {name: x for name, x in self.view.items() if name not in outdated} | {key: value}
        view = {name: x for name, x in view.items() if x}
        if key in _COUNTS_KEYS and "counts" in view:
            self._read_counts(view, run)  # A bad file leaves the old counts in place.
        self.view = view

    def _read_counts(self, view: dict[str, Any], run: Run) -> None:
        start_date = run.clock.start_date
        self.results["counts"] = Observed(view, start_date, list(self.choices(run)["over"]))
        self._inputs["counts"] = view["counts"], start_date

    def follow(self, run: Run) -> None:
        """Drop what does not apply to this run, and begin whatever has to be worked out again."""
        view, choices = self.view, self.choices(run)
        for key in view.keys() & {"by", "what_if", "over"}:
            if view[key] not in choices[key]:
                del view[key]
        if self._has_changed("bands", run.source, run.planned):
            self._begin("bands", f"{RUNS} other runs", partial(_bands, run))
        if self._has_changed("what_if", run.source, baseline(run.planned)):
            self._begin("what_if", "What if", partial(_what_if, run, view["what_if"]))
        if self._has_changed("counts", run.clock.start_date):
            self.view = {name: x for name, x in view.items() if name not in _COUNTS_KEYS}
            self._read_counts(view, run)  # They stay away if they cannot be read any more.
            self.view = view

    def _has_changed(self, key: str, *inputs: object) -> bool:
        now = (self.view[key], *inputs) if key in self.view else None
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
        if "counts" not in self.results:
            return dict(self.view)
        counts = self.results["counts"]
        own = {"column": counts.name, "over": counts.over}
        return self.view | own | {"questions": counts.questions, "note": printable(counts.note)}

    def curves(self, run: Run) -> list[Curve]:
        """Return the band and the observed counts, for the chart."""
        found = [self.results["bands"]] if "bands" in self.results else []
        if (counts := self.results.get("counts")) and (seen := counts.column):
            # A count of several days is drawn at their middle, as a mean for a day.
            spans = np.where(seen.spans, seen.spans, 1)
            days, shares = seen.days - (spans - 1).clip(0) / 2, seen.counts / spans / run.model.n
            label = f"Observed {counts.name}{', per day' if spans.max() > 1 else ''}"
            tab = _TABS.get(seen.meaning, "stages")
            dots = {"x": days[:_MOST_DOTS].tolist(), "y": {tab: shares[:_MOST_DOTS].tolist()}}
            found.append({"key": "observed", "label": printable(label), **dots})
        return found


def _counter(steps: int, progress: Progress) -> Callable[..., None]:
    done = count(1)
    return lambda *_: progress(min(next(done) / steps, 1))


def _bands(run: Run, progress: Progress) -> Curve:
    """Return the band that holds 95% of the runs from other seeds, on each day."""
    replicates = Replicates(run.source.study(run.planned), run.source.seed, RUNS)
    table = Ensemble(replicates, 1, [_counter(RUNS, progress)]).curves()
    reinfects = outbreak_of(run.model).spec.courses.flow.reinfects  # then cases are not people
    prefixes = {tab: f"{x}_" for x, tab in _TABS.items() if not (reinfects and tab == "ever")}
    return band(f"95% of {RUNS} runs", table["day"], table, prefixes)


def _what_if(run: Run, question: str, progress: Progress) -> dict[str, Any]:
    """Return the final size at each level of a cut or a vaccine from day 0, with nothing else."""
    kind, _, name = question.partition(":")
    study = run.source.study(baseline(run.planned))
    cut, strategy = ([name], None) if kind == "cut" else (None, name)
    asked = WhatIf(study, cut, strategy, "final_size", None, 2 * RUNS, run.source.seed, {})
    table = asked.answer(1, _counter(asked.steps, progress)).table
    mean = series(100 * table["level"], {"final": table["final_size"]})
    return {
        "axis": printable(f"the cut in {name}" if cut else f"coverage, {STRATEGIES[name]}"),
        "curves": [
            band("95% of runs", 100 * table["level"], table, {"final": ""}),
            {"key": "mean", "label": f"Mean of {2 * RUNS} runs", **mean},
        ],
    }
