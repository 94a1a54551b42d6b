"""The histories that agree with the evidence, and the questions that they answer."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from multiplex_abm import _text
from multiplex_abm._checks import integer, number
from multiplex_abm._seeds import Seed, derive, replicate_seed, root_seed
from multiplex_abm.disease.disease import flow_of
from multiplex_abm.disease.state import State
from multiplex_abm.engine.clock import Clock
from multiplex_abm.engine.kernels.cases import FIRST_STAGE
from multiplex_abm.experiments.estimates import BAND
from multiplex_abm.inference.abc.curves import require_later
from multiplex_abm.inference.abc.reporting import MOST_DAYS
from multiplex_abm.inference.hidden import forecast
from multiplex_abm.inference.hidden.draws import INITIAL, NOT_INFECTED, Draws
from multiplex_abm.inference.hidden.evidence import Evidence, Setting
from multiplex_abm.inference.hidden.reading import onset_stages
from multiplex_abm.interventions.base import as_list
from multiplex_abm.io.results import Content, Result

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

_MOST_RUNS = 100_000
_PEOPLE_PRINTED = 5


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction(Result):
    """The result of ``reconstruct``. Each chance is a share of the sampled histories.

    Attributes:
        seed: The seed of the sampler, and of the forecasts.
    """

    setting: Setting
    evidence: Evidence
    draws: Draws
    seed: int

    FILES = ("past.json", "chances.csv", "infectors.csv", "curves.csv", "curves.png", "tree.png")

    @classmethod
    def sampled(
        cls, setting: Setting, seen: Evidence, reporting: object, rng: Seed, progress: bool | None
    ) -> Self:
        """Run the sampler. It is no part of the stable interface."""
        from multiplex_abm.inference.hidden.sampler import sample_histories

        seed = root_seed(rng)
        return cls(setting, seen, sample_histories(setting, seen, reporting, seed, progress), seed)

    @property
    def until(self) -> float | None:
        """The last day observed; None for a list with no dates."""
        return self.evidence.until

    @property
    def notes(self) -> list[str]:
        """What had to be assumed of the evidence."""
        return self.evidence.notes

    @cached_property
    def people(self) -> pd.DataFrame:
        """By id: whether each is ``listed``, and their chances of being ``infected`` by ``until``,
        ``infectious`` on that day, and an ``initial`` case, infected by day 0."""
        columns = {
            "listed": self.evidence.listed,
            "infected": (self.draws.source != NOT_INFECTED).mean(axis=0),
            "infectious": self._is_infectious.mean(axis=0),
            "initial": (self.draws.source == INITIAL).mean(axis=0),
        }
        return pd.DataFrame(columns, self.setting.network.nodes.rename("person"))

    @cached_property
    def infectors(self) -> pd.DataFrame:
        """The ``probability`` that each ``infector`` infected each ``person`` in each ``layer``.

        An initial case, or one from outside, has neither. A person's rows come likeliest first,
        and add up to their chance of being infected.
        """
        network, cases = self.setting.network, np.nonzero(self.draws.source != NOT_INFECTED)
        links = pd.DataFrame({"person": cases[1], "infector": self.draws.infector[cases]})
        links["layer"] = self.draws.source[cases].clip(-1)
        table = (links.value_counts() / len(self.draws.source)).reset_index(name="probability")
        table = table.sort_values(list(table)[:3]).sort_values(
            ["person", "probability"], ascending=[True, False], kind="stable", ignore_index=True
        )
        ids = pd.array(network.nodes, "Int64" if network.nodes.dtype.kind == "i" else object)
        return table.assign(
            person=network.nodes[table["person"]],
            infector=ids.take(table["infector"].to_numpy(), allow_fill=True),
            layer=pd.Categorical.from_codes(table["layer"], list(network.layers)),
        )

    def curves(self) -> pd.DataFrame:
        """Return a row for each day, with the onsets that are ``listed`` in the 24 hours up to it.

        The true ``onsets``, infections (``new_cases``), ``cases`` so far and people ``infectious``
        each have a mean, and a band from ``_low`` to ``_high`` that holds 95% of histories.
        """
        self._require_dates("curves")
        days, evidence = np.arange(np.ceil(self._today) + 1), self.evidence
        onset = self.draws.first_day_in(onset_stages(evidence, self.setting.disease))
        new = self._by_day(self.draws.first_day_in([FIRST_STAGE]), len(days))
        runs = {
            "onsets": self._by_day(onset, len(days)),
            "new_cases": new,
            "cases": new.cumsum(axis=1),
            "infectious": self._infectious_by_day(len(days)),
        }
        onset = np.where(np.isfinite(evidence.onset), evidence.onset, onset)[:, evidence.listed]
        table = forecast.with_bands(runs)
        table.insert(0, "listed", self._by_day(onset, len(days)).mean(axis=0))
        return self.evidence.clock.with_days(table, np.minimum(days, self._today))

    def whom_to_test(self, count: int) -> pd.DataFrame:
        """Return the rows of ``people`` for those likeliest to be infectious on the last day.

        It leaves out the listed, those who have tested positive, and those tested on that day.
        """
        self._require_dates("whom_to_test")
        is_known = self.evidence.listed.copy()
        if tests := self.evidence.tests:
            is_known[tests.person[tests.positive | (tests.day > self.draws.until - 1)]] = True
        others = self.people[~is_known].drop(columns="listed")
        return others.nlargest(integer("count", count, 1), ["infectious", "infected"])

    def forecast(
        self, days: float = 28, interventions: Any = None, *, runs: int = 200
    ) -> pd.DataFrame:
        """Continue ``runs`` of the histories for ``days``, each with its own rates.

        Return a row for each day from 0, with the mean of each of the model's true counts and a
        band that holds 95% of runs. Forecasts with different interventions share their seeds.

        Args:
            interventions: More than were in force. Those that name no first day begin today.
        """
        self._require_dates("forecast")
        today, clock = self._today, self.evidence.clock
        last = today + number("days", days, 0, MOST_DAYS)
        require_later(added := forecast.from_today(as_list(interventions), today), clock, today)
        chosen = np.linspace(0, len(self.draws.source), integer("runs", runs, 1, _MOST_RUNS), False)
        models = (
            self._model(int(draw), replicate_seed(self.seed, run))
            for run, draw in enumerate(chosen)
        )
        shown = np.unique([*range(int(last) + 1), today, last])
        return clock.with_days(forecast.forecast_curves(models, shown, added), shown)

    def model(self, rng: Seed = None) -> "MultiplexModel":
        """Return a model on the last day observed, with the history that its seed picks."""
        seed = root_seed(rng)
        return self._model(derive(seed, "history") % len(self.draws.source), seed)

    def transmissions(self) -> pd.DataFrame:
        """Return the tree of one typical history, in the form that a model gives.

        Each case also has whether it is ``listed``, and the ``probability`` of its infector.
        """
        count, n = self.draws.source.shape
        # Nobody infects themselves, so that can stand for having escaped.
        infectors = np.where(self.draws.source == NOT_INFECTED, range(n), self.draws.infector)
        links = pd.factorize((np.arange(n) * (n + 1) + infectors).ravel())[0].reshape(count, n)
        chances = (np.bincount(links.ravel()) / count)[links]
        # The fewer its hidden cases, the more a history agrees, so take one of a usual size.
        sizes = (self.draws.source != NOT_INFECTED).sum(axis=1)
        is_usual = np.abs(sizes - np.median(sizes)) <= np.median(np.abs(sizes - np.median(sizes)))
        draw = int((is_usual * chances.sum(axis=1)).argmax())
        tree = self._model(draw, self.seed).transmissions()
        rows = self.setting.network.nodes.get_indexer(tree["infectee"])
        tree["day"] = self.draws.first_day_in([FIRST_STAGE])[draw, rows]
        return tree.assign(listed=self.evidence.listed[rows], probability=chances[draw, rows])

    def listings(self) -> tuple[np.ndarray, list[int]]:
        """Return the day on which each case was listed, and the stages whose start that is."""
        self._require_dates("the check")
        evidence = self.evidence
        if not evidence.listed.any():
            raise ValueError("the check needs listed cases, and there are none")
        if evidence.listed_at == "infection":
            return evidence.infected[evidence.listed], [FIRST_STAGE]
        return evidence.onset[evidence.listed], onset_stages(evidence, self.setting.disease)

    def _model(self, draw: int, seed: int) -> "MultiplexModel":
        return forecast.model_at_present(self.setting, self.evidence, self.draws, draw, seed)

    @property
    def _today(self) -> float:
        """The last day observed, or for exact times the end of the fine step that holds it."""
        return (clock := Clock(self.draws.step)).day(clock.steps_in(self.draws.until))

    @property
    def _infectious_stages(self) -> np.ndarray:
        return np.array(flow_of(self.setting.disease).states) == State.INFECTIOUS

    @cached_property
    def _is_infectious(self) -> np.ndarray:
        return self._infectious_stages[self.draws.stage_on(self._today)]

    def _by_day(self, days: np.ndarray, length: int) -> np.ndarray:
        """Count each draw's events up to the last day. Those before day 0 count on that day."""
        draws, people = np.nonzero(days <= self._today)
        cells = draws * length + np.ceil(days[draws, people]).clip(0).astype(int)
        return np.bincount(cells, minlength=len(days) * length).reshape(-1, length)

    def _infectious_by_day(self, length: int) -> np.ndarray:
        is_infectious = self._infectious_stages
        changes, was = 0, np.zeros(self.draws.source.shape, bool)
        for stage, steps in zip(
            self.draws.visits, self.draws.entered.transpose(2, 0, 1), strict=True
        ):
            days = np.round(steps * self.draws.step, 10)
            turns = (days <= self._today) & (was != is_infectious[stage])
            counts = self._by_day(np.where(turns, days, np.nan), length)
            changes, was = changes + (counts if is_infectious[stage] else -counts), was ^ turns
        return np.cumsum(changes, axis=1)

    def _require_dates(self, name: str) -> None:
        if self.until is None:
            raise ValueError(f"{name} needs days, but the list has none: give onsets, or until")

    @cached_property
    def _totals(self) -> dict[str, dict[str, float]]:
        is_case = self.draws.source != NOT_INFECTED
        masks = {"infected": is_case, "unlisted": is_case & ~self.evidence.listed}
        if self.until is not None:
            masks["infectious"] = self._is_infectious
        figures = {name: np.quantile(x.sum(axis=1), [0.5, *BAND]) for name, x in masks.items()}
        return pd.DataFrame(figures, ["median", "low", "high"]).to_dict()

    def _figures(self) -> dict[str, Any]:
        curves = None if self.until is None else self.curves()
        return {
            "until": self.until,
            "start_date": self.evidence.clock.start_date,
            "seed": self.seed,
            "histories": len(self.draws.source),
            "listed": int(self.evidence.listed.sum()),
            **self._totals,
            "notes": self.notes,
            "people": self.people.reset_index().to_dict("list"),
            "infectors": self.infectors.astype(object).replace({pd.NA: None}).to_dict("list"),
            "curves": None if curves is None else curves.to_dict("list"),
        }

    def totals(self) -> str:
        """Return the printed table of cases. It is no part of the stable interface."""
        titles = {
            "infected": "infected",
            "unlisted": "of whom unlisted",
            "infectious": f"infectious on day {self.draws.until:g}",
        }
        rows = [["people", "median", "95% interval"]]
        for name, each in self._totals.items():
            interval = _text.span(each["low"], each["high"], 0)
            rows.append([titles[name], _text.figure(each["median"], 0), interval])
        return _text.table(rows)

    def _paragraphs(self) -> Iterator[str]:
        evidence = self.evidence
        tests = f" and {_text.counted(len(evidence.tests.day), 'test')}" if evidence.tests else ""
        yield (
            f"{len(self.draws.source):,} histories from "
            f"{_text.counted(evidence.listed.sum(), 'listed case')}{tests}, seed {self.seed}"
        )
        yield self.totals()
        if self.until is not None:
            likely = self.whom_to_test(_PEOPLE_PRINTED).query("infectious > 0.005")["infectious"]
            rows = [[person, f"{chance:.0%}"] for person, chance in likely.items()]
            yield _text.table([["whom to test", "infectious"], *rows]) if rows else ""
        yield _text.wrapped(*self.notes)

    def _contents(self, folder: Path) -> "list[Content | None]":
        from multiplex_abm.plots.hidden import plot_past
        from multiplex_abm.plots.pages import page
        from multiplex_abm.plots.transmission import plot_tree

        tables = [self.people.reset_index(), self.infectors]
        if self.until is None:
            return [*tables, None, None, None]
        return [*tables, self.curves(), page(plot_past, self), page(plot_tree, self, 7)]
