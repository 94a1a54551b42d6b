"""The options that say how to read a file of counts, which ``fit`` and ``rt`` share."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from multiplex_abm.cli.options import option


@dataclass(frozen=True)
class CountsOptions:
    """The arguments of ``fit`` and ``estimate_rt`` that have these names."""

    where: Annotated[
        list[str] | None,
        option("COLUMN=VALUE", "Read only these rows. Repeat it for more columns, or more values."),
    ] = None
    cumulative: Annotated[
        bool | None,
        typer.Option("--cumulative/--no-cumulative", help="Whether counts are running totals."),
    ] = None
    date_column: Annotated[str | None, option("NAME", "The column that dates the counts.")] = None
    period: Annotated[
        float | None, option("DAYS", "The days that a count covers [those since the last row].")
    ] = None
    dated_by: Annotated[
        str | None,
        option("WHICH", "The day that dates a period, start or end; or the weeks, iso or mmwr."),
    ] = None

    def arguments(self) -> dict[str, Any]:
        """Return those that were given."""
        where: dict[str, list[str]] = {}
        for text in self.where or ():
            name, has_value, value = text.partition("=")
            if not (name and has_value):
                raise ValueError(f"--where takes COLUMN=VALUE, as in country=Italy, not {text!r}")
            where.setdefault(name.strip(), []).append(value)
        given = vars(self) | {"where": where or None}
        return {name: value for name, value in given.items() if value is not None}
