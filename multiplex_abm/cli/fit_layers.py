"""``multiplex-abm fit`` on a file of cases: each layer's rate, by likelihood."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from multiplex_abm.cli import printing
from multiplex_abm.cli.output_folder import OutputFolder
from multiplex_abm.cli.progress import progress

if TYPE_CHECKING:
    from multiplex_abm.inference.layers.result import LayerFit
    from multiplex_abm.scenario.scenario import Scenario

_FILES = ["fit.json", "rates.csv", "fit.png", "fitted.toml"]


def fit_cases(
    scenario: "Scenario",
    path: str | Path,
    *,
    columns: dict[str, str] | None = None,
    until: Any = None,
    confidence: float = 0.95,
    as_json: bool = False,
    out: Path | None = None,
    overwrite: bool = False,
) -> None:
    """Print the rates that these cases give, under the scenario's network, disease and closures.

    ``until`` is a day or a date, perhaps as it was typed.
    """
    folder = OutputFolder(out, _FILES, overwrite) if out else None
    with suppress(TypeError, ValueError):
        until = float(until)
    with progress("Fitting"):
        fit = _fit(scenario, path, columns=columns, until=until, confidence=confidence)
    report = printing.as_json(fit.to_dict())
    print(report if as_json else f"{fit}\n", end="")
    if folder:
        from multiplex_abm.inference.layers.models import in_scenario
        from multiplex_abm.plots.inference import page, plot_layer_rates

        contents = [
            report,
            fit.table.reset_index(),
            page(plot_layer_rates, fit, height=max(4.2, 0.45 * len(fit.table))),
            in_scenario(fit, scenario).to_toml(folder.path),
        ]
        folder.save(dict(zip(_FILES, contents, strict=True)))


def _fit(scenario: "Scenario", path: str | Path, **arguments: Any) -> "LayerFit":
    from multiplex_abm.inference.layers.fit import fit_layers
    from multiplex_abm.scenario.disease import disease_arguments
    from multiplex_abm.scenario.scenario import factory_in

    factory, table = factory_in(scenario), scenario.to_dict().get("disease", {})
    if factory.source.fixed is None:
        raise ValueError(
            "a list of cases needs the network that they spread on, but this scenario draws a new "
            "one for each run; give contact files, or a seed under [network]"
        )
    if table.get("random_start"):
        raise ValueError("a list of cases has its own days, so it cannot go with random_start")
    course = disease_arguments(table)
    if "gamma" in course:
        from scipy import stats

        course["infectious_period"] = stats.expon(scale=1 / course["gamma"])
    return fit_layers(
        factory.source.fixed,
        path,
        course.get("latent_period"),
        course.get("infectious_period"),
        dt=0 if factory.engine == "continuous" else table.get("dt", 1),
        start_date=table.get("start_date"),
        interventions=factory.interventions,
        disease=course.get("disease"),
        **arguments,
    )
