"""Epidemics on layered contact networks, in Mesa.

The public interface is what ``__all__`` lists; the subpackages are internal, but for ``ui``.
Names load on first use, so importing the package costs next to nothing.
"""

import lazy_loader

from multiplex_abm._version import __version__  # noqa: F401

# The names are listed in __init__.pyi.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    globals()[name] = found = _load(name)  # kept, since a person's step may ask a million times
    return found
