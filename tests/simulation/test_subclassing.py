"""Hooks, changes in mid-run, and the companion theories."""

import ast
import math
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import multiplex_abm as mx
from models.third_layer import WithHomes
from models.vaccination import Vaccinated

from .tools import ENGINES, assert_share, copies, curves, finished, small_network

NETWORK = small_network()
MODELS = Path(__file__).parents[2] / "models"
S, E, I, R, _ = mx.State  # noqa: E741


def with_people(person_class):
    return type("Model", (mx.MultiplexModel,), {"person_class": person_class})


@pytest.mark.parametrize("engine", ENGINES)
def test_every_hook_runs_in_order_on_every_engine(engine):
    calls = []

    class Diarist(mx.Person):
        def step(self):
            calls.append(f"step {self.node}")

        def advance(self):
            calls.append(f"advance {self.node}")

        def on_infected(self):
            calls.append(f"infected {self.node}")

        def on_recovered(self):
            calls.append(f"recovered {self.node}")

    class Model(mx.MultiplexModel):
        person_class = Diarist

        def setup(self):
            calls.append(f"setup with {self.infectious} ill")

        def before_transmission(self):
            calls.append(f"before, day {self.day:g}")

        def after_transmission(self):
            calls.append(f"after, day {self.day:g}")

    network, measure = mx.Multiplex({"a": [(0, 1)]}), lambda model: calls.append("intervention")
    model = Model(network, 99, None, [0], 1, measure, engine, infectious_period=1)
    model.step()
    assert calls == [
        *("setup with 0 ill", "infected 0", "intervention", "before, day 0"),
        *("step 0", "step 1", "advance 0", "advance 1"),
        *("infected 1", "recovered 0", "after, day 1"),
    ]
    assert model.engine == engine


@pytest.mark.parametrize("engine", ENGINES)
def test_hooks_see_each_infection_and_recovery_once(engine):
    class Counter(mx.Person):
        infections = recoveries = 0

        def on_infected(self):
            self.infections += 1

        def on_recovered(self):
            self.recoveries += 1

    options = {"immune_period": 0.5, "max_days": 30, "dt": 3, "engine": engine, "rng": 1}
    model = finished(NETWORK, 0.3, 0.5, model_class=with_people(Counter), **options)
    counts = np.bincount(model.transmissions().infectee, minlength=120)
    assert model.agents.get("infections") == counts.tolist() and counts.max() > 2
    assert model.agents.get("recoveries") == (counts - (model.state == I)).tolist()


def test_an_override_of_the_rule_selects_the_agents_engine():
    class Masked(mx.Person):
        def hazard_from(self, other, layer):
            return 0 if layer == "a" else super().hazard_from(other, layer)

    class Immune(mx.Person):
        susceptibility = 0

    model = finished(NETWORK, 0.3, rng=1, model_class=with_people(Masked))
    assert model.engine == "agents" and set(model.transmissions().layer.dropna()) == {"b"}
    assert finished(NETWORK, 0.3, rng=1, model_class=with_people(Immune)).recovered == 10
    for engine in ("compiled", "continuous"):
        with pytest.raises(ValueError, match="Masked overrides 'hazard_from'"):
            with_people(Masked)(NETWORK, 0.3, engine=engine)


def test_a_persons_own_constructor_runs_before_the_cases_are_drawn():
    class OddAreImmune(mx.Person):
        def __init__(self, model, row):
            super().__init__(model, row)
            self.susceptibility = 1 - self.node % 2

    model = finished(NETWORK, 1, rng=1, model_class=with_people(OddAreImmune))
    assert model.engine == "compiled" and not (model.transmissions().infectee % 2).any()


@pytest.mark.parametrize("engine", ENGINES)
def test_rates_and_layers_change_in_mid_run(engine):
    network, firsts = copies(3000, 4, {"a": [(0, 1)], "b": []})
    model = mx.MultiplexModel(network, 0.2, None, firsts, 1, (), engine, 1, infectious_period=3)
    model.step()
    model.beta["a"] = 0.5
    model.replace_layer("a", np.column_stack([firsts, firsts + 2, np.full(3000, 2)]))
    model.replace_layer("b", np.column_stack([firsts, firsts + 3]))
    model.run_model()
    reached = np.bincount(model.transmissions().infectee % 4)
    for count, hazard in zip(reached[1:], [0.2, 2 * 0.5 * 2, 2 * 0.2], strict=True):
        assert_share(count, 3000, 1 - math.exp(-hazard))
    assert network.layers["b"].n_edges == 0


def test_the_papers_rates_can_be_set_by_name():
    model = mx.TwoLayerModel(n=1000, rng=1)
    model.beta1 = model.beta2 = 0
    model.run_model()
    assert (model.recovered, model.tau, model.beta) == (10, 0, {"work": 0, "friends": 0})


@pytest.mark.parametrize("engine", ENGINES)
def test_states_can_be_set_by_hand(engine):
    periods = {"latent_period": 5, "infectious_period": 3, "immune_period": 2}
    model = mx.MultiplexModel(mx.Multiplex({"a": []}, 4), 0, None, [0], engine=engine, **periods)
    model.set_state([1, 2], E)
    model.step()
    model.person(0).state = R
    model.person(1).state = I
    model.person(2).state = S
    model.person(3).state = R
    courses = []
    for _ in range(7):
        courses.append(model.state.copy())
        model.step()
    assert ["".join("SEIR"[state] for state in course) for course in np.transpose(courses)] == [
        *("RRSSSSS", "IIIRRSS", "SSSSSSS", "RRSSSSS")
    ]
    assert not model.running
    model.infect([0])
    assert model.running and (model.summary()["cases"], model.final_size) == (4, 0.75)


def test_an_endemic_run_stops_at_its_horizon():
    for max_days, end in [(None, 365), (20.5, 21)]:
        model = finished(NETWORK, 0.5, immune_period=2, max_days=max_days, rng=1)
        assert model.day == end and model.infectious and model.final_size == 1
    assert model.transmissions().infectee.duplicated().any()


@pytest.mark.parametrize("seed", range(40))
def test_people_are_conserved_under_any_combination(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def meddle(model):
        model.set_state(rng.random(model.n) < 0.05, pick(S, E, I, R))
        pick(lambda: None, lambda: model.replace_layer("b", mx.ErdosRenyi(pick(0, 3))))()

    measures = [
        mx.Vaccinate(rng.random() / 2, rng.random(), pick(0, 2), leaky=pick(True, False)),
        mx.Vaccinate(0.3, 0.5, 2, pick("degree", "acquaintance"), doses_per_day=2),
        mx.ScaleLayer("a", pick(0, 0.5, 3), trigger=0.1, release=0.05),
        mx.Isolate(rng.random(), pick(0, 1.5), duration=pick(2, math.inf), tracing=rng.random()),
        meddle,
    ]
    model = mx.MultiplexModel(
        small_network(40, seed),
        pick(0.1, 1, 30),
        initial_infected=4,
        dt=pick(0.5, 1, 2),
        interventions=[measure for measure in measures if rng.random() < 0.5],
        engine=pick(*ENGINES),
        rng=seed,
        latent_period=pick(None, 0, 1, stats.poisson(1)),
        infectious_period=pick(None, 2, stats.gamma(2)),
        immune_period=pick(None, 0, stats.expon(scale=2)),
    )
    for _ in range(25):
        model.step()
        counts = [model.susceptible, model.exposed, model.infectious, model.recovered]
        assert counts == np.bincount(model.state, minlength=4).tolist()
    cases = model.transmissions()
    assert cases.day.is_monotonic_increasing
    assert model.final_size == cases.infectee.nunique() / 40
    assert curves(model).filter(like="cases_").iloc[-1].sum() == cases.infector.count()
    generations = {}
    for case in cases.dropna().itertuples() if cases.infectee.is_unique else ():
        generations = generations or dict(zip(cases.infectee, cases.generation, strict=True))
        assert case.generation == generations[case.infector] + 1


def test_companions_follow_a_subclass_and_its_rates():
    model = WithHomes(n=2000, dt=0.5, rng=1)
    assert list(model.mean_field.tau_by_layer) == ["work", "friends", "home"]
    assert (model.tau, model.rho) == pytest.approx((model.mean_field.tau, model.mean_field.rho))
    model.beta["home"], model.gamma = 0.3, 0.25
    arguments = model.network, model.beta, 0.25, 10 / 2000, 0.5
    assert model.edge_based.final_size == mx.EdgeBasedModel(*arguments).final_size
    assert model.message_passing.r0 == pytest.approx(mx.MessagePassingModel(*arguments).r0)


def test_companions_take_the_continuous_clock():
    model = mx.MultiplexModel(NETWORK, 0.1, engine="continuous")
    assert model.edge_based.r0 == mx.EdgeBasedModel(NETWORK, 0.1, dt=0).r0


def test_companions_take_in_what_happens_on_day_0():
    plain = mx.MultiplexModel(NETWORK, {"a": 0.05, "b": 0.1}).edge_based.r0
    measures = [mx.Vaccinate(0.5, 0.8), mx.ScaleLayer("a", 0.5)]
    model = finished(NETWORK, 0.1, interventions=measures, rng=1)
    assert model.edge_based.r0 == pytest.approx(0.6 * plain)
    unvaccinated = mx.MultiplexModel(NETWORK, {"a": 0.05, "b": 0.1})
    assert model.mean_field.r0 == pytest.approx(0.6 * unvaccinated.rho)
    targeted = finished(n=50_000, initial_infected=200, rng=1, model_class=Vaccinated)
    assert abs(targeted.final_size - targeted.message_passing.final_size) < 0.03


@pytest.mark.parametrize(
    "options",
    [
        {"interventions": mx.Vaccinate(0.3, day=5)},
        {"interventions": mx.Vaccinate(0.3, doses_per_day=5)},
        {"interventions": mx.ScaleLayer("a", end=9)},
        {"interventions": mx.ScaleLayer("a", trigger=0.2)},
        {"interventions": mx.Isolate()},
        {"interventions": lambda model: None},
        {"immune_period": 30, "latent_period": 1},
    ],
)
def test_companions_refuse_a_scenario_beyond_them(options):
    model = mx.MultiplexModel(NETWORK, 0.1, **options)
    for name in ("mean_field", "edge_based", "message_passing"):
        with pytest.raises(mx.NotCoveredError, match="does not cover"):
            getattr(model, name)


@pytest.mark.parametrize(
    "act",
    [
        lambda model: model.vaccinate([1]),
        lambda model: model.beta.update(a=0),
        lambda model: model.replace_layer("a", []),
        lambda model: model.isolate([1], 2),
        lambda model: model.set_state(model.state == I, R),
        lambda model: setattr(model, "infectiousness", 0.5),
    ],
)
def test_companions_refuse_once_people_are_changed_in_mid_run(act):
    model = mx.MultiplexModel(NETWORK, 0.1, rng=1)
    model.step()
    assert model.edge_based.r0 > 1
    act(model)
    with pytest.raises(mx.NotCoveredError):
        _ = model.edge_based


@pytest.mark.parametrize(
    "set_to",
    [
        lambda model, factor: setattr(model, "susceptibility", factor),
        lambda model, factor: setattr(model.person(1), "infectiousness", factor),
        lambda model, factor: setattr(model.interventions[0], "factor", factor),
    ],
)
def test_companions_remember_a_change_that_has_worn_off(set_to):
    model = mx.MultiplexModel(NETWORK, 0.1, interventions=mx.ScaleLayer("a", 1), rng=1)
    set_to(model, 1)
    model.step()
    assert model.edge_based.r0 > 1
    for factor in (0.5, 1):
        set_to(model, factor)
        model.step()
    with pytest.raises(mx.NotCoveredError):
        _ = model.edge_based


def test_companions_do_not_take_the_exposed_for_infectious():
    model = mx.MultiplexModel(NETWORK, 0.1, initial_infected=0, latent_period=10)
    model.set_state([1, 2], mx.State.EXPOSED)
    with pytest.raises(mx.NotCoveredError, match="start exposed"):
        _ = model.edge_based


def test_message_passing_knows_who_had_a_random_vaccine():
    model = mx.MultiplexModel(NETWORK, 0.1, interventions=mx.Vaccinate(0.3), rng=1)
    assert ((model.message_passing.risk == 0) == (model.vaccine_protection == 1)).all()


@pytest.mark.parametrize(("name", "most"), [("third_layer", 10), ("vaccination", 15)])
def test_the_examples_are_short(name, most):
    nodes = ast.parse((MODELS / f"{name}.py").read_text()).body
    (subclass,) = (node for node in nodes if isinstance(node, ast.ClassDef))
    assert subclass.end_lineno - subclass.lineno + 1 <= most


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(MODELS.glob("*.py")), ids=lambda path: path.stem)
def test_the_examples_run(path, tmp_path):
    printed = subprocess.check_output([sys.executable, path], cwd=tmp_path, text=True)
    assert any(words in printed for words in ("size", "final cases", "lowest rate"))


def test_a_layer_may_be_a_graph_and_must_come_with_a_rate():
    class Ring(mx.TwoLayerModel):
        def build_layers(self):
            return {"ring": (nx.cycle_graph(self.n), 99)}

    class Forgetful(mx.TwoLayerModel):
        def build_layers(self):
            return {"home": mx.Groups(3)}

    cases = finished(n=9, initial_infected=[0], model_class=Ring).transmissions()
    assert cases.day.tolist() == [0, 1, 1, 2, 2, 3, 3, 4, 4]
    with pytest.raises(TypeError, match=r"must give \(contacts, beta\) for 'home'"):
        Forgetful()


@pytest.mark.parametrize("engine", ["compiled", "agents"])
def test_the_room_for_cases_grows_without_changing_the_outbreak(engine, monkeypatch):
    roomy = finished(NETWORK, 0.5, 0.5, 1, engine=engine, rng=1).transmissions()
    monkeypatch.setattr("multiplex_abm.engine.storage._ALWAYS_ROWS_FOR", 0)
    monkeypatch.setattr("multiplex_abm.engine.storage._FIRST_ROWS", 40)
    grown = finished(NETWORK, 0.5, 0.5, 1, engine=engine, rng=1).transmissions()
    assert len(grown) > 100 and grown.equals(roomy)


def test_message_passing_starts_from_named_cases():
    apart = mx.Multiplex({"a": nx.disjoint_union(nx.path_graph(3), nx.complete_graph(20))})
    model = mx.MultiplexModel(apart, 0.3, 0.2, [0], engine="continuous")
    assert model.message_passing.risk.tolist() == pytest.approx([1, 0.6, 0.36] + [0] * 20)
    assert model.message_passing.solve().recovered.iloc[-1] == pytest.approx(1.96 / 23, abs=1e-3)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("beta", [0.5, 50])
def test_setting_susceptibility_leaves_vaccines_in_force(engine, beta):
    network, firsts = copies(3000, 2, {"a": [(0, 1)]})
    measure = mx.Vaccinate(1, 1 - 0.25 / beta, leaky=True)
    model = mx.MultiplexModel(
        network, beta, None, firsts, 1, measure, engine, 1, infectious_period=1
    )
    model.susceptibility = 3
    model.run_model()
    assert_share(model.summary()["cases_a"], 3000, 1 - math.exp(-0.75))
    assert model.vaccine_protection == pytest.approx(measure.efficacy)
