"""How the page offers an intervention: a menu for each setting that can be chosen there."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from multiplex_abm.engine.spec import Spec

TENTHS = tuple(tenths / 10 for tenths in range(1, 11))


class Menu(NamedTuple):
    """The values on offer for one setting.

    Attributes:
        values: Numbers or names, or a function that gives those that suit a run. With none, the
            setting keeps its default; if it has no default, the intervention is not offered.
        words: Spells a value, as part of a phrase such as "60% of cases, after 1 day".
        usual: The value that is chosen at first. By default the first.
    """

    label: str
    values: Sequence[float | str] | Callable[[Spec], Sequence[float | str]]
    words: Callable[[Any], str]
    usual: float | str | None = None


class Form(NamedTuple):
    """An intervention's name on the page, the word on its button, and its menus by setting."""

    title: str
    button: str
    menus: Mapping[str, Menu]
