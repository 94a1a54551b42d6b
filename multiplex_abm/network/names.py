"""The names that people give to columns."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Sequence

# Each entry is a set of names for one end of an edge, and a set for the other. The first wins.
_ENDS = [
    (set(first.split()), set(second.split()))
    for first, second in (
        ("source", "target"),
        (
            "source src from fromnode fromnodeid origin sender caller ego actor participant "
            "respondent reporter nominator part quelle von origen origem",
            "target tgt trg dst dest destination to tonode tonodeid recipient receiver callee "
            "alter partner contact nominee friend neighbor neighbour cont ziel nach destino cible",
        ),
        ("person user student individual", "contact friend partner"),
        ("tail", "head"),
    )
]
_LETTER_ENDS = [("i", "j"), ("u", "v"), ("a", "b"), ("x", "y")]
_END_MARKS = [*_LETTER_ENDS, ("1", "2"), ("0", "1"), ("from", "to"), ("source", "target")]
_PERSON = "id node nodeid person user actor vertex name individual agent participant student member"
_PLACE = re.compile(
    r"(ward|unit|room|bed|place|location|loc|venue|site|facility|hospital|building)(id|name|no)?|lid"
)
PERSON_NAMES = {*_PERSON.split(), "patient", "visitor", "pid", "uid", "label", "nodelabel", "i"}

# For each role, the names that settle it, then those that only suggest it.
ROLE_NAMES = {
    role: (sure.split(), likely.split())
    for role, (sure, likely) in {
        "layer": (
            "layer layername layerlabel layerid layers relation relationship relationtype "
            "edgetype contacttype setting context",
            "type kind network tie location place",
        ),
        "weight": (
            "weight weights edgeweight w wt strength gewicht poids peso",
            "value count n freq frequency",
        ),
        "time": ("time t timestamp datetime contacttime date day start starttime begin onset", ""),
        "duration": (
            "duration dur durationseconds durationminutes durationhours seconds secs minutes mins "
            "hours hrs",
            "",
        ),
    }.items()
}
_OTHER_TIMES = (
    "end endtime stop stoptime finish terminus year month week weekday hour minute second"
)
TRUTH = {"true", "false"}
FLAGS = {"0", "1", "yes", "no", *TRUTH}
NOT_AVAILABLE = {"na", "n/a", "#n/a", "nan", "null"}
_DASHES = {"-", "--", "---", "–", "—", ".", "?"}
NOBODY = {*NOT_AVAILABLE, *_DASHES, "none", "nobody", "no one", "no contact", "missing", "unknown"}
_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
DATE = re.compile(
    r"\d{4}[-/]\d\d?[-/]\d\d?.*|\d\d?[-/.]\d\d?[-/.]\d{4}.*|\d\d?/\d\d?/\d\d( .*)?"
    rf"|\d\d?:\d\d(:\d\d)?|(\d\d?[- ]{_MONTH}[- ]|{_MONTH} \d\d?,? )\d\d.*"
)
SPREADSHEET_ERROR = r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!)"
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")


def plain(name: str) -> str:
    """Return a name without its case, accents, punctuation or a unit in brackets."""
    bare = re.sub(r"(?<=\S)\s*[(\[][^\d()\[\]]*[)\]]\s*$", "", name[:200])
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", bare.casefold())))


def composed(text: str) -> str:
    """Return the usual spelling of text that has several which look the same."""
    return unicodedata.normalize("NFC", text.replace("\xa0", " "))


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_fraction_or_date(cell: str) -> bool:
    return bool(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) or DATE.fullmatch(cell))


def overlap(first: Iterable[str], second: Iterable[str]) -> float:
    """Return the share of two columns' distinct values that are in both."""
    first, second = set(first), set(second)
    return len(first & second) / max(1, len(first | second))


def is_place_name(name: str) -> bool:
    return _PLACE.fullmatch(plain(name)) is not None


def is_role_name(name: str) -> bool:
    return any(plain(name) in sure for sure, _ in ROLE_NAMES.values())


def is_time_name(name: str) -> bool:
    """Tell whether a column says when a contact took place."""
    return plain(name) in ROLE_NAMES["time"][0] + _OTHER_TIMES.split()


def is_person_name(name: str) -> bool:
    return plain(name) in PERSON_NAMES or plain(name).removesuffix("id") in PERSON_NAMES - {"i"}


def is_ego_name(name: str) -> bool:
    """Tell whether a column could hold the person who names the contacts in a row."""
    return is_person_name(name) or plain(name).removesuffix("id") in _ENDS[1][0]


def is_contact_name(name: str) -> bool:
    return plain(name).removesuffix("id") in _ENDS[1][1]


def is_about_people(twin: str) -> bool:
    """Tell whether the first of twin columns, such as "user_a" or "i", is plainly an id."""
    stems = [a + b for mark, _ in _END_MARKS for a, b in _around(plain(twin), mark)]
    return plain(twin) != "x" and any(not stem or is_person_name(stem) for stem in stems)


def named_ends(names: Sequence[str]) -> list[tuple[int, int]]:
    """Return the pairs of columns with names, such as "from" and "to", that no id would have."""
    keys = [plain(name) for name in names]
    for stems in (keys, [re.sub(r"(node)?(id|name)?$", "", key, count=1) for key in keys]):
        for first, second in _ENDS:
            sources = [i for i, stem in enumerate(stems) if stem in first][:3]
            targets = [i for i, stem in enumerate(stems) if stem in second][:3]
            if sources and targets:
                return list(itertools.product(sources, targets))
    return []


def twin_ends(names: Sequence[str]) -> list[tuple[int, int]]:
    """Return the pairs of columns named alike, such as "user_a" and "user_b" or "i" and "j".

    Where some of them are plainly about people, the rest, such as "age1" and "age2", are left out.
    """
    keys = [plain(name) for name in names]
    pairs: dict[tuple[int, int], str] = {}
    for (i, key), (first, second) in itertools.product(enumerate(keys[:100]), _END_MARKS):
        for before, after in _around(key, first):
            twin = before + second + after
            if twin in keys and not is_number(key):
                pairs[i, keys.index(twin)] = before + after
    about_people = [pair for pair, stem in pairs.items() if is_person_name(stem)]
    bare = [(i, j) for (i, j), stem in pairs.items() if not stem and keys[i] != "x"]
    return about_people or bare or list(pairs)


def _around(key: str, mark: str) -> list[tuple[str, str]]:
    return [(key[: found.start()], key[found.end() :]) for found in re.finditer(mark, key)]
