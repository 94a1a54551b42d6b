"""Send away a share of a detected case's contacts, each with one chance in however many layers."""

import math

import numpy as np

from multiplex_abm._jit import inlined, part_of_kernels, prefetch
from multiplex_abm.disease.stay import ROUNDING
from multiplex_abm.engine.kernels.absences import send_away
from multiplex_abm.engine.kernels.addresses import int32_at, int64_at, spells_from, weight_of
from multiplex_abm.engine.kernels.keyed import case_key, exponential, subkey, uniform
from multiplex_abm.engine.kernels.layout import LARGE_GROUP, NOBODY, Arrays, Row
from multiplex_abm.engine.kernels.spells import cycle_of, latest_spell, open_spell


@part_of_kernels()
def trace(arrays: Arrays, isolate: Row, person: int, number: int, time: float) -> None:
    """Trace a case's contacts. In a group, the work follows the people who are traced."""
    every = len(arrays.layers)
    key = case_key(isolate.tracing_key, person, number)
    for column in range(every):
        layer = arrays.layers[column]
        prefetch(layer.indices + 4 * int64_at(layer.starts, person))
    for column in range(every):
        layer = arrays.layers[column]
        first, last = int64_at(layer.starts, person), int64_at(layer.ends, person)
        if first == last or not int64_at(isolate.traced_layers, column):
            continue
        if layer.spells:
            spells, today = spells_from(layer.spells), time * arrays.settings[0].dt
            since = layer.offset + max(today - isolate.trace_days, 0.0)
            cycle = cycle_of(layer, since)
            for later in range(min(int(cycle_of(layer, layer.offset + today) - cycle), 1) + 1):
                opens = since - (cycle + later) * layer.repeat + ROUNDING
                closes = layer.offset + today - (cycle + later) * layer.repeat - ROUNDING
                edge = latest_spell(layer, first, last - first, closes)
                edge = open_spell(spells, first, edge, opens)
                while edge != NOBODY and opens < closes:
                    contact = np.int64(int32_at(layer.indices, edge))
                    if spells[edge].start < closes and uniform(key, contact) < isolate.tracing:
                        _reach(arrays, isolate, person, contact, every, time)
                    edge = open_spell(spells, first, edge - 1, opens)
        elif _is_large_group(layer, person) or (
            layer.group_weights and weight_of(layer, first) < 1
        ):
            # A case meets a share of the group equal to a pair's weight.
            rate = -math.log1p(-isolate.tracing * min(weight_of(layer, first), 1.0))
            before = column if _is_large_group(layer, person) else 0
            skips, found = subkey(key, layer.salt), 0
            place = first + np.floor(exponential(skips, 0) / rate)
            while place < last:
                contact = np.int64(int32_at(layer.indices, int(place)))
                _reach(arrays, isolate, person, contact, before, time)
                found += 1
                place += 1 + np.floor(exponential(skips, found) / rate)
        else:
            for edge in range(first, last):
                contact = np.int64(int32_at(layer.indices, edge))
                if uniform(key, contact) < isolate.tracing:
                    _reach(arrays, isolate, person, contact, every, time)


@inlined
def _is_large_group(layer: Row, person: int) -> bool:
    """Tell whether a person meets the whole of a group that is too large to go through."""
    first = int64_at(layer.starts, person)
    is_large = int64_at(layer.ends, person) - first >= LARGE_GROUP
    return layer.largest_group_weight > 0 and is_large and weight_of(layer, first) >= 1


@part_of_kernels()
def _reach(
    arrays: Arrays, isolate: Row, person: int, contact: int, before: int, time: float
) -> None:
    """Send a contact away, unless they had their chance in a large group ``before`` this layer."""
    for column in range(before):
        layer = arrays.layers[column]
        is_traced = int64_at(isolate.traced_layers, column) and _is_large_group(layer, person)
        if is_traced and int64_at(layer.ends, contact) == int64_at(layer.ends, person):
            return
    send_away(arrays, isolate.layers, isolate.duration, contact, time)
