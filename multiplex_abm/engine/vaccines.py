"""Describe a vaccine to the kernels, and give doses of it by hand."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from multiplex_abm._checks import one_of
from multiplex_abm._seeds import derive
from multiplex_abm.disease.flow import FlowDiagram
from multiplex_abm.engine.kernels.doses import WIDTH_OF_EFFICACIES, give_doses
from multiplex_abm.engine.kernels.layout import NOBODY, VACCINE
from multiplex_abm.engine.spec import Spec

if TYPE_CHECKING:
    from multiplex_abm.engine.intervention import InForce
    from multiplex_abm.engine.outbreak import Outbreak

Shares: TypeAlias = float | Sequence[float]  # the same after every dose, or one for each
Efficacy: TypeAlias = Shares | Mapping[str, Shares]  # with several contagions, by their names


class Vaccine(NamedTuple):
    """The checked settings of ``Vaccinate`` that say what its doses do."""

    efficacy: Efficacy
    leaky: bool
    against: Mapping[str, Shares] | None
    delay: float | None = None
    half_life: float | None = None

    @property
    def by_contagion(self) -> Mapping[Any, Shares]:
        """The efficacies by name; or under None, if they name no contagion."""
        return self.efficacy if isinstance(self.efficacy, Mapping) else {None: self.efficacy}

    @property
    def doses(self) -> int:
        """The doses in a course."""
        shares = [*self.by_contagion.values(), *(self.against or {}).values()]
        if len(counts := {len(each) for each in shares if isinstance(each, list)}) > 1:
            raise ValueError(
                "each list in efficacy and against needs one value for each dose, but their "
                f"lengths are {sorted(counts)}"
            )
        return max(counts, default=1)

    @property
    def is_timed(self) -> bool:
        """Whether the protection changes after the first dose is given."""
        return bool(self.delay) or (self.half_life or math.inf) < math.inf or self.doses > 1

    def efficacies(self, spec: Spec) -> np.ndarray:
        """Return a row for each dose and contagion: against infection, then against each stage."""
        table = np.zeros((self.doses, len(spec.each), WIDTH_OF_EFFICACIES))
        for name, shares in self.by_contagion.items():
            table[:, spec.places_of(name, "a vaccine's efficacy")[0], 0] = shares
        stages: list[dict[str, Shares]] = [{} for _ in spec.each]
        for key, shares in (self.against or {}).items():
            name, _, stage = key.partition(".") if spec.each[0].name else (None, "", key)
            (place,) = spec.places_of(name, "the contagion in against, as in 'flu.hospital',")
            stages[place][stage] = shares
        for place, (own, against) in enumerate(zip(spec.each, stages, strict=True)):
            for stage, shares in against.items():
                table[:, place, _place_of(stage, own.courses.flow, against)] = shares
        return table

    def fields_in(self, outbreak: "Outbreak") -> dict[str, Any]:
        """Return those of ``layout.VACCINE`` that describe it, with an array for its address."""
        table, clock = self.efficacies(outbreak.spec), outbreak.clock
        for place, contagion in enumerate(outbreak.contagions):
            if table[:, place, 1:].any():
                shape = len(contagion.spec.courses.flow.names), outbreak.n
                contagion.array_by_person("stage_protection", np.zeros, shape)
        named = {outbreak.spec.places_of(name, "efficacy")[0] for name in self.by_contagion}
        return {
            "key": derive(outbreak.present_seed, "vaccine takes"),
            "leaky": self.leaky,
            "efficacies": table,
            "contagions": sum(1 << place for place in named),
            "is_timed": self.is_timed,
            "delay": clock.in_steps(self.delay or 0),
            "decay": min(math.log(2) * clock.dt / (self.half_life or math.inf), 1e300),
        }


def _place_of(stage: str, flow: FlowDiagram, against: Mapping[str, Shares]) -> int:
    """Return the number of a stage that a vaccine can act against."""
    place = flow.names.index(one_of("a stage in against", stage, flow.names))
    options = [x for x in flow.successors if place in x]
    if not place or not any(flow.names[other] not in against for x in options for other in x):
        raise ValueError(
            f"a vaccine cannot act against the stage {stage!r}, since no branch avoids it; "
            "efficacy is the protection from infection"
        )
    return place


def expect_doses(
    outbreak: "Outbreak", are_timed: bool = False, count: int = 0, giver: "InForce | None" = None
) -> None:
    """Make the arrays that a dose writes to. Timed ones need a row each, beside those that other
    campaigns than their giver are counting on."""
    outbreak.doses()
    if len(outbreak.contagions) > 1:
        outbreak.contagions[0].array_by_person("dosed_against", np.zeros, outbreak.n)
    if are_timed:
        others = (x.state for x in outbreak.interventions if x is not giver)
        count += sum(x["rows_to_come"] for x in others if "rows_to_come" in (x.dtype.names or ()))
        count += outbreak.arrays.settings["n_timed_doses"].item()
    for contagion in outbreak.contagions:
        if are_timed:
            contagion.make_rows_for_doses(count)
        else:
            contagion.factors("unprotected")


def vaccinate(outbreak: "Outbreak", rows: np.ndarray, vaccine: Vaccine) -> None:
    """Give each of these distinct people a dose."""
    if vaccine.doses > 1:
        raise ValueError(
            "vaccinate gives one dose, so it takes no list of efficacies: for a course, add "
            "Vaccinate(coverage, efficacy, strategy=ids, interval=days)"
        )
    fields, record = vaccine.fields_in(outbreak) | {"campaign": NOBODY}, np.zeros(1, VACCINE)[0]
    for name, value in fields.items():
        record[name] = value.ctypes.data if isinstance(value, np.ndarray) else value
    expect_doses(outbreak, vaccine.is_timed, len(rows))
    give_doses(outbreak.arrays, record, np.array(rows, np.int64))
