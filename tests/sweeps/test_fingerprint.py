import functools
import os
import pickle
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.experiments.sweeps.fingerprint import fingerprint

CELL = """
LIMIT = {limit}
def rule(model):
    return model.day > LIMIT and model.engine in {{"agents", "compiled", "continuous"}}
class Walker(Person):
    pace = {pace}
class Model(TwoLayerModel):
    person_class = Walker
    def step(self):
        super().step()
        return rule(self) * {factor}
"""


def defined(limit=1, pace=1, factor=1, above="", name="__main__"):
    space = {"__name__": name, "Person": mx.Person, "TwoLayerModel": mx.TwoLayerModel}
    source = above + CELL.format(limit=limit, pace=pace, factor=factor)
    exec(compile(source, f"<cell {len(above)}>", "exec"), space)
    return space["Model"]


def closure(limit):
    return lambda model: model.day > limit


def network(edges=(("a", "b"), ("b", "c")), name="home", ages=(1, 2, 3), job="cook"):
    people = pd.DataFrame({"age": ages, "job": job}, index=list("abc"))
    return mx.Multiplex({name: list(edges)}, people)


def different_values():
    return [
        *(None, 0, False, "0", [], {}, [[]], [1, 2], [2, 1], {"a": 1}, {"a": 2}, {"a", "b", "c"}),
        *(np.zeros(4), np.zeros((2, 2)), np.arange(5000) == 2500, np.arange(5000) == 2501),
        *(network(), network([("a", "b"), ("a", "c")]), network(name="work")),
        *(network(ages=(1, 2, 4)), network(job="vet"), network([("a", "b", 2), ("b", "c", 1)])),
        *(mx.Multiplex({"x": [("a", "b")]}), mx.Multiplex({"x": [("a", "c")]})),
        *(nx.path_graph(3), nx.star_graph(2), mx.ErdosRenyi(3), mx.ErdosRenyi(4)),
        *(mx.Vaccinate(0.1), mx.Vaccinate(0.1, leaky=True), mx.ScaleLayer("a", start=1)),
        *(mx.Vaccinate(0.1, strategy=[*range(100), last]) for last in (100, 101)),
        *(mx.Vaccinate(0.1, strategy=closure(limit)) for limit in (1, 2)),
        *(stats.gamma(2), stats.gamma(3), stats.gamma(2, scale=2), stats.lognorm(2)),
        *(stats.rv_discrete(values=([1, 2], [p, 1 - p]))() for p in (0.5, 0.25)),
        *(closure(1), closure(2), functools.partial(closure, 1), functools.partial(closure, 2)),
        *(pd.Categorical(["a", "b"], list(order), ordered=True) for order in ("ab", "ba")),
        *(defined(), defined(limit=2), defined(pace=2), defined(factor=2)),
    ]


def test_different_content_gives_different_fingerprints():
    prints = list(map(fingerprint, different_values()))
    assert len(set(prints)) == len(prints)
    assert prints == list(map(fingerprint, different_values()))


def test_use_and_pickling_change_nothing():
    values = [network(), mx.Vaccinate(0.4, strategy="degree"), stats.gamma(2)]
    before = fingerprint(values)
    model = mx.MultiplexModel(values[0], 1, None, 1, 1, values[1], infectious_period=values[2])
    model.run_model()
    assert values[0].layers["home"].graph and values[2].rvs() > 0
    assert fingerprint(values) == fingerprint(pickle.loads(pickle.dumps(values))) == before


def test_a_table_is_the_same_however_pandas_holds_its_gaps_and_times():
    def table(gap, dtype, unit):
        times = np.array(["2020-01-01", "NaT"], f"M8[{unit}]")
        return pd.DataFrame({"job": pd.Series(["cook", gap], dtype=dtype), "born": times})

    forms = [(None, object, "ns"), (np.nan, object, "us"), (pd.NA, "string", "s")]
    assert len({fingerprint(table(*form)) for form in forms}) == 1


def test_a_class_is_known_by_its_code_not_by_its_place():
    assert fingerprint(defined(above="# a comment\n\n", name="script")) == fingerprint(defined())


@pytest.mark.slow
def test_fingerprints_are_the_same_in_another_process():
    code = f"import {__name__} as t; print(t.fingerprint(t.different_values()))"
    environment = {**os.environ, "PYTHONHASHSEED": "123"}
    root = Path(__file__).parents[2]
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=root, env=environment)
    assert printed.decode().strip() == fingerprint(different_values())
