"""Changes made by hand to a running outbreak."""

import math

import numpy as np

from multiplex_abm._seeds import stream
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.simulation.kernels import layout
from multiplex_abm.simulation.kernels.cases import ROUNDING, add_cases
from multiplex_abm.simulation.kernels.layout import N_ACTIVE, NOBODY
from multiplex_abm.simulation.outbreak import Outbreak
from multiplex_abm.simulation.periods import Period
from multiplex_abm.simulation.state import State


def set_state(outbreak: Outbreak, rows: np.ndarray, state: State) -> None:
    """Put distinct people, who are in other states, in this one."""
    if (outbreak.state[rows] != State.SUSCEPTIBLE).any():
        outbreak.cut_short(rows)
    if state in (State.EXPOSED, State.INFECTIOUS):
        outbreak.make_room(len(rows))
        nobody = np.full(len(rows), NOBODY)
        rows = np.array(rows, dtype=np.int64)
        add_cases(
            outbreak.arrays, rows, nobody, nobody, float(outbreak.step), state is State.INFECTIOUS
        )
        return
    outbreak.tally[: len(State)] -= np.bincount(outbreak.state[rows], minlength=len(State))
    outbreak.tally[state] += len(rows)
    outbreak.state[rows] = state
    if state is State.RECOVERED and outbreak.wanes:
        _start_waning(outbreak, rows)


def end_latency(outbreak: Outbreak, rows: np.ndarray) -> None:
    """Make exposed people infectious now, for as long as they would have been."""
    outbreak.purge()
    active = outbreak.arrays.active[: outbreak.tally[N_ACTIVE]]
    slots = np.flatnonzero(np.isin(active["person"], rows))
    if outbreak.wanes:
        outbreak.arrays.immune_until[active["person"][slots]] -= (
            active["onset"][slots] - outbreak.step
        )
    active["end"][slots] -= active["onset"][slots] - outbreak.step
    active["onset"][slots] = outbreak.arrays.cases["onset"][active["case"][slots]] = outbreak.step
    active["state"][slots] = outbreak.state[rows] = State.INFECTIOUS
    outbreak.tally[State.EXPOSED] -= len(rows)
    outbreak.tally[State.INFECTIOUS] += len(rows)


def _start_waning(outbreak: Outbreak, rows: np.ndarray) -> None:
    outbreak.make_room(len(rows))
    days = outbreak.immune.draw(
        len(rows), stream(outbreak.seed, "waning", outbreak.step, int(rows[0]))
    )
    first = outbreak.tally[N_ACTIVE]
    outbreak.tally[N_ACTIVE] += len(rows)
    entries = outbreak.arrays.active[first : first + len(rows)]
    entries["person"], entries["case"] = rows, outbreak.arrays.case_of[rows] - 1
    entries["state"], entries["onset"] = State.RECOVERED, math.inf
    entries["end"] = outbreak.arrays.immune_until[rows] = (
        outbreak.step + days / outbreak.dt - ROUNDING
    )
    outbreak.arrays.clocks[first : first + len(rows)] = (math.inf, 0, 0, 0)


def set_infectious_period(outbreak: Outbreak, period: Period) -> None:
    """Change an exponential period. It has no memory, so what is left of each one scales."""
    outbreak.purge()
    active = outbreak.arrays.active[: outbreak.tally[N_ACTIVE]]
    slots = np.flatnonzero(active["state"] != State.RECOVERED)
    left = active["end"][slots] - np.maximum(active["onset"][slots], outbreak.step)
    change = left * (period.mean / outbreak.infectious.mean - 1)
    active["end"][slots] += change
    if outbreak.wanes:
        outbreak.arrays.immune_until[active["person"][slots]] += change
    outbreak.arrays.periods["mean"][layout.INFECTIOUS_PERIOD] = period.mean / outbreak.dt
    outbreak.infectious = period


def replace_layer(outbreak: Outbreak, network: Multiplex, name: str) -> None:
    """Move to a network that differs in one layer. Clocks keep the hazard they have left."""
    people = outbreak.arrays.active["person"][: outbreak.tally[N_ACTIVE]]
    old, new = (net.layers[name].strengths[people] for net in (outbreak.network, network))
    clocks = outbreak.arrays.clocks[: len(people), list(network.layers).index(name)]
    fresh = stream(outbreak.seed, "clocks", name, outbreak.step).exponential(size=len(people))
    with np.errstate(divide="ignore", invalid="ignore"):
        clocks["wait"] = np.where(old > 0, clocks["wait"] * (old / new), fresh / new)
    layer = network.layers[name]
    clocks["first_edge"], clocks["degree"] = layer.indptr[people], layer.degrees[people]
    outbreak.attach(network)
