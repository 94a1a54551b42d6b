"""``simulate_r0``, for whatever ``run_ensemble`` takes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from multiplex_abm._seeds import Seed
from multiplex_abm.disease.state import State
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.spec import Spec
from multiplex_abm.errors import NotCoveredError, require_one_contagion
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.interventions.base import is_compiled
from multiplex_abm.scenario.base import Study
from multiplex_abm.scenario.generations import SimulatedR0, networks_to_draw, r0_of
from multiplex_abm.scenario.study import ModelLike
from multiplex_abm.simulation.access import has_hooks, outbreak_of, record_of

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

_PRECISION = 0.01


def simulate_r0(
    model: ModelLike, *, parameters: Mapping[str, Any] | None = None, rng: Seed = None
) -> SimulatedR0:
    """Measure R0 as the largest ratio of one generation to the one before, over many outbreaks.

    Each outbreak starts from one random case, and is followed for a few generations, whatever the
    model's initial cases, imports and ``max_days``. Its other interventions act: to leave them
    out, pass ``parameters={"interventions": []}``.

    Args:
        model: As in ``run_ensemble``. A model with hooks, or with other code of your own in its
            runs, raises ``NotCoveredError``. So does a fit, whose samples each have their own R0.
        parameters: As in ``run_ensemble``.
        rng: The seed. By default the model's or scenario's, or else a fresh one.

    >>> from multiplex_abm import TwoLayerModel
    >>> round(simulate_r0(TwoLayerModel(n=5000), rng=1).r0, 1)
    1.7
    """
    replicates = Replicates.of(model, parameters, 2, rng, 2)

    def spec(run: int) -> Spec:
        return spec_of(replicates.study, replicates.seed_of(run))

    specs = [first := spec(0), spec(1)]
    if specs[1].network is not first.network:
        specs += map(spec, range(2, networks_to_draw(first.network.n)))
    is_fitted = replicates.samples() is not None
    if is_fitted or any((x.beta, x.gamma) != (first.beta, first.gamma) for x in specs):
        raise NotCoveredError(
            "each run of this model has rates or stays of its own, and so its own R0: "
            "pass one run, such as fit.model(rng=1) or scenario.model(rng=1)"
        )
    on_each_network = {each.network: each for each in specs}
    return r0_of(list(on_each_network.values()), replicates.seed, _PRECISION)


def spec_of(study: Study, seed: int) -> Spec:
    """Return a run's spec, or raise ``NotCoveredError`` if there is more to the run."""
    spec = study.spec(seed) or _whole_spec(study.model(seed))
    require_one_contagion(spec, "simulate_r0")
    return spec


def _whole_spec(model: "MultiplexModel") -> Spec:
    require_one_contagion(spec := record_of(model).spec, "simulate_r0")
    is_built_in = all(map(is_compiled, model.interventions))
    if has_hooks(model):
        obstacle = "hooks"
    elif not is_built_in or any(each.needs_a_model(spec) for each in spec.interventions):
        obstacle = "an intervention that runs code of your own"
    elif not (obstacle := _set_by_hand(outbreak_of(model))):
        return spec
    raise NotCoveredError(
        f"simulate_r0 does not cover {obstacle}; read the ratios from run_ensemble(...)"
        ".generations() of the model with one initial case"
    )


def _set_by_hand(outbreak: Outbreak) -> str:
    """Name whatever sets people apart that the spec would not."""
    plain = Outbreak(replace(outbreak.spec, initial_cases=0), outbreak.seed)
    plain.start()
    own, expected = (
        x.by_person() | {"states": x.contagion.state >= State.RECOVERED} for x in (outbreak, plain)
    )
    differing = (name for name in own if not np.array_equal(own[name], expected[name]))  # type: ignore[arg-type]
    return next((f"people's {name}, set by hand" for name in differing), "")
