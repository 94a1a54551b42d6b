"""``multiplex-abm reproduce``: the paper's figures, and a verdict on each of its claims."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from multiplex_abm._checks import integer
from multiplex_abm._version import __version__
from multiplex_abm.cli import printing
from multiplex_abm.cli.output_folder import OutputFolder, Overwrite
from multiplex_abm.cli.printing import AsJson
from multiplex_abm.cli.progress import progress
from multiplex_abm.cli.sweep import Scheduler, Workers, checked_seed, runs_progress

if TYPE_CHECKING:
    from multiplex_abm.experiments.paper.verdicts import Verdict

_FIGURES = range(1, 8)
_SIMULATED = (6, 7)


def reproduce(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Save the figures and their data in this folder.")
    ],
    figure: Annotated[
        list[int] | None, typer.Option(metavar="N", help="Only this figure, 1 to 7. Repeatable.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Few points and runs, for a rough look.")
    ] = False,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed [1].", show_default=False)] = 1,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Redraw the seven figures of Rozan, Simoy, Bouzat and Kuperman, and test their claims."""
    chosen = sorted({integer("--figure", number, 1, _FIGURES[-1]) for number in figure or _FIGURES})
    checked_seed(seed)
    if workers is not None:
        integer("--workers", workers, 1)
    # Named for its figures, so that one figure's verdicts never pass for the whole paper's.
    part = "" if chosen == list(_FIGURES) else "_" + "".join(map(str, chosen))
    verdict_file = OutputFolder(out, [f"verdicts{part}.json"], overwrite)
    folders = {number: OutputFolder(out, _files(number), overwrite) for number in chosen}

    from multiplex_abm.experiments.paper.reproduction import FULL, QUICK, Reproduction
    from multiplex_abm.experiments.paper.verdicts import verdicts
    from multiplex_abm.plots.paper import paper_figure

    size = QUICK if quick else FULL
    reproduction = Reproduction(size, rng=seed, workers=workers, client=scheduler)
    data = {}
    for number, folder in folders.items():
        label = f"Figure {number}"
        if number in _SIMULATED:
            data[number] = reproduction.simulated(number, partial(runs_progress, label))
        else:
            with progress(label):
                data[number] = [reproduction.solved(number)]
        contents = [paper_figure(number, data[number]), *data[number]]
        folder.save(dict(zip(_files(number), contents, strict=True)))

    found = verdicts(data)
    report: dict[str, Any] = {"version": __version__, "seed": seed, "quick": quick}
    report |= {"figures": chosen, **size._asdict()}
    report["verdicts"] = [{"verdict": each.verdict, **asdict(each)} for each in found]
    verdict_file.save({f"verdicts{part}.json": printing.as_json(report)})
    if as_json:
        print(printing.as_json(report), end="")
    else:
        _print(found, quick, is_whole=not part)


def _files(number: int) -> list[str]:
    endings = [".png", ".csv", *(["_runs.csv", "_theory.csv"] if number in _SIMULATED else [])]
    return [f"figure{number}{ending}" for ending in endings]


def _print(found: list["Verdict"], quick: bool, is_whole: bool) -> None:
    for place, each in enumerate(found):
        printing.say(*([""] if place else []), f"{each.claim}: {each.verdict}")
        for check in each.checks:
            indent = "  yes  " if check.passed else "  no   "
            printing.say(f"{check.scope}: {check.measured}", indent=indent)
    if not is_whole:
        printing.say("", "These verdicts rest on the chosen figures alone.")
    if quick:
        printing.say("", "With --quick, there are too few points and runs to rely on the verdicts.")
