"""Options that several commands share. A dataclass of options is one argument of a command."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from typing import Annotated, Any

import typer

from multiplex_abm._checks import number, one_of

THEORIES = ("mean-field", "edge-based", "message-passing", "pair")


def option(metavar: str, help: str, *flags: str) -> Any:
    """Declare an option that takes a value. Without ``flags``, it is named as its argument is."""
    return typer.Option(*flags, metavar=metavar, help=help)


def with_flat_options(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command as typer needs it, with the fields of each dataclass in its place."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {x.name: x.annotation for x in own if is_dataclass(x.annotation)}
    flat = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for x in own
        for parameter in (
            inspect.signature(x.annotation).parameters.values() if x.name in groups else [x]
        )
    ]

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    gathered.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gathered.__annotations__ = {each.name: each.annotation for each in flat}
    return gathered


Runs = Annotated[int | None, option("N", "The number of runs.")]
Threads = Annotated[int | None, option("N", "The most threads for runs on a large network.")]
Workers = Annotated[int | None, option("N", "Local processes. By default, one for each core.")]
Scheduler = Annotated[str | None, option("ADDRESS", "Run on this Dask scheduler's workers.")]
Leaky = Annotated[bool, typer.Option("--leaky", help="A dose cuts each hazard by the efficacy.")]


@dataclass(frozen=True)
class GroupOptions:
    """The groups for which to give attack rates."""

    by: Annotated[str | None, option("ATTRIBUTE", "Give attack rates and curves by group.")] = None
    bands: Annotated[str | None, option("ENDS", "With --by, the lower ends of bands: 0,18,65.")] = (
        None
    )

    def ends(self) -> list[float] | None:
        """Return the numbers in ``--bands``."""
        if self.bands is None:
            return None
        if self.by is None:
            raise ValueError("--bands needs --by ATTRIBUTE, the attribute that they divide")
        try:
            return [float(end) for end in self.bands.split(",")]
        except ValueError:
            raise ValueError(
                f"--bands takes lower ends, such as 0,18,65, not {self.bands!r}"
            ) from None


@dataclass(frozen=True)
class VaccineOptions:
    """Settings of ``Vaccinate``, under the names of its fields."""

    efficacy: Annotated[
        list[str] | None,
        option("[CONTAGION=]SHARE", "The chance that a dose protects [1]. Repeat for several."),
    ] = None
    leaky: Leaky = False
    against: Annotated[
        list[str] | None, option("STAGE=SHARE", "A dose's efficacy against a stage. Repeat it.")
    ] = None
    day: Annotated[str | None, option("DAY", "The measure's first day or date [0].", "--day")] = (
        None
    )

    def settings(self) -> dict[str, Any]:
        """Return those that were given."""
        efficacy: Any = self.efficacy and number_or_text(self.efficacy[-1])
        if any("=" in text for text in self.efficacy or ()):
            efficacy = _shares("--efficacy", self.efficacy, "CONTAGION=SHARE")
        against = _shares("--against", self.against, "STAGE=SHARE")
        given = {"efficacy": efficacy, "leaky": self.leaky or None, "against": against or None}
        given["day"] = number_or_text(self.day)
        return {name: value for name, value in given.items() if value is not None}


def _shares(flag: str, texts: list[str] | None, form: str) -> dict[str, float]:
    given = pairs(flag, texts, form).items()
    return {name: number(f"{flag} {name}", number_or_text(share), 0, 1) for name, share in given}


def pairs(flag: str, texts: list[str] | None, form: str) -> dict[str, str]:
    """Return the names and values of a flag that is repeated, each time in the given ``form``."""
    found: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise ValueError(f"{flag} takes a name and a value, as in {form}, not {text!r}")
        if name in found:
            raise ValueError(f"{flag} is given twice for {name}")
        found[name] = value
    return found


def number_or_text(text: str | None) -> Any:
    """Return a number if the text spells one, and else the text, which may be a date."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def count_or_fraction(flag: str, text: str, hint: str = "") -> float:
    """Return an int for a count, so that 1 and 1.0 stay apart."""
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise ValueError(
            f"{flag} takes a count, or a fraction under 1, not {text!r}{hint}"
        ) from None


def theory_named(name: str) -> str:
    """Return the library's name for the theory that ``--theory`` gives."""
    return one_of("--theory", name.replace("_", "-"), THEORIES).replace("-", "_")
