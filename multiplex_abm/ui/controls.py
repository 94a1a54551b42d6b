"""The sliders and boxes beside the picture."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from multiplex_abm._checks import integer, number, one_of
from multiplex_abm._text import printable
from multiplex_abm.ui.uploads import file_of

OWN = "own:"  # with an argument's name, the key of a user's own control
_GROUPED_DIGITS = re.compile(r"[1-9]\d{0,2}([,\s]\d{3})+(\.\d+)?")  # 2,000 but not 0,025
_KINDS = {
    "SliderInt": "slider",
    "SliderFloat": "slider",
    "Select": "choice",
    "Checkbox": "switch",
    "InputText": "text",
}


@dataclass(frozen=True)
class Control:
    """One setting. A slider's box takes any number from ``low`` to ``most``.

    A "menu" has the names in a file, and so takes any text. A setting that does not apply to the
    others is not shown, and keeps its value until it applies again.
    """

    key: str
    label: str
    value: Any
    section: str
    kind: str = "slider"
    low: float = 0
    high: float = 1
    step: float = 1
    most: float = math.inf
    is_whole: bool = False
    choices: tuple[Any, ...] = ()
    color: str = ""
    hint: str = ""
    is_shown: bool = True

    def checked(self, sent: object) -> Any:
        """Return the value that the browser's message stands for."""
        if self.kind == "choice":
            if isinstance(sent, str):
                labels = [printable(choice) for choice in self.choices]
                sent = labels.index(one_of(self.label, sent, labels))
            return self.choices[integer(self.label, sent, 0, len(self.choices) - 1)]
        if self.kind == "file" and sent:
            file_of(sent)
        if self.kind not in ("slider", "number"):
            return bool(sent) if self.kind == "switch" else str(sent)
        if isinstance(sent, str) and _GROUPED_DIGITS.fullmatch(sent.strip()):
            sent = float(re.sub(r"[,\s]", "", sent))
        if self.is_whole:
            return integer(self.label, sent, int(self.low), self.most)
        return number(self.label, sent, self.low, self.most)

    def for_browser(self) -> dict[str, Any]:
        """Return the control as plain data."""
        value = self.value.item() if hasattr(self.value, "item") else self.value
        return {
            **{name: getattr(self, name) for name in ("key", "section", "kind", "color")},
            **{name: float(getattr(self, name)) for name in ("low", "high", "step")},
            **{name: printable(getattr(self, name)) for name in ("label", "hint")},
            "value": self.choices.index(value) if self.kind == "choice" else value,
            "choices": [printable(choice) for choice in self.choices],
        }


def from_mesa(name: str, spec: Any) -> Control | None:
    """Return the control for an entry of Mesa's ``model_params``, or None if it is fixed."""
    if hasattr(spec, "is_float_slider"):
        spec = {**vars(spec), "type": "SliderFloat" if spec.is_float_slider else "SliderInt"}
    if not (isinstance(spec, Mapping) and isinstance(spec.get("type"), str)):
        return None
    kind = _KINDS[one_of(f"the type of model_params[{name!r}]", spec["type"], _KINDS)]
    needed = ["value", *{"slider": ["min", "max"], "choice": ["values"]}.get(kind, [])]
    if missing := [key for key in needed if key not in spec]:
        raise ValueError(f"model_params[{name!r}] needs {missing[0]!r}")
    details: dict[str, Any] = {}
    if kind == "slider":
        is_whole, low, high = spec["type"] == "SliderInt", spec["min"], spec["max"]
        step = spec.get("step") or (1 if is_whole else (high - low) / 100)
        details = {"low": low, "high": high, "most": high, "step": step, "is_whole": is_whole}
    elif kind == "choice":
        one_of(f"the value of model_params[{name!r}]", spec["value"], spec["values"])
        details = {"choices": tuple(spec["values"])}
    return Control(OWN + name, spec.get("label") or name, spec["value"], "own", kind, **details)


def typed(text: str) -> float | str | None:
    """Return what a box of text holds: a number, other text, or nothing."""
    with suppress(ValueError):
        return float(text)
    return text.strip() or None


def round_above(value: float) -> float:
    """Return the first of ..., 0.1, 0.2, 0.5, 1, 2, ... that is at least ``value``."""
    exponent = math.floor(math.log10(value))
    return next(x for lead in (1, 2, 5, 10) if (x := float(f"{lead}e{exponent}")) >= value)
