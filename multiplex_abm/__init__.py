"""Epidemics on layered contact networks, in Mesa.

The public interface is what ``__all__`` lists; the subpackages are internal, but for ``ui``.
Names load on first use, so importing the package costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from multiplex_abm._version import __version__  # noqa: F401

if TYPE_CHECKING:  # for editors and type checkers
    from multiplex_abm.decisions.allocate import allocate as allocate
    from multiplex_abm.decisions.what_if import what_if as what_if
    from multiplex_abm.disease.by import By as By
    from multiplex_abm.disease.disease import Disease as Disease
    from multiplex_abm.disease.flow import Stage as Stage
    from multiplex_abm.disease.state import State as State
    from multiplex_abm.errors import ConvergenceError as ConvergenceError
    from multiplex_abm.errors import NetworkFileError as NetworkFileError
    from multiplex_abm.errors import NetworkWarning as NetworkWarning
    from multiplex_abm.errors import NotCoveredError as NotCoveredError
    from multiplex_abm.experiments.compare import compare as compare
    from multiplex_abm.experiments.ensemble import run_ensemble as run_ensemble
    from multiplex_abm.experiments.paired import cases_averted as cases_averted
    from multiplex_abm.experiments.r0.simulate import simulate_r0 as simulate_r0
    from multiplex_abm.experiments.sweeps.stored import read_sweep as read_sweep
    from multiplex_abm.experiments.sweeps.sweep import sweep as sweep
    from multiplex_abm.inference.abc.fitting import fit as fit
    from multiplex_abm.inference.layers.fit import fit_layers as fit_layers
    from multiplex_abm.inference.rt import estimate_rt as estimate_rt
    from multiplex_abm.inference.saved import read_fit as read_fit
    from multiplex_abm.interventions.base import Intervention as Intervention
    from multiplex_abm.interventions.close_group import CloseGroup as CloseGroup
    from multiplex_abm.interventions.imports import Import as Import
    from multiplex_abm.interventions.isolate import Isolate as Isolate
    from multiplex_abm.interventions.scale_layer import ScaleLayer as ScaleLayer
    from multiplex_abm.interventions.screening import Test as Test
    from multiplex_abm.interventions.vaccinate import Vaccinate as Vaccinate
    from multiplex_abm.io.read import read_multiplex as read_multiplex
    from multiplex_abm.io.report import reading_report as reading_report
    from multiplex_abm.io.write import write_multiplex as write_multiplex
    from multiplex_abm.network.degree_laws import Geometric as Geometric
    from multiplex_abm.network.degree_laws import NegativeBinomial as NegativeBinomial
    from multiplex_abm.network.degree_laws import Poisson as Poisson
    from multiplex_abm.network.degree_laws import PowerLaw as PowerLaw
    from multiplex_abm.network.generators.barabasi_albert import BarabasiAlbert as BarabasiAlbert
    from multiplex_abm.network.generators.configuration import (
        ConfigurationModel as ConfigurationModel,
    )
    from multiplex_abm.network.generators.erdos_renyi import ErdosRenyi as ErdosRenyi
    from multiplex_abm.network.generators.groups import Groups as Groups
    from multiplex_abm.network.generators.watts_strogatz import WattsStrogatz as WattsStrogatz
    from multiplex_abm.network.groups import GroupsBy as GroupsBy
    from multiplex_abm.network.groups import WellMixed as WellMixed
    from multiplex_abm.network.multiplex import Multiplex as Multiplex
    from multiplex_abm.network.timed import Timed as Timed
    from multiplex_abm.plots.curves import plot_cases_averted as plot_cases_averted
    from multiplex_abm.plots.curves import plot_curves as plot_curves
    from multiplex_abm.plots.curves import plot_final_sizes as plot_final_sizes
    from multiplex_abm.plots.decisions import plot_plan as plot_plan
    from multiplex_abm.plots.decisions import plot_what_if as plot_what_if
    from multiplex_abm.plots.disease import plot_disease as plot_disease
    from multiplex_abm.plots.fits import plot_fit as plot_fit
    from multiplex_abm.plots.inference import plot_rt as plot_rt
    from multiplex_abm.plots.mixing import plot_mixing as plot_mixing
    from multiplex_abm.plots.reproduction import (
        plot_next_generation_matrix as plot_next_generation_matrix,
    )
    from multiplex_abm.plots.reproduction import plot_threshold as plot_threshold
    from multiplex_abm.plots.results import plot_attack_rates as plot_attack_rates
    from multiplex_abm.plots.results import plot_reproduction_by_day as plot_reproduction_by_day
    from multiplex_abm.plots.transmission import plot_generations as plot_generations
    from multiplex_abm.plots.transmission import plot_tree as plot_tree
    from multiplex_abm.populations.generate import (
        generate_population as generate_population,
    )
    from multiplex_abm.populations.town import generate_town as generate_town
    from multiplex_abm.scenario.scenario import read_scenario as read_scenario
    from multiplex_abm.simulation.model import MultiplexModel as MultiplexModel
    from multiplex_abm.simulation.person import Person as Person
    from multiplex_abm.simulation.two_layer import TwoLayerModel as TwoLayerModel
    from multiplex_abm.theory.edge_based import EdgeBasedModel as EdgeBasedModel
    from multiplex_abm.theory.mean_field import MeanFieldModel as MeanFieldModel
    from multiplex_abm.theory.message_passing import MessagePassingModel as MessagePassingModel

_EXPORTS = {
    "disease.by": ["By"],
    "disease.disease": ["Disease"],
    "disease.flow": ["Stage"],
    "disease.state": ["State"],
    "errors": ["ConvergenceError", "NetworkFileError", "NetworkWarning", "NotCoveredError"],
    "experiments.compare": ["compare"],
    "decisions.allocate": ["allocate"],
    "decisions.what_if": ["what_if"],
    "experiments.ensemble": ["run_ensemble"],
    "experiments.paired": ["cases_averted"],
    "experiments.r0.simulate": ["simulate_r0"],
    "scenario.scenario": ["read_scenario"],
    "experiments.sweeps.stored": ["read_sweep"],
    "experiments.sweeps.sweep": ["sweep"],
    "inference.abc.fitting": ["fit"],
    "inference.layers.fit": ["fit_layers"],
    "inference.rt": ["estimate_rt"],
    "inference.saved": ["read_fit"],
    "network.degree_laws": ["Geometric", "NegativeBinomial", "Poisson", "PowerLaw"],
    "io.read": ["read_multiplex"],
    "io.report": ["reading_report"],
    "io.write": ["write_multiplex"],
    "network.generators.barabasi_albert": ["BarabasiAlbert"],
    "network.generators.configuration": ["ConfigurationModel"],
    "network.generators.erdos_renyi": ["ErdosRenyi"],
    "network.generators.groups": ["Groups"],
    "network.generators.watts_strogatz": ["WattsStrogatz"],
    "network.groups": ["GroupsBy", "WellMixed"],
    "network.multiplex": ["Multiplex"],
    "populations.generate": ["generate_population"],
    "network.timed": ["Timed"],
    "populations.town": ["generate_town"],
    "plots.curves": ["plot_cases_averted", "plot_curves", "plot_final_sizes"],
    "plots.decisions": ["plot_plan", "plot_what_if"],
    "plots.disease": ["plot_disease"],
    "plots.fits": ["plot_fit"],
    "plots.inference": ["plot_rt"],
    "plots.mixing": ["plot_mixing"],
    "plots.reproduction": ["plot_next_generation_matrix", "plot_threshold"],
    "plots.results": ["plot_attack_rates", "plot_reproduction_by_day"],
    "plots.transmission": ["plot_generations", "plot_tree"],
    "interventions.base": ["Intervention"],
    "interventions.close_group": ["CloseGroup"],
    "interventions.imports": ["Import"],
    "interventions.isolate": ["Isolate"],
    "interventions.scale_layer": ["ScaleLayer"],
    "interventions.screening": ["Test"],
    "interventions.vaccinate": ["Vaccinate"],
    "simulation.model": ["MultiplexModel"],
    "simulation.person": ["Person"],
    "simulation.two_layer": ["TwoLayerModel"],
    "theory.edge_based": ["EdgeBasedModel"],
    "theory.mean_field": ["MeanFieldModel"],
    "theory.message_passing": ["MessagePassingModel"],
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
