"""Call kernels by address, so that a run compiles only those that it uses, and each only once.

A kernel that is called by name is optimised again as a part of each of its callers.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from multiplex_abm.engine.kernels.layout import INTERVENTION, Arrays

NEEDS_PYTHON = -1

_ARRAYS = numba.typeof(Arrays())
_INT, _FLOAT, _ROWS = types.int64, types.float64, numba.typeof(np.empty(0, INTERVENTION))
_OF_INTERVENTION = (_ARRAYS, _ROWS, _INT)
_SIGNATURES = {
    "act": types.void(*_OF_INTERVENTION),
    "plan": _INT(*_OF_INTERVENTION, _INT),
    "watch": _FLOAT(*_OF_INTERVENTION, _FLOAT),
    "hear": types.boolean(*_OF_INTERVENTION, _INT, _INT, _INT, _FLOAT),
    "foresee": _INT(*_OF_INTERVENTION, _INT, _FLOAT),
    # The engine's own.
    "phase": types.void(_ARRAYS, _ROWS),
    "settle": types.void(_ARRAYS, _FLOAT),
    "draw": _INT(_ARRAYS, _INT, _INT, _INT, _FLOAT, _INT),
}


class Kernels(NamedTuple):
    """An intervention's kernels. Each takes the first contagion's arrays, the table of
    interventions and its own place there, and then what is listed below. Any may be left out.

    Attributes:
        act: Acts, as a step begins.
        plan: Given the most onsets that the step can bring, returns the cases that ``act`` will
            bring, or ``NEEDS_PYTHON``.
        watch: In continuous time, given a moment within the step, does what is due by then, and
            returns the next moment at which anything is. It is also called after each event.
        hear: Given a detected case's person and number, the place of the intervention that claims
            it or else NOBODY, and the time, returns whether it has isolated the case.
        foresee: Given a step after the outbreak's end and a horizon, marks any layer that it would
            still close, and returns the step in which that is over.
    """

    act: Callable[..., None] | None = None
    plan: Callable[..., int] | None = None
    watch: Callable[..., float] | None = None
    hear: Callable[..., bool] | None = None
    foresee: Callable[..., int] | None = None


@cache
def address_of(kernel: Any, kind: str) -> int:
    """Compile a kernel with the signature of this kind, and return where it is in this process."""
    kernel.compile(_SIGNATURES[kind])
    code = kernel.overloads[_SIGNATURES[kind].args]
    return code.library.get_pointer_to_function(code.fndesc.llvm_func_name)


def _caller(kind: str) -> Any:
    """Return a function for kernels, which takes an address and a tuple of arguments."""
    result, wanted = _SIGNATURES[kind].return_type, _SIGNATURES[kind].args

    @intrinsic
    def call(typing_context: Any, address: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            convention = context.call_conv
            shape = convention.get_function_type(result, wanted)
            values = [
                context.cast(builder, builder.extract_value(given[1], place), arguments[place], own)
                for place, own in enumerate(wanted)
            ]
            function = builder.inttoptr(given[0], shape.as_pointer())
            status, value = convention.call_function(builder, function, result, wanted, values)
            with builder.if_then(status.is_error, likely=False):
                convention.return_status_propagate(builder, status)
            return value

        return result(types.int64, arguments), generate

    return call


call_act, call_plan, call_watch, call_hear, call_foresee = map(_caller, Kernels._fields)
call_phase, call_settle, call_draw = map(_caller, ("phase", "settle", "draw"))
