"""New runs for a fit whose seeds no longer give the runs that matched."""

import numpy as np

from multiplex_abm._seeds import derive
from multiplex_abm.inference.abc.reporting import distance
from multiplex_abm.inference.abc.simulator import Simulator
from multiplex_abm.inference.abc.stored import Findings

_MOST_TRIES = 300  # a fit stops when about one run in a hundred matches
SAMPLES_TO_JUDGE = 10
_FEWEST_MATCHED = 0.2


def rematched(simulator: Simulator, findings: Findings, size: int) -> tuple[list[int], np.ndarray]:
    """Return a seed and its counts for each of the first samples, within the fit's tolerance.

    The samples stay as they are. One that finds no such run takes its closest.
    """
    observed = np.concatenate([each.counts for each in findings.series])
    tolerance, matched = findings.rounds[-1]["tolerance"], 0
    found: dict[int, tuple[int, np.ndarray]] = {}
    for values, old in zip(findings.draws[:size], findings.seeds, strict=False):
        if old in found:
            continue
        closest = np.inf
        for attempt in range(_MOST_TRIES):
            seed = derive(old, "rematch", attempt)
            (counts,), refusal = simulator.run(([values], [seed]))
            if refusal:
                raise ValueError(refusal)
            if (miss := distance(observed, counts)) < closest:
                closest, found[old] = miss, (seed, counts)
            if miss <= tolerance:
                matched += 1
                break
        is_enough = len(found) >= min(SAMPLES_TO_JUDGE, len(set(findings.seeds[:size])))
        if is_enough and matched < _FEWEST_MATCHED * len(found):
            raise ValueError(
                "runs with the fitted values no longer come close to the data: the model must be "
                "the one that was fitted. If it is, fit it again"
            )
    seeds, rows = zip(*(found[old] for old in findings.seeds[:size]), strict=True)
    return list(seeds), np.array(rows)
