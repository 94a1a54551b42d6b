"""The record of how a network was read."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import pandas as pd

from multiplex_abm._checks import brief
from multiplex_abm._text import printable
from multiplex_abm.io.file import Log
from multiplex_abm.network.multiplex import Multiplex


@dataclass(frozen=True, eq=False, repr=False)
class ReadingReport:
    """What ``read_multiplex`` or ``generate_population`` decided, merged and dropped.

    Attributes:
        notes: How each file was read.
        warnings: The decisions that could surprise. Each was also a ``NetworkWarning``.
        layers: For each layer, the ``rows`` read, less the ``self_loops`` and ``zero_weights``
            dropped and the rows ``merged`` into another, which leaves its ``edges``. A stored
            layer of groups has a row for each member.
    """

    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    layers: pd.DataFrame

    def __str__(self) -> str:
        warnings = [f"warning: {warning}" for warning in self.warnings]
        table = self.layers.rename(index=printable).to_string()
        return "\n".join([*self.notes, *warnings, table])

    __repr__ = __str__


# A report lasts as long as its network, and is no part of what is pickled with it.
REPORTS: WeakKeyDictionary[Multiplex, ReadingReport] = WeakKeyDictionary()


def with_report(network: Multiplex, log: Log, layers: pd.DataFrame) -> Multiplex:
    """Keep a new network's report, and raise its warnings."""
    notes, warnings = (tuple(map(printable, dict.fromkeys(x))) for x in (log.notes, log.warnings))
    REPORTS[network] = ReadingReport(notes, warnings, layers)
    log.raise_warnings(stacklevel=3)
    return network


def reading_report(network: Multiplex) -> ReadingReport:
    """Return the report on a network that ``read_multiplex`` or ``generate_population`` made.

    >>> from multiplex_abm import read_multiplex
    >>> table = pd.DataFrame({"from": ["ann", "bo"], "to": ["bo", "ann"], "layer": "home"})
    >>> reading_report(read_multiplex(table)).layers.loc["home", ["rows", "edges"]].tolist()
    [2, 1]
    """
    if not isinstance(network, Multiplex):
        raise TypeError(
            "network must be the result of read_multiplex or generate_population, "
            f"not {brief(network)}"
        )
    if network not in REPORTS:
        raise ValueError(
            "this network has no report: only one straight from read_multiplex or "
            "generate_population does"
        )
    return REPORTS[network]
