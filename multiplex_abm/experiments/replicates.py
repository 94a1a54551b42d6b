"""The runs of an ensemble, before they are made."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from multiplex_abm._checks import integer
from multiplex_abm._memory import require_memory
from multiplex_abm._seeds import Seed, replicate_seed, root_seed
from multiplex_abm.scenario.base import Study
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.scenario.study import ModelLike, as_study

_BYTES_PER_RUN = 2000  # a row of figures, and the counts of a short outbreak


@dataclass(frozen=True)
class Replicates:
    """A study and its seeds. With ``is_one_model``, ``seed`` is that of the only run."""

    study: Study
    seed: int
    runs: int
    is_one_model: bool = False

    @classmethod
    def of(
        cls,
        model: ModelLike,
        parameters: Mapping[str, Any] | None,
        runs: int | None,
        rng: Seed,
        default_runs: int,
    ) -> "Replicates":
        """Take a built model, a scenario, a fit, a model class or a function of ``rng``."""
        if runs is not None:
            runs = _checked_runs(runs)
        study = as_study(model, parameters)
        if study.model_seed is not None and rng is None and runs in (None, 1):
            return cls(study, study.model_seed, 1, True)
        if runs is None and study.runs:
            runs = _checked_runs(study.runs)
        own_seed = study.model_seed if study.seed is None else study.seed
        return cls(study, root_seed(own_seed if rng is None else rng), runs or default_runs)

    @property
    def scenario(self) -> Scenario | None:
        """The study, if a scenario file could repeat its runs."""
        return self.study if isinstance(self.study, Scenario) and self.study.is_a_file else None

    def on_seeds_of(self, other: "Replicates") -> "Replicates":
        """Return the same model, to be run on another's seeds."""
        return replace(other, study=self.study)

    def seed_of(self, run: int) -> int:
        """Return the ``rng`` of one run."""
        return self.seed if self.is_one_model else replicate_seed(self.seed, run)

    def samples(self) -> np.ndarray | None:
        """Return a row of fitted values for each run, if the model has any."""
        if not self.study.sample(self.seed_of(0)):
            return None
        return np.array([self.study.sample(self.seed_of(run)) for run in range(self.runs)], float)


def _checked_runs(runs: int) -> int:
    runs = integer("runs", runs, 1)
    require_memory(runs * _BYTES_PER_RUN, f"the results of {runs:,} runs")
    return runs
