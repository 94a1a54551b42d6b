"""The classes into which the stages of any disease fall."""

from enum import IntEnum


class State(IntEnum):
    """Where a person is in the course of the disease. The values are those of ``model.state``.

    >>> int(State.INFECTIOUS)
    2
    """

    SUSCEPTIBLE = 0
    EXPOSED = 1
    INFECTIOUS = 2
    RECOVERED = 3
    DEAD = 4
