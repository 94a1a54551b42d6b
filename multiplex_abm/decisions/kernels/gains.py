"""What each person's dose is worth, given everyone else's, in sampled outbreaks.

Protecting a case spares exactly those whom it dominates: those to whom every path from the initial
cases leads through it. Taking a dose away adds those whom a search from its holder newly reaches.
"""

from typing import Any, NamedTuple

import numpy as np

from multiplex_abm._jit import inlined, kernel, kernel_without_allocation
from multiplex_abm.decisions.kernels.transmissions import draw_arcs, draw_course
from multiplex_abm.engine.kernels.keyed import case_key, subkey, uniform
from multiplex_abm.engine.kernels.layout import Arrays

_CASES, _TAKES, _INITIAL = range(3)
_TRIES_PER_PERSON = 20
# Cases are numbered in the order in which they are reached. Number 0 is the source of the first.
_CASE = np.dtype(
    [("harm", "f8"), ("lowest_threshold", "f8"), ("person", "i4"), ("dominator", "i4")]
)


class Doses(NamedTuple):
    """A vaccine and who has it. ``harm`` is what each person's infection adds to the outcome."""

    has_dose: np.ndarray
    efficacy: float
    leaky: bool
    harm: np.ndarray
    harm_if_dosed: np.ndarray


@inlined
def _unprotected(doses: Doses, key: int, person: int) -> float:
    if not doses.has_dose[person]:
        return 1.0
    if doses.leaky:
        return 1 - doses.efficacy
    return 1.0 * (uniform(subkey(key, _TAKES), person) >= doses.efficacy)


@inlined
def _open(case: Any, doses: Doses, person: int, source: int, threshold: float) -> None:
    case.person, case.dominator, case.lowest_threshold = person, source, threshold
    case.harm = doses.harm_if_dosed[person] if doses.has_dose[person] else doses.harm[person]


@kernel_without_allocation
def _find_dominators(cases: np.ndarray, links: np.ndarray, count: int) -> None:
    """Raise each case from its infector to its nearest dominator (Cooper, Harvey and Kennedy's
    iteration, from a breadth-first tree)."""
    has_changed = True
    while has_changed:
        has_changed = False
        for i in range(count):
            case = cases[links[i, 1]]
            first, second = links[i, 0], case.dominator
            while first != second and second:
                first, second = cases[max(first, second)].dominator, min(first, second)
            has_changed |= second != case.dominator
            case.dominator = second


@kernel
def sample_outbreaks(
    arrays: Arrays,
    rates: np.ndarray,
    susceptibility: np.ndarray,
    arcs: np.ndarray,
    doses: Doses,
    named: np.ndarray,
    n_random: int,
    keys: np.ndarray,
    gains: np.ndarray,
) -> tuple[float, int]:
    """Sample an outbreak for each key. Return their summed harm, and how many cases were drawn.

    They start from the ``named`` people and ``n_random`` others. Unless ``gains`` is empty, add to
    it the harm that each person's dose averts, or would.
    """
    n = len(doses.has_dose)
    cases, number_of = np.zeros(n + 1, _CASE), np.zeros(n, np.int32)
    # Those whom a dose has saved in this outbreak.
    saved, is_saved = np.empty(n, np.int32), np.zeros(n, np.bool_)
    links = np.empty((len(arcs), 2), np.int32)
    exposure = np.empty(len(rates))
    total, drawn = 0.0, 0
    for key in keys:
        size, n_saved, n_links = 1, 0, 0
        for person in named:
            _open(cases[size], doses, person, 0, 0.0)
            number_of[person], size = size, size + 1
        for attempt in range(_TRIES_PER_PERSON * n):
            if size > len(named) + n_random:
                break
            person = int(n * uniform(subkey(key, _INITIAL), attempt))
            if number_of[person] or is_saved[person] or not susceptibility[person]:
                continue
            if _unprotected(doses, key, person):
                _open(cases[size], doses, person, 0, 0.0)
                number_of[person], size = size, size + 1
            else:
                saved[n_saved], is_saved[person], n_saved = person, True, n_saved + 1

        # First the outbreak itself; then what each of the saved, in turn, would have added.
        turn, start, end = -1, 1, 1
        while True:
            number, harm = start, 0.0
            while number < size:
                person = np.int64(cases[number].person)
                own = case_key(subkey(key, _CASES), person, 0)
                draw_course(arrays, person, own, exposure, False)
                count = draw_arcs(arrays.layers, rates, susceptibility, person, own, exposure, arcs)
                if n_links + count > len(links):
                    links = np.concatenate((links, links))
                for i in range(count):
                    target, threshold = arcs[i].target, arcs[i].threshold
                    if threshold >= _unprotected(doses, key, target):
                        if turn < 0 and not is_saved[target]:
                            saved[n_saved], is_saved[target], n_saved = target, True, n_saved + 1
                        continue
                    if not number_of[target]:
                        _open(cases[size], doses, target, number, threshold)
                        number_of[target], size = size, size + 1
                    if turn < 0 and len(gains):
                        case = cases[number_of[target]]
                        case.lowest_threshold = min(case.lowest_threshold, threshold)
                        links[n_links, 0], links[n_links, 1] = number, number_of[target]
                        n_links += 1
                harm += cases[number].harm
                number += 1
            drawn += size - start
            if turn < 0:
                total, start, end = total + harm, size, size
            else:
                person = saved[turn]
                gains[person] += harm + doses.harm[person] - doses.harm_if_dosed[person]
                for number in range(end, size):
                    number_of[cases[number].person] = 0
            turn += 1
            while turn < n_saved and number_of[saved[turn]]:
                turn += 1
            if turn == n_saved or not len(gains):
                break
            _open(cases[end], doses, np.int64(saved[turn]), 0, 0.0)
            number_of[saved[turn]], size = end, end + 1

        _find_dominators(cases, links, n_links)
        for number in range(end - 1, 0, -1):
            case = cases[number]
            number_of[case.person] = 0
            if len(gains):
                gains[case.person] += _gain(doses, case, number <= len(named))
                cases[case.dominator].harm += case.harm
        for i in range(n_saved):
            is_saved[saved[i]] = False
    return total, drawn


@inlined
def _gain(doses: Doses, case: Any, is_named: bool) -> float:
    """Return what a dose averts for a case, whose ``harm`` includes all whom it dominates."""
    protection = doses.efficacy
    if is_named or doses.has_dose[case.person]:
        protection = 0.0
    elif doses.leaky:
        protection = 1.0 * (case.lowest_threshold >= 1 - doses.efficacy)
    milder = doses.harm[case.person] - doses.harm_if_dosed[case.person]
    return protection * case.harm + (1 - protection) * milder
