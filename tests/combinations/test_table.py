"""Each cell of the table in docs/combinations.md says what the code does."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from tests.combinations.features import (
    AGAINST,
    DISEASES,
    ENGINES,
    HOOKS,
    LAYERS,
    OPTIONS,
    OWN_RULE,
    RANDOM_START,
    REFUSED,
    SERIES,
    Combination,
)
from tests.combinations.several import SEVERAL
from tests.inference.test_reconstruct import few_draws

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of so few runs and people

PAGE = Path(__file__).parents[2] / "docs" / "combinations.md"
N = 48
EXAMPLES = {
    **{name: Combination(disease=name) for name in DISEASES},
    **{name: Combination(layer=name) for name in LAYERS},
    **{name: Combination(options=(name,)) for name in OPTIONS},
    AGAINST: Combination("Outcomes by age", options=(AGAINST,)),
    OWN_RULE: Combination(engine="agents", options=(OWN_RULE,)),
}
# What a refusal must name, where that is not the class in the row's heading.
CAUSES = {
    "SEIRS": "waning immunity|reinfection",
    "Outcomes by age": "stages of your own",
    "Transmission by age": "stages of your own|depend|susceptibility",
    "Partial immunity": "immunity|reinfect",
    "A loop of stages": "stages of your own|a stage twice",
    "`Timed`": "timed layer",
    "`Vaccinate` on day 0": "immunity|Vaccinate",
    AGAINST: "Vaccinate|a vaccine against",
    "`CloseGroup`": "CloseGroup|Isolate",
    SERIES: "Series",
    HOOKS: "by hand|mid-run|isolation|WithHooks",
    OWN_RULE: "hazard_from|WithMasks",
}
STAGES_IN_A_FILE = {
    "SIR": "gamma = 0.3",
    "SEIRS": """
        latent_period = 1
        infectious_period = { distribution = "gamma", a = 3, scale = 1 }
        immune_period = 2""",
    "Outcomes by age": 'preset = "influenza"\nage = "age"',
    "Transmission by age": """
        [disease.stages]
        susceptible.susceptibility = { by = "age", 0 = 0.5, 18 = 1 }
        exposed.stay = { distribution = "gamma", a = 2, scale = 0.5 }
        exposed.then = { ill = 0.5, silent = "..." }
        silent = { stay = { by = "age", 0 = 2, 18 = 4 }, infectiousness = 1.5, then = "recovered" }
        ill.stay = 3
        ill.infectiousness.home = 2
        ill.symptoms = true
        ill.then = { hospital = { by = "age", 0 = 0.2, 65 = 0.7 }, recovered = "..." }
        hospital = { stay = 2, then = "recovered" }
        recovered = {}""",
    "Partial immunity": """
        [disease.stages]
        ill.stay = { distribution = "expon", scale = 2 }
        ill.infectiousness = 1
        ill.then = "recovered"
        recovered = { stay = 2, susceptibility = 0.3, then = "waned" }
        waned.susceptibility = 0.6""",
    "A loop of stages": """
        [disease.stages]
        ill.stay = 2
        ill.infectiousness = 1
        ill.symptoms = true
        ill.then = { hospital = 0.6, recovered = "..." }
        hospital.stay = { distribution = "poisson", mu = 1 }
        hospital.then = { ill = 0.7, recovered = "..." }
        recovered = {}""",
}


def tables():
    """Return each table of the page, by the heading of its first column."""
    found = {}
    for block in re.findall(r"(?:^\|.*\n)+", PAGE.read_text(encoding="utf-8"), re.MULTILINE):
        heading, _, *rows = ([x.strip() for x in s.split("|")[1:-1]] for s in block.splitlines())
        found[heading[0]] = pd.DataFrame(rows, columns=heading).set_index(heading[0])
    return found


def finished(model, days=20):
    while model.running and model.day < days:
        model.step()
    return model


def works(feature, attempt):
    """Tell whether a call succeeds. If it does not, its error must name the feature."""
    try:
        attempt()
    except ValueError as error:
        assert re.search(CAUSES.get(feature) or re.search(r"\w+", feature)[0], str(error)), error
        return False
    return True


def on_engines(feature, folder):
    examples = {engine: replace(EXAMPLES[feature], engine=engine) for engine in ENGINES}
    able = [k for k, x in examples.items() if works(feature, lambda x=x: finished(x.model(N, 1)))]
    return "all" if len(able) == len(ENGINES) else ", ".join(able)


def in_theory(name):
    def cell(feature, folder):
        model = finished(EXAMPLES[feature].model(N, 1))

        if not works(feature, lambda: getattr(model, name).r0):
            return "no"
        assert 0 < getattr(model, name).final_size < 1
        return "yes"

    return cell


def in_what_if(feature, folder):
    model, methods = EXAMPLES[feature].model(N, 1), set()
    for lever in ({"cut": "all"}, {"vaccinate": "random"}):
        curve = mx.what_if(model, **lever, levels=[0, 0.5], runs=2, rng=1)
        assert curve.table["final_size"].between(0, 1).all()
        methods.add(curve.method.removeprefix("paired "))
    return " or ".join(sorted(methods))


def in_allocate(feature, folder):
    model = EXAMPLES[feature].model(N, 1)
    if model.max_days < math.inf:  # cases that never stop coming need a last day
        model.max_days = 30
    plan = mx.allocate(model, 2, runs=2, effort=0.001, rng=1)
    assert len(set(plan.people)) == 2
    return "yes"


def in_fit(feature, folder):
    observed = finished(EXAMPLES[feature].model(N, 1)).curves()[["day", "infectious"]].head(6)
    model, priors = EXAMPLES[feature].model(N, 2), {"beta.work": stats.uniform(0, 2)}
    fit = mx.fit(model, observed, priors, samples=20, max_runs=40, workers=1, rng=1)
    assert fit.samples["beta.work"].between(0, 2).all()
    walk = mx.fit(model, observed.head(3), {"beta": mx.RandomWalk(4)}, samples=20, workers=1, rng=1)
    assert walk.forecast(1)["cases"].is_monotonic_increasing
    return "yes"


def in_fit_layers(feature, folder):
    if feature in (RANDOM_START, HOOKS, OWN_RULE):
        return ""  # no argument could tell it of these
    example = EXAMPLES[feature]
    model, arguments = finished(example.model(N, 1)), example.arguments(N)
    names = ("disease", "interventions", "start_date", "latent_period", "infectious_period")
    known = {name: arguments[name] for name in names if name in arguments}
    known["shapes"] = arguments["beta"]

    def attempt():
        fit = mx.fit_layers(model.network, model.line_list(), until=model.day, reporting=1, **known)
        assert np.isfinite(fit.table["rate"]).all()

    return "yes" if works(feature, attempt) else "no"


def in_reconstruct(feature, folder):
    model = finished(EXAMPLES[feature].model(N, 1))
    cases = model.line_list().drop_duplicates("person")[::2]

    def attempt():
        with few_draws():
            past = mx.reconstruct(model, cases, reporting=0.5, until=min(model.day, 8), rng=1)
        assert past.forecast(1, runs=2)["cases"].iloc[-1] >= past.people["listed"].sum() > 0

    return "yes" if works(feature, attempt) else "no"


def in_a_scenario_file(feature, folder):
    example, path = EXAMPLES[feature], folder / "scenario.toml"
    model, settings = example.model(N, 1), example.settings(N)
    mx.write_multiplex(model.network, folder / "network.npz")
    head = '[network]\nsource = "network.npz"\n[disease]\nbeta = 1\n'
    path.write_text(head + STAGES_IN_A_FILE[example.disease], encoding="utf-8")
    values = {"interventions": settings.pop("interventions")}
    values |= {f"disease.{name}": value for name, value in settings.items()}
    if example.model_class is not mx.MultiplexModel:
        values["interventions"] = [{"type": example.model_class.__name__}]
    scenario = mx.read_scenario(path)
    if not works(feature, lambda: path.write_text(scenario.with_values(values).to_toml(folder))):
        return "no"
    assert_same_run(mx.read_scenario(path).model(rng=1), model)
    return "yes"


def in_a_network_file(feature, folder):
    if feature not in LAYERS:
        return ""
    example = EXAMPLES[feature]
    for name in ("network.csv", "network.graphml", "network.npz"):
        mx.write_multiplex(example.arguments(N)["network"], folder / name)
        arguments = example.arguments(N) | {"network": mx.read_multiplex(folder / name)}
        assert_same_run(mx.MultiplexModel(**arguments, rng=1), example.model(N, 1))
    return "yes"


def assert_same_run(first, second):
    pd.testing.assert_frame_equal(finished(first).line_list(), finished(second).line_list())


COLUMNS = {
    "Engines": on_engines,
    "Mean field": in_theory("mean_field"),
    "Edge-based": in_theory("edge_based"),
    "Message passing": in_theory("message_passing"),
    "`what_if`": in_what_if,
    "`allocate`": in_allocate,
    "`fit`": in_fit,
    "`fit_layers`": in_fit_layers,
    "`reconstruct`": in_reconstruct,
    "Scenario file": in_a_scenario_file,
    "Network file": in_a_network_file,
}


def test_the_table_has_every_feature_and_column():
    table = tables()["Feature"]
    assert (list(table.index), list(table.columns)) == ([*EXAMPLES, SEVERAL], list(COLUMNS))


def test_the_page_lists_the_pairs_that_are_refused():
    examples = {
        "A disease with no branch": ["SIR", "SEIRS", "Partial immunity"],
        "A disease with no symptoms": ["Partial immunity"],
        "The compiled or continuous engine": ["compiled", "continuous"],
    }
    rows = tables()["This"]["Is refused with"].items()
    assert {frozenset((a, x)) for a, b in rows for x in examples.get(b, [b])} == {
        *REFUSED,
        frozenset((OWN_RULE, SEVERAL)),
    }


@pytest.mark.slow
@pytest.mark.parametrize("feature", [x for x in EXAMPLES if EXAMPLES[x].disease == "SIR"])
def test_the_pair_theory_takes_sis_with_what_message_passing_takes(feature):
    example = EXAMPLES[feature]
    model = finished(example.model_class(**example.arguments(N, immune_period=0), rng=1))
    is_covered = tables()["Feature"].loc[feature, "Message passing"] == "yes"
    assert works(feature, lambda: model.pair.prevalence) == is_covered


@pytest.mark.slow
@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize("feature", EXAMPLES)
def test_a_cell_says_what_the_code_does(feature, column, tmp_path):
    assert COLUMNS[column](feature, tmp_path) == tables()["Feature"].loc[feature, column]
