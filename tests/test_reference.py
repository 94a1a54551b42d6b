"""The site's reference holds every public name, and each class that those return."""

import ast
import inspect
import re
from functools import cached_property
from pathlib import Path

import multiplex_abm as mx
from multiplex_abm.interventions import BUILT_IN

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "multiplex_abm"
PAGES = list((ROOT / "docs" / "reference").glob("*.md"))
# As in the filters of mkdocs.yml.
HIDDEN = re.compile(
    "_|(as_study|as_fit|with_sample|with_old_rounding|spec.*|day_zero|from_arguments)$"
)


def found_in(paths, pattern):
    texts = (path.read_text(encoding="utf-8") for path in paths)
    return [name for text in texts for name in re.findall(pattern, text, re.MULTILINE)]


ENTRIES = found_in(PAGES, r"^::: multiplex_abm\.(\S+)")
WITHOUT_MEMBERS = found_in(PAGES, r"^::: multiplex_abm\.(\S+)\n.*\bmembers: false")


def returned_by(entry):
    """Return the words in the return annotations of a function, or of a class's public members."""
    members = [entry]
    if inspect.isclass(entry):
        members = [x for name, x in inspect.getmembers(entry) if not HIDDEN.match(name)]
    functions = [
        x.fget if isinstance(x, property) else x.func if isinstance(x, cached_property) else x
        for x in members
    ]
    returns = [str(getattr(x, "__annotations__", {}).get("return")) for x in functions]
    return set(re.findall(r"(?<![\w.])(?:multiplex_abm[\w.]*\.)?(\w+)", " ".join(returns)))


def test_each_public_name_has_one_entry():
    assert sorted(name for name in ENTRIES if not name.startswith("ui.")) == sorted(mx.__all__)


def test_each_name_of_the_app_has_one_entry():
    # Importing the app would need its extra.
    (names,) = found_in([PACKAGE / "ui" / "__init__.py"], r"^__all__ = (\[[^]]*\])")
    listed = [name.removeprefix("ui.") for name in ENTRIES if name.startswith("ui.")]
    assert sorted(listed) == sorted(ast.literal_eval(names))


def test_each_class_that_is_returned_is_public():
    ours = set(found_in(PACKAGE.rglob("*.py"), r"^class (\w+)"))
    entries = [getattr(mx, name) for name in mx.__all__ if name not in WITHOUT_MEMBERS]
    returned = ours & set().union(*map(returned_by, entries))
    assert {"Ensemble", "Layer"} <= returned <= set(mx.__all__)


def test_the_engines_side_of_an_intervention_is_not_shown():
    assert {kind.__name__ for kind in BUILT_IN} <= set(WITHOUT_MEMBERS)
