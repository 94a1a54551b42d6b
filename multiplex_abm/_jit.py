"""Compilation with numba, cached on disk wherever a cache can be written."""

import hashlib
import multiprocessing
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from multiplex_abm._progress import is_watched, remark

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rb"^from multiplex_abm([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """Return the digest of a module, and the modules of this package that it imports."""
    text, imported = path.read_bytes(), []
    for module, names in _IMPORT.findall(text):
        place = _PACKAGE.joinpath(*module.decode().split("."))
        inside = [place / name for name in re.findall(r"\w+", names.decode())]
        imported += [each.with_suffix(".py") for each in (inside if place.is_dir() else [place])]
    return hashlib.blake2b(text).digest(), [each for each in imported if each.is_file()]


@cache
def _digest_of_sources(path: Path) -> str:
    """Return a digest of a module, of all that it imports, directly or not, and of the compiler."""
    found = [path]
    for each in found:
        found += [other for other in dict.fromkeys(_source(each)[1]) if other not in found]
    return _digest(b"".join(_source(each)[0] for each in found) + numba.__version__.encode())


def _digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=8).hexdigest()


@cache
def _announce_compiling() -> None:
    if is_watched() and multiprocessing.parent_process() is None:
        remark("Compiling for this machine, which takes some seconds. The result is kept.")


class _Files(IndexDataCacheFile):
    """A kernel's machine code, in a file for each signature whose name says what it was made from.

    numba's own index is written before the code, so a failed write leaves it naming older code.
    """

    def __init__(self, folder: str, name: str, source: Path) -> None:
        self._folder, self._name = Path(folder), name
        self._sources = _digest_of_sources(source)
        python = name.rpartition(".")[2]
        self._of_module = f"{source.stem}.*.{python}.*nb[ic]"

    def _path(self, key: object) -> Path:
        return self._folder / f"{self._name}.{self._sources}.{_digest(repr(key).encode())}.nbc"

    def load(self, key: object) -> object:
        checksum, _, content = self._path(key).read_bytes().partition(b" ")
        # Damaged machine code would crash the process instead of raising an error.
        if checksum.decode() != _digest(content):
            return None
        saved_key, code = pickle.loads(content)
        return code if saved_key == key else None

    def save(self, key: object, code: object) -> None:
        content = self._dump((key, code))
        with self._open_for_write(self._path(key)) as file:
            file.write(_digest(content).encode() + b" " + content)
        for path in self._folder.glob(self._of_module):
            if self._sources not in path.name:
                path.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            path.unlink(missing_ok=True)


class _Cache(FunctionCache):
    """numba's cache, made to notice a change in any source that a kernel can depend on.

    On its own it looks at the kernel's file alone, though the machine code holds the functions and
    constants of others. Whatever goes wrong in the cache, the kernel is compiled instead.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source = Path(function.__code__.co_filename)
        self._cache_file = _Files(self._cache_path, self._impl.filename_base, source)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load machine code without first importing all that numba needs in order to compile."""
        rtsys.initialize(context)
        with suppress(Exception):
            if (code := self._load_overload(signature, context)) is not None:
                return code
        _announce_compiling()
        return None

    def save_overload(self, signature: Any, code: Any) -> None:
        with suppress(Exception):
            self._save_overload(signature, code)


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first call. The result releases the GIL, so threads can share the work."""
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    # With no source to read, or no folder to write to, each process compiles for itself.
    with suppress(RuntimeError, OSError):
        compiled._cache = _Cache(function)
    return compiled


def kernel_without_allocation(function: Callable[..., Any]) -> Any:
    """Compile a kernel that makes no array, and so need not count references to any."""
    return kernel(function, _nrt=False)


def part_of_kernels(inline: bool = False) -> Callable[[Any], Any]:
    """Compile a function that only kernels call, and that makes no array. It needs no way in from
    Python, which takes longer to compile than most functions do."""
    return partial(kernel, no_cpython_wrapper=True, _nrt=False, forceinline=inline)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a small function into each kernel that calls it."""
    return numba.njit(inline="always", error_model="numpy")(function)


# An index of this type spares numba's check for one that counts from the end.
unsigned: Any = numba.uint64


def _prefetch(typing_context: Any, address: Any) -> Any:
    """Start to bring this address into the cache, for a later pass to read."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, flag = context.get_value_type(types.voidptr), ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=shape)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), flag(0), flag(3), flag(1)])

    return types.void(types.int64), generate


prefetch: Any = intrinsic(_prefetch)
