"""Call an intervention's kernels by address, so that the engine compiles without them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
from numba import types
from numba.extending import intrinsic

from multiplex_abm.engine.kernels.layout import INTERVENTION, Arrays

NEEDS_PYTHON = -1


class Kernels(NamedTuple):
    """An intervention's kernels. Each takes the run's arrays, the table of interventions and its
    own place there, and then what is listed below. Any may be left out.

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


# What each returns, and what it takes after the first three arguments.
_SIGNATURES = {
    "act": (types.void, ()),
    "plan": (types.int64, (types.int64,)),
    "watch": (types.float64, (types.float64,)),
    "hear": (types.boolean, (types.int64, types.int64, types.int64, types.float64)),
    "foresee": (types.int64, (types.int64, types.float64)),
}
_TABLE = types.Array(numba.from_dtype(INTERVENTION), 1, "C")
_ADDRESSES: dict[Kernels, dict[str, int]] = {}


def addresses_of(kernels: Kernels, arrays: Arrays) -> dict[str, int]:
    """Compile an intervention's kernels, and return where each is."""
    if kernels not in _ADDRESSES:
        found = {}
        for name, kernel in kernels._asdict().items():
            if kernel is not None:
                result, further = _SIGNATURES[name]
                signature = result(numba.typeof(arrays), _TABLE, types.int64, *further)
                kernel.compile(signature)
                code = kernel.overloads[signature.args]
                found[name] = code.library.get_pointer_to_function(code.fndesc.llvm_func_name)
        _ADDRESSES[kernels] = found
    return _ADDRESSES[kernels]


def _caller(name: str) -> Any:
    """Return a function for kernels, which takes an address and a tuple of arguments."""
    result, further = _SIGNATURES[name]

    @intrinsic
    def call(typing_context: Any, address: Any, arguments: Any) -> Any:
        wanted = (arguments[0], _TABLE, types.int64, *further)

        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            convention = context.call_conv
            shape = convention.get_function_type(result, wanted)
            values = [
                context.cast(
                    builder, builder.extract_value(given[1], place), arguments[place], kind
                )
                for place, kind in enumerate(wanted)
            ]
            function = builder.inttoptr(given[0], shape.as_pointer())
            status, value = convention.call_function(builder, function, result, wanted, values)
            with builder.if_then(status.is_error, likely=False):
                convention.return_status_propagate(builder, status)
            return value

        return result(types.int64, arguments), generate

    return call


call_act, call_plan, call_watch, call_hear, call_foresee = map(_caller, Kernels._fields)
