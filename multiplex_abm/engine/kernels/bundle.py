"""Many arrays that kernels take as one pointer.

As a tuple they would be 200 arguments to each call. Those took half of a small run's time, and
much of the compiler's.
"""

import ctypes
from typing import Any, ClassVar, Self

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

_WORD = ir.IntType(64)
_WORDS_PER_ARRAY = 3  # its address, its rows and its columns


def member(dtype: Any, dimensions: int = 1) -> np.ndarray:
    """Declare an array of one or two dimensions, which is empty until another is given."""
    return np.empty((0,) * dimensions, dtype)


class Bundle:
    """A subclass declares each ``member``, and kernels read them as attributes.

    Attributes:
        address: That of the table from which they do. It stays the same when members are replaced.
    """

    EMPTY: ClassVar[dict[str, np.ndarray]]
    _PLACES: ClassVar[dict[str, int]]
    _numba_type_: ClassVar["BundleType"]

    def __init_subclass__(cls) -> None:
        cls.EMPTY = {name: x for name, x in vars(cls).items() if isinstance(x, np.ndarray)}
        cls._PLACES = {name: _WORDS_PER_ARRAY * place for place, name in enumerate(cls.EMPTY)}
        members = {name: (cls._PLACES[name], numba.typeof(x)) for name, x in cls.EMPTY.items()}
        cls._numba_type_ = BundleType(cls.__name__, members)

    def __init__(self, **arrays: np.ndarray) -> None:
        self._table = (ctypes.c_int64 * (_WORDS_PER_ARRAY * len(self.EMPTY)))()
        self.address = ctypes.addressof(self._table)
        self.replace(**arrays)

    def replace(self, **arrays: np.ndarray) -> None:
        """Use these in place of some members. No kernel may be running on the bundle."""
        table = self._table
        for name, array in arrays.items():
            empty, place = self.EMPTY[name], self._PLACES[name]
            is_alike = array.dtype is empty.dtype or array.dtype == empty.dtype
            if not (is_alike and array.ndim == empty.ndim and array.flags.c_contiguous):
                raise TypeError(f"{name} must be a contiguous array of {empty.dtype}")
            setattr(self, name, array)
            table[place] = array.ctypes.data if array.size else 0
            table[place + 1], table[place + 2] = len(array), array.shape[-1]

    def with_members(self, **arrays: np.ndarray) -> Self:
        """Return a new bundle, which shares all the members but these."""
        twin, table = object.__new__(type(self)), type(self._table).from_buffer_copy(self._table)
        vars(twin).update(vars(self), _table=table, address=ctypes.addressof(table))
        twin.replace(**arrays)
        return twin

    def members(self) -> dict[str, np.ndarray]:
        """Return those that are in use."""
        return {k: x for k, x in vars(self).items() if x is not self.EMPTY.get(k, x)}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (), self.members()

    def __setstate__(self, members: dict[str, np.ndarray]) -> None:
        # Arrays that come from another process can be read-only.
        self.replace(**{name: np.require(x, requirements="W") for name, x in members.items()})


class BundleType(types.Type):
    """What numba takes a bundle for. ``members`` has each one's place in the table, and type."""

    def __init__(self, name: str, members: dict[str, tuple[int, types.Array]]) -> None:
        super().__init__(name)
        self.members = members


register_model(BundleType)(models.OpaqueModel)


@unbox(BundleType)
def _unbox(kind: BundleType, bundle: Any, boxer: Any) -> Any:
    address = boxer.pyapi.object_getattr_string(bundle, "address")
    pointer = boxer.pyapi.long_as_voidptr(address)
    boxer.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Members(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, kind: BundleType, name: str) -> Any:  # type: ignore[override]
        return kind.members[name][1] if name in kind.members else None


@lower_getattr_generic(BundleType)
def _read_member(context: Any, builder: Any, kind: BundleType, pointer: Any, name: str) -> Any:
    first, array = kind.members[name]
    table = builder.bitcast(pointer, _WORD.as_pointer())
    words = [builder.load(builder.gep(table, [_WORD(first + i)])) for i in range(1 + array.ndim)]
    for word in words:  # so that loops need not read them again after each write
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return array_at(context, builder, array, words[0], words[1:])


def array_at(context: Any, builder: Any, kind: types.Array, address: Any, shape: list[Any]) -> Any:
    """Generate the code for an array that someone else keeps alive."""
    array = context.make_array(kind)(context, builder)
    size = _WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    strides = [builder.mul(shape[1], size), size] if kind.ndim == 2 else [size]
    data = builder.inttoptr(address, array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return array._getvalue()


def finder(bundle: type[Bundle]) -> Any:
    """Return a function for kernels, which gives the bundle of this class at an address."""
    kind = bundle._numba_type_

    @intrinsic
    def find(typing_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(kind))

        return kind(types.int64), generate

    return find
