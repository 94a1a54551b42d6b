"""Describe a vaccine to the kernels, and give doses of it by hand."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from multiplex_abm._checks import one_of
from multiplex_abm._seeds import derive
from multiplex_abm.disease.flow import FlowDiagram
from multiplex_abm.engine.kernels.doses import WIDTH_OF_EFFICACIES, give_doses
from multiplex_abm.engine.kernels.layout import VACCINE
from multiplex_abm.engine.spec import Spec

if TYPE_CHECKING:
    from multiplex_abm.engine.outbreak import Outbreak

Efficacy: TypeAlias = float | Mapping[str, float]  # with several contagions, by their names
Against: TypeAlias = Mapping[str, float] | None


def efficacies(spec: Spec, efficacy: Efficacy, against: Against) -> np.ndarray:
    """Return a row for each contagion: the efficacy against infection, then against each stage."""
    table = np.zeros((len(spec.each), WIDTH_OF_EFFICACIES))
    by_name = efficacy if isinstance(efficacy, Mapping) else {None: efficacy}
    for name, share in by_name.items():
        table[spec.places_of(name, "a vaccine's efficacy"), 0] = share
    stages: list[dict[str, float]] = [{} for _ in spec.each]
    for key, share in (against or {}).items():
        name, _, stage = key.partition(".") if spec.each[0].name else (None, "", key)
        stages[spec.places_of(name, "the contagion in against, as in 'flu.hospital',")[0]][
            stage
        ] = share
    for row, own, shares in zip(table, spec.each, stages, strict=True):
        flow = own.courses.flow
        row[1 : len(flow.names)] = _by_stage(flow, shares)[1:]
    return table


def _by_stage(flow: FlowDiagram, against: Mapping[str, float]) -> list[float]:
    """Return the share of each stage's chance that a vaccine takes away."""
    for name in against:
        place = flow.names.index(one_of("a stage in against", name, flow.names))
        options = [x for x in flow.successors if place in x]
        if not any(flow.names[other] not in against for x in options for other in x):
            raise ValueError(
                f"a vaccine cannot act against the stage {name!r}, since no branch avoids it; "
                "efficacy is the protection from infection"
            )
    return [against.get(name, 0.0) for name in flow.names]


def vaccine_in(
    outbreak: "Outbreak", efficacy: Efficacy, leaky: bool, against: Against
) -> dict[str, Any]:
    """Return the fields of ``layout.VACCINE`` that describe a vaccine, with an array for its
    address."""
    table = efficacies(outbreak.spec, efficacy, against)
    for contagion, row in zip(outbreak.contagions, table, strict=True):
        if row[1:].any():
            shape = len(contagion.spec.courses.flow.names), outbreak.n
            contagion.array_by_person("stage_protection", np.zeros, shape)
    key = derive(outbreak.present_seed, "vaccine takes")
    return {"key": key, "leaky": leaky, "efficacies": table}


def expect_doses(outbreak: "Outbreak") -> None:
    """Make the arrays that a dose writes to."""
    outbreak.doses()
    for contagion in outbreak.contagions:
        contagion.factors("unprotected")


def vaccinate(
    outbreak: "Outbreak", rows: np.ndarray, efficacy: Efficacy, leaky: bool, against: Against
) -> None:
    """Give each of these distinct people a dose."""
    fields, vaccine = vaccine_in(outbreak, efficacy, leaky, against), np.zeros(1, VACCINE)[0]
    for name, value in fields.items():
        vaccine[name] = value.ctypes.data if isinstance(value, np.ndarray) else value
    expect_doses(outbreak)
    give_doses(outbreak.arrays, vaccine, np.array(rows, np.int64))
