"""Tell the user's own code from a library's, and list the variables that it refers to."""

import dis
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

_HEAP_TYPE = 1 << 9


def is_installed(module: str | None) -> bool:
    """Tell a library's module from the user's own."""
    top = (module or "__main__").partition(".")[0]
    if top in ("multiplex_abm", "__main__"):
        return top != "__main__"
    loaded = sys.modules.get(top)
    file = getattr(loaded, "__file__", None) or next(iter(getattr(loaded, "__path__", ())), None)
    return top in sys.stdlib_module_names if file is None else _is_among_libraries(file)


def is_own(definition: object) -> bool:
    """Tell whether a class or a function is the user's, whatever name it has been given."""
    if isinstance(definition, FunctionType):
        return not is_installed(definition.__globals__.get("__name__"))
    if not isinstance(definition, type) or not definition.__flags__ & _HEAP_TYPE:
        return False
    # A class made by make_dataclass or by a metaclass claims the module that made it.
    module = definition.__module__
    if module in ("abc", "types"):
        return getattr(sys.modules[module], definition.__name__, None) is not definition
    return not is_installed(module)


@cache
def _is_among_libraries(file: str) -> bool:
    path = Path(file)
    homes = (sysconfig.get_path(name) for name in ("purelib", "stdlib"))
    is_in_site = bool({"site-packages", "dist-packages"} & set(path.parts))
    is_windows_extension = path.is_relative_to(Path(sys.base_prefix, "DLLs"))
    return is_in_site or is_windows_extension or any(map(path.is_relative_to, homes))


def variables_of(function: FunctionType) -> dict[str, object]:
    """Return what a function encloses, and for the user's own, its attributes and its globals."""
    found: dict[str, object] = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            found[name] = cell.cell_contents
    if not is_own(function):
        return found
    steps = list(_instructions(function.__code__))
    loaded = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    if loaded & {"globals", "eval", "exec"}:
        loaded |= {name for name in function.__globals__ if not name.startswith("_")}
    found |= {name: function.__globals__[name] for name in loaded & function.__globals__.keys()}
    # Of the user's modules, only the members that it names count, if it names any.
    named = {step.argval for step in steps if step.opcode in dis.hasname}
    for name, value in list(found.items()):
        if isinstance(value, ModuleType) and not is_installed(value.__name__):
            members = {f"{name}.{x}": vars(value)[x] for x in named & vars(value).keys()}
            found |= {**members, name: value.__name__ if members else value}
    return found | members_of(function)


def members_of(owner: type | FunctionType | ModuleType) -> dict[str, object]:
    """Return the attributes and the methods, without Python's own bookkeeping."""
    return {
        f"{owner.__name__}.{name}": member
        for name, member in vars(owner).items()
        if isinstance(member, FunctionType | staticmethod | classmethod)
        or name == "__pydantic_fields__"  # which hold the defaults
        or not name.startswith(("__", "_abc"))
    }


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):  # a function, a class or a comprehension within
            yield from _instructions(constant)
