"""A digest of what a value holds, the same in every process.

A pickle will not do: it changes with the order of sets, with caches, with which objects happen to
be shared, and with the name of a notebook's cell. Where it is unclear whether something can reach
a model, it is taken in: to refuse the same sweep costs time, but to accept another gives wrong
results.
"""

import hashlib
import math
import os
import random
import weakref
from collections import ChainMap, defaultdict
from collections.abc import Iterator, Mapping, MappingView
from contextvars import ContextVar
from enum import Enum
from functools import cached_property
from pathlib import PurePath
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    GeneratorType,
    MethodType,
    ModuleType,
)
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from multiplex_abm.disease.disease import Disease
from multiplex_abm.experiments.sweeps.own_code import (
    LOGS,
    Namespace,
    Reads,
    closure_of,
    is_installed,
    is_own,
)
from multiplex_abm.network.layer import Layer
from multiplex_abm.network.multiplex import Multiplex

_CODE = (type, FunctionType, BuiltinFunctionType, ModuleType)
_SEEN_THROUGH = (
    Mapping,
    list,
    tuple,
    set,
    frozenset,
    np.ndarray,
    pd.DataFrame,
    pd.Series,
    nx.Graph,
)
_PLACE_IN_SOURCE = {"__module__", "__qualname__", "__doc__", "__firstlineno__", "__name__"}


def fingerprint(value: Any) -> str:
    """Return a digest of a value's content, and of any of the user's own code in it."""
    return Digester().fingerprint(value)


class Digester:
    """Makes fingerprints.

    Args:
        minds_key_order: Tell apart dicts that differ only in the order of their keys.

    Attributes:
        named: The digests of the data that the user's code read, by its names for them.
    """

    def __init__(self, minds_key_order: bool = True) -> None:
        self.named: defaultdict[str, set[str]] = defaultdict(set)
        self._minds_key_order = minds_key_order
        self._open: list[int] = []
        self._known: dict[int, tuple[Any, bytes]] = {}  # holds each value, so no id is reused
        self._attributes_read: set[str] = set()
        self._tallies: set[str] = set()
        self._ignored: set[str] = set()
        self._texts: set[str] = set()

    def fingerprint(self, value: Any) -> str:
        """Return a value's digest."""
        self._attributes_read, self._tallies, self._ignored = set(), set(), set()
        digest = self._afresh(value)
        # Which attributes are never read is known only when all the code has been seen.
        self._ignored = self._tallies - self._attributes_read
        return (self._afresh(value) if self._ignored else digest).hex()

    def _afresh(self, value: Any) -> bytes:
        self._known.clear()
        self.named.clear()
        self._texts.clear()
        digest = self._digest(value)
        environment = self._environment()
        return self._digest([digest, environment]) if environment else digest

    def _environment(self) -> dict[str, str]:
        """Return the environment variables that are named anywhere, if any code may read one."""
        names = self._texts & set(os.environ) if self._texts & {"environ", "getenv"} else ()
        return {name: os.environ[name] for name in sorted(names)}

    def _digest(self, value: Any) -> bytes:
        if isinstance(value, np.generic):
            value = value.item()
        if type(value) is str:
            self._texts.add(value)
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            return _hashed([ascii(value).encode()])
        if id(value) in self._open:
            return _hashed([b"cycle"])
        if id(value) not in self._known:
            self._open.append(id(value))
            besides = map(self._digest, [*self._besides(value), *self._order(value)])
            self._known[id(value)] = value, _hashed([*self._pieces(value), *besides])
            self._open.pop()
        return self._known[id(value)][1]

    def _pieces(self, value: Any) -> list[Any]:
        if isinstance(value, np.ndarray) and value.dtype.kind != "O":
            data = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
            return [f"{value.dtype}{value.shape}".encode(), data]
        if isinstance(value, Mapping):
            items = self._members(value) if isinstance(value, Namespace) else value.items()
            return [b"dict", *sorted(self._digest(key) + self._digest(x) for key, x in items)]
        if isinstance(value, set | frozenset):
            return [b"set", *sorted(map(self._digest, value))]
        parts = value if isinstance(value, list | tuple) else self._parts(value)
        return [b"list", *map(self._digest, parts)]

    def _parts(self, value: Any) -> list[Any]:
        """Return the values that make up an object."""
        if isinstance(value, Multiplex):
            layers = [(name, *_held_by(layer)) for name, layer in value.layers.items()]
            return ["Multiplex", layers, value.attributes]
        if isinstance(value, Disease):  # the order of its stages counts even in our own models
            return ["Disease", list(value.stages.items())]
        if isinstance(value, pd.DataFrame):
            return ["DataFrame", value.index, [(name, x.array) for name, x in value.items()]]
        if isinstance(value, pd.Series):
            return ["Series", value.index, value.array]
        if isinstance(value, pd.Index | pd.api.extensions.ExtensionArray):
            return _cells(_in_common_form(np.asarray(value)))
        if isinstance(value, np.ndarray):
            return _cells(value)
        if isinstance(value, nx.Graph):
            return [type(value), list(value.nodes(data=True)), list(value.edges(data=True))]
        if isinstance(value, ModuleType):
            return [value.__name__]
        if isinstance(value, PurePath):
            return [str(value)]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, type | FunctionType | BuiltinFunctionType):
            return self._definition(value)
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        return _state(value)

    def _definition(self, value: Any) -> list[Any]:
        """Return a library's class or function by name, and the user's own by its code."""
        if not is_own(value):
            return [value.__qualname__, getattr(value, "__wrapped__", None)]
        if isinstance(value, type):
            return [value.__name__, value.__bases__, Namespace(vars(value))]
        reads = Reads(value)
        self._attributes_read |= reads.attributes
        self._tallies |= reads.tallies
        outside = _Variables(sorted(reads.values.items()))
        for name, item in outside.items():
            if not isinstance(item, _CODE):
                self.named[name].add(self._digest(item).hex())
        return [value.__name__, value.__code__, value.__defaults__, value.__kwdefaults__, outside]

    def _members(self, namespace: Namespace) -> list[tuple[str, Any]]:
        """Leave out Python's bookkeeping, and the counters and logs that nothing reads."""
        return [
            (name, member)
            for name, member in sorted(namespace.items())
            if not _is_bookkeeping(name, member)
            and not (name in self._ignored and type(member) in (*LOGS, int, float))
        ]

    def _besides(self, value: Any) -> list[Any]:
        """Return what an object holds beyond its parts. Most hold nothing more."""
        if isinstance(value, ModuleType):
            return [] if is_installed(value.__name__) else [Namespace(vars(value))]
        if isinstance(value, FunctionType) and is_own(value):
            return [Namespace(vars(value))] if self._members(Namespace(vars(value))) else []
        found = _held_out_of_sight(value)
        if is_own(type(value)) and (isinstance(value, type) or _hides_attributes(value)):
            public = {k: x for k, x in getattr(value, "__dict__", {}).items() if k[:1] != "_"}
            found += [type(value), Namespace({} if isinstance(value, type) else public)]
        return found

    def _order(self, value: Any) -> list[Any]:
        if isinstance(value, Namespace | _Variables):
            return []
        if isinstance(value, CodeType):
            count = value.co_argcount + value.co_kwonlyargcount
            return [value.co_varnames[:count], value.co_freevars, value.co_exceptiontable]
        if isinstance(value, pd.Categorical):
            return [value.categories, value.ordered]
        return [list(value)] if self._minds_key_order and isinstance(value, Mapping) else []


class _Variables(dict[str, Any]):
    """What a function reads from outside itself, by name."""


def _in_common_form(cells: np.ndarray) -> np.ndarray:
    """Return a table's column as it would be under any version of pandas."""
    if cells.dtype.kind in "mM":
        converted = cells.astype(f"{cells.dtype.kind}8[us]")
        is_whole = np.array_equal(converted.astype(cells.dtype), cells, equal_nan=True)
        return converted if is_whole else cells
    if cells.dtype.kind == "O" and (gaps := pd.isna(cells)).any():
        cells = cells.copy()
        cells[gaps] = math.nan
    return cells


def _held_by(layer: Layer) -> tuple[Any, ...]:
    """Return a layer's contacts, without its ids, which the network has."""
    if type(layer) is Layer:
        return layer.indptr, layer.indices, layer.weights
    kind, (_, *parts) = layer.__reduce__()
    return kind, *parts


def _hashed(pieces: list[Any]) -> bytes:
    state = hashlib.blake2b(digest_size=16)
    for piece in pieces:
        state.update(piece)
    return state.digest()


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
    if _is_family_of_distributions(value):
        tables = [getattr(value, name, None) for name in ("xk", "pk", "_hbins", "_hpdf")]
        return [type(value), value.a, value.b, tables]
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:  # a lock or an open file says nothing about the results
        return [type(value)]
    if isinstance(recipe, str):
        return [recipe]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _is_family_of_distributions(value: Any) -> bool:
    return hasattr(value, "_random_state") and hasattr(value, "freeze")


def _is_bookkeeping(name: str, member: Any) -> bool:
    if name.startswith("_abc") or name in _PLACE_IN_SOURCE:
        return True
    is_method = isinstance(member, FunctionType | staticmethod | classmethod)
    is_special = name.startswith("__") and name.endswith("__")
    return is_special and not is_method and name != "__pydantic_fields__"  # which hold defaults


def _hides_attributes(value: Any) -> bool:
    """Tell whether the parts of an instance of the user's class may leave some of it out."""
    pickling = (getattr(type(value), x) for x in ("__getstate__", "__reduce__", "__reduce_ex__"))
    is_known_kind = isinstance(value, _SEEN_THROUGH) or _is_family_of_distributions(value)
    return is_known_kind or any(map(is_own, pickling))


def _held_out_of_sight(value: Any) -> list[Any]:
    """Return what a library's object holds for the user, where pickling would not show it."""
    if isinstance(value, FunctionType):  # such as a decorator makes
        return [_Variables(cells)] if (cells := closure_of(value)) else []
    if isinstance(value, BuiltinFunctionType):  # such as a dict's `get`
        owner = value.__self__
        is_shared = isinstance(owner, ModuleType | type | random.Random | np.random.RandomState)
        return [] if owner is None or is_shared else [owner]
    if isinstance(value, MethodType):
        is_found_by_name = getattr(value.__self__, value.__name__, None) == value
        return [] if is_found_by_name else [value.__func__]
    if isinstance(value, Enum):
        return [value.value]
    if isinstance(value, defaultdict):
        return [value.default_factory]
    if isinstance(value, ChainMap):
        return [value.maps]
    if isinstance(value, np.ma.MaskedArray):
        return [np.ma.getmaskarray(value)]
    if isinstance(value, nx.Graph):
        return [value.graph] if value.graph else []
    if isinstance(value, MappingView | memoryview):
        return [list(value)]  # type: ignore[arg-type]
    if isinstance(value, ContextVar):
        return [value.get(None)]
    if isinstance(value, weakref.ref):
        return [value()]
    if isinstance(value, GeneratorType):
        return [value.gi_code, value.gi_frame and _Variables(value.gi_frame.f_locals)]
    if hasattr(type(value), "cache_info"):  # from functools.cache
        return [value.__wrapped__]
    if type(value).__name__ == "_local":  # from threading.local
        return [vars(value)]
    return []
