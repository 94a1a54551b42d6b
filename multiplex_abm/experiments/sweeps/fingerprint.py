"""A digest of what a value holds, the same in every process.

A pickle will not do: it changes with the order of sets, with caches, with which objects happen to
be shared, and with the name of a notebook's cell. The user's own code is digested as compiled,
since its file may have been edited since it was imported, and a prompt or ``exec`` leaves none.
"""

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, MappingView
from enum import Enum
from functools import cached_property
from pathlib import PurePath
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from multiplex_abm._own_code import is_installed, is_own, members_of, variables_of
from multiplex_abm.disease.disease import Disease
from multiplex_abm.network.layer import Layer
from multiplex_abm.network.multiplex import Multiplex

_CODE = (type, FunctionType, BuiltinFunctionType, ModuleType, property, staticmethod, classmethod)


def fingerprint(value: object) -> str:
    """Return one digest of a value's content, and of any of the user's own code in it."""
    return _hashed([repr(Fingerprint(value).digests).encode()]).hex()


class Fingerprint:
    """The digests of a value, and of each variable that the user's own code in it refers to.

    Args:
        minds_key_order: Tell apart dicts that differ only in the order of their keys.

    Attributes:
        digests: The value's own is under "", and the rest under the names of ``variables``.
        variables: The globals, the enclosed values, and the attributes of classes and modules.
        has_own_code: Whether any class or function in the value is the user's.
    """

    def __init__(self, value: object, minds_key_order: bool = True) -> None:
        self.digests: dict[str, str] = {}
        self.variables: dict[str, object] = {}
        self.has_own_code = False
        self._minds_key_order = minds_key_order
        self._known: dict[int, tuple[object, bytes]] = {}  # holds each value, so no id is reused
        self.digests[""] = self._digest(value).hex()

    def _digest(self, value: Any) -> bytes:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            return _hashed([ascii(value).encode()])
        if id(value) not in self._known:
            self._known[id(value)] = value, b"cycle"
            self._known[id(value)] = value, _hashed(self._pieces(value))
        return self._known[id(value)][1]

    def _pieces(self, value: Any) -> list[Any]:
        if type(value) is np.ndarray and value.dtype.kind != "O":
            data = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
            return [f"{value.dtype}{value.shape}".encode(), data]
        if type(value) is dict:
            pairs = [self._digest(key) + self._digest(item) for key, item in value.items()]
            return [b"dict", *(pairs if self._minds_key_order else sorted(pairs))]
        if type(value) in (set, frozenset):
            return [b"set", *sorted(map(self._digest, value))]
        if type(value) in (list, tuple):
            return [b"list", *map(self._digest, value)]
        if isinstance(value, type | FunctionType | ModuleType):
            return [self._digest(self._definition(value))]
        parts = _parts(value)
        if is_own(type(value)):  # which may hold more than its library's class, or its pickle
            attributes = sorted(getattr(value, "__dict__", {}).items())
            parts += [type(value), [(name, x) for name, x in attributes if name[:1] != "_"]]
        return [self._digest(parts)]

    def _definition(self, value: Any) -> list[Any]:
        """Return a library's class, function or module by name, and the user's by its content."""
        if isinstance(value, ModuleType):
            members = {} if is_installed(value.__name__) else members_of(value)
            return [value.__name__, self._set_apart(members)]
        self.has_own_code |= is_own(value)
        if isinstance(value, FunctionType):
            code = [value.__code__, value.__defaults__, value.__kwdefaults__]
            identity = [value.__name__, *code] if is_own(value) else [value.__qualname__]
            return [*identity, self._set_apart(variables_of(value))]
        if not is_own(value):
            return [value.__qualname__]
        return [value.__name__, type(value), value.__bases__, self._set_apart(members_of(value))]

    def _set_apart(self, variables: Mapping[str, object]) -> list[tuple[str, object]]:
        """Give each variable a digest of its own, and return the names, with any code in place."""
        for name, value in sorted(variables.items()):
            if not isinstance(value, _CODE):
                label, count = name, 1
                while label in self.variables:
                    count += 1
                    label = f"{name} #{count}"
                self.variables[label] = value
                self.digests[label] = self._digest(value).hex()
        return [(k, x if isinstance(x, _CODE) else None) for k, x in sorted(variables.items())]


def _parts(value: Any) -> list[Any]:
    """Return the values that make up an object, without its caches."""
    match value:
        case Multiplex():
            layers = [(name, *_held_by(layer)) for name, layer in value.layers.items()]
            return ["Multiplex", layers, value.attributes]
        case Disease():  # the order of its stages counts even in our own models
            return ["Disease", list(value.stages.items())]
        case pd.DataFrame():
            return ["DataFrame", value.index, [(name, x.array) for name, x in value.items()]]
        case pd.Series():
            return ["Series", value.index, value.array]
        case pd.Categorical():
            return [value.codes, value.categories, value.ordered]
        case pd.Index() | pd.api.extensions.ExtensionArray():
            return [_in_common_form(np.asarray(value))]
        case np.ma.MaskedArray():
            return [value.data, np.ma.getmaskarray(value)]
        case np.ndarray() if value.dtype.kind != "O":
            return [np.asarray(value)]
        case np.ndarray() if pd.api.types.infer_dtype(value) == "string":  # perhaps millions of ids
            return [value.shape, pd.util.hash_array(value.ravel(), categorize=False)]
        case np.ndarray():
            return [value.tolist()]
        case nx.Graph():
            return [type(value), value.graph, [*value.nodes(data=True)], [*value.edges(data=True)]]
        case defaultdict():
            return [dict(value), value.default_factory]
        case Mapping():
            return [dict(value)]
        case MappingView():
            return [list(value)]  # type: ignore[call-overload]
        case PurePath():
            return [str(value)]
        case Enum():
            return [type(value).__name__, value.name, value.value]
        case CodeType():
            names = value.co_varnames, value.co_freevars, value.co_names
            return [value.co_code, value.co_consts, value.co_exceptiontable, names]
        case MethodType():
            return [value.__self__, value.__func__]
        case property():
            return [value.fget, value.fset]
        case cached_property():
            return [value.func]
        case object(__wrapped__=function) if callable(function):  # a cache, a class method
            return [function]
        case object(dist=family, args=args, kwds=dict(kwds)):  # a frozen scipy distribution
            return [family, args, kwds]
        case object(freeze=MethodType(), a=low, b=high):  # its family, less the random state
            tables = [getattr(value, name, None) for name in ("xk", "pk", "_hbins", "_hpdf")]
            return [type(value), low, high, tables]
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:  # a lock or an open file says nothing about the results
        return [type(value)]
    parts = [recipe] if isinstance(recipe, str) else recipe
    return [list(part) if isinstance(part, Iterator) else part for part in parts]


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
    if layer.is_edge_list:
        return layer.indptr, layer.indices, layer.weights
    kind, (_, *parts) = layer.__reduce__()
    return kind, *parts


def _hashed(pieces: list[Any]) -> bytes:
    state = hashlib.blake2b(digest_size=16)
    for piece in pieces:
        state.update(piece)
    return state.digest()
