"""The dashboard's state, as each part of the page needs it."""

from typing import Any

from multiplex_abm._text import printable
from multiplex_abm.engine.rates import Tabled, varying
from multiplex_abm.simulation.access import record_of
from multiplex_abm.ui import charts
from multiplex_abm.ui.dashboard import Dashboard
from multiplex_abm.ui.sources import ScenarioSource
from multiplex_abm.ui.uploads import MOST_UPLOAD_BYTES
from multiplex_abm.ui.wording import date_in_words, day_in_words

Chart = tuple[dict[str, Any], list[charts.Curve], list[charts.Curve]]


def status_of(board: Dashboard) -> dict[str, Any]:
    """Return the day, the headline figures, and how the latest request has fared."""
    run = board.run
    return {
        "answered": board.answered,
        "message": board.message,
        "address": board.address,
        "isBusy": board.is_busy,
        "work": {
            kind: {"label": task.label, "share": task.share}
            for kind, task in board.background.pending.items()
        },
        "day": run.day,
        "dayInWords": day_in_words(run.day),
        "firstDay": run.first_day,
        "lastDay": max(run.last_day, run.day),
        "stride": run.stride,
        "date": date_in_words(run.clock.start_date, run.day),
        "isOver": run.is_over,
        "isOneHistory": bool(run.investigation),
        "isR0Due": board.is_r0_due,
        "r0Method": "time-averaged" if run.model.network.timed_layers else "edge-based",
        "cases": record_of(run.shown).summary()["cases"],
        "contagion": printable(run.name),
        "casesWithout": run.twin and record_of(run.twin).summary()["cases"],
        **board.thresholds,
    }


def setup_of(board: Dashboard) -> dict[str, Any]:
    """Return the settings, which stay the same while the outbreak plays."""
    run, comparisons, source = board.run, board.comparisons, board.run.plan.source
    evidence = source.evidence if isinstance(source, ScenarioSource) and not run.name else None
    return {
        "choice": run.plan.choice,
        "choices": board.choices,
        "label": printable(run.source.label),
        "people": run.model.n,
        "uploadLimit": f"{MOST_UPLOAD_BYTES / 1e6:g} MB",
        "controls": [
            control.for_browser() for control in run.controls.values() if control.is_shown
        ],
        "evidence": evidence and {"note": evidence.note, "canFit": evidence.until is not None},
        "hasSeveral": bool(run.name),
        "changing": [
            [printable(x), isinstance(y, Tabled)] for x, y in varying(run.spec.beta).items()
        ],
        "fittedRates": run.findings and run.findings.summary["rates"],
        "ending": run.ending,
        "forms": run.forms,
        "interventions": [each.in_words(run.clock) for each in run.planned],
        "view": comparisons.shown(),
        "viewChoices": {key: list(x.items()) for key, x in comparisons.choices(run).items()},
    }


def switches_of(board: Dashboard) -> dict[str, Any]:
    """Return which layers are closed, and which of those the user can reopen."""
    run = board.run
    closures = [run.closures_of(layer) for layer in run.spec.beta]
    return {
        "closed": [run.is_closed(layer) for layer in run.spec.beta],
        "canReopen": [any("weekdays" not in x.table for x in found) for found in closures],
        "r0IfClosed": board.thresholds["r0IfClosed"],
        "ending": run.ending,
    }


def curves_of(board: Dashboard) -> Chart:
    """Return the chart of the run, with the days of its interventions marked."""
    run, by = board.run, board.comparisons.in_use.get("by", "")
    theory, others = run.predictions, board.comparisons.curves(run)
    observed = [x["x"][-1] for x in others if x["key"] == "observed" and x["x"]]
    last_day = run.day if run.findings_on_show and not others else run.last_day
    chart = charts.axes(run.shown, max(last_day, theory["end"], *observed), theory["gaps"])
    chart["marks"] = [
        {**each.in_words(run.clock), "spans": [list(x) for x in run.days_in_force(place)]}
        for place, each in enumerate(run.planned)
    ]
    chart["by"] = by
    chart["observedOn"] = next((x for y in others if y["key"] == "observed" for x in y["y"]), None)
    backdrop = [*others, *theory["lines"], *(run.findings.curves if run.findings else [])]
    return chart, charts.curves(run.shown, run.twin, run.day, by), backdrop


def what_if_of(board: Dashboard) -> Chart:
    """Return the chart of the final size at each level of effort. It is empty until ready."""
    answer, curves = board.comparisons.what_if()
    own = {"tabs": {"final": "What if"}, "stride": 1, "startDate": None}
    return charts.axes(board.run.shown, 100, []) | own | answer, [], curves
