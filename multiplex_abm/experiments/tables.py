"""The tables in which results print simulated figures, from the entries of their JSON."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from multiplex_abm._text import figure, span, table
from multiplex_abm.experiments.predictions import THEORY_NAMES

SIZES = ("final_size", "peak", "peak_day", "endemic_prevalence")
_RATIOS = ("generation_ratio", "pooled_generation_ratio")
_WITH_THREE_DECIMALS = (
    "final_size",
    "peak",
    "endemic_prevalence",
    *_RATIOS,
    "share_averted",
    "peak_reduction",
)
_LABELS = {
    "peak_day": "day of the peak",
    "pooled_generation_ratio": "  pooled over runs",
    "baseline_cases": "cases in the baseline",
    "share_averted": "  as a share of the baseline's",
    "peak_reduction": "fall in the peak fraction",
    "peak_delay": "delay of the peak, in days",
}
_LABELS_OF_STAGES = {
    "entered_": "entries to {}",
    "averted_": "entries to {} averted",
    "peak_in_": "most in {} at once",
}
_MOST_GROUPS = 100


def label(name: str) -> str:
    """Return the words for one of a run's figures."""
    for prefix, words in _LABELS_OF_STAGES.items():
        if name.startswith(prefix):
            return words.format(name.removeprefix(prefix))
    return _LABELS.get(name, name.replace("_", " "))


def decimals(name: str) -> int:
    """Return the decimals that suit one of a run's figures."""
    return 3 if name in _WITH_THREE_DECIMALS else 1


def estimate_cells(name: str, row: Mapping[str, Any]) -> list[str]:
    """Return a figure's mean, its interval, and the range of 95% of runs if the row has one."""
    places = decimals(name)
    mean = figure(row["mean" if "mean" in row else name], places)
    band = [span(row["low"], row["high"], places)] if "low" in row else []
    return [mean, span(row["ci_low"], row["ci_high"], places), *band]


def ensemble_table(figures: dict[str, Any], contagion: str = "") -> str:
    """Return an ensemble's figures, beside those of any theories."""
    theories = {k: x for k, x in figures.get("theories", {}).items() if not x["obstacle"]}
    major, is_several = figures["major_outbreaks"], figures["runs"] > 1
    heading = ["All runs", "mean", "95% CI", "95% of runs"] if is_several else ["", "simulated"]
    heading[0] = contagion or heading[0]

    def rows(names: Iterable[str], source: dict[str, Any], predicted: bool) -> list[list[str]]:
        found = []
        for name in (x for x in names if x in source):
            own = estimate_cells(name, source[name])[: len(heading) - 1]
            key = name.removeprefix("pooled_")
            others = [figure(x[key], decimals(name)) for x in theories.values() if predicted]
            found.append([f"  {label(name)}", *own, *others])
        return found

    # The theories describe a major outbreak, so they stand beside those if other runs died out.
    is_split = major["separate"] and 0 < major["runs"] < figures["runs"]
    stages = [name for name in figures if name.startswith(("entered_", "peak_in_"))]
    return table(
        [
            [*heading, *(THEORY_NAMES[name] for name in theories)],
            *rows(SIZES, figures, not is_split),
            *rows(_RATIOS if is_several else _RATIOS[:1], figures, True),
            *rows(["tests_used", "days_lost", *stages], figures, False),
            *([["Major outbreaks"], *rows(SIZES, major, True)] if is_split else []),
        ]
    )


def people_table(figures: Mapping[str, Any]) -> str:
    """Return the deaths and costs of a model with several contagions, if it has any."""
    rows = [[f"  {label(name)}", *estimate_cells(name, row)] for name, row in figures.items()]
    return table([["Everyone", "mean", "95% CI", "95% of runs"], *rows]) if rows else ""


def groups_figures(attack_rates: pd.DataFrame) -> dict[str, Any]:
    """Return attack rates as JSON holds them. A missing value's group is None."""
    labels = attack_rates.index.astype(object)
    rows = zip(labels, labels.isna(), attack_rates.to_dict("records"), strict=True)
    return {
        "by": labels.name,
        "attack_rates": [
            {"group": None if is_missing else name, **row} for name, is_missing, row in rows
        ],
    }


def groups_table(groups: dict[str, Any] | None) -> str:
    """Return a row for each group, with any interval, entries to stages and theory's figure."""
    if groups is None:
        return ""
    rows = []
    for row in groups["attack_rates"][:_MOST_GROUPS]:
        cells = {"people": figure(row["people"], 0), "attack rate": figure(row["attack_rate"])}
        if "ci_low" in row:
            cells["95% CI"] = span(row["ci_low"], row["ci_high"])
        if "edge_based" in row:
            cells["edge-based"] = figure(row["edge_based"])
            cells["error"] = figure(row["edge_based_error"], signed=True)
        stages = [name for name in row if name.startswith("entered_") and "ci_low" in row]
        name = "(missing)" if row["group"] is None else row["group"]
        rows.append([f"  {name}", *cells.values(), *(figure(row[x], 1) for x in stages)])
    heading = [f"By {groups['by']}", *cells, *(name.removeprefix("entered_") for name in stages)]
    more = len(groups["attack_rates"]) - len(rows)
    return table([heading, *rows]) + (f"\n{more:,} more groups are in the JSON" if more else "")
