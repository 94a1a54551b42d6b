"""``multiplex-abm rt``: the reproduction number over time, from a file of counts."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import multiplex_abm as mx
from multiplex_abm._checks import number
from multiplex_abm._text import figure, span, table
from multiplex_abm.cli.counts_options import CountsOptions
from multiplex_abm.cli.options import option
from multiplex_abm.cli.output import Output
from multiplex_abm.io.results import Content, Result

if TYPE_CHECKING:
    import pandas as pd


def rt(
    *,
    counts: Annotated[
        Path, typer.Argument(metavar="FILE", help="Cases by day, date or week.", show_default=False)
    ],
    mean: Annotated[float | None, option("DAYS", "The mean of a gamma serial interval.")] = None,
    sd: Annotated[float | None, option("DAYS", "Its standard deviation.")] = None,
    serial_interval: Annotated[
        str | None,
        option(
            "CHANCES",
            "Or its chances from a lag of 0 days, as in 0,0.3,0.7, or a file of them by day.",
        ),
    ] = None,
    window: Annotated[int, option("DAYS", "The length of a window.")] = 7,
    column: Annotated[str | None, option("NAME", "The column of cases.")] = None,
    imported: Annotated[
        str | None, option("NAME", "The column of those among them that were imported.")
    ] = None,
    reading: CountsOptions,
    confidence: Annotated[float, option("LEVEL", "The level of the intervals.")] = 0.95,
    output: Output,
) -> None:
    """Estimate R_t over a sliding window, by the method of Cori and others (2013)."""
    output.reserve(_Estimates)
    interval = _serial_interval(serial_interval, mean, sd)
    estimates = mx.estimate_rt(
        counts,
        interval,
        window,
        column=column,
        imported=imported,
        confidence=confidence,
        **reading.arguments(),
    )
    output.deliver(_Estimates(estimates, window, confidence))


class _Estimates(Result):
    """The table that ``estimate_rt`` returns, with the arguments that it does not show."""

    FILES = ("rt.json", "rt.csv", "rt.png")

    def __init__(self, estimates: "pd.DataFrame", window: int, confidence: float) -> None:
        self._estimates, self._window, self._confidence = estimates, window, confidence
        self._rows = estimates.reset_index()
        if "date" in self._rows:
            self._rows["date"] = self._rows["date"].dt.strftime("%Y-%m-%d")

    def _figures(self) -> dict[str, Any]:
        rows = self._rows.to_dict("records")
        return {"window": self._window, "confidence": self._confidence, "estimates": rows}

    def _paragraphs(self) -> Iterator[str]:
        when = self._rows.columns[0]
        yield f"R_t over at least {self._window} days, up to each {when}'s count"
        rows = [
            [day if when == "date" else f"{day:g}", figure(value, 2), span(low, high, 2)]
            for day, value, _, low, high in self._rows.itertuples(index=False)
        ]
        yield table([[when, "R_t", f"{100 * self._confidence:g}% interval"], *rows])

    def _contents(self, folder: Path) -> "list[Content | None]":
        from multiplex_abm.plots.pages import page

        return [self._rows, page(mx.plot_rt, self._estimates)]


def _serial_interval(chances: str | None, mean: float | None, sd: float | None) -> Any:
    if chances is not None and mean is None and sd is None:
        with suppress(ValueError):
            return [float(chance) for chance in chances.split(",")]
        return chances
    if chances is not None or mean is None or sd is None:
        raise ValueError("give the serial interval by --mean and --sd, or by --serial-interval")
    mean, sd = number("--mean", mean, positive=True), number("--sd", sd, positive=True)

    from scipy import stats

    return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
