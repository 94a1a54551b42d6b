"""The many ways in which age bands are labelled."""

import itertools
import re
from collections.abc import Callable, Collection
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from multiplex_abm._checks import brief
from multiplex_abm.network.bands import OLDEST, Bands

OLD_AGE = 65  # a last band that reaches this age may stand for all who are older

_FILLER = re.compile(
    r"(?<![a-z])(age[ds]?|group|years?|yrs?|old|of|a|x|y|ans?|anni|a[nñ]os?|jahren?|de|di|von)"
    r"(?![a-z])"
)
_AND_OVER = r"\+|plus|p|over|above|older|more|up|inf|ge|>=?|≥|mehr|älter|m[aá]s|mais|più|oltre"
_UNDER = r"<|under|below|less than|lt|unter|moins|menos"
_AGE = r"(\d{1,3})(?:\.0)?"
_RANGE = re.compile(rf"{_AGE} ?(?:[-‐‑–—−.:]+| |to|à|bis|bis unter|to under|to <|-<) ?{_AGE}")
_INTERVAL = re.compile(rf"([\[(]) ?(-1|\d+)(?:\.0)? ?[,;-] ?(?:{_AGE}|\+?inf|∞|\+)? ?([])[])")
_OPEN = re.compile(
    rf"{_AGE} ?(?:(?:and|or|&|et|ou|und|y|e|-) ?)?(?:{_AND_OVER}|-|\.)|(?:{_AND_OVER}) ?{_AGE}"
)
_DATE = re.compile(
    r"\d{4}-\d\d-\d\d.*|\d+[/.]\d+[/.]\d+|\d+[-./] ?[^\W\d]{3,4}\.?|[^\W\d]{3,4}[- ]\d\d"
)
# The widths that tables without labels have, by their number of bands. Shorter ones vary.
_USUAL_WIDTHS = {range(14, 23): 5, range(65, OLDEST + 2): 1}


class Label(NamedTuple):
    """A band's first age, and where the next may start: "0-5" is followed by 5 or by 6.

    A bare number has no ``ends``, and neither has an open band.
    """

    low: int
    ends: tuple[int, ...] = ()
    is_open: bool = False


def usual_bands(count: int) -> Bands | None:
    """Return the bands that a table of this length has by custom, if there is a custom."""
    widths = [width for counts, width in _USUAL_WIDTHS.items() if count in counts]
    return Bands(tuple(range(0, count * widths[0], widths[0]))) if widths else None


@lru_cache(maxsize=4096)
def parse_label(text: str) -> Label | None:
    """Return the band that a label such as "5", "0-4", "[0,5)", "under 5" or "84+" names."""
    if len(text) > 40:
        return None
    text = " ".join(_FILLER.sub(" ", text.lower().replace("_", " ")).split()).lstrip("'")
    text = re.sub(r"^\.(\d+\.\d+)\.$", r"\1", text)  # R turns [0,5) into X.0.5.
    if found := re.fullmatch(r"(\d{1,3})(?:[.,]0+)?", text):
        label = Label(int(found[1]))
    elif re.fullmatch(r"\d\.\d+e\+0[0-2]", text) and float(text).is_integer():  # numpy.savetxt
        label = Label(int(float(text)))
    elif found := _INTERVAL.fullmatch(text):
        low = int(found[2]) + (found[1] == "(" and found[2] != "0")
        ends = (int(found[3]) + (found[4] == "]"),) if found[3] else ()
        label = Label(max(low, 0), ends, not ends)
    elif found := _RANGE.fullmatch(text):
        label = Label(int(found[1]), (int(found[2]) + 1, int(found[2])))
    elif found := re.fullmatch(rf"(?:{_UNDER}) ?{_AGE}", text):
        label = Label(0, (int(found[1]),))
    elif found := _OPEN.fullmatch(text):
        label = Label(int(found[1] or found[2]), is_open=True)
    else:
        return None
    return label if label.low <= OLDEST and all(label.low < e for e in label.ends[:1]) else None


def is_label(text: str) -> bool:
    """Tell whether text names ages. 5.9 is a number, though X5.9 is how R spells "5-9"."""
    return parse_label(text) is not None and not re.fullmatch(r"\d+\.\d*[1-9]\d*|\d+\.", text)


def is_worded(text: str) -> bool:
    """Tell whether text names ages, and could not be a mere number."""
    return not re.fullmatch(r"[\d.,\s]*(e\+\d+)?", text) and is_label(text)


def are_positions(labels: Collection[str]) -> bool:
    """Tell whether labels only count rows or columns, as pandas's 0, 1 and R's V1, V2 do."""
    texts = [re.sub(r"(?i)^(?:[xv]|col(?:umn)?|\[)[ _,]?|,?]$", "", label) for label in labels]
    numbers = [float(text) for text in texts if re.fullmatch(r"\d+(\.\d+(e\+\d\d)?)?", text)]
    return any(numbers == list(range(first, first + len(labels))) for first in (0, 1))


def are_first_ages(cells: Collection[str]) -> bool:
    """Tell whether bare numbers rise as labels do, and as counts or contacts hardly ever would."""
    ages = [label.low for cell in cells if is_label(cell) and (label := parse_label(cell))]
    are_rising = len(ages) == len(cells) > 1 and ages == sorted(set(ages))
    return are_rising and (ages[0] == 0 or len(ages) > 4)


def not_a_label(text: str) -> str:
    """Return the complaint about a cell that should name ages."""
    if _DATE.fullmatch(text):
        return (
            f"{brief(text)} is no age band; a spreadsheet turns labels such as 5-9 into dates, "
            "so type it again as '5 to 9'"
        )
    return f"{brief(text)} is no age band; write one like 5, 5-9, [5,10) or 85+"


def read_bands(
    texts: np.ndarray, error: Callable[[str, int], Exception]
) -> tuple[Bands, np.ndarray]:
    """Return the bands that labels name, and the order of the labels from young to old.

    ``error`` makes an exception from a problem and the position of the label at fault.
    """
    labels = []
    for position, text in enumerate(texts):
        if (label := parse_label(text)) is None or not is_label(text):
            raise error(not_a_label(text), position)
        labels.append(label)
    order = np.argsort([label.low for label in labels], kind="stable")
    lows = [labels[position].low for position in order]
    for before, after in itertools.pairwise(order):
        this, low = labels[before], labels[after].low
        pair = f"the bands {brief(texts[before])} and {brief(texts[after])}"
        if this.is_open or low == this.low or (this.ends and low < min(this.ends)):
            raise error(f"{pair} overlap", after)
        if this.ends and low > max(this.ends):
            raise error(f"{pair} leave a gap", after)
    last = labels[order[-1]]
    if last.ends:
        # Where "0-5" is followed by "5-10", the last label leaves out its upper end too.
        leaves_out = len(lows) > 1 and labels[order[-2]].ends[1:] == (last.low,)
        return Bands(tuple(lows), max(last.ends[-leaves_out], last.low + 1)), order
    # Bare numbers are first ages; but single years that stop short of old age are just those.
    is_closed = not last.is_open and lows[-2:] == [last.low - 1, last.low] and last.low < 65
    return Bands(tuple(lows), last.low + 1 if is_closed else None), order
