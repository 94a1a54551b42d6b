"""The rates that a line list gives, to print, save and put into a model."""

import datetime
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from pathlib import Path
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from multiplex_abm import _text
from multiplex_abm._seeds import stream
from multiplex_abm.engine.rates import Varying
from multiplex_abm.inference.abc.draws import Posterior
from multiplex_abm.inference.abc.family import Family
from multiplex_abm.inference.abc.priors import Values
from multiplex_abm.inference.abc.result import forecast_table
from multiplex_abm.inference.abc.stored import OLD_ROUNDING
from multiplex_abm.inference.layers.check import FitCheck, checked
from multiplex_abm.inference.layers.models import IMPORTS, family_like, in_scenario
from multiplex_abm.inference.layers.periods import Period
from multiplex_abm.interventions.imports import Import
from multiplex_abm.io.observations.cases import Cases, row_of_cases
from multiplex_abm.io.results import Content, Result
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.scenario.varying import rate_from

if TYPE_CHECKING:
    from multiplex_abm.inference.hidden.result import Reconstruction

FORMAT_VERSION = 2
FORMAT = "multiplex-abm layer rates"
OUTSIDE = "outside"
SAMPLES = 200
_COLUMNS = ["rate", "low", "high", "cases"]


def share(rate: float = 1.0, low: float = 1.0, high: float = 1.0) -> pd.Series:
    """Return a fit's reporting share, which by default is that of a complete list."""
    return pd.Series({"rate": rate, "low": low, "high": high}, dtype=float, name="reporting")


@dataclass(frozen=True, eq=False, repr=False)
class LayerFit(Posterior, Result):
    """The result of ``fit_layers``. ``run_ensemble`` and ``cases_averted`` take it as a model.

    Attributes:
        table: A row for each layer and for "outside": ``rate``, its interval from ``low``
            to ``high``, and the ``cases`` that it accounts for. A layer's rate is per contact per
            day, and that from outside is per susceptible person per day.
        confidence: The level of the intervals.
        log_likelihood: Its maximum, up to a constant; NaN where histories were sampled.
        initial_cases: How many were infected by day 0, and so are taken as given.
        until: The last day observed.
        start_date: The date of day 0, if it is known.
        confounded: The sets of layers that the data cannot tell apart.
        notes: What a reader of the table should know, in sentences.
        samples: Draws of the rates, the imports a day and the means of ``periods``, of which each
            run takes one.
        periods: For each period that was not given, the ``mean`` and ``sd`` that the list shows,
            and the ``cases`` in which it ended; or None if too many are still in it.
        pair_weights: The mean weight of each layer's pairs, over a whole day. Times the rate, it
            is the hazard from one infectious contact.
        shapes: The rates that were given as changing over time. The table has their means.
        old_rounding: Whether it was fitted by release 0.2.0, which rounded each stay up.
        reporting: The share of cases that are listed: its ``rate``, ``low`` and ``high``.
        diagnostics: Where histories were sampled, each quantity's ``r_hat`` and ``effective_size``.
    """

    table: pd.DataFrame
    confidence: float
    log_likelihood: float
    initial_cases: int
    until: float
    start_date: datetime.date | None
    confounded: list[list[str]]
    notes: list[str]
    samples: pd.DataFrame
    periods: dict[str, Period | None] = field(default_factory=dict)
    pair_weights: dict[str, float] = field(default_factory=dict)
    shapes: dict[str, Varying] = field(default_factory=dict)
    old_rounding: bool = False
    reporting: pd.Series = field(default_factory=share)
    diagnostics: pd.DataFrame | None = None
    # What it knows of people is in one of these two, and neither is saved.
    _cases: Cases | None = None
    _past: "Reconstruction | None" = None
    _check: FitCheck | None = None
    _future: pd.DataFrame | None = None
    _source: Callable[["LayerFit"], Family] | None = None
    _scenario: Scenario | None = None

    seed = 0
    FILES = (
        *("fit.json", "rates.csv", "fit.png", "fitted.toml", "check.png", "forecast.csv"),
        *("chances.csv", "infectors.csv", "curves.csv", "curves.png", "tree.png"),
    )

    def __post_init__(self) -> None:
        if self._cases:  # lets go of their table, which could not be pickled
            object.__setattr__(self, "_cases", replace(self._cases, place=row_of_cases))

    @property
    def beta(self) -> dict[str, Any]:
        """Each layer's best rate. For runs with the uncertainty, give the fit itself."""
        rates = self.table["rate"].drop(OUTSIDE).to_dict()
        return rates | {k: x * rates[k] for k, x in self.shapes.items() if not math.isnan(rates[k])}

    @property
    def imports(self) -> Import:
        """An intervention that brings as many cases from outside, over the days observed."""
        return Import(per_day=self.table["cases"][OUTSIDE] / self.until, end=math.ceil(self.until))

    def check(self) -> FitCheck:
        """Compare the list's size, peak and spread with those of 200 runs of the fit.

        ``plot_fit`` draws the result. A fit with hidden cases has been checked already.
        """
        if self._check:
            return self._check
        if self._past:
            return checked(self, *self._past.listings())
        if self._cases is None:
            raise ValueError("a saved fit holds no cases to check it against: fit again")
        onsets = self._cases.onset
        return checked(self, onsets[np.isfinite(onsets)], None)

    def with_forecast(self, days: float = 28) -> Self:
        """Return the same fit, which also prints and saves ``reconstruct(fit).forecast(days)``."""
        from multiplex_abm.inference.hidden.reconstruct import reconstruct

        past = reconstruct(self, rng=self.seed)
        return self._with(_past=past, _future=past.forecast(days))

    @cached_property
    def _draws(self) -> list[Values]:  # type: ignore[override]
        return self.samples.to_dict("records")

    @cached_property
    def _family(self) -> Family:  # type: ignore[override]
        if self._source is None:
            raise ValueError(
                "a file cannot hold the network and the disease: to make runs, open the fit with "
                "read_fit(path, model), or take the fitted.toml that was saved beside it"
            )
        return self._source(self)

    def _figures(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            **{name: getattr(self, name) for name in _stored_fields()},
            "table": self.table.to_dict("index"),
            "samples": self.samples.to_dict("list"),
            "shapes": {name: shape.as_table() for name, shape in self.shapes.items()},
            "reporting": self.reporting.to_dict(),
            "diagnostics": None if self.diagnostics is None else self.diagnostics.to_dict("index"),
            **({} if self._future is None else {"forecast": self._future.to_dict("list")}),
        }

    def _json(self, folder: Path) -> str:
        self._require_nothing_added()
        return super()._json(folder)

    def _paragraphs(self) -> Iterator[str]:
        total, date = self.table["cases"].sum(), f" ({self.start_date})" if self.start_date else ""
        yield (
            f"Rates per day from {_text.counted(total, 'case')}, after {self.initial_cases:,} "
            f"taken as given, from day 0{date} to day {self.until:g}"
        )
        rows = [["layer", "rate", f"{100 * self.confidence:g}% interval", "cases", "share"]]
        for name, rate, low, high, cases in self.table.itertuples():
            interval = f"{low:.3g} to {high:.3g}" if high < math.inf else f"{low:.3g} or more"
            figures = ["-", "-"] if math.isnan(rate) else [f"{rate:.3g}", interval]
            rows.append([name, *figures, f"{cases:,.1f}", f"{cases / total:.0%}"])
        if any(weight != 1 for weight in self.pair_weights.values()):
            hazards = self.table["rate"] * pd.Series(self.pair_weights)
            rows[0].append("for a pair")
            for row, hazard in zip(rows[1:], hazards[self.table.index], strict=True):
                row.append("-" if math.isnan(hazard) else f"{hazard:.3g}")
        yield _text.table(rows)
        if self.shapes:
            yield f"Means of rates that change over time: {', '.join(self.shapes)}"
        rate, low, high = self.reporting
        if low < 1:
            bounds = f"{100 * self.confidence:g}% interval {low:.0%} to {high:.0%}"
            yield f"Listed: {rate:.0%} of cases ({bounds if low < high else 'as given'})"
        if self._past:
            yield self._past.totals()
        if self._future is not None:
            later = self._future[self._future["day"] > self.until]
            yield forecast_table(later, {"new_cases": "new cases", "infectious": "infectious"})
        yield _text.wrapped(*self.notes, *([OLD_ROUNDING] if self.old_rounding else []))

    def _contents(self, folder: Path) -> "list[Content | None]":
        from multiplex_abm.plots.hidden import plot_check
        from multiplex_abm.plots.inference import plot_layer_rates
        from multiplex_abm.plots.pages import page

        return [
            self.table.reset_index(),
            page(plot_layer_rates, self, max(4.2, 0.45 * len(self.table))),
            None if self._scenario is None else in_scenario(self, self._scenario).to_toml(folder),
            self._check and page(plot_check, self._check),
            self._future,
            *(self._past._contents(folder) if self._past else [None] * 5),  # noqa: SLF001
        ]


def rate_table(rows: dict[str, Any]) -> pd.DataFrame:
    """Return a fit's table, from each source's four figures."""
    table = pd.DataFrame.from_dict(rows, orient="index", dtype=float, columns=_COLUMNS)
    return table.rename_axis("layer")


def samples_of(
    table: pd.DataFrame, draws: np.ndarray, until: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Return draws of each source's rate, under the names that a prior on them would have."""
    samples = {}
    for (name, rate, low, high, cases), drawn in zip(table.itertuples(), draws.T, strict=True):
        if high == math.inf and not math.isnan(rate):  # the likelihood is flat, and no quadratic
            drawn = rng.uniform(low, rate, len(drawn))
        if name == OUTSIDE and cases:
            samples[IMPORTS] = drawn * cases / rate / until
        elif name != OUTSIDE and not math.isnan(rate):
            samples[f"beta.{name}"] = drawn
    return pd.DataFrame(samples).rename_axis("sample")


def _stored_fields() -> list[str]:
    return [each.name for each in fields(LayerFit) if not each.name.startswith("_")]


def from_dict(data: dict[str, Any]) -> LayerFit:
    """Return the fit whose ``to_dict`` this is."""
    rows = {name: [row[x] for x in _COLUMNS] for name, row in data["table"].items()}
    table = rate_table(rows).fillna({"high": math.inf})
    if data["format_version"] == 1:
        samples = _samples_from_intervals(table, data)
        data = data | {"samples": samples, "periods": {}, "pair_weights": {}, "old_rounding": True}
        data |= {"reporting": {}, "diagnostics": None}
    values = {name: data[name] for name in _stored_fields() if name != "shapes"}
    shapes = data.get("shapes", {}).items()
    if any("file" in shape for _, shape in shapes):
        raise ValueError("its shapes name a file")
    values["shapes"] = {name: rate_from(name, shape) for name, shape in shapes}
    values["table"], values["reporting"] = table, share(**data["reporting"])
    if data["log_likelihood"] is None:
        values["log_likelihood"] = math.nan
    if data["diagnostics"] is not None:
        values["diagnostics"] = pd.DataFrame.from_dict(data["diagnostics"], "index", float)
    values["samples"] = pd.DataFrame(data["samples"], dtype=float).rename_axis("sample")
    rates = {f"beta.{name}" for name in table["rate"].dropna().index.drop(OUTSIDE, errors="ignore")}
    if values["samples"].empty or not rates <= set(values["samples"]):
        raise ValueError("its samples lack a layer's rate")
    if data["start_date"]:
        values["start_date"] = datetime.date.fromisoformat(data["start_date"])
    return LayerFit(**values)


def _samples_from_intervals(table: pd.DataFrame, data: dict[str, Any]) -> pd.DataFrame:
    """Return samples for format 1, which has none: each rate's root is normal on either side."""
    rng = stream(LayerFit.seed, "samples")
    scores = rng.standard_normal((SAMPLES, len(table)))
    scores /= NormalDist().inv_cdf((1 + data["confidence"]) / 2)
    # Confounded rates are not independent, but their best values have the right sum.
    scores[:, table.index.isin([name for names in data["confounded"] for name in names])] = 0
    rate, low, high = np.sqrt(table[["rate", "low", "high"]].replace(math.inf, 0).to_numpy().T)
    roots = rate + scores * np.where(scores > 0, high - rate, rate - low)
    return samples_of(table, roots.clip(0) ** 2, data["until"], rng)


def with_model(fit: LayerFit, model: Any, parameters: dict[str, Any]) -> LayerFit:
    """Return a saved fit whose runs are this model's, with the fitted rates and imports."""
    fit = replace(fit, _source=partial(family_like, model, parameters))
    fit.as_study()  # a model that lacks a layer is refused at once
    return fit
