"""Read the arrays of layers and interventions by address. The outbreak keeps them alive."""

from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.extending import intrinsic

from multiplex_abm._jit import inlined
from multiplex_abm.engine.kernels.bundle import array_at
from multiplex_abm.engine.kernels.layout import KNOT, MEETING, PARTNER, SPELL, Row

_ANY_LENGTH = 2**40


def _reader(item: Row) -> Any:
    @intrinsic
    def read(typing_context: Any, address: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            start = builder.inttoptr(arguments[0], context.get_value_type(types.CPointer(item)))
            return builder.load(builder.gep(start, [arguments[1]]))

        return item(types.int64, types.int64), generate

    return read


def viewer(dtype: Any) -> Any:
    """Return a function for kernels, which gives the array of this type at an address.

    ``numba.carray`` does the same, but not in a kernel that is compiled without allocation.
    """
    kind = types.Array(from_dtype(np.dtype(dtype)), 1, "C")

    @intrinsic
    def view(typing_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            length = context.get_constant(types.intp, _ANY_LENGTH)
            return array_at(context, builder, kind, arguments[0], [length])

        return kind(types.int64), generate

    return view


int32_at = _reader(types.int32)
int64_at = _reader(types.int64)
float64_at = _reader(types.float64)
int32s_from, float64s_from = viewer(np.int32), viewer(np.float64)
spells_from, knots_from = viewer(SPELL), viewer(KNOT)
partners_from, meetings_from = viewer(PARTNER), viewer(MEETING)


@inlined
def strength_of(layer: Row, first_edge: int, degree: int) -> float:
    """Return the total weight of one person's edges."""
    if layer.running_weights and degree:
        return float64_at(layer.running_weights, first_edge + degree - 1)
    if layer.group_weights and degree:
        return degree * float64_at(layer.group_weights, first_edge)
    return float(degree)


@inlined
def weight_of(layer: Row, edge: int) -> float:
    """Return the weight of one edge of a layer that is not timed."""
    address = layer.weights or layer.group_weights
    return float64_at(address, edge) if address else 1.0
