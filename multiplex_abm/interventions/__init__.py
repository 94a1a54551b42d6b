"""Interventions, one class for each, with its kernels beside it. They import no Mesa."""

from multiplex_abm.interventions.base import BuiltIn
from multiplex_abm.interventions.close_group import CloseGroup
from multiplex_abm.interventions.imports import Import
from multiplex_abm.interventions.isolate import Isolate
from multiplex_abm.interventions.scale_layer import ScaleLayer
from multiplex_abm.interventions.screening import Test
from multiplex_abm.interventions.vaccinate import Vaccinate

# Scenario files, the commands and the page know these, by their names and their fields.
BUILT_IN: tuple[type[BuiltIn], ...] = (Vaccinate, ScaleLayer, Isolate, Import, Test, CloseGroup)
