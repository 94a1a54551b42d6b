"""The rates that give an R0, from a curve of R0 against the hazard that a case poses."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import TypeAlias

from multiplex_abm._seeds import derive
from multiplex_abm.engine.rates import means
from multiplex_abm.engine.spec import Spec
from multiplex_abm.scenario.generations import PRECISION, SimulatedR0, r0_of

# What has been measured of a curve, by point and precision. No point depends on any other, so
# the answer is the same whatever was asked before.
Points: TypeAlias = dict[tuple[int, float], SimulatedR0]

_LOWEST, _HIGHEST = -60, 60  # each point has √2 times the hazard of the one before
_ROUGH = 4 * PRECISION
# Among so many people, full precision would cost far more than a study's own few hundred runs.
_MIDDLING, _MIDDLING_PRECISION = range(5_000, 30_000), 0.02


class CeilingError(ValueError):
    """No rates give so high an R0."""


def total_hazard(spec: Spec) -> float:
    """Return the hazard that a random case poses, summed over their contacts and their days."""
    days, layers = spec.courses.total_infectiousness.tolist(), spec.network.layers
    return math.fsum(
        rate * each * float(layers[name].strengths.mean())
        for (name, rate), each in zip(means(spec.beta).items(), days, strict=True)
        if rate
    )


def hazard_for(r0: float, draw_specs: Callable[[], Sequence[Spec]], known: Points, n: int) -> float:
    """Return the first spec's ``total_hazard`` at the rates that give ``n`` people this R0."""
    specs, full = cache(draw_specs), _MIDDLING_PRECISION if n in _MIDDLING else PRECISION

    def at(point: int, precision: float = full) -> SimulatedR0:
        if (point, precision) not in known:
            factor = _hazard(point) / (total_hazard(specs()[0]) or 1)
            beta = {name: rate * factor for name, rate in means(specs()[0].beta).items()}
            scaled = [replace(spec, beta=beta) for spec in specs()]
            known[point, precision] = r0_of(scaled, derive(0, "r0 curve", point), precision)
        return known[point, precision]

    def is_enough(point: int) -> bool:
        rough = at(point, _ROUGH)
        is_clear = abs(rough.r0 - r0) > 0.75 * (rough.high - rough.low)
        return (rough if is_clear else at(point)).r0 >= r0

    if not r0:
        return 0.0
    point = _first(is_enough, math.ceil(2 * math.log2(r0)) + 1)
    if point > _HIGHEST:
        ceiling = math.floor(100 * at(_HIGHEST).r0) / 100
        raise CeilingError(
            f"no rates give r0 = {r0:g}: the ceiling is {ceiling:g}, since even certain "
            "transmission lets no generation grow by more on these contacts"
        )
    below, above = at(point - 1).r0, at(point).r0
    if not 0 < below < above:  # so few are infected that R0 is in proportion to the hazard
        return _hazard(point) * r0 / above
    share = math.log(r0 / below) / math.log(above / below)
    return _hazard(point - 1 + min(max(share, -0.5), 1.5))


def _hazard(point: float) -> float:
    return 2 ** (point / 2)


def _first(is_enough: Callable[[int], bool], guess: int) -> int:
    """Return the first point that is enough, by strides that double and then by halving."""
    below, above, point, stride = _LOWEST - 1, _HIGHEST + 1, min(max(guess, _LOWEST), _HIGHEST), 1
    while above - below > 1:
        if is_enough(point):
            above, point = point, point - stride
        else:
            below, point = point, point + stride
        stride *= 2
        if not below < point < above:
            point = (below + above) // 2
    return above
