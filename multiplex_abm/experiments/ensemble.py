"""Many runs of one model."""

import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd

from multiplex_abm._checks import listing
from multiplex_abm._progress import progress_bar
from multiplex_abm._seeds import Seed
from multiplex_abm._text import counted, wrapped
from multiplex_abm.engine.batch import Block
from multiplex_abm.engine.columns import COSTS
from multiplex_abm.engine.curves import CASES, Grouping, attack_rates, counts_by_group, with_groups
from multiplex_abm.engine.line_list import onward_cases_by_day
from multiplex_abm.engine.record import Record, generation_table, summed
from multiplex_abm.engine.spec import Spec
from multiplex_abm.errors import PASS_ONE, require_one_contagion
from multiplex_abm.experiments import contagions
from multiplex_abm.experiments.bands import (
    BAND_ENDINGS,
    banded_curves,
    banded_series,
    reproduction_with_bands,
    shifts_to_align,
)
from multiplex_abm.experiments.estimates import BAND, mean_of, ratio_of, spread_of, upper_bound
from multiplex_abm.experiments.major_outbreaks import outbreaks_in_words, split_runs
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.experiments.runner import Run, Runner, agent_columns, finished_runs
from multiplex_abm.experiments.setting import Setting
from multiplex_abm.experiments.tables import SIZES, ensemble_table, groups_table
from multiplex_abm.io.results import Content, Result
from multiplex_abm.scenario.study import ModelLike
from multiplex_abm.simulation.contagion import ByContagion

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

DEFAULT_RUNS = 100

Watcher: TypeAlias = Callable[["MultiplexModel"], object]


def run_ensemble(
    model: ModelLike,
    runs: int | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    rng: Seed = None,
    threads: int | None = None,
    on_run: Watcher | None = None,
    progress: bool = False,
) -> "Ensemble":
    """Run a model many times, each with its own seed, and keep each run's figures and curves.

    Args:
        model: A built model, which serves as a template and is left as it is; a scenario; a
            model class; or a function that takes ``rng`` and returns a model.
        runs: How many. By default the scenario's number, or 100.
        parameters: Arguments for the class or function, or in place of the template's. For a
            scenario, values by dotted key.
        rng: The ensemble's seed. By default the template's or scenario's, or else a fresh one.
        threads: The most to use. By default all cores. They never change the results.
        on_run: Called with each finished model, in order.
        progress: Show the runs as they go, on standard error.

    >>> from multiplex_abm import TwoLayerModel
    >>> run_ensemble(TwoLayerModel(n=500, rng=1), 20).runs["major"].size
    20
    """
    replicates = Replicates.of(model, parameters, runs, rng, DEFAULT_RUNS)
    return Ensemble(replicates, threads, on_run=on_run, progress=progress)


class _Counts:
    """What an ensemble keeps of one contagion: each run's counts, and all their generations."""

    def __init__(self, first: Record) -> None:
        spec, flow = first.spec, first.spec.courses.flow
        self.contagion, self.names, self.layers = spec.name, list(spec.columns.counts), first.layers
        self.at_risk = max(spec.network.n - first.start.infected - first.start.immune, 0)
        passing = (f"in_{x}" for x, after in zip(flow.names, flow.successors, strict=True) if after)
        self.passing_stages = [name for name in passing if name in self.names]
        self.runs: list[np.ndarray] = []
        self.generations = np.empty(0)

    def add(self, record: Record) -> None:
        self.runs.append(record.counts())
        self._add_generations(record.generations, record.layers)

    def add_block(self, block: Block, layers: list[str]) -> None:
        self.runs += block.counts()
        self._add_generations(block.generations(), layers)

    def _add_generations(self, counts: np.ndarray, layers: list[str]) -> None:
        if layers != self.layers:  # a function may give each run layers of its own
            more = [name for name in layers if name not in self.layers]
            self.layers = self.layers + more
            if len(self.generations):
                self.generations = np.pad(self.generations, [(0, 0), (0, len(more))])
            own, counts = counts, np.zeros((len(counts), len(self.layers) + 1), np.int64)
            counts[:, [0, *(self.layers.index(name) + 1 for name in layers)]] = own
        self.generations = summed(counts, self.generations)


class Ensemble(Result):
    """The results of ``run_ensemble``.

    Attributes:
        seed: The ensemble's seed.
        n: The number of people.
        runs: A row for each run: its ``seed``, its ``summary()``, and whether it was ``major``.
        contagions: If the model has several, an ensemble for each, of the same runs. Major
            outbreaks, generations and attack rates are then found only there.
    """

    FILES: ClassVar[tuple[str, ...]] = (
        "summary.json",
        "runs.csv",
        "time_series.csv",
        "outbreak.png",
        "run.toml",
    )

    def __init__(
        self,
        replicates: Replicates,
        threads: int | None = None,
        watchers: Sequence[Callable[[Run], object]] = (),
        *,
        on_run: Watcher | None = None,
        keeps_cases: bool = False,
        progress: bool = False,
    ) -> None:
        self.seed, self._samples = replicates.seed, replicates.samples()
        self._to_repeat: tuple[Replicates, int | None] | None = replicates, threads
        self.contagions: Mapping[str, Ensemble] = ByContagion()
        self._reported: list[dict[str, np.ndarray]] = []
        rows: list[Any] = []
        seeds: list[int] = []

        runner = Runner(on_run is not None, keeps_cases, keeps_blocks=not watchers)
        runs = finished_runs(replicates, threads, runner)
        with progress_bar("Simulating", replicates.runs, progress) as advance:
            for run in runs:
                record, spec = run.record, run.record.spec
                if not rows:
                    self.n, self._clock, first = spec.network.n, spec.clock, spec
                    kept = list(map(_Counts, record.each))
                    if run.model is not None and on_run is None:
                        _warn_of_agent_reporters(run.model)
                elif spec is not first:
                    _require_alike(spec, first)
                is_row = run.model is None
                rows.append(record.row() if is_row else run.summary())
                seeds.append(record.seed if is_row else replicates.seed_of(len(seeds)))
                self._reported.append(run.own_series())
                for counts, of_one in zip(kept, record.each, strict=True):
                    counts.add(of_one)
                for watch in watchers:
                    watch(run)
                if block := run.block:
                    rows += block.rows()
                    seeds += block.seeds
                    self._reported += [{}] * len(block.seeds)
                    kept[0].add_block(block, record.layers)
                advance(1 + len(block.seeds) if block else 1)
                if on_run is not None and run.model is not None:
                    on_run(run.model)
        self.setting = Setting(replicates, self.n)
        self.runs = pd.DataFrame(rows, columns=first.columns.names if is_row else None)
        self.runs.index.name = "run"
        if "major" in self.runs:
            self.runs = self.runs.rename(columns={"major": "major_result"})
        if "seed" not in self.runs:
            self.runs.insert(0, "seed", seeds)
        if kept[0].contagion is None:
            self._take(kept[0])
            return
        names, each = [str(counts.contagion) for counts in kept], ByContagion()
        for name, counts in zip(names, kept, strict=True):
            each[name] = own = object.__new__(Ensemble)
            vars(own).update(vars(self), setting=Setting(replicates, self.n, contagion=name))
            own.runs = contagions.own_columns(self.runs, name, names)
            own._take(counts)
        self.runs = self.runs.assign(**{f"{k}.major": x.runs["major"] for k, x in each.items()})
        self.contagions = each

    def _take(self, counts: _Counts) -> None:
        """Make it the ensemble of this contagion, and tell which runs were major."""
        self._own_counts = counts
        initial = np.array([each[0, CASES] for each in counts.runs], float)
        self._initial_cases = float(initial.mean())
        new_cases = np.rint(self.runs["final_size"].to_numpy() * self.n) - initial
        self._split = split_runs(new_cases, self._initial_cases, counts.at_risk)
        self.runs["major"] = self._split.is_major

    def _require_one(self, what: str) -> None:
        require_one_contagion(self, what, PASS_ONE)

    @property
    def separates(self) -> bool:
        """Whether runs fall clearly into early extinctions and major outbreaks."""
        self._require_one("separates")
        return self._split.is_clear

    def is_major(self, final_size: float) -> bool:
        """Tell whether an outbreak of this final size would count as major among these runs."""
        self._require_one("is_major")
        return final_size * self.n - self._initial_cases > self._split.cut

    def summary(self, *, major_only: bool = False) -> pd.DataFrame:
        """Return a row for each figure, over all runs or the major outbreaks.

        ``ci_low`` and ``ci_high`` bound the mean with 95% confidence; 95% of runs fall between
        ``low`` and ``high``. ``runs`` counts those in which the figure is defined. For a fit, both
        include its uncertainty.
        """
        runs = self.runs[chosen_runs(self, major_only)]
        if self.contagions:
            parts = [x.summary().add_prefix(f"{k}.", axis=0) for k, x in self.contagions.items()]
            shared = {x: summary_of(self, runs[x]) for x in contagions.OF_THE_PEOPLE if x in runs}
            people = pd.DataFrame.from_dict(shared, "index").rename_axis("figure")
            return pd.concat([*parts, people] if shared else parts)
        further = [x for x in self._own_counts.names if x.startswith("entered_")]
        further += COSTS if self._own_counts.contagion is None else ()
        figures = [*SIZES, "cases", "generation_ratio", *further]
        rows = {
            x: summary_of(self, runs[x])
            for x in figures
            if x in runs and runs[x].dtype.kind in "iuf"
        }
        second, third = (runs[f"generation_{number}"].to_numpy(float) for number in (2, 3))
        pooled = ratio_of(third, second, 0, samples=samples_of(self, runs.index))
        rows["pooled_generation_ratio"] = {**pooled._asdict(), "runs": len(runs)}
        return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="figure"))

    def curves(
        self,
        by: Hashable = None,
        bands: Iterable[float] | None = None,
        *,
        major_only: bool = False,
        aligned: bool = False,
        counts: bool = False,
    ) -> pd.DataFrame:
        """Return ``day`` and the mean fraction in each state and stage, with ``cases`` so far and
        ``new_cases`` per person. With ``counts``, they are numbers of people.

        Each has a band, such as ``infectious_low`` to ``infectious_high``, that holds 95% of runs
        on that day. A run that has ended stays as it ended. Your own model reporters of numbers
        follow, in their own units; ``attrs["reporters"]`` lists them. Groups do not have them.

        Runs take off at different times, which flattens their mean. ``aligned`` shifts each one so
        that all reach half of their cases on the same day, the median one.

        ``by`` and ``bands`` give a row for each day and group, as in the model's ``curves``, with
        fractions of that group. An ensemble keeps no cases, so this repeats its runs.
        """
        if major_only or aligned:
            self._require_one("major_only" if major_only else "aligned")
        if self.contagions:
            bands = list(bands) if isinstance(bands, Iterator) else bands
            each = {name: x.curves(by, bands, counts=counts) for name, x in self.contagions.items()}
            return contagions.side_by_side(each)
        chosen, own = self._chosen(major_only, "curves"), self._own_counts
        if by is None and bands is None:
            runs, sizes = [own.runs[run][:, None] for run in chosen], np.full((1, 1), self.n)
        else:
            labels, pairs = self._by_group(chosen, by, bands, counts_by_group)
            runs, sizes = [x for x, _ in pairs], np.array([x for _, x in pairs])
        divisors = np.ones_like(sizes) if counts else sizes
        shifts = shifts_to_align(runs) if aligned else np.zeros(len(runs), int)
        table = banded_curves(runs, divisors, own.names, self._clock.dt, shifts)
        reporters = []
        if by is not None:
            table = with_groups(table, labels, _mean_sizes(sizes))
        else:
            reporters = self._add_reporters(table, chosen, shifts)
        steps = np.arange(len(table)) // sizes.shape[1]
        table = self._clock.with_days(table, np.round(steps * self._clock.dt, 10))
        table.attrs["reporters"] = reporters
        return table

    def _add_reporters(
        self, table: pd.DataFrame, chosen: np.ndarray, shifts: np.ndarray
    ) -> list[str]:
        """Add the curves of the user's own reporters, and return their names in the table."""
        runs, labels = [self._reported[run] for run in chosen], []
        for name in dict.fromkeys(name for run in runs for name in run):
            label = name
            while any(label + end in (*table, "date") for end in BAND_ENDINGS):
                label += "_result"
            series = [run.get(name, np.full(1, np.nan)) for run in runs]
            table[[label + end for end in BAND_ENDINGS]] = banded_series(series, shifts, len(table))
            labels.append(label)
        return labels

    def attack_rates(
        self, by: Hashable = None, bands: Iterable[float] | None = None, *, major_only: bool = False
    ) -> pd.DataFrame:
        """Return the mean of the model's ``attack_rates``, with the attack rate's interval and
        band as in ``summary``. This repeats the runs."""
        self._require_one("attack_rates")
        chosen = self._chosen(major_only, "attack rates")
        _, pairs = self._by_group(chosen, by, bands, attack_rates)
        like, values = pairs[0][0], np.array([each.to_numpy(float) for each, _ in pairs])
        table = pd.DataFrame(values.mean(axis=0), like.index, like.columns)
        table["people"] = _mean_sizes(np.array([sizes for _, sizes in pairs]))
        rates = values[:, :, like.columns.get_loc("attack_rate")].T
        intervals = [mean_of(x, 0, 1, samples_of(self, chosen))[1:] for x in rates]
        ends = np.column_stack([intervals, np.quantile(rates, BAND, 1).T])
        for place, name in enumerate(("ci_low", "ci_high", "low", "high")):
            table.insert(3 + place, name, ends[:, place])
        return table

    def reproduction_by_day(self, *, major_only: bool = False) -> pd.DataFrame:
        """Return the model's ``reproduction_by_day`` over all runs' cases together, with its
        interval and band as in ``summary``. This repeats the runs."""
        self._require_one("reproduction_by_day")
        chosen = self._chosen(major_only, "cases")
        runs = [onward_cases_by_day(record) for record in self._repeated(chosen)]
        table = reproduction_with_bands(runs, samples_of(self, chosen))
        return self._clock.with_days(table, np.arange(len(table)))

    def _chosen(self, major_only: bool, what: str) -> np.ndarray:
        if not len(chosen := np.flatnonzero(chosen_runs(self, major_only))):
            raise ValueError(f"no run was a major outbreak, so major_only leaves no {what}")
        return chosen

    def _by_group(
        self,
        chosen: np.ndarray,
        by: Hashable,
        bands: Any,
        figure: Callable[[Record, Grouping], Any],
    ) -> tuple[pd.Index, list[tuple[Any, np.ndarray]]]:
        """Return the groups' labels, and for each run a figure and the groups' sizes."""
        pairs, network, labels = [], None, None
        bands = list(bands) if isinstance(bands, Iterator) else bands
        for record in self._repeated(chosen):
            if record.spec.network is not network:
                network = record.spec.network
                groups = Grouping.of(network, by, bands)
                labels = groups.labels if labels is None else labels
                if not labels.equals(groups.labels):
                    raise ValueError(
                        f"each run has people of its own, with other values of {by!r}: "
                        "give bands, or hold the network fixed"
                    )
            pairs.append((figure(record, groups), groups.sizes))
        return groups.labels, pairs

    def _repeated(self, chosen: np.ndarray) -> Iterator[Record]:
        """Yield the records of these runs, with their cases."""
        if self._to_repeat is None:
            raise ValueError(
                "this ensemble is a copy, and no longer has the model to repeat its runs"
            )
        is_chosen = np.isin(np.arange(len(self.runs)), chosen)
        for number, run in enumerate(finished_runs(*self._to_repeat, Runner(keeps_cases=True))):
            record = contagions.own_record(run.record, self._own_counts.contagion)
            if not np.array_equal(record.counts(), self._own_counts.runs[number]):
                raise ValueError(
                    f"run {number} came out differently when it was repeated: the model must take "
                    "all its chance from rng, and read nothing that has changed since"
                )
            if is_chosen[number]:
                yield record

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_to_repeat": None}  # the user's code may not pickle

    def generations(self) -> pd.DataFrame:
        """Return the mean number of cases in each generation, in all and by layer."""
        self._require_one("generations")
        layers = self._own_counts.layers
        counts = self._own_counts.generations.reshape(-1, len(layers) + 1)
        table = pd.DataFrame(generation_table(counts, layers)) / len(self.runs)
        table["generation"] = np.arange(1, len(table) + 1)
        return table

    def _stage_peaks(self) -> pd.DataFrame:
        """Return each run's most people at once, in each stage that they can leave."""
        if self.contagions:
            each = (x._stage_peaks().add_prefix(f"{name}.") for name, x in self.contagions.items())
            return pd.concat(each, axis=1)
        own = self._own_counts
        places = [own.names.index(name) for name in own.passing_stages]
        peaks = [counts[:, places].max(axis=0) for counts in own.runs]
        return pd.DataFrame(peaks, self.runs.index, [f"peak_{x}" for x in own.passing_stages])

    def _figures(self) -> dict[str, Any]:
        figures = self.setting.figures()
        if not self.contagions:
            return figures | self._outcomes()
        facts = figures.pop("contagions", {})
        each = {name: facts.get(name, {}) | x._outcomes() for name, x in self.contagions.items()}
        shared = self.summary().filter(contagions.OF_THE_PEOPLE, axis=0).to_dict("index")
        return figures | shared | {"contagions": each}

    def _outcomes(self) -> dict[str, Any]:
        major = self.summary(major_only=True).filter(SIZES, axis=0).to_dict("index")
        major = {"runs": self.runs["major"].sum(), "separate": self.separates, **major}
        return {
            **self.summary().to_dict("index"),
            **{name: summary_of(self, peaks) for name, peaks in self._stage_peaks().items()},
            "major_outbreaks": major,
            "notes": [outbreaks_in_words(self, {})],
        }

    def _paragraphs(self) -> Iterator[str]:
        figures = self._figures()
        yield from (self.setting.heading(), self.setting.stages())
        if self.contagions:
            yield from contagions.paragraphs(figures)
            return
        yield from (ensemble_table(figures), groups_table(figures.get("groups")))
        notes = ["Final size and peak are fractions of the population.", *figures["notes"]]
        if undefined := self.runs["generation_ratio"].isna().sum():
            notes.append(
                f"In {counted(undefined, 'run')} the initial cases infected nobody, which leaves "
                "no generation ratio."
            )
        yield wrapped(*notes)

    def _page(self) -> Content:
        from multiplex_abm.plots.pages import each_contagion, simulation_against_theory

        if self.contagions:
            return each_contagion(self)
        return simulation_against_theory(self, {}, self._own_counts.passing_stages)

    def _contents(self, folder: Path) -> "list[Content | None]":
        runs = self.runs.assign(**self._stage_peaks()).reset_index()
        return [runs, self.curves(), self._page(), self.setting.to_toml(folder)]


def _require_alike(spec: Spec, first: Spec) -> None:
    if (spec.network.n, spec.clock.dt) != (first.network.n, first.clock.dt):
        raise ValueError("every run of an ensemble must have the same population and dt")
    if list(spec.columns.counts) != list(first.columns.counts):
        raise ValueError("every run of an ensemble must have the same stages and contagions")


def _mean_sizes(sizes: np.ndarray) -> np.ndarray:
    return sizes[0] if (sizes == sizes[0]).all() else sizes.mean(axis=0)


def samples_of(ensemble: Ensemble, runs: np.ndarray | pd.Index) -> np.ndarray | None:
    """Return the fitted values of the runs with these numbers, if the model has any."""
    samples = ensemble._samples
    return None if samples is None else samples[runs]


def summary_of(ensemble: Ensemble, column: pd.Series) -> dict[str, float]:
    """Return a row of an ensemble's ``summary``, from one figure of some of its runs."""
    defined, highest = column.dropna(), upper_bound(str(column.name))
    values = defined.to_numpy(float)
    mean = mean_of(values, 0, highest, samples_of(ensemble, defined.index))
    return {**mean._asdict(), **spread_of(values), "runs": len(values)}


def chosen_runs(ensemble: Ensemble, major_only: bool) -> np.ndarray:
    """Return a mask of all runs, or of the major outbreaks."""
    if major_only:
        ensemble._require_one("major_only")
    return ensemble.runs["major"].to_numpy() if major_only else np.ones(len(ensemble.runs), bool)


def compares_major_only(ensemble: Ensemble) -> bool:
    """Tell whether a theory's figures are to be set beside the major outbreaks alone."""
    return ensemble.separates and bool(ensemble.runs["major"].any())


def _warn_of_agent_reporters(model: "MultiplexModel") -> None:
    if names := agent_columns(model):
        warnings.warn(
            f"an ensemble keeps nothing of the agent reporters {listing(names)}: "
            "read them from each model with on_run=",
            stacklevel=4,
        )
