"""The R0 of each draw."""

from dataclasses import replace

import numpy as np

from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.spec import Spec
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.inference.abc.family import Family
from multiplex_abm.inference.abc.priors import Values
from multiplex_abm.simulation.access import record_of
from multiplex_abm.theory.recognition import Theories


def r0_of_each(family: Family, draws: list[Values], seed: int) -> np.ndarray:
    """Return the edge-based R0 that follows from the network, the rates and the disease, before
    any intervention. It is NaN where that theory does not apply."""
    found: dict[tuple[float, ...], float] = {}
    keys = [tuple(values[name] for name in family.names) for values in draws]
    for key, values in zip(keys, draws, strict=True):
        if key not in found:
            spec = family.spec(values, seed) or record_of(family.factory(values).model(seed)).spec
            try:
                found[key] = _r0(spec, seed)
            except NotCoveredError:
                return np.full(len(draws), np.nan)
    return np.array([found[key] for key in keys])


def _r0(spec: Spec, seed: int) -> float:
    network = spec.network.averaged()
    outbreak = Outbreak(replace(spec, network=network, measures=()), seed)
    outbreak.start()
    return Theories().of(outbreak.record(), "edge_based").r0
