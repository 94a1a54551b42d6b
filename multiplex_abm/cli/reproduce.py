"""``multiplex-abm reproduce``: the paper's figures, and a verdict on each of its claims."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from multiplex_abm._checks import integer
from multiplex_abm._progress import spinner
from multiplex_abm._text import wrapped
from multiplex_abm._version import __version__
from multiplex_abm.cli.options import Scheduler, Workers, option
from multiplex_abm.cli.output import AsJson, Overwrite, reserve, save
from multiplex_abm.io import results

if TYPE_CHECKING:
    from multiplex_abm.experiments.paper.verdicts import Verdict

_FIGURES = range(1, 8)
_SIMULATED = (6, 7)


def reproduce(
    out: Annotated[Path, option("DIR", "Save the figures and their data in this folder.")],
    figure: Annotated[
        list[int] | None, option("N", "Only this figure, 1 to 7. Repeatable.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Few points and runs, for a rough look.")
    ] = False,
    seed: Annotated[int, option("N", "The seed.")] = 1,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Redraw the seven figures of Rozan, Simoy, Bouzat and Kuperman, and test their claims."""
    chosen = sorted({integer("--figure", number, 1, _FIGURES[-1]) for number in figure or _FIGURES})
    integer("--seed", seed)
    if workers is not None:
        integer("--workers", workers, 1)
    # Named for its figures, so that one figure's verdicts never pass for the whole paper's.
    part = "" if chosen == list(_FIGURES) else "_" + "".join(map(str, chosen))
    reserve(
        out, [f"verdicts{part}.json", *(x for number in chosen for x in _files(number))], overwrite
    )

    from multiplex_abm.experiments.paper.reproduction import FULL, QUICK, simulated, solved
    from multiplex_abm.experiments.paper.verdicts import verdicts
    from multiplex_abm.plots.paper import paper_figure

    size = QUICK if quick else FULL
    data, options = {}, {"rng": seed, "workers": workers, "client": scheduler}
    for number in chosen:
        label = f"Figure {number}"
        if number in _SIMULATED:
            data[number] = simulated(number, size, label=label, **options)
        else:
            with spinner(label):
                data[number] = solved(number, size)
        contents = [paper_figure(number, data[number]), *data[number]]
        save(out, dict(zip(_files(number), contents, strict=True)), overwrite)

    found = verdicts(data)
    report: dict[str, Any] = {"version": __version__, "seed": seed, "quick": quick}
    report |= {"figures": chosen, **size._asdict()}
    report["verdicts"] = [{"verdict": each.verdict, **asdict(each)} for each in found]
    save(out, {f"verdicts{part}.json": results.as_json(report)}, overwrite)
    text = results.as_json(report) if as_json else _in_words(found, quick, is_whole=not part)
    print(text.rstrip(), flush=True)


def _files(number: int) -> list[str]:
    endings = [".png", ".csv", *(["_runs.csv", "_theory.csv"] if number in _SIMULATED else [])]
    return [f"figure{number}{ending}" for ending in endings]


def _in_words(found: list["Verdict"], quick: bool, is_whole: bool) -> str:
    lines = []
    for each in found:
        lines += ["", wrapped(f"{each.claim}: {each.verdict}")]
        for check in each.checks:
            indent = "  yes  " if check.passed else "  no   "
            lines.append(wrapped(f"{check.scope}: {check.measured}", indent=indent))
    if not is_whole:
        lines += ["", "These verdicts rest on the chosen figures alone."]
    if quick:
        lines += ["", "With --quick, there are too few points and runs to rely on the verdicts."]
    return "\n".join(lines[1:])
