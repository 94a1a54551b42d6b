"""``multiplex-abm run``: an ensemble's figures beside the theories'."""

import math
from contextlib import suppress
from statistics import fmean
from typing import TYPE_CHECKING, Any

from multiplex_abm._text import counted
from multiplex_abm.cli import printing
from multiplex_abm.cli.groups import Bands, By, checked_bands, groups_report, print_groups
from multiplex_abm.cli.output_folder import Out, OutputFolder, Overwrite
from multiplex_abm.cli.printing import AsJson, figure, span
from multiplex_abm.cli.progress import progress
from multiplex_abm.cli.scenario_options import Runs, ScenarioOptions, Threads, with_scenario_options
from multiplex_abm.cli.setting import (
    print_setting,
    print_stages,
    print_thresholds,
    repeating_file,
    setting,
)
from multiplex_abm.errors import NotCoveredError

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from multiplex_abm.experiments.ensemble import Ensemble
    from multiplex_abm.experiments.predictions import Prediction
    from multiplex_abm.experiments.replicates import Replicates
    from multiplex_abm.experiments.runner import Run
    from multiplex_abm.scenario.scenario import Scenario

MOST_TRANSMISSIONS_SAVED = 1_000_000
_FILES = (
    *("summary.json", "runs.csv", "time_series.csv", "theory.csv", "transmissions.csv"),
    *("line_list.csv", "outbreak.png", "run.toml"),
)
_FILES_BY_GROUP = ("attack_rates.csv", "time_series_by_group.csv")
_THEORIES = ("mean_field", "edge_based")
_SIZES = {"final_size": ("final size", 3), "peak": ("peak", 3), "peak_day": ("day of the peak", 1)}
_RATIOS = {
    "generation_ratio": ("generation ratio", 3),
    "pooled_generation_ratio": ("  pooled over runs", 3),
}
_COSTS = {"tests_used": ("tests used", 1), "days_lost": ("days lost", 1)}


@with_scenario_options
def run(
    options: ScenarioOptions,
    runs: Runs = None,
    by: By = None,
    bands: Bands = None,
    threads: Threads = None,
    as_json: AsJson = False,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Simulate outbreaks, and print their size and peak beside the theories'.

    With no options, 100 runs of the paper's two-layer model.
    """
    ends = checked_bands(by, bands)
    files = _FILES if by is None else _FILES + _FILES_BY_GROUP
    folder = OutputFolder(out, files, overwrite) if out else None
    scenario = options.load(runs)

    from multiplex_abm.engine.curves import Grouping
    from multiplex_abm.experiments import verdict
    from multiplex_abm.experiments.ensemble import DEFAULT_RUNS, Ensemble, compares_major_only
    from multiplex_abm.experiments.predictions import Predictor
    from multiplex_abm.experiments.replicates import Replicates
    from multiplex_abm.scenario.scenario import factory_in

    replicates = Replicates.of(scenario, None, None, None, DEFAULT_RUNS)
    predictor, cases, peaks = Predictor(_THEORIES), _Cases(), _Peaks()
    if by is not None:  # a mistake shows before the runs
        first = factory_in(scenario).day_zero(replicates.seed_of(0)).spec
        Grouping.of(first.network, by, ends)
        if not first.keep_transmissions:
            raise ValueError("--by needs each case, so it cannot go with keep_transmissions false")
    with progress("Simulating", replicates.runs) as advance:
        report = setting(scenario, replicates)
        ensemble = Ensemble(
            replicates,
            threads,
            [predictor, peaks, advance, *([cases] if out else [])],
            keeps_cases=bool(out),
        )
    with progress("Solving the theories"):
        predictions = predictor.predictions()
        report |= _r0(scenario, replicates)
    report |= {name: ensemble.runs[name].mean() for name in ("tau", "rho")}
    report |= ensemble.summary().to_dict("index") | peaks.summary(replicates.samples())
    if by is not None:
        with progress("Counting by group"):
            attack_rates = ensemble.attack_rates(by, ends)
        report["groups"] = groups_report(attack_rates)
    report["major_outbreaks"] = {
        "runs": ensemble.runs["major"].sum(),
        "separate": ensemble.separates,
        **ensemble.summary(major_only=True).loc[list(_SIZES)].to_dict("index"),
    }
    report["theories"] = {name: each.figures() for name, each in predictions.items()}
    report["notes"] = [
        verdict.outbreaks_in_words(ensemble, predictions),
        *verdict.obstacles_in_words(predictions),
    ]
    if as_json:
        print(printing.as_json(report), end="")
    else:
        _print(report, compares_major_only(ensemble))
    if folder:
        with progress("Saving"):
            from multiplex_abm.plots.pages import simulation_against_theory

            contents = _tables(ensemble, predictions, cases)
            contents["runs.csv"] = ensemble.runs.assign(**peaks.by_name).reset_index()
            groups = None if by is None else (ensemble.curves(by, ends), attack_rates)
            if groups:
                contents["time_series_by_group.csv"] = groups[0]
                contents["attack_rates.csv"] = attack_rates.reset_index()
            stages = list(peaks.by_name)
            contents["outbreak.png"] = simulation_against_theory(
                ensemble, predictions, [name.removeprefix("peak_") for name in stages], groups
            )
            contents["run.toml"] = repeating_file(scenario, replicates, folder.path)
            folder.save({**contents, "summary.json": printing.as_json(report)})


def _r0(scenario: "Scenario", replicates: "Replicates") -> dict[str, Any]:
    """Return R0 before interventions, by theory and by simulation, on the first runs' networks."""
    from multiplex_abm.experiments.r0 import headline
    from multiplex_abm.scenario.generations import r0_of
    from multiplex_abm.scenario.scenario import factory_in
    from multiplex_abm.scenario.scenario_factory import averaged_start
    from multiplex_abm.theory.recognition import Theories, runs_to_solve

    factory = factory_in(scenario)
    count = 1 if factory.source.fixed else min(runs_to_solve(factory.source.n), replicates.runs)
    seeds = [replicates.seed_of(run) for run in range(count)]
    specs = [factory.without_measures(seed) for seed in seeds]
    edge_based, simulated = math.nan, None
    with suppress(NotCoveredError):
        starts = map(averaged_start, specs, seeds)
        edge_based = fmean(Theories().of(start, "edge_based").r0 for start in starts)
    with suppress(ValueError):  # with no measure to end it, a run may outlast its recording
        simulated = r0_of(specs, headline.SEED)
    return headline.headline(edge_based, simulated)


class _Peaks:
    """Keeps each run's most people at once, in each of a disease's stages that they can leave."""

    def __init__(self) -> None:
        self.by_name: dict[str, list[int]] = {}

    def __call__(self, run: "Run") -> None:
        spec = run.record.spec
        flow = spec.courses.flow
        for name, others in zip(flow.names, flow.successors, strict=True):
            if others and spec.reports_stages:
                counts = run.record.tallies([spec.columns.counts[f"in_{name}"]])
                self.by_name.setdefault(f"peak_in_{name}", []).append(int(counts.max()))

    def summary(self, samples: "np.ndarray | None") -> dict[str, dict[str, float]]:
        """Return figures like those of an ensemble's summary."""
        import numpy as np

        from multiplex_abm.experiments.estimates import BAND, mean_of

        return {
            name: mean_of(values, 0, samples=samples)._asdict()
            | dict(zip(("median", "low", "high"), np.quantile(values, [0.5, *BAND]), strict=True))
            | {"runs": len(values)}
            for name, values in self.by_name.items()
        }


class _Cases:
    """Keeps the transmissions and line lists of whole runs, from the first, up to a limit."""

    def __init__(self) -> None:
        self.trees: dict[int, pd.DataFrame] = {}
        self.line_lists: dict[int, pd.DataFrame] = {}
        self._rows = 0

    def __call__(self, run: "Run") -> None:
        from multiplex_abm.engine.line_list import line_list

        record = run.record
        self._rows += len(record.log)
        has_space = not self.trees or self._rows <= MOST_TRANSMISSIONS_SAVED
        if record.spec.keep_transmissions and has_space:
            self.trees[len(self.trees)] = record.transmissions()
            self.line_lists[len(self.line_lists)] = line_list(record)


def _tables(
    ensemble: "Ensemble", predictions: dict[str, "Prediction"], cases: _Cases
) -> dict[str, Any]:
    import pandas as pd

    from multiplex_abm.engine.record import TRANSMISSION_COLUMNS
    from multiplex_abm.experiments.predictions import curves_table

    if not cases.trees:
        printing.remark(
            "note: transmissions.csv has no rows, nor has line_list.csv, since keep_transmissions "
            "is false"
        )
    elif len(cases.trees) < len(ensemble.runs):
        printing.remark(
            f"note: transmissions.csv holds the first {counted(len(cases.trees), 'run')}, as does "
            "line_list.csv; for another, give its seed from runs.csv to --model-seed"
        )

    def stacked(tables: dict[int, pd.DataFrame], columns: Any) -> pd.DataFrame:
        table = pd.concat(tables or {0: pd.DataFrame(columns=columns)}, names=["run"])
        return table.rename(columns={"run": "entered_run"}).reset_index("run")  # a stage's name

    return {
        "time_series.csv": ensemble.curves(),
        "theory.csv": curves_table(predictions),
        "transmissions.csv": stacked(cases.trees, TRANSMISSION_COLUMNS),
        "line_list.csv": stacked(cases.line_lists, ["person", "infected", "onset", "end"]),
    }


def _print(report: dict[str, Any], compares_major_only: bool) -> None:
    from multiplex_abm.experiments.predictions import THEORY_NAMES

    print_setting(report)
    print_stages(report)
    print_thresholds(report)

    theories = {name: each for name, each in report["theories"].items() if not each["obstacle"]}
    major, is_several = report["major_outbreaks"], report["runs"] > 1

    def rows(figures: dict[str, tuple[str, int]], source: Any, predicted: Any) -> list[list[str]]:
        table = []
        for name, (label, decimals) in figures.items():
            row = source[name]
            ends = [(row["ci_low"], row["ci_high"]), (row["low"], row["high"])]
            spans = [span(*pair, decimals) for pair in ends] if is_several else []
            key = name.removeprefix("pooled_")
            others = [figure(theory[key], decimals) for theory in predicted.values()]
            table.append([f"  {label}", figure(row["mean"], decimals), *spans, *others])
        return table

    heading = ["All runs", "mean", "95% CI", "95% of runs"] if is_several else ["", "simulated"]
    is_split = compares_major_only and major["runs"] < report["runs"]
    table = [[*heading, *(THEORY_NAMES[name] for name in theories)]]
    table += rows(_SIZES, report, {} if is_split else theories)
    table += rows(_RATIOS, report, theories)[: 2 if is_several else 1]
    table += rows({name: row for name, row in _COSTS.items() if name in report}, report, {})
    if is_split:
        table += [["Major outbreaks"], *rows(_SIZES, major, theories)]
    printing.print_table(table)
    if report["stages"]:
        table = []
        for title, word in (("Entries to each stage", "entered"), ("Most at once", "peak_in")):
            names = {f"{word}_{x}": (x, 1) for x in report["stages"] if f"{word}_{x}" in report}
            table += [[title, *([] if table else heading[1:])], *rows(names, report, {})]
        printing.print_table(table)
    if "groups" in report:
        print_groups(report["groups"], is_several)

    notes = list(report["notes"])
    if undefined := report["runs"] - report["generation_ratio"]["runs"]:
        notes.append(
            f"In {counted(undefined, 'run')} the initial cases infected nobody, which leaves no "
            "generation ratio."
        )
    if theories:
        notes.append("`multiplex-abm compare` tells which theory to trust here.")
    print()
    printing.say("Final size and peak are fractions of the population.", *notes)
