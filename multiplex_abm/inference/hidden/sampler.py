"""Run several chains of everyone's history until they agree."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
from loky import cpu_count

from multiplex_abm._checks import brief
from multiplex_abm._progress import Advance, progress_bar
from multiplex_abm._seeds import stream
from multiplex_abm.errors import ConvergenceError
from multiplex_abm.inference.hidden.chain import Chain, Problem, Snapshot, StuckError
from multiplex_abm.inference.hidden.diagnostics import diagnose
from multiplex_abm.inference.hidden.draws import FROM_OUTSIDE, INITIAL, NOT_INFECTED, Draws
from multiplex_abm.inference.hidden.evidence import Evidence, Setting
from multiplex_abm.inference.hidden.layout import ESCAPED, SEED
from multiplex_abm.inference.hidden.problem import problem_of

CHAINS = 4
HIGHEST_R_HAT, LEAST_EFFECTIVE_SIZE = 1.05, 100
MOST_DRAWS = 16_000
MOST_TURNS = 30_000  # of each chain
_MOST_RESTARTS = 12
_DISCARDED = 0.2  # the share of each chain that comes too soon after its start
_GROWTH = 1.25  # in the chains' length between two checks
# The standard error allowed in any one chance. Among thousands of people, some are slow by luck.
_LEAST_ERROR, _ERROR_TIMES_DRAWS = 0.01, 100
_PEOPLE_FOR_THREADS = 150  # with fewer, the threads would spend their time waiting for Python
_TOTALS = ["reporting", "people infected", "people infectious", "mean time of infection"]


class _Run:
    """A chain, with what is watched in each turn, and snapshots at an interval that doubles."""

    def __init__(self, chain: Chain, wanted: int) -> None:
        self.chain, self._wanted = chain, wanted
        self.forget()

    def forget(self) -> None:
        self._interval = 1
        self.stuck: StuckError | None = None
        self.watched: list[list[float]] = []
        self._snapshots: list[Snapshot] = []

    def extend(self, length: int, stop: threading.Event, advance: Advance) -> None:
        while len(self.watched) < length and not stop.is_set():
            try:
                counts = self.chain.turn()
            except StuckError as error:
                self.stuck = error
                return
            if counts:
                if len(self.watched) % self._interval == 0:
                    self._snapshots.append(self.chain.snapshot())
                self.watched.append(self.chain.watched())
            if len(self._snapshots) * (1 - _DISCARDED) > 2 * (self._wanted + 1):
                self._snapshots, self._interval = self._snapshots[::2], 2 * self._interval
            advance()

    def kept(self) -> list[Snapshot]:
        last = len(self._snapshots) - 1
        places = np.linspace(_DISCARDED * last, last, self._wanted).round().astype(int)
        return [self._snapshots[place] for place in places]


def sample_histories(
    setting: Setting, evidence: Evidence, reporting: object, seed: int, progress: bool | None
) -> Draws:
    """Return draws of everyone's history, and of whatever is not ``known``.

    Args:
        reporting: The share of cases that are listed, or a prior for it. None is a uniform one.
        progress: Whether to show it. None is for a terminal or a notebook.

    Raises:
        ValueError: If the model cannot give what was seen of someone.
        ConvergenceError: If the chains do not come to agree.
    """
    problem, network = problem_of(setting, evidence, reporting), setting.network
    wanted = -(-min(max(400_000 // network.n, 400), MOST_DRAWS) // CHAINS)  # more for fewer people
    threads = min(CHAINS, cpu_count()) if network.n >= _PEOPLE_FOR_THREADS else 1
    try:
        starts = (np.arange(CHAINS) + 1) / (CHAINS + 1)
        chains = [Chain(problem, x, stream(seed, "chain", i)) for i, x in enumerate(starts)]
        runs = [_Run(chain, wanted) for chain in chains]
        names = [*network.layers, "outside", *_TOTALS]
        diagnostics = _until_they_agree(runs, names, wanted, threads, progress)
    except StuckError as stuck:
        (row,) = stuck.args
        raise ValueError(
            f"{evidence.places.get(row, '')}no history under the model fits what was seen of "
            f"person {brief(network.nodes.tolist()[row])}: check their days and tests against the "
            "disease's stays, and whether anyone could have infected them. Tests with errors, or "
            "cases from outside, may explain it"
        ) from None
    return _draws(problem, evidence, runs, diagnostics)


def _until_they_agree(
    runs: list[_Run], names: list[str], wanted: int, threads: int, progress: bool | None
) -> pd.DataFrame:
    """Lengthen the chains, and return their diagnostics. No clock and no thread decides when."""
    length, stop = round(max(wanted, 100) / (1 - _DISCARDED)) + 1, threading.Event()
    with (
        progress_bar("Sampling hidden cases", None, progress, unit="sweeps") as advance,
        ThreadPoolExecutor(threads) as pool,
    ):
        try:
            while True:
                for _ in range(_MOST_RESTARTS):
                    for future in [pool.submit(run.extend, length, stop, advance) for run in runs]:
                        future.result()
                    if not _restart_stuck(runs):
                        break
                else:
                    raise ConvergenceError(
                        "the chains keep losing every history that fits the evidence, as happens "
                        "when the model makes it very unlikely: allow cases from outside"
                    )
                watched = np.array([run.watched[int(_DISCARDED * length) :] for run in runs])
                rows = [diagnose(each) for each in np.moveaxis(watched, 2, 0)]
                table = pd.DataFrame(rows, names, ["r_hat", "effective_size"])
                r_hat, size = table["r_hat"].max(), table["effective_size"].min()
                is_mixed = r_hat <= HIGHEST_R_HAT and size >= LEAST_EFFECTIVE_SIZE
                if is_mixed and _agree_on_people(runs):
                    return table
                state = f"R-hat {r_hat:.2f}, effective size {size:.0f}"
                if length >= MOST_TURNS:
                    worst = (
                        "who was infected" if is_mixed else repr(table["effective_size"].idxmin())
                    )
                    raise ConvergenceError(
                        f"the chains do not agree on {worst} after {length:,} sweeps each "
                        f"({state}), as the evidence leaves too much open: give reporting a "
                        "number or a prior, or add tests"
                    )
                advance(0, state)
                length = min(round(length * _GROWTH), MOST_TURNS)
        finally:
            stop.set()  # after Ctrl-C or an error, each thread ends with its sweep


def _restart_stuck(runs: list[_Run]) -> bool:
    """Start any chain that has lost its way from one that has not, and tell whether there was any.

    One chain with a history proves the evidence possible, so it is refused only if all are stuck.
    """
    errors, sound = [run.stuck for run in runs if run.stuck], [x for x in runs if not x.stuck]
    if not sound:
        raise errors[0]
    for run in runs:
        if run.stuck:
            run.chain.take_state_of(sound[0].chain)
            run.forget()
    return bool(errors)


def _agree_on_people(runs: list[_Run]) -> bool:
    """Tell whether each person's chance of infection is as well known as so many draws suggest.

    Totals would not show chains that each keep to one of two routes of infection.
    """
    infected = np.array([[each.source != ESCAPED for each in run.kept()] for run in runs])
    halves = np.vstack([half.mean(axis=1) for half in np.array_split(infected, 2, axis=1)])
    errors = halves.std(axis=0, ddof=1) / np.sqrt(len(halves))
    return bool(errors.max() <= max(_ERROR_TIMES_DRAWS / infected[:, :, 0].size, _LEAST_ERROR))


def _draws(
    problem: Problem, evidence: Evidence, runs: list[_Run], diagnostics: pd.DataFrame
) -> Draws:
    snapshots = [each for run in runs for each in run.kept()]
    rates, reporting, entered, source, infector, exposure = map(
        np.array, zip(*snapshots, strict=True)
    )
    grid, layers = problem.grid, rates.shape[1] - 1
    # By source: the layers, outside, the days before day 0, the leak, the seeded and the escaped.
    codes = np.array([*range(layers), FROM_OUTSIDE, INITIAL, 0, INITIAL, NOT_INFECTED], np.int16)
    prior = problem.prior_exposure[: layers + 1]
    return Draws(
        evidence.until or round((grid.last - grid.lead) * grid.step, 10),
        grid.step,
        rates,
        reporting,
        problem.paths.visits["stage"][SEED + 1 :],
        entered[:, :, SEED + 1 :],
        codes[source],
        infector,
        np.median(prior / (prior + exposure), axis=0),
        diagnostics,
        sum(run.chain.sweeps for run in runs),
    )
