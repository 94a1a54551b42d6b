"""Text for terminals, plots and spreadsheets, in which users' text stays text."""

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
