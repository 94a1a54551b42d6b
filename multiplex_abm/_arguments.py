"""Keep a constructor's arguments, so that an ensemble can build a model again with a new seed."""

from typing import Any, Self


class RemembersArguments:
    """Records what the outermost class was called with, whatever a subclass passes on."""

    _built_with: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        instance = super().__new__(cls)
        instance._built_with = args, kwargs
        return instance
