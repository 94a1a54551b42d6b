"""Say when an outbreak is just the set of people reached along the contacts that would transmit,
and hand such a run to the kernels. Whatever is not recognised here is left to the engine."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multiplex_abm._checks import listing
from multiplex_abm.decisions.kernels.transmissions import ARC
from multiplex_abm.disease.state import State
from multiplex_abm.engine.contagion import ContagionState
from multiplex_abm.engine.intervention import Compiled
from multiplex_abm.engine.kernels.layout import Arrays
from multiplex_abm.engine.layer_table import most_contacts
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.rates import means
from multiplex_abm.engine.spec import Spec
from multiplex_abm.interventions import BuiltIn, ScaleLayer, Vaccinate

# A case's hits in a layer are Poisson, with a mean of at most its contacts there. The chance that
# they exceed twice that by so many is under 1e-60.
_SPARE_ARCS = 200


def obstacle(spec: Spec | None, added: Sequence[BuiltIn], outcome: str) -> str | None:
    """Name what makes the order of events matter to this outcome, or return None."""
    if spec is None:
        return "the runs need Python code, such as a subclass, a function or an edit by hand"
    if setting := spec.unusual_setting():
        return f"the model has {setting}"
    if outcome not in ("final_size", "cases") and not outcome.startswith("entered_"):
        return f"{outcome} depends on when people are infected"
    if timed := spec.network.timed_layers:
        return f"the contacts of {listing(timed)} are timed"
    if spec.courses.can_go_on_for_ever:
        return "people can be infected again, or a case may never end"
    for measure in (*spec.interventions, *added):
        if isinstance(measure, Vaccinate) and measure.vaccine.is_timed:
            return "the vaccine has a delay, a half_life or several doses"
        if not is_settled_on_day_zero(measure, spec):
            return f"{type(measure).__name__} acts in mid-run"
    if spec.last_day < math.inf:
        return f"max_days={spec.last_day:g} may cut outbreaks short"
    for measure in added:
        if isinstance(measure, Vaccinate) and _alters_infectiousness(measure, spec):
            return "the vaccine acts against a stage that bears on transmission"
    return None


def is_settled_on_day_zero(measure: Compiled, spec: Spec) -> bool:
    """Tell whether a measure does all that it does before the outbreak starts."""
    match measure:
        case ScaleLayer(end=None, trigger=None, weekdays=None):
            return spec.clock.first_step_from(measure.start) == 0
        case Vaccinate(doses_per_day=None) if not callable(measure.strategy):
            return spec.clock.first_step_from(measure.day) == 0
    return False


def _alters_infectiousness(campaign: Vaccinate, spec: Spec) -> bool:
    flow = spec.courses.flow
    guarded = {flow.names.index(name) for name in campaign.against or ()}
    branches = (others for others in flow.successors if guarded.intersection(others))
    over = (State.RECOVERED, State.DEAD)
    return any(flow.states[x] not in over for others in branches for x in others)


def susceptibility_on_day_zero(contagion: ContagionState) -> np.ndarray:
    """Return the factor on every hazard to each person; or nothing, if it is 1 for all."""
    susceptibility, courses = contagion.net_susceptibility(), contagion.spec.courses
    by_kind = np.array([kind.susceptibility[0] for kind in courses.kinds])
    if (by_kind == 1).all():
        return susceptibility
    kinds = courses.kind_of if len(by_kind) > 1 else np.zeros(contagion.n, np.int32)
    return by_kind[kinds] * (susceptibility if len(susceptibility) else 1)


class Percolation(NamedTuple):
    """The first arguments of the kernels, which ``draw_arcs`` describes."""

    arrays: Arrays
    rates: np.ndarray
    susceptibility: np.ndarray
    arcs: np.ndarray

    @classmethod
    def of(cls, outbreak: Outbreak) -> "Percolation":
        """Take over an outbreak that has started with its measures settled, at its mean rates."""
        spec, arrays = outbreak.spec, outbreak.arrays
        rates = means(spec.beta)
        for measure in spec.interventions:
            if isinstance(measure, ScaleLayer):
                rates[measure.layer] *= measure.factor
        susceptibility = susceptibility_on_day_zero(outbreak.contagion)
        arcs = np.empty(2 * most_contacts(spec.network) + _SPARE_ARCS * len(rates), ARC)
        return cls(arrays, np.array(list(rates.values())) * spec.clock.dt, susceptibility, arcs)
