"""A digest of what a value holds, the same in every process.

A pickle will not do: it changes with the order of sets, with caches, with which objects happen to
be shared, and with the name of a notebook's cell.
"""

import dis
import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from itertools import pairwise
from pathlib import Path, PurePath
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from multiplex_abm.network.multiplex import Multiplex

_STORES = {"STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR"}
_GROWING = {"append", "extend", "add", "update"}


def fingerprint(value: Any) -> str:
    """Return a digest of a value's content, and of any of the user's own code in it."""
    return _Digester().digest(value).hex()


@cache
def is_installed(module: str | None) -> bool:
    """Tell a library's module from the user's own."""
    top = (module or "__main__").partition(".")[0]
    if top == "multiplex_abm" or top in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(top), "__file__", None)
    if top == "__main__" or file is None:
        return False
    path = Path(file)
    is_in_site = bool({"site-packages", "dist-packages"} & set(path.parts))
    return is_in_site or path.is_relative_to(sysconfig.get_path("purelib"))


class _Digester:
    def __init__(self) -> None:
        self._open: list[int] = []
        self._known: dict[int, tuple[Any, bytes]] = {}  # holds each value, so no id is reused

    def digest(self, value: Any) -> bytes:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            return _hashed([ascii(value).encode()])
        if id(value) in self._open:
            return _hashed([b"cycle"])
        if id(value) not in self._known:
            self._open.append(id(value))
            self._known[id(value)] = value, _hashed(self._pieces(value))
            self._open.pop()
        return self._known[id(value)][1]

    def _pieces(self, value: Any) -> list[Any]:
        if isinstance(value, np.ndarray) and value.dtype.kind != "O":
            data = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
            return [f"{value.dtype}{value.shape}".encode(), data]
        if isinstance(value, Mapping):
            pairs = (self.digest(key) + self.digest(item) for key, item in value.items())
            return [b"dict", *sorted(pairs)]
        if isinstance(value, set | frozenset):
            return [b"set", *sorted(map(self.digest, value))]
        parts = value if isinstance(value, list | tuple) else _parts(value)
        return [b"list", *map(self.digest, parts)]


def _hashed(pieces: list[Any]) -> bytes:
    state = hashlib.blake2b(digest_size=16)
    for piece in pieces:
        state.update(piece)
    return state.digest()


def _parts(value: Any) -> list[Any]:
    """Return the values that make up an object."""
    if isinstance(value, Multiplex):
        layers = [(name, x.indptr, x.indices, x.weights) for name, x in value.layers.items()]
        return ["Multiplex", layers, value.attributes]
    if isinstance(value, pd.DataFrame):
        return ["DataFrame", value.index, [(name, x.array) for name, x in value.items()]]
    if isinstance(value, pd.Series):
        return ["Series", value.index, value.array]
    if isinstance(value, pd.Index | pd.api.extensions.ExtensionArray | np.ndarray):
        return _cells(np.asarray(value))
    if isinstance(value, nx.Graph):
        return [type(value), list(value.nodes(data=True)), list(value.edges(data=True))]
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, PurePath):
        return [str(value)]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, type | FunctionType | BuiltinFunctionType):
        return _definition(value)
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    return _state(value)


def _cells(array: np.ndarray) -> list[Any]:
    if array.dtype.kind != "O":
        return [array]
    if pd.api.types.infer_dtype(array) == "string":  # ids, of which there may be millions
        return [array.shape, pd.util.hash_array(array.ravel(), categorize=False)]
    return [array.tolist()]


def _state(value: Any) -> list[Any]:
    if isinstance(getattr(value, "py_func", None), FunctionType):  # compiled by numba
        return [value.py_func]
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # a frozen scipy distribution
        return [value.dist, value.args, value.kwds]
    if hasattr(value, "_random_state") and hasattr(value, "freeze"):  # and its family
        tables = [getattr(value, name, None) for name in ("xk", "pk", "_hbins", "_hpdf")]
        return [type(value), value.a, value.b, tables]
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:  # a lock or an open file says nothing about the results
        return [type(value)]
    if isinstance(recipe, str):
        return [recipe]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _definition(value: Any) -> list[Any]:
    """Return a library's class or function by name, and the user's own by its code."""
    is_library = is_installed(getattr(value, "__module__", None))
    if isinstance(value, BuiltinFunctionType) or is_library:
        return [value.__qualname__, getattr(value, "__wrapped__", None)]
    if isinstance(value, type):
        methods = [x.__code__ for x in vars(value).values() if isinstance(x, FunctionType)]
        changing = _changed_by(methods)
        members = {
            name: member
            for name, member in vars(value).items()
            if isinstance(member, FunctionType)
            or not (name.startswith(("__", "_abc")) or name in changing)
        }
        return [value.__name__, value.__bases__, members]
    code = value.__code__
    read = {x.argval for x in _instructions(code) if x.opname == "LOAD_GLOBAL"}
    outside = {name: value.__globals__[name] for name in sorted(read & value.__globals__.keys())}
    for name, holder in zip(code.co_freevars, value.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            outside[name] = holder.cell_contents
    for name in _changed_by([code]):
        outside.pop(name, None)
    return [value.__name__, code, value.__defaults__, value.__kwdefaults__, outside]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _changed_by(codes: list[CodeType]) -> set[str]:
    """Return the names of counters and logs, which differ once the code has run.

    ``self.name = ...`` does not count: it leaves the class's own value as it was.
    """
    steps = [step for code in codes for step in _instructions(code)]
    names = set()
    for before, step in pairwise(steps):
        owner = before.argval[-1] if isinstance(before.argval, tuple) and before.argval else None
        if step.opname in _STORES and "self" not in (before.argval, owner):
            names.add(step.argval)
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and step.argval in _GROWING:
            names.add(str(before.argval))
    return names
