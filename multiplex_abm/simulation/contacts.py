"""Whom a person meets in the step under way, read from the layers themselves and not from the
kernels' tables, so that the agents engine checks those."""

from collections.abc import Callable

from multiplex_abm.engine.outbreak import Outbreak


class Contacts:
    """Each layer's contacts in the latest step for which they were asked."""

    def __init__(self, outbreak: Outbreak) -> None:
        self._outbreak = outbreak
        self._latest: dict[str, tuple[object, Callable[[int], dict[int, float]]]] = {}

    def of(self, row: int, name: str) -> dict[int, float]:
        """Return the weight of each of a person's contacts, by row, averaged over this step."""
        outbreak, layer = self._outbreak, self._outbreak.spec.network.layers[name]
        key = layer, outbreak.step
        if name not in self._latest or self._latest[name][0] != key:
            day = outbreak.recording_offset(name) + outbreak.clock.day(outbreak.step)
            self._latest[name] = key, layer.neighbors_during(day, outbreak.clock.dt)
        return self._latest[name][1](row)

    def __reduce__(self) -> tuple[object, ...]:
        return Contacts, (self._outbreak,)  # A layer's functions cannot be pickled.
