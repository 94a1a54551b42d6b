"""Epidemics on layered contact networks, in Mesa.

The public interface is what ``__all__`` lists; the subpackages are internal, but for ``ui``.
Names load on first use, so importing the package costs next to nothing.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_EXPORTS = {
    "errors": ["ConvergenceError", "NetworkFileError", "NetworkWarning", "NotCoveredError"],
    "network.files.read": ["read_multiplex"],
    "network.files.report": ["reading_report"],
    "network.files.write": ["write_multiplex"],
    "network.degree_laws": ["Geometric", "NegativeBinomial", "Poisson", "PowerLaw"],
    "network.generators.barabasi_albert": ["BarabasiAlbert"],
    "network.generators.configuration": ["ConfigurationModel"],
    "network.generators.erdos_renyi": ["ErdosRenyi"],
    "network.generators.groups": ["Groups"],
    "network.generators.watts_strogatz": ["WattsStrogatz"],
    "network.multiplex": ["Multiplex"],
    "theory.edge_based": ["EdgeBasedModel"],
    "simulation.interventions.base": ["Intervention"],
    "simulation.interventions.isolate": ["Isolate"],
    "simulation.interventions.scale_layer": ["ScaleLayer"],
    "simulation.interventions.vaccinate": ["Vaccinate"],
    "simulation.model": ["MultiplexModel"],
    "simulation.person": ["Person"],
    "simulation.state": ["State"],
    "simulation.two_layer": ["TwoLayerModel"],
    "theory.mean_field": ["MeanFieldModel"],
    "theory.message_passing": ["MessagePassingModel"],
    "experiments.sweeps.stored": ["read_sweep"],
    "experiments.sweeps.sweep": ["sweep"],
    "network.town": ["generate_town"],
    "experiments.scenario": ["read_scenario"],
    "experiments.compare": ["compare"],
    "experiments.ensemble": ["run_ensemble"],
    "experiments.paired": ["cases_averted"],
    "plots.curves": ["plot_cases_averted", "plot_curves", "plot_final_sizes"],
    "plots.reproduction": ["plot_next_generation_matrix", "plot_threshold"],
    "plots.transmission": ["plot_generations", "plot_tree"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
