"""Every way that a value can reach a model makes another sweep when the value changes."""

import random
import sys
import time

import pytest

import multiplex_abm as mx
from tests.sweeps.models import assert_same, interrupting, serial

PRELUDE = """
import collections, contextvars, dataclasses, enum, functools, importlib, os, sys, threading, types
import numpy as np, pandas as pd
import multiplex_abm as mx
def model(rate, rng):
    return mx.TwoLayerModel(30, gamma=rate, initial_infected=2, rng=rng)
"""

# Each defines `build`, or else `rate`, which `build` calls. X is the value that changes.
WAYS = {
    "global named like an attribute": """
gamma = X
def build(rng):
    made = model(0.5, rng)
    made.gamma = gamma
    return made""",
    "closure named like an attribute": """
def maker(gamma):
    def build(rng):
        made = model(0.5, rng)
        made.gamma = gamma
        return made
    return build
build = maker(X)""",
    "global that is also assigned": "g = X\ndef rate():\n global g\n g = float(g)\n return g",
    "global that is also added to": "g = X\ndef rate():\n global g\n g += 0\n return g",
    "dict that is also updated": "d = {'g': X}\ndef rate():\n d.update(h=1)\n d.pop('h')\n"
    " return d['g']",
    "object with an update method": """
class Rule:
    def update(self, made): made.gamma = self.level
rule = Rule()
rule.level = X
def build(rng):
    made = model(0.5, rng)
    rule.update(made)
    return made""",
    "class attribute with an update method": """
class Rule:
    def __init__(self, level): self.level = level
    def update(self, made): made.gamma = self.level
class build(mx.TwoLayerModel):
    rule = Rule(X)
    def __init__(self, rng):
        super().__init__(30, rng=rng)
        self.rule.update(self)""",
    "class attribute named like another's": """
class Settings:
    gamma = X
    def apply(self, made): made.gamma = self.gamma
def build(rng):
    made = model(0.5, rng)
    Settings().apply(made)
    return made""",
    "class counter that is read elsewhere": """
class Settings:
    g = X
    def touch(self): Settings.g += 0
def rate(): return Settings.g""",
    "class body in a function": "g = X\ndef rate():\n class C:\n  h = g\n return C.h",
    "default": "def rate(g=X): return g",
    "keyword default": "def rate(*, g=X): return g",
    "partial": "rate = functools.partial(float, X)",
    "comprehension": "g = X\ndef rate(): return [(lambda: g)() for _ in 'a'][0]",
    "function attribute": "def rate(): return rate.g\nrate.g = X",
    "cached helper": "g = X\n@functools.cache\ndef rate(): return g",
    "dispatched helper": "g = X\n@functools.singledispatch\ndef f(x): return x\n"
    "f.register(int, lambda x: g)\nrate = lambda: f(1)",
    "wrapper named for a library's": "g = X\n@functools.wraps(np.mean)\ndef rate(): return g",
    "method of a dict": "get = {'g': X}.get\nrate = lambda: get('g')",
    "method bound by hand": "g = X\nclass C: pass\nrate = types.MethodType(lambda _: g, C())",
    "special static method": "class C: __call__ = staticmethod(lambda: X)\nrate = C()",
    "metaclass": "class M(type): g = X\nclass C(metaclass=M): pass\nrate = lambda: C.g",
    "made dataclass": "C = dataclasses.make_dataclass('C', [('g', float, X)])\n"
    "rate = lambda: C().g",
    "named tuple's method": "g = X\nclass C(collections.namedtuple('C', 'a')):\n"
    " def f(self): return g\nc = C(1)\nrate = lambda: c.f()",
    "attribute of a dict": "class D(dict): pass\nd = D()\nd.g = X\nrate = lambda: d.g",
    "dropped from a pickle": "class C:\n def __getstate__(self): return {}\nc = C()\nc.g = X\n"
    "rate = lambda: c.g",
    "default of a dict": "d = collections.defaultdict(lambda: X)\nrate = lambda: d.copy()[0]",
    "view of a dict": "v = {'g': X}.values()\nrate = lambda: max(v)",
    "order of a dict": "d = dict.fromkeys([X, 0.5 - X])\nrate = lambda: next(iter(d))",
    "mask": "a = np.ma.masked_not_equal([0.125, 0.375], X)\nrate = lambda: float(a.max())",
    "enum": "class E(enum.Enum): A = [X]\nrate = lambda: E.A.value[0]",
    "context variable": "v = contextvars.ContextVar('v')\nv.set(X)\nrate = lambda: v.get()",
    "thread's variable": "t = threading.local()\nt.g = X\nrate = lambda: t.g",
    "globals()": "g = X\nrate = lambda: globals()['g']",
    "eval": "g = X\nrate = lambda: eval('g')",
    "query": "g = X\nt = pd.DataFrame({'a': [0.125, 0.375]})\n"
    "def rate(): return t.query('a == @g').a.item()",
    "environment": "os.environ['RATE'] = 'X'\ndef get(name): return float(os.getenv(name))\n"
    "rate = lambda: get('RATE')",
    "command line": "sys.argv[:] = ['script', 'X']\nrate = lambda: float(sys.argv[1])",
    "module": "import settings\nrate = lambda: settings.g",
    "module's function": "import settings\nrate = lambda: settings.get()",
    "package": "import study.inner\nrate = lambda: study.inner.g",
    "module by getattr": "import settings\nrate = lambda: getattr(settings, 'g')",
    "module as a default": "import settings\ndef rate(s=settings): return s.g",
    "import in the function": "def rate():\n import settings\n return settings.g",
    "from, in the function": "def rate():\n from study.inner import g\n return g",
    "import by name": "rate = lambda: importlib.import_module('settings').g",
}

HARMLESS = {
    "counter": "n = 0\ndef rate():\n global n\n n += 1\n return 0.2",
    "enclosed counter": "def maker():\n n = 0\n def rate():\n  nonlocal n\n  n += 1\n  return 0.2\n"
    " return rate\nrate = maker()",
    "log": "log = []\ndef rate():\n log.append(1)\n return 0.2",
    "class's log": "class C: log = []\ndef rate():\n C.log.append(1)\n return 0.2",
    "function's counter": "def rate():\n rate.n += 1\n return 0.2\nrate.n = 0",
    "module's log": "import settings\ndef rate():\n settings.log.append(1)\n return settings.g",
    "rest of a module": "import settings\nrate = lambda: settings.g\n"
    "def between(): settings.other = 1",
    "unread global": "rate = lambda: 0.2\ndef between():\n global gamma\n gamma = 1",
    "other variables": "rate = lambda: float(os.getenv('UNSET', 0.2))\n"
    "def between(): os.environ['RATE'] = '1'",
}


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Run a script as a new process would, beside modules that hold the value too."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(sys, "argv", [])
    monkeypatch.setenv("RATE", "")
    (tmp_path / "study").mkdir()

    def forget():
        for name in ("settings", "study", "study.inner"):
            sys.modules.pop(name, None)

    def run(source, value):
        forget()
        for name in ("settings.py", "study/inner.py"):
            (tmp_path / name).write_text(f"g = {value}\nlog = []\ndef get(): return g")
        space = {"__name__": "__main__"}
        build = "def build(rng): return model(rate(), rng)\n"
        exec(PRELUDE + build + source.replace("X", str(value)), space)
        return space

    yield run
    forget()


@pytest.mark.parametrize("source", WAYS.values(), ids=WAYS)
def test_a_changed_value_is_refused_and_the_same_one_resumes(script, tmp_path, source):
    def run(value):
        return serial({}, 1, model=script(source, value)["build"], out=tmp_path / "out")

    assert_same(run(0.125), run(0.125))
    with pytest.raises(ValueError, match=r"different sweep.*a value that it reads"):
        run(0.375)
    assert script(source, 0.375)["build"](rng=1).gamma == 0.375


@pytest.mark.parametrize("source", HARMLESS.values(), ids=HARMLESS)
def test_what_cannot_reach_the_model_is_no_change(script, tmp_path, source):
    space = script(source, 0.2)
    first = serial({}, 2, model=space["build"], out=tmp_path / "out")
    space.get("between", dict)()
    assert_same(serial({}, 2, model=space["build"], out=tmp_path / "out"), first)


def test_the_refusal_names_the_value(script, tmp_path):
    source = WAYS["global named like an attribute"]
    serial({}, 1, model=script(source, 0.1)["build"], out=tmp_path / "out")
    with pytest.raises(ValueError, match=r"has changed \('gamma'\)"):
        serial({}, 1, model=script(source, 0.2)["build"], out=tmp_path / "out")


@pytest.mark.parametrize("changed_at", [0, 7, 11], ids=["first", "a stored", "a missing"])
def test_a_global_that_one_run_alone_reads_is_refused(script, tmp_path, monkeypatch, changed_at):
    seed = serial({"n": 30}, 12)["seed"][changed_at]
    source = f"g = X\ndef build(rng): return model(g if rng == {seed} else 0.2, rng)"
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        interrupting(patch, after=1)
        serial({}, 12, model=script(source, 0.1)["build"], out=tmp_path / "out")
    if changed_at == 7:
        serial({}, 12, model=script(source, 0.1)["build"], out=tmp_path / "out")
    with pytest.raises(ValueError, match=r"has changed \('g'\)"):
        serial({}, 12, model=script(source, 0.3)["build"], out=tmp_path / "out")


def test_a_counter_hides_no_changed_setting(script, tmp_path):
    source = "n, g = 0, X\ndef rate():\n global n\n n += 1\n return max(g, 0.2)"
    space = script(source, 0.1)
    serial({}, 1, model=space["build"], out=tmp_path / "out")
    space["g"] = 0.15
    with pytest.raises(ValueError, match=r"has changed \('g'\)"):
        serial({}, 1, model=space["build"], out=tmp_path / "out")


def test_a_file_that_changes_one_point_is_found_by_repeating_runs(tmp_path):
    def build(place, rng):
        rate = float((tmp_path / "rate").read_text()) if place == 5 else 0.2
        return mx.TwoLayerModel(30, gamma=rate, rng=rng)

    (tmp_path / "rate").write_text("0.1")
    serial({"place": range(12)}, 2, model=build, out=tmp_path / "out")
    (tmp_path / "rate").write_text("0.4")
    with pytest.raises(ValueError, match=r"different sweep.*its runs now differ"):
        serial({"place": range(12)}, 2, model=build, out=tmp_path / "out")


def test_a_model_that_its_seed_does_not_repeat_is_never_resumed(tmp_path):
    def build(rng):
        return mx.TwoLayerModel(30, gamma=random.uniform(0.1, 0.9), rng=rng)

    serial({}, 2, model=build, out=tmp_path)
    with pytest.raises(ValueError, match=r"other results each time.*model\.rng"):
        serial({}, 2, model=build, out=tmp_path)
    assert len(mx.read_sweep(tmp_path)) == 2


def test_a_reporter_that_reads_the_clock_is_no_change(tmp_path):
    def build(rng):
        model = mx.TwoLayerModel(30, rng=rng)
        model.add_reporters({"clock": lambda model: time.perf_counter_ns()})
        return model

    assert_same(serial({}, 2, model=build, out=tmp_path), serial({}, 2, model=build, out=tmp_path))


def test_a_value_that_an_intervention_reads_counts_too(script, tmp_path):
    def run(value):
        measure = script("gamma = X\ndef measure(made): made.gamma = gamma", value)["measure"]
        return serial({"n": 30, "interventions": measure}, 1, out=tmp_path / "out")

    run(0.1)
    with pytest.raises(ValueError, match="values of 'interventions' differ"):
        run(0.2)


def test_arguments_that_trade_names_make_another_sweep(tmp_path):
    first = lambda a, b, rng: mx.TwoLayerModel(30, beta1=a, beta2=b, rng=rng)  # noqa: E731
    second = lambda b, a, rng: mx.TwoLayerModel(30, beta1=b, beta2=a, rng=rng)  # noqa: E731
    serial({"a": 0.1, "b": 0.2}, 1, model=first, out=tmp_path)
    with pytest.raises(ValueError, match="model's code"):
        serial({"a": 0.1, "b": 0.2}, 1, model=second, out=tmp_path)


def test_our_own_models_take_rates_in_any_order(tmp_path):
    network = mx.Multiplex({"a": [(0, 1)], "b": [(1, 2)]})
    fixed = {"network": network, "initial_infected": 1}
    first, second = (
        serial({"beta": beta}, 2, model=mx.MultiplexModel, fixed=fixed, out=tmp_path)
        for beta in ({"a": 1, "b": 2}, {"b": 2, "a": 1})
    )
    assert_same(first, second)
