"""The result of ``allocate``."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import listing
from multiplex_abm._text import counted, figure, span, table, wrapped
from multiplex_abm.experiments.estimates import BAND, mean_of
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.experiments.setting import Setting
from multiplex_abm.experiments.tables import decimals, estimate_cells, label
from multiplex_abm.io.results import Content, Result, plain
from multiplex_abm.network.multiplex import Multiplex

_MOST_CATEGORIES, _MOST_NAMED = 12, 40


class Plan(Result):
    """Whom to vaccinate. It is a strategy: ``Vaccinate(plan.coverage, strategy=plan)``.

    Attributes:
        people: Their ids, in order of priority.
        coverage: Their share of the population.
        table: A row for each strategy, with the outcome's mean under its own name, on runs that
            had no part in the choice. ``ci_low`` and ``ci_high`` bound it with 95% confidence, and
            95% of runs fall between ``low`` and ``high``. ``excess`` is how much it exceeds the
            plan's on the same seeds.
        runs: The outcome of each of those runs (rows) under each strategy (columns).
        outcome: The name of its column.
        method: The rule that gave the plan.
        reason: Why sampled outbreaks could only suggest plans, for the model's own runs to choose
            among; or None.
        seed: The seed of the search, and of the runs.
    """

    FILES = (*(f"plan.{kind}" for kind in ("json", "csv", "png", "toml")), "strategies.csv")

    def __init__(
        self,
        network: Multiplex,
        rows: np.ndarray,
        outcome: str,
        values: Mapping[str, np.ndarray],
        method: str,
        reason: str | None,
        replicates: Replicates,
        vaccine: Mapping[str, Any],
    ) -> None:
        self._setting, self._vaccine = Setting(replicates, network.n), plain(vaccine)
        self._network, self._rows = network, rows
        self.people, self.coverage = network.nodes[rows].tolist(), len(rows) / network.n
        self.outcome, self.method, self.reason, self.seed = outcome, method, reason, replicates.seed
        mean = partial(mean_of, samples=replicates.samples())
        self.runs = pd.DataFrame(values).rename_axis(index="run", columns="strategy")
        figures = [
            (*mean(x, min(x.min(), 0)), *np.quantile(x, BAND), *mean(x - values["plan"]))
            for x in values.values()
        ]
        columns = [outcome, "ci_low", "ci_high", "low", "high"]
        columns += ["excess", "excess_ci_low", "excess_ci_high"]
        self.table = pd.DataFrame(figures, self.runs.columns, columns)

    def describe(self) -> pd.DataFrame:
        """Set the ``chosen`` beside ``everyone``: their mean contacts in each layer, their mean
        age and other measurements, and their shares in each category of an attribute.

        Attributes with many labels, such as household numbers, are left out.
        """
        traits: dict[str, Any] = {}
        for name, layer in self._network.averaged().layers.items():
            traits[f"contacts in {name}"] = layer.degrees
            if layer.is_weighted:
                traits[f"weight of contacts in {name}"] = layer.strengths
        for name, column in self._network.attributes.items():
            is_fractional = column.dtype.kind == "f" and (column.dropna() % 1).any()
            if is_fractional or (column.dtype.kind in "iuf" and str(name).lower() == "age"):
                traits[f"mean {name}"] = column.to_numpy(float, na_value=np.nan)
            elif column.nunique() <= _MOST_CATEGORIES:
                codes, labels = pd.factorize(column, sort=True)
                traits |= {f"share with {name} {x}": codes == i for i, x in enumerate(labels)}
        people = pd.DataFrame(traits)
        means = {"chosen": people.iloc[self._rows].mean(), "everyone": people.mean()}
        return pd.DataFrame(means).rename_axis("trait")

    def __iter__(self) -> Iterator[Any]:
        return iter(self.people)

    def __len__(self) -> int:
        return len(self.people)

    def _figures(self) -> dict[str, Any]:
        return {
            **self._setting.figures(),
            **{name: getattr(self, name) for name in ("outcome", "method", "reason", "coverage")},
            "doses": len(self),
            "settings": self._vaccine,
            "chosen": self.people,
            "strategies": self.table.to_dict("index"),
            "description": self.describe().to_dict("index"),
        }

    def _paragraphs(self) -> Iterator[str]:
        settings = (f"{name} {value}" for name, value in self._vaccine.items())
        yield self._setting.heading(trying=", ".join([counted(len(self), "dose"), *settings]))
        rows = [["", label(self.outcome), "95% CI", "more than the plan", "95% CI"]]
        places, close = decimals(self.outcome), []
        for strategy, row in self.table.to_dict("index").items():
            rows.append([strategy, *estimate_cells(self.outcome, row)[:2]])
            if strategy != "plan":
                low, high = row["excess_ci_low"], row["excess_ci_high"]
                rows[-1] += [figure(row["excess"], places), span(low, high, places)]
                close += [strategy] if low <= 0 else []
        yield table(rows)
        rows = [[trait, figure(a, 2), figure(b, 2)] for trait, a, b in self.describe().itertuples()]
        yield table([["", "chosen", "everyone"], *rows])
        notes = [f"The plan ({self.method}): {listing(self.people, _MOST_NAMED)}."]
        if close:
            notes.append(f"These runs do not show that it does better than {listing(close)}.")
        if self.reason:
            notes.append(f"The search could only suggest plans, since {self.reason}.")
        yield wrapped(*notes)

    def _contents(self, folder: Path) -> "list[Content | None]":
        from multiplex_abm.plots.decisions import plot_plan
        from multiplex_abm.plots.pages import page

        campaign = {"type": "Vaccinate", "coverage": self.coverage, "strategy": self.people}
        return [
            pd.DataFrame({"id": self.people}),
            page(plot_plan, self),
            self._setting.to_toml(folder, campaign | self._vaccine),
            self.table.reset_index(),
        ]
