"""``multiplex-abm sweep``: a scenario at every point of its ``[sweep]`` table."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from multiplex_abm._checks import integer
from multiplex_abm._progress import remark
from multiplex_abm._text import counted, figure, table, wrapped
from multiplex_abm.cli.options import Scheduler, Workers, option
from multiplex_abm.cli.output import AsJson, reserve, save, show
from multiplex_abm.io.results import Result

if TYPE_CHECKING:
    import pandas as pd

_MEANS = {"final_size": "final size", "peak": "peak", "tau": "tau", "rho": "rho", "r0": "R0"}
_MEANS_IF_PRESENT = {
    "endemic_prevalence": "prevalence",
    "mean_field_r0": "mean-field R0",
    "mean_field_final_size": "mean-field size",
}
_MOST_POINTS_PRINTED = 100


def sweep(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="SCENARIO",
            help="A scenario with a [sweep] table; or a stored sweep's folder, to read it.",
        ),
    ],
    runs: Annotated[
        int | None, option("N", "Runs at each point [100].", "--runs", "--replicates")
    ] = None,
    seed: Annotated[int | None, option("N", "The seed, in place of the file's.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None, option("DIR", "Store results as they finish. Run again to resume.")
    ] = None,
    series: Annotated[bool, typer.Option("--series", help="Keep every step of every run.")] = False,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="On resuming, redo the runs that failed.")
    ] = False,
    csv: Annotated[
        Path | None, option("FILE", "Export a row for each run, or with --series each step.")
    ] = None,
    plot: Annotated[
        Path | None, option("FILE", "Draw the final size or prevalence against one value or two.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace those files.")] = False,
    as_json: AsJson = False,
    independent_seeds: Annotated[
        bool,
        typer.Option("--independent-seeds", help="Give each point its own seeds, not shared ones."),
    ] = False,
) -> None:
    """Run a scenario over a grid or a table of values, and print the means at each point."""
    for flag, path, suffix in (("--csv", csv, ".csv"), ("--plot", plot, ".png")):
        if path and path.suffix != suffix:
            raise ValueError(f"{flag} needs a name that ends in {suffix}, not {path}")
        if path:
            reserve(path.parent, [path.name], overwrite, flag)

    from multiplex_abm.experiments.sweeps.stored import failures_in, read_sweep

    def deliver(
        rows: "pd.DataFrame", names: dict[str, str], steps: Callable[[], "pd.DataFrame"]
    ) -> None:
        try:
            show(_Means(rows, names), as_json)
        finally:
            if csv:
                save(csv.parent, {csv.name: steps() if series else rows}, overwrite)
        if plot:
            from multiplex_abm.plots.pages import sweep_page

            save(plot.parent, {plot.name: sweep_page(rows)}, overwrite)
        if failures := failures_in(rows, names):
            raise ValueError(failures)

    if source.is_dir():
        given = (runs, seed, workers, scheduler, out)
        if retry_failed or independent_seeds or any(x is not None for x in given):
            raise ValueError(
                f"{source} is a folder, so it is only read: to resume, give the scenario file "
                f"and --out {source}"
            )
        from multiplex_abm.experiments.sweeps.store import earlier_release

        stored = read_sweep(source)
        manifest = stored.attrs["manifest"]
        if release := earlier_release(manifest):
            remark(f"note: these runs are by {release}, which rounded every stay up")
        return deliver(stored, manifest["columns"], lambda: read_sweep(source, series=True))
    if series and not (out or csv):
        raise ValueError("--series needs somewhere to keep them: add --out DIR or --csv FILE")
    from multiplex_abm.experiments.ensemble import DEFAULT_RUNS
    from multiplex_abm.experiments.sweeps.sweep import Job, finished
    from multiplex_abm.scenario.scenario import read_scenario

    scenario = read_scenario(source)
    if not scenario.sweep:
        remark(f"note: {source} has no [sweep] table, so there is one point")
    runs = (scenario.runs or DEFAULT_RUNS) if runs is None else integer("--runs", runs, 1)
    seed = seed and integer("--seed", seed)
    job = Job(scenario, scenario.sweep, runs, seed, None, series, independent_seeds)
    try:
        with finished(job, workers, scheduler, out, retry_failed) as table_of:
            deliver(table_of(False), job.names, lambda: table_of(True))
    except KeyboardInterrupt as interruption:
        for note in getattr(interruption, "__notes__", ()):  # typer would drop them
            remark(f"Stopped. {note}")
        raise


class _Means(Result):
    """The means at each point of a sweep's table, whose own columns have these ``names``."""

    FILES = ("sweep.json",)

    def __init__(self, runs: "pd.DataFrame", names: dict[str, str]) -> None:
        from multiplex_abm.experiments.sweeps.columns import free_name

        parameters = list(runs.columns[: runs.columns.get_loc(names["point"])])
        self._headings = _headings(runs)
        wanted = [name for name in self._headings if not name.endswith("final_size_se")]
        results = runs.reindex(columns=[free_name(name, parameters) for name in wanted])
        point = runs[names["point"]]
        by_point = results.set_axis(wanted, axis=1).astype(float).groupby(point)
        figures = by_point.mean().assign(
            **{f"{x}_se": by_point[x].sem() for x in wanted if f"{x}_se" in self._headings},
            runs=by_point.size(),
            failed=runs[names["error"]].notna().groupby(point).sum(),
        )
        values = runs.loc[~point.duplicated(), parameters].to_numpy(object).tolist()
        self._points = [
            {"point": number, "parameters": dict(zip(parameters, given, strict=True)), **means}
            for (number, means), given in zip(figures.to_dict("index").items(), values, strict=True)
        ]
        self._parameters, self._seed, self._runs = parameters, runs.attrs["seed"], len(runs)

    def _figures(self) -> dict[str, Any]:
        return {"seed": self._seed, "runs": self._runs, "points": self._points}

    def _paragraphs(self) -> Iterator[str]:
        points = self._points
        texts = {x: [_text(point["parameters"][x]) for point in points] for x in self._parameters}
        varied = [name for name in texts if len(set(texts[name])) > 1]
        fixed = wrapped(*(f"{x} = {texts[x][0]}" for x in texts if x not in varied), indent="  ")
        facts = f"{counted(len(points), 'point')}, from {counted(self._runs, 'run')}"
        yield f"Means at {facts}, seed {self._seed}\n{fixed}".rstrip()
        failed = ["failed"] if any(point["failed"] for point in points) else []
        rows = [[*varied, *self._headings.values(), *failed]]
        for place, point in enumerate(points[:_MOST_POINTS_PRINTED]):
            figures = [
                *(figure(point[x]) for x in self._headings),
                *(f"{point[x]:,}" for x in failed),
            ]
            rows.append([*(texts[name][place] for name in varied), *figures])
        yield table(rows)
        if len(points) > _MOST_POINTS_PRINTED:
            yield f"{len(points) - _MOST_POINTS_PRINTED:,} more points: --json and --csv have all"


def _headings(runs: "pd.DataFrame") -> dict[str, str]:
    """Return the figures to print, with the heading of each."""
    from multiplex_abm.experiments.contagions import contagions_in

    if not (contagions := contagions_in(runs)):
        present = {name: words for name, words in _MEANS_IF_PRESENT.items() if name in runs}
        return {"final_size": "", "final_size_se": "s.e."} | _MEANS | present
    headings: dict[str, str] = {}
    for name in contagions:
        headings |= {f"{name}.final_size": f"{name} size", f"{name}.final_size_se": "s.e."}
        headings[f"{name}.peak"] = "peak"
        if f"{name}.endemic_prevalence" in runs:
            headings[f"{name}.endemic_prevalence"] = "prevalence"
    return headings | ({"dead": "dead"} if "dead" in runs else {})


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.10g}"
    return "-" if value is None else str(value)
