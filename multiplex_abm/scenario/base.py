"""What a ``Scenario`` and a ``ModelCall`` share: how every experiment makes its runs."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextvars import copy_context
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from multiplex_abm._seeds import Seed, root_seed
from multiplex_abm.disease.old_rounding import rounded_up
from multiplex_abm.engine.spec import ADJUST_DISEASE, Spec
from multiplex_abm.interventions.base import AnyIntervention, as_list, sets_the_scene
from multiplex_abm.scenario.keys import is_within
from multiplex_abm.scenario.samples import Samples, numbers_in, renumbered, sample_of
from multiplex_abm.scenario.tables import located
from multiplex_abm.simulation.access import record_of

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel


class Study(ABC):
    """Makes the run of any seed: as a ``Spec`` if it needs no model, and else as a model.

    It never changes; each ``with_`` method returns another.

    Attributes:
        seed: The default seed of its ensembles, if it has one. Likewise ``runs``.
        model_seed: The seed of the one run that it repeats, if it is such a study.
        samples: By key, the values that a fit found. Each run's seed picks one place in the lists.
    """

    seed: int | None = None
    runs: int | None = None
    model_seed: int | None = None
    samples: Samples = {}  # noqa: RUF012  (replaced, and never changed)
    _is_fit = _rounds_up = _is_averaged = False
    # A copy or a pickle is without these, which would be wrong for other values, or hold a network.
    _CACHES: tuple[str, ...] = ("_central", "_by_sample", "_added_to", "_latest_adjusted")
    _added_to: tuple[Self, Sequence[AnyIntervention]] | None = None
    _latest_adjusted: tuple[Spec, Spec] | None = None

    # What each kind supplies

    @abstractmethod
    def _changed(self, values: Mapping[str, Any]) -> Self:
        """Return a copy with these values, and without the samples that they replace."""

    @abstractmethod
    def _spec(self, seed: int) -> Spec | None: ...

    @abstractmethod
    def _model(self, seed: int) -> "MultiplexModel": ...

    @abstractmethod
    def _keeping(self, places: Sequence[int]) -> Self:
        """Return a copy with only the interventions at these places."""

    @property
    @abstractmethod
    def interventions(self) -> list[AnyIntervention]:
        """Those that it gives to each model."""

    @abstractmethod
    def _adding(self, added: Sequence[AnyIntervention]) -> Self: ...

    @property
    @abstractmethod
    def is_users_code(self) -> bool:
        """Whether a run calls code of the user's own."""

    @abstractmethod
    def value_at(self, key: str) -> Any:
        """Return what it has under a dotted key, or None."""

    @property
    def flags(self) -> dict[str, bool]:
        """Whatever decides its runs and is in no table or argument."""
        return {"old_rounding": self._rounds_up, "averaged": self._is_averaged}

    def full_key(self, name: str) -> str:
        """Return the dotted key for which a name stands."""
        return name

    # Other values

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """Return a copy with values set by dotted key, such as ``"interventions.0.coverage"``.

        None removes a key. Setting ``disease.beta``, or one layer's, drops ``disease.r0``.
        A number for a rate that changes over time sets its mean, and leaves it its shape.
        Another ``disease.preset`` drops the stages, and the arguments that it does not take.
        A key that is set or changed loses its ``[samples]``. The name of a model's argument, such
        as ``"gamma"``, stands for its key.
        """
        if not self._is_fit:
            return self._changed(values)
        study, values = self, dict(values)
        if "interventions" in values:  # the fitted imports and weekly patterns stay
            study = self.without_measures().with_interventions(as_list(values.pop("interventions")))
        changed = study._changed(values)
        for key in study.samples.keys() - changed.samples.keys():
            name = next((x for x in values if is_within(key, self.full_key(x))), key)
            raise ValueError(f"{name} was fitted, so each run takes it from a sample")
        return changed

    def with_interventions(self, added: Sequence[AnyIntervention]) -> Self:
        """Return a copy with these interventions too, after its own."""
        return self._adding(added)._copy(_added_to=(self, added)) if added else self

    def without_measures(self) -> Self:
        """Return a copy with only its imports and weekly patterns, which set the scene."""
        kept = [place for place, each in enumerate(self.interventions) if sets_the_scene(each)]
        return self._keeping(kept)._copy(samples=renumbered(self.samples, kept))

    def averaged(self) -> Self:
        """Return a copy whose runs have each timed layer's average in its place."""
        return self._copy(_is_averaged=True)

    def with_old_rounding(self) -> Self:
        """Return a copy that rounds each stay up to whole steps, as a fit of 0.2.0 did."""
        return self._copy(_rounds_up=True)

    def as_fit(self, samples: Samples, seed: int) -> Self:
        """Return a copy with a fit's samples, which no other value may replace, and its seed."""
        return self._copy(samples=samples, seed=seed, _is_fit=True)

    def with_sample(self, values: Mapping[str, Any]) -> Self:
        """Return the study of one sample, or of one draw from the priors, by full keys."""
        return self._changed(values)

    # Runs

    def spec(self, seed: int) -> Spec | None:
        """Return what to simulate, if that is all there is to the run.

        Seeds that share a network and a sample get the very same object.
        """
        spec = self._of_run(seed)._spec(seed)
        if spec is None or not (self._rounds_up or self._is_averaged):
            return spec
        latest = self._latest_adjusted  # read once, since threads share it
        if latest is None or latest[0] is not spec:
            disease = rounded_up(spec.disease) if self._rounds_up else spec.disease
            network = spec.network.averaged() if self._is_averaged else spec.network
            latest = self._latest_adjusted = spec, replace(spec, disease=disease, network=network)
        return latest[1]

    def model(self, rng: Seed = None) -> "MultiplexModel":
        """Build one run, on day 0. Its seed is ``rng``, or else the file's ``model_seed``."""
        seed = root_seed(self.model_seed if rng is None else rng)
        build = self._of_run(seed)._model
        if self._rounds_up:
            context = copy_context()
            context.run(ADJUST_DISEASE.set, rounded_up)
            model = context.run(build, seed)
        else:
            model = build(seed)
        if self._is_averaged:
            for name in model.network.timed_layers:
                model.replace_layer(name, model.network.layers[name].average())
        return model

    def spec_as_built(self, seed: int) -> Spec:
        """Return a run's spec, even if there is more to the run."""
        return self.spec(seed) or record_of(self.model(seed)).spec

    def sample(self, seed: int) -> list[float]:
        """Return the numbers that a run takes from the samples."""
        return numbers_in(sample_of(seed, self.samples)[1]) if self.samples else []

    def _of_run(self, seed: int) -> Self:
        """Return the study with the values that this seed picks."""
        if not self.samples:
            return self
        place, values = sample_of(seed, self.samples)
        if place not in self._by_sample and self._added_to:  # which may have this sample at hand
            study, added = self._added_to
            self._by_sample[place] = study._of_run(seed)._adding(added)
        elif place not in self._by_sample:
            with located(f"sample {place} in [samples]"):
                self._by_sample[place] = self._central.with_sample(values)
        return self._by_sample[place]

    @cached_property
    def _central(self) -> Self:
        return self._copy(samples={})

    @cached_property
    def _by_sample(self) -> dict[int, Self]:
        return {}

    # Copies

    def _copy(self, **attributes: object) -> Self:
        other = copy.copy(self)
        vars(other).update(attributes)
        return other

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(Study.__getstate__(self))
        return other

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self).copy()
        for name in self._CACHES:
            state.pop(name, None)
        return state
