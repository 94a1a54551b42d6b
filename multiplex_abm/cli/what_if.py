"""``multiplex-abm what-if``: the outcome at every level of a cut, or of coverage."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from multiplex_abm._checks import number
from multiplex_abm.cli import printing
from multiplex_abm.cli.output_folder import Out, OutputFolder, Overwrite
from multiplex_abm.cli.printing import AsJson, figure, span
from multiplex_abm.cli.progress import progress
from multiplex_abm.cli.scenario_options import Runs, ScenarioOptions, Threads, with_scenario_options
from multiplex_abm.cli.setting import print_setting, repeating_file, setting

if TYPE_CHECKING:
    import pandas as pd

_FILES = [f"what_if.{kind}" for kind in ("json", "csv", "png", "toml")]
_MOST_ROWS = 21

Efficacy = Annotated[
    float | None, typer.Option(metavar="SHARE", help="The chance that a dose protects [1].")
]
Leaky = Annotated[bool, typer.Option("--leaky", help="A dose cuts each hazard by the efficacy.")]
Against = Annotated[
    list[str] | None,
    typer.Option(metavar="STAGE=SHARE", help="A dose's efficacy against a stage. Repeat it."),
]
Day = Annotated[
    str | None, typer.Option("--day", metavar="DAY", help="The measure's first day or date [0].")
]


@with_scenario_options
def what_if(
    options: ScenarioOptions,
    cut: Annotated[
        list[str] | None,
        typer.Option(metavar="LAYER", help="Cut this layer's rate, or 'all'. Repeat for several."),
    ] = None,
    vaccinate: Annotated[
        str | None,
        typer.Option(metavar="STRATEGY", help="random, degree, acquaintance or attribute."),
    ] = None,
    attribute: Annotated[
        str | None, typer.Option(metavar="NAME", help="What to vaccinate by, highest first.")
    ] = None,
    efficacy: Efficacy = None,
    leaky: Leaky = False,
    against: Against = None,
    day: Day = None,
    outcome: Annotated[
        str, typer.Option(metavar="NAME", help="final_size, peak, cases, or a stage.")
    ] = "final_size",
    target: Annotated[
        float | None,
        typer.Option(metavar="X", help="Find the least measure that keeps the outcome to this."),
    ] = None,
    confidence: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="Meet the target in this share of runs, not on average."
        ),
    ] = None,
    levels: Annotated[
        int | None, typer.Option(metavar="N", help="Levels from 0 to 1 [101 in one pass, else 11].")
    ] = None,
    runs: Runs = None,
    threads: Threads = None,
    as_json: AsJson = False,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Simulate every level of a cut in contacts, or of a vaccine's coverage."""
    settings = vaccine_settings(efficacy, leaky, against, day)
    settings |= {"attribute": attribute} if attribute else {}
    if bool(cut) == bool(vaccinate):
        raise ValueError("give one of --cut LAYER and --vaccinate STRATEGY")
    if cut and (stray := settings.keys() - {"day"}):
        raise ValueError(f"--{min(stray)} describes a vaccine, so it cannot go with --cut")
    if (vaccinate == "attribute") != bool(attribute):
        raise ValueError("--vaccinate attribute and --attribute NAME go together")
    if confidence is not None and target is None:
        raise ValueError("--confidence needs a --target")
    if cut and settings:
        settings = {"start": settings["day"]}
    folder = OutputFolder(out, _FILES, overwrite) if out else None
    scenario = options.load(runs)

    from multiplex_abm.decisions.curve import checked_target
    from multiplex_abm.decisions.what_if import WhatIf
    from multiplex_abm.errors import NotCoveredError

    layers = cut[0] if cut and len(cut) == 1 else cut or None
    question = WhatIf(scenario, layers, vaccinate, outcome, levels, None, None, settings)
    if target is not None:
        checked_target(question.column, target, confidence, question.replicates.runs)
    with progress("Simulating", question.steps) as advance:
        report = setting(scenario, question.replicates)
        curve = question.answer(threads, advance)
    report |= {name: getattr(curve, name) for name in ("measure", "outcome", "method", "reason")}
    report |= {"settings": settings, "levels": curve.table.to_dict("records")}
    if target is not None:
        level = curve.smallest(**{curve.outcome: target}, confidence=confidence)
        report |= {"target": target, "confidence": confidence, "smallest": level}
    with progress("Solving the theory"):
        try:
            predicted = curve.theory()
            values = predicted.rename(curve.outcome).reset_index().to_dict("records")
            report["theory"] = {"name": predicted.name, "levels": values, "obstacle": None}
        except NotCoveredError as error:
            report["theory"] = {"name": None, "levels": [], "obstacle": str(error)}
    if as_json:
        print(printing.as_json(report), end="")
    else:
        _print(report, curve.table)
    if folder:
        from multiplex_abm.plots.decisions import page

        repeating = repeating_file(scenario, question.replicates, folder.path)
        contents = [printing.as_json(report), curve.table, page(curve), repeating]
        folder.save(dict(zip(_FILES, contents, strict=True)))


def vaccine_settings(
    efficacy: float | None, leaky: bool, against: list[str] | None, day: str | None
) -> dict[str, Any]:
    """Return those arguments of ``Vaccinate`` that the flags give."""
    shares = {}
    for text in against or ():
        stage, _, share = text.rpartition("=")
        if not stage or stage in shares or isinstance(_number_or_text(share), str):
            raise ValueError(f"--against takes STAGE=SHARE, once for each stage, not {text!r}")
        shares[stage] = number(f"--against {stage}", float(share), 0, 1)
    given = {"efficacy": efficacy, "leaky": leaky or None, "against": shares or None}
    given["day"] = None if day is None else _number_or_text(day)
    return {name: value for name, value in given.items() if value is not None}


def _number_or_text(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return text


def print_settings(settings: dict[str, Any], subject: str) -> None:
    """Print what is tried, as a further line of the heading."""
    printing.say(
        ", ".join([subject, *(f"{k} {x}" for k, x in settings.items())]), indent="  trying    "
    )


def in_words(outcome: str) -> tuple[str, int]:
    """Return an outcome's heading, and the decimals that suit it."""
    heading = outcome.replace("entered_", "entries to ", 1).replace("final_size", "final size")
    return heading, 3 if outcome in ("final_size", "peak") else 1


def _print(report: dict[str, Any], table: "pd.DataFrame") -> None:
    from multiplex_abm.experiments.predictions import THEORY_NAMES

    print_setting(report)
    print_settings(report["settings"], report["measure"])
    outcome, theory = report["outcome"], report["theory"]
    name, decimals = in_words(outcome)
    predicted = {row["level"]: row[outcome] for row in theory["levels"]}
    rows = [
        ["level", name, "95% CI", "95% of runs", "P(major)", THEORY_NAMES.get(theory["name"], "")]
    ]
    stride = 1 if len(table) <= _MOST_ROWS else len(table) // 10
    for _, row in table[(table.index % stride == 0) | (table.index == len(table) - 1)].iterrows():
        rows.append(
            [
                f"{100 * row['level']:.4g}%",
                figure(row[outcome], decimals),
                span(row["ci_low"], row["ci_high"], decimals),
                span(row["low"], row["high"], decimals),
                figure(row["outbreak_probability"]),
                figure(predicted[row["level"]], decimals) if row["level"] in predicted else "",
            ]
        )
    printing.print_table(rows)
    print()
    if "target" in report:
        share, level = report["confidence"], report["smallest"]
        when = "on average" if share is None else f"in {100 * share:g}% of runs"
        aim = f"the {name} to {report['target']:g} {when}"
        found = f"The lowest level that keeps {aim} is {100 * (level or 0):.4g}%."
        printing.say(f"No level is shown to keep {aim}." if level is None else found)
    if report["reason"]:
        printing.say(f"Each level is an ensemble on the same seeds, since {report['reason']}.")
    else:
        printing.say(f"One pass over each run gave all {len(table):,} levels, exactly.")
    if theory["obstacle"]:
        printing.say(f"No theory is shown: {theory['obstacle']}.")
