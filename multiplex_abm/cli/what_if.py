"""``multiplex-abm what-if``: the outcome at every level of a cut, or of coverage."""

from typing import Annotated

from multiplex_abm._progress import progress_bar, spinner
from multiplex_abm.cli.options import Runs, Threads, VaccineOptions, option
from multiplex_abm.cli.output import Output
from multiplex_abm.cli.scenario_options import ScenarioOptions


def what_if(
    *,
    options: ScenarioOptions,
    cut: Annotated[
        list[str] | None, option("LAYER", "Cut this layer's rate, or 'all'. Repeat for several.")
    ] = None,
    vaccinate: Annotated[
        str | None, option("STRATEGY", "random, degree, acquaintance or attribute.")
    ] = None,
    attribute: Annotated[str | None, option("NAME", "What to vaccinate by, highest first.")] = None,
    vaccine: VaccineOptions,
    outcome: Annotated[
        str, option("NAME", "final_size, peak, cases or a stage; or as in flu.cases.")
    ] = "final_size",
    target: Annotated[
        float | None, option("X", "Find the least measure that keeps the outcome to this.")
    ] = None,
    confidence: Annotated[
        float | None, option("SHARE", "Meet the target in this share of runs, not on average.")
    ] = None,
    levels: Annotated[
        int | None, option("N", "Levels from 0 to 1 [101 in one pass, else 11].")
    ] = None,
    runs: Runs = None,
    threads: Threads = None,
    output: Output,
) -> None:
    """Simulate every level of a cut in contacts, or of a vaccine's coverage."""
    settings = vaccine.settings() | ({"attribute": attribute} if attribute else {})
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

    from multiplex_abm.decisions.curve import ResponseCurve, checked_target
    from multiplex_abm.decisions.what_if import WhatIf

    output.reserve(ResponseCurve)
    scenario = options.load(runs)
    layers = cut[0] if cut and len(cut) == 1 else cut or None
    question = WhatIf(scenario, layers, vaccinate, outcome, levels, None, None, settings)
    if target is not None:  # A mistake shows before the runs.
        checked_target(question.column, target, confidence, question.replicates.runs)
    with progress_bar("Simulating", question.steps) as advance:
        curve = question.answer(threads, advance)
    with spinner("Solving the theory"):
        curve = curve.with_theory()
    output.deliver(curve if target is None else curve.with_target(target, confidence))
