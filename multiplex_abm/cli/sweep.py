"""``multiplex-abm sweep``: a scenario at every point of its ``[sweep]`` table."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from multiplex_abm._checks import integer
from multiplex_abm._text import counted
from multiplex_abm.cli import printing
from multiplex_abm.cli.output_folder import OutputFolder
from multiplex_abm.cli.printing import AsJson, figure
from multiplex_abm.cli.progress import progress

if TYPE_CHECKING:
    import pandas as pd

    from multiplex_abm.experiments.sweeps.job import Batch

Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes. By default, one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]

_MEANS = {"final_size": "final size", "peak": "peak", "tau": "tau", "rho": "rho", "r0": "R0"}
_MEANS_IF_VACCINATED = {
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
        int | None,
        typer.Option("--runs", "--replicates", metavar="N", help="Runs at each point [100]."),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The seed, in place of the file's.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Store results as they finish. Run again to resume."),
    ] = None,
    series: Annotated[bool, typer.Option("--series", help="Keep every step of every run.")] = False,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="On resuming, redo the runs that failed.")
    ] = False,
    csv: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Export a row for each run, or with --series each step."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the CSV file.")] = False,
    as_json: AsJson = False,
    independent_seeds: Annotated[
        bool,
        typer.Option("--independent-seeds", help="Give each point its own seeds, not shared ones."),
    ] = False,
) -> None:
    """Run a scenario over a grid or a table of values, and print the means at each point."""
    export = _export_to(csv, overwrite) if csv else None
    if source.is_dir():
        given = (runs, seed, workers, scheduler, out)
        if retry_failed or independent_seeds or any(x is not None for x in given):
            raise ValueError(
                f"{source} is a folder, so it is only read: to resume, give the scenario file "
                f"and --out {source}"
            )
        from multiplex_abm.experiments.sweeps.store import earlier_release
        from multiplex_abm.experiments.sweeps.stored import read_sweep

        table = read_sweep(source)
        names = table.attrs["manifest"]["columns"]
        if release := earlier_release(table.attrs["manifest"]):
            printing.remark(f"note: these runs are by {release}, which rounded every stay up")
        _report(table, names, as_json)
        if export:
            export(read_sweep(source, series=True) if series else table)
    else:
        if series and not (out or csv):
            raise ValueError("--series needs somewhere to keep them: add --out DIR or --csv FILE")
        from multiplex_abm.experiments.ensemble import DEFAULT_RUNS
        from multiplex_abm.experiments.sweeps.sweep import finished_sweep
        from multiplex_abm.scenario.scenario import read_scenario

        scenario = read_scenario(source)
        if not scenario.sweep:
            printing.remark(f"note: {source} has no [sweep] table, so there is one point")
        with (
            _explaining_ctrl_c(),
            finished_sweep(
                scenario,
                scenario.sweep,
                (scenario.runs or DEFAULT_RUNS) if runs is None else integer("--runs", runs, 1),
                checked_seed(seed),
                workers,
                out,
                progress=partial(runs_progress, "Simulating"),
                series=series,
                client=scheduler,
                retry_failed=retry_failed,
                independent_seeds=independent_seeds,
            ) as results,
        ):
            names = results.job.names
            needed = [
                *results.job.parameters.by_name,
                *names.values(),
                *_MEANS,
                *_MEANS_IF_VACCINATED,
            ]
            table = results.table(needed=needed)
            _report(table, names, as_json)
            if export:
                export(results.table(series))
    _require_success(table, names)


def checked_seed(seed: int | None) -> int | None:
    """Return the value of ``--seed``."""
    return None if seed is None else integer("--seed", seed)


@contextmanager
def runs_progress(label: str, total: int, done: int) -> Iterator[Callable[["Batch"], None]]:
    """Show the progress of a sweep's batches."""
    if done:
        printing.remark(f"Resuming: {done:,} of {counted(total, 'run')} were done")
    with progress(label, total - done) as advance:

        def advance_by(batch: "Batch") -> None:
            for _ in batch.runs:
                advance()

        yield advance_by


@contextmanager
def _explaining_ctrl_c() -> Iterator[None]:
    """Print what the sweep says of resuming, which typer would drop with the exception."""
    try:
        yield
    except KeyboardInterrupt as interruption:
        for note in getattr(interruption, "__notes__", ()):
            printing.remark(f"Stopped. {note}")
        raise


def _export_to(path: Path, overwrite: bool) -> Callable[["pd.DataFrame"], None]:
    if path.suffix != ".csv":
        raise ValueError(f"--csv needs a name that ends in .csv, not {path}")
    if os.path.lexists(path) and not overwrite:
        raise FileExistsError(f"{path} already exists: choose another --csv, or add --overwrite")
    folder = OutputFolder(path.parent, [path.name], overwrite)
    return lambda table: folder.save({path.name: table})


def _report(table: "pd.DataFrame", names: dict[str, str], as_json: bool) -> None:
    from multiplex_abm.experiments.sweeps.columns import free_name

    parameters = list(table.columns[: table.columns.get_loc(names["point"])])
    wanted = [*_MEANS, *(name for name in _MEANS_IF_VACCINATED if name in table)]
    results = table.reindex(columns=[free_name(name, parameters) for name in wanted])
    results = results.set_axis(wanted, axis=1).astype(float)
    point = table[names["point"]]
    by_point = results.groupby(point)
    figures = by_point.mean().assign(
        final_size_se=by_point["final_size"].sem(),
        runs=by_point.size(),
        failed=table[names["error"]].notna().groupby(point).sum(),
    )
    values = table.loc[~point.duplicated(), parameters]
    rows = zip(figures.to_dict("index").items(), values.to_numpy(object).tolist(), strict=True)
    points = [
        {"point": number, "parameters": dict(zip(parameters, given, strict=True)), **means}
        for (number, means), given in rows
    ]
    if as_json:
        report = {"seed": table.attrs["seed"], "runs": len(table), "points": points}
        print(printing.as_json(report), end="")
    else:
        _print(points, parameters, f"{counted(len(table), 'run')}, seed {table.attrs['seed']}")


def _print(points: list[dict[str, Any]], parameters: list[str], facts: str) -> None:
    printing.say(f"Means at {counted(len(points), 'point')}, from {facts}")
    texts = {name: [_text(point["parameters"][name]) for point in points] for name in parameters}
    varied = [name for name in parameters if len(set(texts[name])) > 1]
    printing.say(*(f"{x} = {texts[x][0]}" for x in parameters if x not in varied), indent="  ")
    failed = ["failed"] if any(point["failed"] for point in points) else []
    headings = {"final_size": "", "final_size_se": "s.e."} | _MEANS | _MEANS_IF_VACCINATED
    shown = [name for name in headings if name in _MEANS or any(name in point for point in points)]
    rows = [[*varied, *(headings[name] for name in shown), *failed]]
    for place, point in enumerate(points[:_MOST_POINTS_PRINTED]):
        figures = [*(figure(point[x]) for x in shown), *(f"{point[x]:,}" for x in failed)]
        rows.append([*(texts[name][place] for name in varied), *figures])
    printing.print_table(rows)
    if len(points) > _MOST_POINTS_PRINTED:
        print(f"\n{len(points) - _MOST_POINTS_PRINTED:,} more points: --json and --csv have all")


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.10g}"
    return "-" if value is None else str(value)


def _require_success(table: "pd.DataFrame", names: dict[str, str]) -> None:
    from multiplex_abm.experiments.sweeps.results import failures_in

    if failures := failures_in(table, names):
        raise ValueError(failures)
