"""Allocate a run's arrays, and keep them large enough and no larger."""

import ctypes
import math
from typing import Any

import numpy as np

from multiplex_abm._memory import require_memory
from multiplex_abm.engine.kernels import layout
from multiplex_abm.engine.kernels.buffers import new_buffers
from multiplex_abm.engine.kernels.cases import count_generations
from multiplex_abm.engine.kernels.layout import N_ACTIVE, N_LOGGED, N_MOVES, STEP, Arrays
from multiplex_abm.engine.layer_table import layer_table
from multiplex_abm.engine.spec import Spec
from multiplex_abm.engine.stage_table import StageTable
from multiplex_abm.network.multiplex import Multiplex

# Rows for everyone cost little until they are written to: one huge page for each array. Even that
# is more than a large network's outbreak costs if it dies out, so there they start few.
_ALWAYS_ROWS_FOR, _FIRST_ROWS = 50_000, 8192
FIRST_STEPS = 256
_LEAST_LOG_TO_THIN = 2**16
_BY_SLOT = ("active", "countdowns")
_USUAL_MOVES = 4
# The arrays that stay empty until something writes to them.
BY_PERSON = (
    "susceptibility",
    "unprotected",
    "infectiousness",
    "doses",
    "dosed_against",
    "stage_protection",
    "timed_doses",
    "timed_against",
    "latest_dose",
    "away_until",
    "presence",
    "absent",
)
_WRITTEN_IN_A_RUN = {"settings", "layers", "state", "stage", "case_of", *BY_PERSON}


def starts_small(spec: Spec) -> bool:
    """Tell whether a run begins with rows for only a few cases."""
    return spec.network.n > _ALWAYS_ROWS_FOR and not spec.clock.continuous


def allocate(spec: Spec, table: StageTable) -> Arrays:
    """Return a contagion's own arrays, or raise ValueError if they could not fit in memory."""
    n, n_layers = spec.network.n, len(spec.beta)
    per_person = 6 + layout.CASE.itemsize
    per_person += layout.MOVE.itemsize * min(table.most_moves, _USUAL_MOVES)
    # Only the rows of those ill at one time are touched, so allow for a quarter of people.
    per_person += (layout.ACTIVE.itemsize + n_layers * layout.COUNTDOWN.itemsize) // 4
    require_memory(
        network_bytes(spec.network) + n * per_person,
        f"an outbreak among {n:,} people in {n_layers:,} layers, with its network,",
    )
    rows = _FIRST_ROWS if starts_small(spec) else n + 1
    layers = layer_table(spec.network)
    return Arrays(
        settings=np.zeros(1, layout.SETTINGS),
        layers=layers,
        state=np.zeros(n, np.uint8),
        stage=np.zeros(n, np.uint8),
        case_of=np.zeros(n, np.int32),
        cases=np.empty(rows, layout.CASE),
        moves=np.empty(rows * table.most_moves, layout.MOVE),
        active=np.empty(rows, layout.ACTIVE),
        countdowns=np.empty((rows, n_layers), layout.COUNTDOWN),
        **scratch(),
        **scratch_for_crowds(layers, n),
        **table.arrays,
    )


def scratch(size: int = layout.CHUNK) -> dict[str, np.ndarray]:
    """Return the arrays that hold nothing from one step to the next."""
    due, slots = np.empty(size, layout.DUE), np.empty(size, np.int64)
    return {"due": due, "slots": slots, "buffers": new_buffers()}


def scratch_for_crowds(layers: np.ndarray, n: int) -> dict[str, np.ndarray]:
    """Return those that only layers with large groups need."""
    people = n if layers["largest_group_weight"].any() else 0
    groups = people // layout.LARGE_GROUP * len(layers)
    return {"earliest_hit": np.empty(people), "crowds": np.empty(groups, layout.CROWD)}


def network_bytes(network: Multiplex) -> int:
    """Return the memory that a network's contacts take, with the engine's totals of weights."""
    return sum(layer.nbytes * (3 + 2 * layer.is_weighted) // 3 for layer in network.layers.values())


def most_cases_in_a_step(spec: Spec) -> int:
    """Return the rows to keep free if people can be infected twice in a step."""
    cycle = spec.courses.infectious_days or math.inf
    return min(math.ceil((2 + 2 * spec.clock.dt / cycle) * (spec.network.n + 1)) + 1024, 2**62)


def enlarge(arrays: Arrays, cases: int, moves: int, network: Multiplex) -> None:
    """Give the arrays rows for another step, and for this many more cases and moves."""
    larger, n, each = {}, network.n, arrays.settings["most_moves"].item()
    for names, place, spare, enough in (
        (("cases",), N_LOGGED, cases, n + 1),
        (_BY_SLOT, N_ACTIVE, cases, n + 1),
        (("moves",), N_MOVES, moves, (n + 1) * max(2 * each - 1, 1)),
    ):
        used = arrays.tally.item(place)
        if used + spare <= len(getattr(arrays, names[0])):
            continue
        size = enough if used + spare <= enough else 2 * used + spare
        if place == N_LOGGED and used > 2 * n:
            require_memory(
                network_bytes(network) + size * layout.CASE.itemsize + arrays.moves.nbytes,
                f"the log of {used:,} transmissions, which keep_transmissions=False would drop,",
            )
        for name in names:
            larger[name] = _resized(getattr(arrays, name), used, size)
    if 0 < len(arrays.history) <= (steps := arrays.tally.item(STEP) + 1):
        larger["history"] = _resized(arrays.history, steps, 2 * steps)
    arrays.replace(**larger)


def _resized(table: np.ndarray, used: int, size: int) -> np.ndarray:
    require_memory(2 * used * table.strides[0], "a table of cases or steps, as it grows,")
    larger = np.empty((size, *table.shape[1:]), table.dtype)
    # As bytes, which is many times faster than by field.
    ctypes.memmove(larger.ctypes.data, table.ctypes.data, used * table.strides[0])
    return larger


def is_worth_thinning(arrays: Arrays, cases: int, moves: int) -> bool:
    """Tell whether a log is full, and mostly of cases that later ones have replaced."""
    used = arrays.tally.item(N_LOGGED)
    is_full = used + cases > len(arrays.cases) or arrays.tally[N_MOVES] + moves > len(arrays.moves)
    return is_full and used > max(2 * len(arrays.state), _LEAST_LOG_TO_THIN)


def thin_logs(arrays: Arrays, newest_cases: int, newest_moves: int) -> np.ndarray:
    """Drop all but each person's latest case and its moves, and the newest rows of each log.

    Return the generations of the cases dropped.
    """
    log, moves = arrays.cases[: arrays.tally[N_LOGGED]], arrays.moves[: arrays.tally[N_MOVES]]
    is_kept = (
        moves["number"] == np.append(layout.NOBODY, log["number"])[arrays.case_of][moves["person"]]
    )
    is_kept[max(len(moves) - newest_moves, 0) :] = True
    arrays.tally[N_MOVES] = count = np.count_nonzero(is_kept)
    moves[:count] = moves[is_kept]

    is_kept = np.zeros(len(log) + 1, bool)  # numbered from 1, as in ``case_of``
    is_kept[arrays.case_of] = is_kept[max(len(log) + 1 - newest_cases, 0) :] = True
    is_kept[0] = False
    places = np.cumsum(is_kept, dtype=np.int32)
    arrays.case_of[:] = places[arrays.case_of]
    dropped = count_generations(log[~is_kept[1:]], len(arrays.layers))
    log[: places[-1]] = log[is_kept[1:]]
    arrays.tally[N_LOGGED] = places[-1]
    return dropped


def free_slots(arrays: Arrays) -> None:
    """Free the rows kept for active cases, of which there must be none."""
    arrays.replace(**{name: getattr(arrays, name)[:0].copy() for name in _BY_SLOT}, **scratch())


def _rows_in_use(arrays: Arrays) -> dict[str, int]:
    tally = arrays.tally.tolist()
    logs = {"cases": tally[N_LOGGED], "moves": tally[N_MOVES]}
    history = {"history": tally[STEP] + 1} if len(arrays.history) else {}
    return dict.fromkeys(_BY_SLOT, tally[N_ACTIVE]) | logs | history


def trimmed(arrays: Arrays) -> Arrays:
    """Return the arrays without their unused rows."""
    used = {name: getattr(arrays, name)[:rows] for name, rows in _rows_in_use(arrays).items()}
    return Arrays(**arrays.members() | used | scratch(0) | scratch_for_crowds(arrays.layers, 0))


def copied(arrays: Arrays, memo: dict[int, Any]) -> Arrays:
    """Return arrays that another run can go on in. Only the rows in use are copied."""
    members, used = arrays.members(), _rows_in_use(arrays)
    copies = {x: _resized(members[x], rows, len(members[x])) for x, rows in used.items()}
    # Through ``memo``, an array that the user's own code holds stays the one that the run reads.
    for name in (members.keys() - used.keys()) & _WRITTEN_IN_A_RUN:
        if id(members[name]) not in memo:
            memo[id(members[name])] = members[name].copy()
        copies[name] = memo[id(members[name])]
    crowds = scratch_for_crowds(arrays.layers, len(arrays.state)) if len(arrays.crowds) else {}
    return arrays.with_members(**copies, **scratch(), **crowds)
