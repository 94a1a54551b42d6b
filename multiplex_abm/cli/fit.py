"""``multiplex-abm fit``: a scenario's values from counts over time, or its rates from cases."""

import ast
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from multiplex_abm._checks import number
from multiplex_abm._text import counted
from multiplex_abm._version import __version__
from multiplex_abm.cli import printing
from multiplex_abm.cli.output_folder import Out, OutputFolder, Overwrite
from multiplex_abm.cli.printing import AsJson, figure, span
from multiplex_abm.cli.scenario_options import ScenarioOptions, with_scenario_options
from multiplex_abm.cli.sweep import Scheduler, Workers

if TYPE_CHECKING:
    import pandas as pd

    from multiplex_abm.inference.abc.result import Fit
    from multiplex_abm.scenario.scenario import Scenario

_FILES = ["fit.json", "samples.csv", "curves.csv", "fit.png", "fitted.toml"]
_MOST_DAYS_PRINTED = 7


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


@with_scenario_options
def fit(
    options: ScenarioOptions,
    *,
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A file of counts by day or date, or of cases.")
    ],
    prior: Annotated[
        list[str] | None,
        _option(
            "NAME=LOW:HIGH",
            "A value to estimate from counts: a range, or one of scipy's distributions, as in "
            "'gamma=lognorm(0.5, scale=0.3)'. Repeat for each.",
        ),
    ] = None,
    match: Annotated[
        list[str] | None,
        _option("OWN=NAME", "What a column of DATA holds, as in in_bed=infectious or PRO=onset."),
    ] = None,
    period: Annotated[
        float | None, _option("DAYS", "The days that a count of new cases covers [its spacing].")
    ] = None,
    reporting: Annotated[
        float | None, _option("SHARE", "The chance that a case is counted [1].")
    ] = None,
    reporting_delay: Annotated[
        str | None, _option("DAYS", "The days until it is: a number or a distribution [0].")
    ] = None,
    samples: Annotated[int | None, _option("N", "The closest runs to keep [500].")] = None,
    max_runs: Annotated[int | None, _option("N", "The most runs to make [400 a sample].")] = None,
    forecast: Annotated[
        float | None, _option("DAYS", "Continue the runs that matched for this long.")
    ] = None,
    until: Annotated[
        str | None, _option("DAY", "For cases: the day or date up to which the list is complete.")
    ] = None,
    confidence: Annotated[
        float | None, _option("LEVEL", "For cases: the level of the intervals [0.95].")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Estimate a scenario's values from counts over time, or each layer's rate from cases.

    Counts need a column day or date, and a --prior for each unknown. Cases need the columns person
    and onset, and no priors. --out saves fitted.toml, which the other commands take as --scenario.
    """
    from multiplex_abm.inference.abc.reporting import MOST_DAYS
    from multiplex_abm.io.observations import holds_cases

    given: dict[str, Any] = {
        **{"period": period, "reporting": reporting, "reporting_delay": reporting_delay},
        **{"samples": samples, "max_runs": max_runs, "workers": workers},
    }
    columns = _pairs("--match", match or []) or None
    for_cases: dict[str, Any] = {"until": until, "confidence": confidence}
    for_cases = {name: x for name, x in for_cases.items() if x is not None}
    if holds_cases(data, columns):
        given |= {"prior": prior, "forecast": forecast, "scheduler": scheduler}
        if flags := [name.replace("_", "-") for name, x in given.items() if x not in (None, [])]:
            raise ValueError(f"--{flags[0]} is for counts over time, but {data} lists cases")
        from multiplex_abm.cli.fit_layers import fit_cases

        scenario = options.load(uses_rates=False)
        output: dict[str, Any] = {"as_json": as_json, "out": out, "overwrite": overwrite}
        fit_cases(scenario, data, columns=columns, **for_cases, **output)
        return
    if for_cases:
        raise ValueError(f"--{min(for_cases)} is for a list of cases, but {data} holds counts")
    if not prior:
        raise ValueError("say what to estimate from the counts, as in --prior beta=0.01:0.2")
    if options.model_seed is not None:
        raise ValueError("--model-seed repeats one run; the seed of a fit is --seed")
    priors = {name: _prior(name, text) for name, text in _pairs("--prior", prior).items()}
    if reporting_delay is not None:
        given["reporting_delay"] = _number_or_distribution("--reporting-delay", reporting_delay)
    days = None if forecast is None else number("--forecast", forecast, 0, MOST_DAYS, positive=True)
    folder = OutputFolder(out, _FILES + ["forecast.csv"] * bool(days), overwrite) if out else None
    fits_rates = any(name.removeprefix("disease.") in ("beta", "r0") for name in priors)
    scenario = options.load(uses_rates=not fits_rates)

    from multiplex_abm.inference.abc import fitting

    arguments = {name: value for name, value in given.items() if value is not None}
    result = fitting.fit(scenario, data, priors, columns=columns, client=scheduler, **arguments)
    future = result.forecast(days) if days else None
    report = {
        "version": __version__,
        "scenario": scenario.to_dict(),
        "priors": _pairs("--prior", prior),
        "seed": result.seed,
        "samples": len(result.samples),
        **result.rounds.to_dict("records")[-1],
        "estimates": result.table.to_dict("index"),
        "warnings": result.warnings,
        "curves": _rows(result.curves()),
        **({} if future is None else {"forecast": _rows(future)}),
    }
    if as_json:
        print(printing.as_json(report), end="")
    else:
        _print(report, result, future)
    if folder:
        folder.save(_contents(scenario, result, future, folder.path))


def _pairs(flag: str, texts: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            example = "beta=0.01:0.2" if flag == "--prior" else "in_bed=infectious"
            raise ValueError(f"{flag} takes a name and a value, as in {example}, not {text!r}")
        if name in pairs:
            raise ValueError(f"{flag} is given twice for {name}")
        pairs[name] = value
    return pairs


def _prior(name: str, text: str) -> Any:
    from scipy import stats

    if "(" in text:
        return _number_or_distribution(f"--prior {name}", text)
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise ValueError(
            f"--prior {name} takes LOW:HIGH, such as 0.5:4, or a distribution, such as "
            f"'gamma(2, scale=0.5)', not {text!r}"
        )
    return stats.uniform(low, high - low)


def _number_or_distribution(flag: str, text: str) -> Any:
    """Read a number, or a call such as "gamma(2, scale=0.5)", which is parsed and never run."""
    from scipy import stats

    from multiplex_abm.scenario.tables import distribution

    try:
        call: Any = ast.parse(text.strip(), mode="eval").body
        if not isinstance(call, ast.Call):
            return float(text)
        name, in_order = ast.unparse(call.func), list(map(ast.literal_eval, call.args))
        named = {str(each.arg): ast.literal_eval(each.value) for each in call.keywords}
    except (SyntaxError, ValueError):
        raise ValueError(
            f"{flag} takes a distribution with numbers, such as 'gamma(2, scale=0.5)', not {text!r}"
        ) from None
    name = name.removeprefix("scipy.").removeprefix("stats.")
    shapes = (getattr(getattr(stats, name, None), "shapes", None) or "").replace(",", " ").split()
    by_place = dict(zip([*shapes, "loc", "scale"], in_order, strict=False))
    law = distribution(flag, {**by_place, **named, "distribution": name})
    if len(by_place | named) < len(in_order) + len(named):
        raise ValueError(f"{flag} gives scipy's {name} too many numbers: {text!r}")
    return law


def _rows(table: "pd.DataFrame") -> list[dict[str, Any]]:
    return (table.astype({"date": str}) if "date" in table else table).to_dict("records")


def _print(report: dict[str, Any], result: "Fit", future: "pd.DataFrame | None") -> None:
    curves = result.curves()
    names, last = list(curves["column"].unique()), curves["day"].max()
    held = curves["observed"].between(curves["low"], curves["high"]).sum()
    printing.say(f"{counted(len(curves), 'count')} of {', '.join(names)}, up to day {last:g}")
    printing.say(
        f"the closest {report['samples']:,} of {report['runs']:,} runs, "
        f"tolerance {report['tolerance']:.3g}, seed {report['seed']}",
        indent="  method    ",
    )
    printing.say(f"the 95% bands hold {held:,} of the counts", indent="  check     ")
    table = [["", "median", "95% interval", "prior"]]
    for name, row in report["estimates"].items():
        median, low, high = row.values()
        table.append([name, figure(median), span(low, high), report["priors"].get(name, "")])
    printing.print_table(table)
    if future is not None:
        later = future[future["day"] > last]
        later = later.iloc[:: -math.ceil(len(later) / _MOST_DAYS_PRINTED)].iloc[::-1]
        table = [["forecast", *(title for name in names for title in (name, "95% band"))]]
        for row in _rows(later):
            table.append([row.get("date", f"day {row['day']:g}")])
            for column in (f"reported_{name}" for name in names):
                band = span(row[f"{column}_low"], row[f"{column}_high"], 0)
                table[-1] += [figure(row[column], 0), band]
        printing.print_table(table)


def _contents(
    scenario: "Scenario", result: "Fit", future: "pd.DataFrame | None", folder: Path
) -> dict[str, Any]:
    from matplotlib.figure import Figure

    from multiplex_abm.inference.abc.scenario_family import with_samples
    from multiplex_abm.plots.fits import plot_fit

    page = Figure((8, 5), dpi=150, layout="constrained")
    plot_fit(result, page.subplots(), forecast=future)
    files = [result.to_json(folder), result.samples.assign(R0=result.r0), result.curves(), page]
    files.append(with_samples(scenario, result.samples.to_dict("records")).to_toml(folder))
    return {**dict(zip(_FILES, files, strict=True)), "forecast.csv": future}
