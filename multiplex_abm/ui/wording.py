"""Put the library's messages, and its days, in the words of the page."""

import datetime
import re

from multiplex_abm._text import printable
from multiplex_abm.interventions import BUILT_IN

_CONTROLS = {
    "columns": "Columns",
    "node_columns": "Columns",
    "nodes": "Role: roster",
    "weights": "Weights",
    "timed": "Keep the times",
    "repeat": "Repeat after",
    "time_unit": "Unit of times",
    "duration_unit": "Unit of durations",
    "tick": "A row lasts",
    "header": "First row",
    "end_inclusive": "A row’s last day",
    "delimiter": "Delimiter",
    "decimal": "Decimal mark",
    "encoding": "Encoding",
    "format": "Format",
    "none": "No group",
    "initial_infected": "Initial cases",
    "latent_period": "Latent days",
    "infectious_period": "Infectious days",
    "start_date": "Day 0",
    "dt": "Time step",
    "until": "Last day",
    "reporting": "Share listed",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    **{kind.__name__: kind.FORM.title for kind in BUILT_IN if kind.FORM},
    "ScaleLayer": "Close",
}
_VALUES = {
    "weights": {
        "file": "as in the file",
        "none": "all 1",
        "count": "number of rows",
        "duration": "time in contact",
    },
    "header": {"True": "names", "False": "data"},
    "end_inclusive": {"True": "counts", "False": "does not count"},
    "timed": {"True": ""},
    "decimal": {".": "point", ",": "comma"},
}
_QUOTED = r"""(?<!\w)'[^']*'|"[^"]*"|“[^”]*”"""
_NAMES = "|".join(_CONTROLS)
_NO_WORDS = "|".join(name for name in _CONTROLS if not (name.isalpha() and name.islower()))
# Quoted text is the user's own. A plain word is an option only before a value, or in a request.
_OPTION = re.compile(
    rf"{_QUOTED}|\b(?P<set>{_NAMES})=(?P<value>{_QUOTED}|\{{.*?}}|\[.*?]|[\w.=]*\w|)"
    rf"|\b(?P<named>{_NO_WORDS}|(?<=give )(?:until|reporting)|(?:{_NAMES})(?= must be))\b(?!\.\w)"
)
_PHRASES = {
    r" \(--[^()]*\)|(?<=give )(read_multiplex|fit_layers) ": "",
    r"Seasonal: peak": "Peak",
    r"one that columns calls so": "one chosen under Onsets in",
    r"choose with columns": "choose one under Onsets in or Ends in",
    r"(?<=delete the row), or give reporting=1.*": "",  # The page always samples histories.
    r"check until and the last case, or give.*": "check Last day and the last case",
    r"with nothing after \w+=": "marked as unused,",
    r"rename_layers=.*": "in the file, spell them alike or more differently",
}


def in_page_words(message: object) -> str:
    """Return a message that names controls, and no flags or options of Python's.

    >>> in_page_words("set header=False (--read header=false), or give start_date")
    'set “First row: data”, or give Day 0'
    """
    text = str(message)
    for pattern, words in _PHRASES.items():
        text = re.sub(pattern, words, text)
    return printable(_OPTION.sub(_control, text))


def _control(found: re.Match[str]) -> str:
    if not (option := found["set"]):
        return _CONTROLS.get(found["named"], found[0])
    value = re.sub(r"[{}[\]'\"]", "", found["value"])
    if option.endswith("columns"):
        value = re.sub(r"(\w+)=([^,]*)", lambda x: f"{x[2] or 'none'} as {x[1]}", value)
        value = re.sub(r"(?<![\w ])0 as id|^0 as id", "the first as id", value).replace(",", ", ")
    value = _VALUES.get(option, {}).get(value, value)
    return f"“{_CONTROLS[option]}{': ' * bool(value)}{value}”"


def day_in_words(day: float) -> str:
    """Return a day's number, with the time on the clock unless that is midnight.

    >>> day_in_words(3), day_in_words(19 / 24)
    ('3', '0 at 19:00')
    """
    whole, minutes = divmod(round(day * 1440), 1440)
    return f"{whole} at {minutes // 60:02}:{minutes % 60:02}" if minutes else str(whole)


def date_in_words(start_date: datetime.date | None, day: float) -> str:
    """Return a day's date, if the run has dates and the calendar reaches that far."""
    if not start_date or start_date.toordinal() + day >= datetime.date.max.toordinal():
        return ""
    date = start_date + datetime.timedelta(round(day * 1440) // 1440)
    return date.strftime(f"%a {date.day} %b {date.year}")
