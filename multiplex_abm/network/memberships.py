"""Tell from a roster's columns who belongs to which group, and who to none."""

import re
from collections.abc import Hashable, Sequence, Set

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, listing, suggestion
from multiplex_abm._text import counted
from multiplex_abm.network.names import NOBODY, SPREADSHEET_ERROR, plain

_MARK = re.compile(r"0+|x+|-\d+|9{2,}", re.IGNORECASE)
_STATUS = re.compile(
    r"retire[de]+|pensioner|unemployed|jobless|inactive|homemaker|unassigned|nil|niu|false"
    r"|(no|not|non)[ _-].+",
    re.IGNORECASE,
)
_LONG_NUMBER = re.compile(r"\d{16,19}")
_ROUNDED_NUMBER = re.compile(r"\d([.,]\d+)?[eE]\+(1[1-9]|[2-9]\d)")
_KEEP_AS_TEXT = (
    "give nodes= the path of the original file, or read the column as text, with dtype=str"
)


def checked_none(none: object) -> tuple[Hashable, ...] | None:
    """Return the values that an argument ``none`` lists."""
    if none is None:
        return None
    values = tuple(np.ravel(np.array(list(none) if isinstance(none, Set) else none, object)))
    if isinstance(none, pd.Series) or not all(map(pd.api.types.is_scalar, values)):
        raise TypeError(
            f"none must be the value that stands for no group, or a list of them, not {brief(none)}"
        )
    return values


def group_numbers(
    label: str, people: pd.DataFrame, columns: Sequence[Hashable], none: Sequence[Hashable] | None
) -> np.ndarray:
    """Return each person's group, numbered in order of appearance, or -1 for none.

    ``label`` starts each message, as "layer 'home'" does.
    """
    groups = np.zeros(len(people), np.int64)
    for column in columns:
        values = attribute_named(people, column, label)
        codes = _codes(f"{label}: the column {brief(values.name)}", values, none)
        groups = _renumbered(groups * len(people) + codes, (groups >= 0) & (codes >= 0))
    return groups


def attribute_named(people: pd.DataFrame, column: Hashable, where: str) -> pd.Series:
    """Return the attribute with this name, or else the one that differs in case or punctuation."""
    names = list(people.columns)
    found = [i for i, name in enumerate(names) if name == column] or [
        i for i, name in enumerate(names) if plain(str(name)) == plain(str(column)) != ""
    ]
    if len(found) > 1:
        raise ValueError(f"{where}: {len(found)} attributes are named {brief(column)}")
    if not found:
        there = f"they have {listing(names)}" if names else "give a roster in nodes="
        raise ValueError(
            f"{where}: people have no attribute {brief(column)}{suggestion(column, names)}; {there}"
        )
    return people.iloc[:, found[0]]


def _renumbered(codes: np.ndarray, is_member: np.ndarray) -> np.ndarray:
    numbers = np.full(len(codes), -1)
    numbers[is_member] = pd.factorize(codes[is_member])[0]
    return numbers


def _spelling(value: Hashable) -> str:
    """Return one text for 7, 7.0 and " 7 "."""
    if isinstance(value, float | np.floating) and abs(np.spacing(value)) > 1:
        return f"{value:.16e}"  # from here on, a float cannot tell whole numbers apart
    text = str(value).strip()
    return text.removesuffix(".0") if text[-3:-2].isdigit() else text


def _codes(where: str, values: pd.Series, none: Sequence[Hashable] | None) -> np.ndarray:
    """Return a number for each person's value, or -1 where it stands for no group."""
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:
        raise TypeError(f"{where} must hold one id for each person, not lists") from None
    spell = str if distinct.dtype.kind in "iu" else _spelling  # far quicker, for the usual ids
    merged, ids = pd.factorize(np.array([spell(v) for v in distinct.to_numpy()], object))
    codes = np.append(merged, -1)[codes]
    _check_digits(where, ids)
    if none is None:
        sizes = np.bincount(codes[codes >= 0], minlength=len(ids))
        is_none = _plainly_none(ids)
        blanks = 1 - sizes[~is_none].sum() / max(len(codes), 1)
        if doubtful := _doubtful(ids[~is_none], sizes[~is_none], blanks):
            plain_ones = [text for text in ids[is_none] if text]
            people = counted(sizes[np.isin(ids, doubtful)].sum(), "person")
            raise ValueError(
                f"{where} has {listing(doubtful)} for {people}, which may mean no group; if so, "
                f"set none={plain_ones + doubtful}, and if they do meet, none={plain_ones}"
            )
    else:
        is_none = pd.Index(ids).isin(["", *map(_spelling, none)])
    return np.where(np.append(is_none, True)[codes], -1, codes)


def _check_digits(where: str, ids: np.ndarray) -> None:
    """Refuse long ids that went through a float, since different groups may have merged."""
    for text in filter(_ROUNDED_NUMBER.fullmatch, ids):
        raise ValueError(
            f"{where} has ids such as {text}, which lost their last digits as floating-point "
            f"numbers, so groups may have merged; {_KEEP_AS_TEXT}"
        )
    for text in filter(re.compile(SPREADSHEET_ERROR).fullmatch, ids):
        if text != "#N/A":
            raise ValueError(f"{where} holds {brief(text)}, which is a spreadsheet's error")
    long = [text for text in filter(_LONG_NUMBER.fullmatch, ids) if int(text) > 2**53]
    is_cut = all(not text[15:].strip("0") for text in long)
    if long and (is_cut or (len(long) > 9 and all(float(text) == int(text) for text in long))):
        raise ValueError(
            f"{where} has ids such as {long[0]}, whose last digits seem to have been rounded, "
            f"so groups may have merged; {_KEEP_AS_TEXT}; if they are whole, put a letter before "
            "each"
        )


def _plainly_none(ids: np.ndarray) -> np.ndarray:
    """Tell which ids can only stand for no group: "NA" and the like, and a mark beside long ids."""
    is_none = np.array([not text or text.lower() in NOBODY for text in ids], bool)
    is_mark = np.array([len(text) < 4 and bool(_MARK.fullmatch(text)) for text in ids], bool)
    others = ids[~is_none & ~is_mark]
    if len(others) and all(len(text) > 5 and text.isdigit() for text in others):
        return is_none | is_mark
    negative = [place for place, text in enumerate(ids) if re.fullmatch(r"-\d+", text)]
    if len(others) and len(negative) == 1 and "0" not in ids:  # or it could be a basement's floor
        is_none[negative] = True
    return is_none


def _doubtful(ids: np.ndarray, sizes: np.ndarray, blanks: float) -> list[str]:
    """Return the ids that may stand for no group. ``blanks`` is the share who plainly have none."""
    has_blanks = blanks >= 0.1  # which is then likely to be how this column says "no group"
    if not len(ids) or (has_blanks and list(ids) == ["0"]):
        return []
    is_word = np.array([not text.isdigit() and not re.search(r"\d", text) for text in ids], bool)
    is_mark = np.array([_MARK.fullmatch(text) is not None for text in ids], bool)
    # Words among numbers, such as "student", are suspects just as 0 and 999 are.
    is_suspect = is_mark | (is_word & (is_word.mean() < 0.5))
    others, other_sizes = ids[~is_suspect], sizes[~is_suspect]
    next_size, largest = np.sort(np.append(other_sizes, [0, 0]))[-2:]
    usual = np.median(other_sizes) if len(others) else 0

    is_giant = (sizes >= 20) & (sizes >= 1.5 * largest)
    is_giant |= (sizes > 6) & (sizes >= 3 * largest) & (len(others) > 1)
    if not has_blanks:
        is_giant |= sizes >= max(20, 10 * usual, sizes.sum() / 10)
    is_doubtful = is_suspect & is_giant
    for place in np.flatnonzero(is_mark):
        mark = ids[place]
        if mark[0] == "9" and f"{mark[:-1]}8" in others:  # the ids count up to it
            is_doubtful[place] = False
        elif len(others) and _is_unlike(mark, others, ids[is_mark]):
            is_doubtful[place] = True
    if next_size and largest >= max(50, next_size * (5 if largest >= sizes.sum() / 10 else 20)):
        is_doubtful |= (sizes == largest) & (is_word | (not has_blanks and not is_doubtful.any()))
    is_doubtful[is_word] |= np.array([bool(_STATUS.fullmatch(x)) for x in ids[is_word]], bool)
    return ids[is_doubtful].tolist()


def _is_unlike(mark: str, others: np.ndarray, marks: np.ndarray) -> bool:
    """Tell whether a mark such as 0, -1, 999 or X is out of place among the other ids."""
    if mark[0] == "0":  # grades and floors start near 0, though some may be missing
        return not any(text.isdecimal() and int(text) <= 10 for text in others)
    if mark[0] == "9":
        return all(len(text) < len(mark) for text in others)
    if mark[0] == "-":
        return sum(text[0] == "-" for text in marks) <= 3
    return all(re.search(r"\d", text) for text in others)
