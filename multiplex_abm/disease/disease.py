"""A disease, as the stages that a case passes through."""

from collections.abc import Mapping
from functools import lru_cache
from types import MappingProxyType
from typing import Any
from weakref import WeakKeyDictionary

import pandas as pd

from multiplex_abm._checks import number
from multiplex_abm._text import printable
from multiplex_abm.disease.by import By
from multiplex_abm.disease.course import check_without_people
from multiplex_abm.disease.flow import DIED_OTHERWISE, SUSCEPTIBLE, FlowDiagram, Stage
from multiplex_abm.disease.stay import Stay

# Kept apart from each disease, so that copying or comparing one sees only what the user gave.
_FLOWS: "WeakKeyDictionary[Disease, FlowDiagram]" = WeakKeyDictionary()


class Disease:
    """The stages of a disease, by name. Infection enters the first.

    A contact's hazard is the layer's rate, times the contact's weight, times the infectiousness of
    the case's stage in that layer. ``"susceptible"`` is a stage of every disease, to which others
    may lead back; list it only to give it a susceptibility.

    >>> Disease({
    ...     "exposed": Stage(2, then={"ill": 0.75, "silent": ...}),
    ...     "ill": Stage(4, infectiousness=1, symptoms=True, then="recovered"),
    ...     "silent": Stage(4, infectiousness=0.5, then="recovered"),
    ...     "recovered": Stage(),
    ... })
    stage      counts as   days      infectiousness  symptoms  then
    exposed    exposed     2                                   ill 0.75, silent the rest
    ill        infectious  4         1               yes       recovered
    silent     infectious  4         0.5                       recovered
    recovered  recovered   for good
    """

    def __init__(self, stages: Mapping[str, Stage]) -> None:
        _FLOWS[self] = FlowDiagram(stages)
        check_without_people(_FLOWS[self])
        self._stages = dict(stages)

    @classmethod
    def sir(cls, gamma: float = 0.2, *, immune_period: Any = None) -> "Disease":
        """Return SIR with recovery at the rate ``gamma``; or SIRS, given an ``immune_period``."""
        from scipy import stats

        stay = stats.expon(scale=1 / number("gamma", gamma, positive=True))
        return cls(plain_stages(None, stay, immune_period))

    @classmethod
    def seir(
        cls, latent_period: Any = 2, infectious_period: Any = 5, *, immune_period: Any = None
    ) -> "Disease":
        """Return SEIR; or SEIRS, given an ``immune_period``. Each period is a stay."""
        return cls(plain_stages(latent_period, infectious_period, immune_period))

    @classmethod
    def influenza(cls, age: str | None = None) -> "Disease":
        """Return a disease like influenza. Its figures are illustrative, not estimates.

        A third of cases are silent. Of the ill, 2% go to hospital; or, given the name of an
        attribute that holds ``age`` in years, from 0.5% of schoolchildren to 10% of the old.
        """
        from scipy import stats

        admission = 0.02 if age is None else By(age, {0: 0.02, 5: 0.005, 18: 0.01, 65: 0.1})
        illness = stats.gamma(4, scale=1)
        return cls(
            {
                "exposed": Stage(stats.gamma(8, scale=0.275), then={"ill": 2 / 3, "silent": ...}),
                "silent": Stage(illness, 0.5, then="recovered"),
                "ill": Stage(
                    illness, 1, symptoms=True, then={"hospital": admission, "recovered": ...}
                ),
                "hospital": Stage(stats.gamma(3, scale=2), then={"dead": 0.1, "recovered": ...}),
                "recovered": Stage(),
                "dead": Stage(),
            }
        )

    @property
    def stages(self) -> Mapping[str, Stage]:
        """The stages, as they were given."""
        return MappingProxyType(self._stages)

    def table(self) -> pd.DataFrame:
        """Return a row of text for each stage, with the columns that any stage uses."""
        flow, rows = flow_of(self), {}
        for name, stage, state in zip(flow.names, flow.stages, flow.states, strict=True):
            if name != SUSCEPTIBLE or name in self._stages:
                rows[name] = {
                    "counts as": state.name.lower(),
                    "days": "" if name == SUSCEPTIBLE else in_words(stage.stay) or "for good",
                    "infectiousness": in_words(stage.infectiousness or None),
                    "susceptibility": in_words(stage.susceptibility or None),
                    "symptoms": "yes" if stage.symptoms else "",
                    "then": in_words(stage.then, names_alone=True),
                }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("stage")
        return table.loc[:, (table != "").any()]

    def __repr__(self) -> str:
        table = self.table().reset_index()
        lines = [[printable(x) for x in row] for row in [table.columns, *table.to_numpy()]]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def flow_of(disease: Disease) -> FlowDiagram:
    """Return a disease's stages, checked and numbered."""
    if disease not in _FLOWS:  # it is a copy
        _FLOWS[disease] = FlowDiagram(disease.stages)
    return _FLOWS[disease]


@lru_cache(maxsize=64)
def with_other_deaths(disease: Disease) -> Disease:
    """Return a disease with a last stage for those whom another contagion has killed."""
    if DIED_OTHERWISE in disease.stages:
        raise ValueError(f"the stage {DIED_OTHERWISE!r} is kept for deaths by other contagions")
    return Disease({**disease.stages, DIED_OTHERWISE: Stage(dead=True)})


def plain_stages(latent: Any, infectious: Any, immune: Any) -> dict[str, Stage]:
    """Return the stages of SIR to SEIRS. None leaves out latency, or makes immunity last."""
    stages = {} if latent is None else {"exposed": Stage(latent, then="infectious")}
    stages["infectious"] = Stage(infectious, 1, symptoms=True, then="recovered")
    stages["recovered"] = Stage() if immune is None else Stage(immune, then=SUSCEPTIBLE)
    return stages


def in_words(value: Any, names_alone: bool = False) -> str:
    """Describe a value of a checked stage. With ``names_alone``, a certain branch has no chance."""
    if isinstance(value, By):
        items = [(_label(key), in_words(x, names_alone)) for key, x in value.values.items()]
        return f"by {value.attribute} ({'; '.join(f'{key}: {text}' for key, text in items)})"
    if isinstance(value, Mapping):
        if names_alone and len(value) == 1:
            return next(iter(value))
        return ", ".join(f"{key} {in_words(item)}" for key, item in value.items())
    if isinstance(value, Stay):
        return f"{value.mean:.3g}" if value.is_fixed else f"{value.law}, mean {value.mean:.3g}"
    return "" if value is None else "the rest" if value is ... else f"{value:.3g}"


def _label(key: Any) -> str:
    is_band = isinstance(key, int | float) and not isinstance(key, bool)
    return "others" if key is ... else f"{key:g}+" if is_band else str(key)
