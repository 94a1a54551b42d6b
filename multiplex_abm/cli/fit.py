"""``multiplex-abm fit``: a scenario's values from counts over time, or its rates from cases."""

import ast
import math
import re
from pathlib import Path
from typing import Annotated, Any

import typer

import multiplex_abm as mx
from multiplex_abm._checks import number
from multiplex_abm.cli.counts_options import CountsOptions
from multiplex_abm.cli.options import Scheduler, Workers, number_or_text, option, pairs
from multiplex_abm.cli.output import Output
from multiplex_abm.cli.scenario_options import ScenarioOptions


def fit(
    options: ScenarioOptions,
    *,
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A file of counts by day or date, or of cases.")
    ],
    prior: Annotated[
        list[str] | None,
        option(
            "NAME=LOW:HIGH",
            "A value to estimate from counts: a range, or one of scipy's distributions, as in "
            "'gamma=lognorm(0.5, scale=0.3)'. A rate that changes takes "
            "'beta=RandomWalk(every=7, sd=0.3)'. Repeat for each.",
        ),
    ] = None,
    update: Annotated[
        Path | None, option("FILE", "Go on from this fit.json, with its scenario and options.")
    ] = None,
    match: Annotated[
        list[str] | None,
        option("OWN=NAME", "What a column of DATA holds, as in in_bed=infectious or PRO=onset."),
    ] = None,
    reading: CountsOptions,
    reporting: Annotated[
        float | None,
        option("SHARE", "The chance that a case is counted [1], or is listed [estimated]."),
    ] = None,
    reporting_delay: Annotated[
        str | None, option("DAYS", "The days until it is: a number or a distribution [0].")
    ] = None,
    samples: Annotated[int | None, option("N", "The closest runs to keep [500].")] = None,
    max_runs: Annotated[int | None, option("N", "The most runs to make [400 a sample].")] = None,
    forecast: Annotated[
        float | None, option("DAYS", "Continue the fitted outbreaks for this long.")
    ] = None,
    rt: Annotated[bool, typer.Option("--rt", help="For counts: also find R_t by week.")] = False,
    until: Annotated[str | None, option("DAY", "For cases: the last day or date observed.")] = None,
    confidence: Annotated[
        float | None, option("LEVEL", "For cases: the level of the intervals [0.95].")
    ] = None,
    tests: Annotated[
        Path | None, option("FILE", "For cases: tests, with person, day or date, and positive.")
    ] = None,
    sensitivity: Annotated[
        float | None, option("SHARE", "The chance that an infectious person tests positive [1].")
    ] = None,
    specificity: Annotated[
        float | None, option("SHARE", "The chance that anyone else tests negative [1].")
    ] = None,
    absences: Annotated[
        Path | None, option("FILE", "For cases: days away, with person, start, end, perhaps layer.")
    ] = None,
    onset: Annotated[
        str | None,
        option("WHAT", "For cases: what begins at an onset, symptoms or infectiousness."),
    ] = None,
    reconstruct: Annotated[
        bool, typer.Option("--reconstruct", help="For a complete list too, find who infected whom.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    output: Output,
) -> None:
    """Estimate a scenario's values from counts over time, or each layer's rate from cases.

    Counts need days, dates or weeks, and a --prior for each unknown. Cases need the columns person
    and onset; those that nobody listed are estimated, unless --reporting is 1. --out saves
    fitted.toml, which the other commands take as --scenario.
    """
    from multiplex_abm.inference.abc.reporting import MOST_DAYS
    from multiplex_abm.io.observations.cases import holds_cases

    given: dict[str, Any] = {
        **reading.arguments(),
        **{"reporting": reporting, "reporting_delay": reporting_delay},
        **{"samples": samples, "max_runs": max_runs, "workers": workers},
    }
    columns = pairs("--match", match, "in_bed=infectious") or None
    for_cases: dict[str, Any] = {"until": number_or_text(until), "confidence": confidence}
    for_cases |= {"tests": tests, "sensitivity": sensitivity, "specificity": specificity}
    for_cases |= {"absences": absences, "onset": onset, "reconstruct": reconstruct or None}
    days = None if forecast is None else number("--forecast", forecast, 0, MOST_DAYS, positive=True)
    for_cases = {name: x for name, x in for_cases.items() if x is not None}
    if not update and holds_cases(data, columns, may_be_empty=tests is not None):
        for_cases |= {name: given.pop(name, None) for name in ("where", "reporting")}
        if prior and list(share := _priors_by_name(prior)) == ["reporting"]:
            if reporting is not None:
                raise ValueError("give --reporting or --prior reporting, not both")
            for_cases["reporting"], prior = _prior("reporting", share["reporting"]), None
        given |= {"prior": prior, "scheduler": scheduler, "rt": rt or None}
        if flags := [name.replace("_", "-") for name, x in given.items() if x not in (None, [])]:
            raise ValueError(f"--{flags[0]} is for counts over time, but {data} lists cases")
        from multiplex_abm.inference.layers.from_scenario import fit_scenario

        output.reserve(mx.LayerFit)
        scenario = options.load(uses_rates=False)
        for_cases.pop("reconstruct", None)
        rates = fit_scenario(scenario, data, columns=columns, **for_cases)
        if reconstruct or days:
            from multiplex_abm.inference.hidden.reconstruct import with_past

            rates = with_past(rates, scenario.seed)
        output.deliver(rates.with_forecast(days) if days else rates)
        return
    if for_cases:
        raise ValueError(f"--{min(for_cases)} is for a list of cases, but {data} holds counts")
    arguments = {name: value for name, value in given.items() if value is not None}
    output.reserve(mx.Fit)
    if update:
        if prior or columns or arguments.keys() - {"workers"} or options != ScenarioOptions():
            raise ValueError(
                "--update keeps the saved fit's scenario, seed, priors and way of reading: leave "
                "out those options, or fit again without --update"
            )
        if not isinstance(saved := mx.read_fit(update), mx.Fit):
            raise ValueError(f"--update takes a fit to counts, but {update} is one to cases")
        result = saved.update(data, workers=workers, client=scheduler)
    else:
        result = _fit_to_counts(
            options, data, prior, columns=columns, client=scheduler, **arguments
        )
    result = result.with_rt() if rt else result
    output.deliver(result.with_forecast(days) if days else result)


def _fit_to_counts(
    options: ScenarioOptions, data: Path, prior: list[str] | None, **arguments: Any
) -> "mx.Fit":
    if not prior:
        raise ValueError(
            "say what to estimate from the counts, as in --prior beta=0.01:0.2; a list of cases "
            "needs the columns person and onset, or a --match for each"
        )
    if options.model_seed is not None:
        raise ValueError("--model-seed repeats one run; the seed of a fit is --seed")
    texts = _priors_by_name(prior)
    priors = {name: _prior(name, text) for name, text in texts.items()}
    if delay := arguments.get("reporting_delay"):
        arguments["reporting_delay"] = _number_or_distribution("--reporting-delay", delay)
    constants = [name for name, law in priors.items() if not isinstance(law, mx.RandomWalk)]
    fits_rates = any(name.removeprefix("disease.") in ("beta", "r0") for name in constants)
    result = mx.fit(options.load(uses_rates=not fits_rates), data, priors, **arguments)
    result.priors = texts
    return result


def _priors_by_name(texts: list[str]) -> dict[str, str]:
    """Split each at the "=" before its value, since a layer's name may hold one too."""
    found: dict[str, str] = {}
    for text in texts:
        if not (parts := re.fullmatch(r"\s*(.+?)\s*=\s*([^=(]+(\(.*)?)", text)):
            raise ValueError(f"--prior takes a name and a value, as in beta=0.01:0.2, not {text!r}")
        if parts[1] in found:
            raise ValueError(f"--prior is given twice for {parts[1]}")
        found[parts[1]] = parts[2].strip()
    return found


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
    name = name.removeprefix("scipy.").removeprefix("stats.").removeprefix("mx.")
    shapes = (getattr(getattr(stats, name, None), "shapes", None) or "").replace(",", " ").split()
    places = ["every", "sd"] if name == "RandomWalk" else [*shapes, "loc", "scale"]
    by_place = dict(zip(places, in_order, strict=False))
    law = distribution(flag, {**by_place, **named, "distribution": name}, [mx.RandomWalk])
    if len(by_place | named) < len(in_order) + len(named):
        raise ValueError(f"{flag} gives {name} too many numbers: {text!r}")
    return law
