"""Text for terminals, plots and spreadsheets, in which users' text stays text."""

import math
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def printable(value: Any) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))


def counted(number: float, noun: str) -> str:
    """Return a number and its noun, as in "1 row" and "2,000 people"."""
    plural = "people" if noun == "person" else f"{noun}s"
    return f"{number:,.0f} {noun if number == 1 else plural}"


def figure(value: float | None, decimals: int = 3, *, signed: bool = False) -> str:
    """Return a number as text: "-" if it is undefined, and never 0 if it is only small."""
    if value is None or math.isnan(value):
        return "-"
    if not signed and 0 < abs(value) < 10 ** (1 - decimals) and decimals > 1:
        decimals = min(1 - math.floor(math.log10(abs(value))), 8)
    return f"{value:{'+' if signed else ''}z,.{decimals}f}"


def span(low: float, high: float, decimals: int = 3) -> str:
    """Return an interval as text."""
    return "-" if math.isnan(low) else f"{figure(low, decimals)} to {figure(high, decimals)}"


def table(rows: Iterable[Sequence[object]], *, left: bool = False) -> str:
    """Return rows in columns, with nothing cut to fit. A row may be short."""
    from rich.cells import cell_len

    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip_longest(*cells, fillvalue="")]
    lines = []
    for row in cells:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=False)]
        padded = [cell + gap if left else gap + cell for cell, gap in zip(row, gaps, strict=True)]
        lines.append("  ".join([row[0] + gaps[0], *padded[1:]]).rstrip())
    return "\n".join(lines)


def wrapped(*sentences: str, indent: str = "") -> str:
    """Return each on its own lines, wrapped to the terminal. ``indent`` leads the first of them."""
    width = min(max(shutil.get_terminal_size((100, 0)).columns, 40), 100)
    wrapper = textwrap.TextWrapper(
        width, indent, " " * len(indent), break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(wrapper.fill(printable(sentence)) for sentence in sentences)


def plot_text(value: Any) -> str:
    """Return text that matplotlib will not read as mathematics."""
    return printable(value).replace("$", r"\$")


def spreadsheet_cell(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value


def spreadsheet_safe(table: "pd.DataFrame") -> "pd.DataFrame":
    """Return a copy, for CSV export, in which no header or cell is a formula."""
    import pandas as pd

    safe = table.copy(deep=False)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind in "OU":  # Arrow's strings are of the second kind
            cells = [spreadsheet_cell(cell) for cell in table.iloc[:, position]]
            safe.isetitem(position, pd.Series(cells, table.index, dtype=object))
    return safe.rename(columns=spreadsheet_cell)
