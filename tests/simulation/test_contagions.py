"""Several contagions: against each alone, against one another's engines, EoN and closed forms."""

import pickle
from itertools import product

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from multiplex_abm.engine.batch import Batch
from multiplex_abm.simulation.access import outbreak_of

ENGINES = ("compiled", "continuous", "agents")
NETWORK = mx.Multiplex.generate(120, {"work": mx.ErdosRenyi(5), "online": mx.ErdosRenyi(4)}, rng=1)
FLU = mx.Contagion({"work": 0.15}, gamma=0.25, initial_infected=6)
NEWS = mx.Contagion({"online": 0.2}, gamma=0.5, immune_period=0, initial_infected=12)
AWARENESS = [
    mx.Effect("news.infectious", on="flu", susceptibility=0.3, infectiousness=0.6),
    mx.Effect("flu.infectious", on="news", infects=True),
]
RIVALRY = [mx.Effect("a", on="b", susceptibility=0), mx.Effect("b", on="a", susceptibility=0)]
PLAGUE = mx.Disease(
    {
        "ill": mx.Stage(3, 1, then={"dead": 0.5, "recovered": ...}),
        "recovered": mx.Stage(),
        "dead": mx.Stage(),
    }
)
coupled = pytest.mark.slow  # Effects and deaths have kernels of their own to compile.


def finished(contagions, effects=None, network=NETWORK, kind=mx.MultiplexModel, **arguments):
    arguments = {"rng": 1, "max_days": 30, **arguments}
    model = kind(network, contagions=contagions, effects=effects, **arguments)
    model.run_model()
    return model


def summaries(runs, contagions, effects, **arguments):
    if arguments.get("engine") == "agents":
        models = (finished(contagions, effects, rng=seed, **arguments) for seed in range(runs))
        return pd.DataFrame([model.summary() for model in models])
    arguments = {"network": NETWORK, "max_days": 30, **arguments}
    spec = outbreak_of(mx.MultiplexModel(contagions=contagions, effects=effects, **arguments)).spec
    return pd.DataFrame([record.summary() for record in Batch().run_all(spec, range(runs))])


def assert_agree(first, second):
    error = np.hypot(np.std(first) / np.sqrt(len(first)), np.std(second) / np.sqrt(len(second)))
    assert abs(np.mean(first) - np.mean(second)) < 4 * error


@pytest.mark.parametrize("engine", ENGINES)
def test_without_effects_each_gives_the_outbreak_that_it_gives_alone(engine):
    both = {"flu": FLU, "news": NEWS}
    imports = {name: mx.Import(on={3: 2}, contagion=name) for name in both}
    settings = {"engine": engine, "max_days": 10}
    for order in (both, dict(reversed(both.items()))):
        together = finished(order, interventions=[imports[name] for name in order], **settings)
        for name, contagion in both.items():
            alone = finished({name: contagion}, interventions=imports[name], **settings)
            ours, its = (model.contagions[name].line_list() for model in (together, alone))
            assert len(ours) > 20
            pd.testing.assert_frame_equal(ours, its, check_exact=True)
            assert together.summary()[f"{name}.cases"] == len(ours)


def test_each_contagion_has_its_own_columns_and_results():
    model = finished({"news": NEWS, "flu": FLU})
    rows, flu = model.datacollector.get_model_vars_dataframe(), model.contagions["flu"]
    assert list(rows.columns[:3]) == ["day", "doses", "news.susceptible"]
    assert rows["flu.infectious"].tolist() == flu.curves()["infectious"].tolist()
    assert rows.iloc[-1]["flu.final_size"] == flu.final_size == np.mean(flu.state > 0)
    assert set(flu.transmissions()["layer"].dropna()) == {"work"}
    generations = model.datacollector.get_table_dataframe("flu.generations")
    assert generations["cases"].sum() == flu.summary()["cases"] == len(flu.line_list())
    assert "news.endemic_prevalence" in rows and "flu.endemic_prevalence" not in rows


@pytest.mark.parametrize("dt", [1, 0.5])
def test_endemic_prevalence_is_the_mean_over_the_second_half(dt):
    model = mx.MultiplexModel(NETWORK, 0.2, immune_period=0, max_days=21, dt=dt, rng=1)
    model.run_model()
    rows = model.datacollector.get_model_vars_dataframe()
    for day, reported in zip(rows["day"][1:], rows["endemic_prevalence"][1:], strict=True):
        late = rows["infectious"][(rows["day"] > day / 2) & (rows["day"] <= day)]
        assert reported == pytest.approx(late.mean() / NETWORK.n)
    fading = mx.MultiplexModel(NETWORK, 0.001, immune_period=0, rng=1)
    fading.run_model()
    assert fading.day > 3 and fading.summary()["endemic_prevalence"] == 0


@coupled
@pytest.mark.parametrize("engine", ENGINES[:2])
def test_a_whole_run_its_steps_its_copies_and_a_batch_agree(engine):
    contagions = {"flu": mx.Contagion({"work": 0.2}, PLAGUE), "news": NEWS}
    effects = [AWARENESS[0], mx.Effect("flu.ill", on="news", infects=True)]
    measures = [mx.Isolate(0.3, layers="work", contagion="flu"), mx.Vaccinate(0.2, {"flu": 0.5})]
    arguments = {"engine": engine, "interventions": measures, "max_days": 20, "rng": 3}
    whole = finished(contagions, effects, **arguments)
    stepped = mx.MultiplexModel(NETWORK, contagions=contagions, effects=effects, **arguments)
    for _ in range(5):
        stepped.step()
    copy, fork = pickle.loads(pickle.dumps(stepped)), stepped.fork(1)
    for model in (stepped, copy, fork):
        while model.running:
            model.step()
    rows = [x.datacollector.get_model_vars_dataframe() for x in (whole, stepped, copy, fork)]
    pd.testing.assert_frame_equal(rows[0], rows[1])
    pd.testing.assert_frame_equal(rows[0], rows[2])
    pd.testing.assert_frame_equal(rows[0][:6], rows[3][:6])
    assert not rows[0].equals(rows[3])
    records = Batch().run_all(outbreak_of(whole).spec, [9, 3])
    pd.testing.assert_frame_equal(pd.DataFrame(records[1].series()), rows[0])


@coupled
@pytest.mark.parametrize("engine", ENGINES)
def test_the_dead_leave_every_contagion(engine):
    lasting = mx.Contagion({"online": 0.1}, infectious_period=20)
    model = finished({"plague": mx.Contagion({"work": 0.3}, PLAGUE), "a": lasting}, engine=engine)
    died = model.contagions["plague"].line_list().set_index("person")["dead"].dropna()
    other = model.contagions["a"]
    assert model.summary()["dead"] == len(died) > 30
    assert set(NETWORK.nodes[other.state == mx.State.DEAD]) == set(died.index)
    cases = other.line_list().dropna(subset="infector")
    for role in ("person", "infector"):
        assert not (cases["infected"] > cases[role].map(died).astype(float)).any()
    counts = other.curves()[["susceptible", "exposed", "infectious", "recovered", "dead"]]
    assert (counts.sum(axis=1) == NETWORK.n).all() and (counts >= 0).all(axis=None)
    assert counts["dead"].tolist() == model.contagions["plague"].curves()["dead"].tolist()


@coupled
@pytest.mark.parametrize("engine", ENGINES)
def test_the_ill_are_always_aware(engine):
    class Checked(mx.MultiplexModel):
        def before_transmission(self):
            flu, news = (self.contagions[x].state == mx.State.INFECTIOUS for x in ("flu", "news"))
            assert news[flu].all()
            if self.day == 2:
                self.contagions["flu"].infect(range(10))
                assert (self.contagions["news"].state[:10][~flu[:10]] == mx.State.INFECTIOUS).any()

    imports = mx.Import(1, end=5, contagion="flu")
    arguments = {"kind": Checked, "engine": engine, "interventions": imports, "max_days": 8}
    assert finished({"flu": FLU, "news": NEWS}, AWARENESS, **arguments).day == 8


@coupled
def test_the_kernels_agree_with_the_literal_rule():
    contagions = {"flu": FLU, "news": NEWS, "cold": mx.Contagion(0.15, latent_period=1)}
    effects = [
        *AWARENESS,
        mx.Effect("flu", on="cold", susceptibility=0.2),
        mx.Effect("cold", on="flu", susceptibility=1.5),
    ]
    literal = summaries(120, contagions, effects, engine="agents", max_days=6)
    compiled = summaries(2000, contagions, effects, max_days=6)
    for name in contagions:
        assert_agree(literal[f"{name}.cases"], compiled[f"{name}.cases"])


@coupled
def test_continuous_time_and_short_steps_agree_with_eon_on_product_states():
    eon = pytest.importorskip("EoN")
    graph = NETWORK.layers["work"].graph
    alone, induced = nx.DiGraph(), nx.DiGraph()
    states = ["SU", "SA", "IA", "RU", "RA"]
    alone.add_weighted_edges_from(
        [("SA", "SU", 0.5), ("RA", "RU", 0.5), ("IA", "RA", 0.25)], "rate"
    )
    for source, target in product(states, states):
        if source[1] == "A" and target[1] == "U":
            aware = (source, target[0] + "A")
            induced.add_edge((source, target), aware, rate=0.2)
        if source[0] == "I" and target[0] == "S":
            rate = 0.4 * 0.6 * (0.3 if target[1] == "A" else 1)
            induced.add_edge((source, target), (source, "IA"), rate=rate)
    first = dict.fromkeys(graph, "SU") | dict.fromkeys(range(6), "IA")
    rng, theirs = np.random.default_rng(1), []
    for _ in range(150):
        _, *counts = eon.Gillespie_simple_contagion(
            graph, alone, induced, first, states, tmax=8, rng=rng
        )
        theirs.append({state: count[-1] for state, count in zip(states, counts, strict=True)})
    theirs = pd.DataFrame(theirs)
    contagions = {
        "flu": mx.Contagion({"work": 0.4}, gamma=0.25, initial_infected=range(6)),
        "news": mx.Contagion({"work": 0.2}, gamma=0.5, immune_period=0, initial_infected=0),
    }
    for clock in ({"engine": "continuous"}, {"dt": 0.02}):
        ours = summaries(1000, contagions, AWARENESS, max_days=8, **clock)
        assert_agree(ours["flu.susceptible"], theirs["SU"] + theirs["SA"])
        assert_agree(ours["news.susceptible"], theirs["SU"] + theirs["RU"])


@coupled
@pytest.mark.parametrize("engine", ENGINES[:2])
def test_one_disease_after_another_reaches_newmans_sizes(engine):
    network = mx.Multiplex.generate(100_000, {"all": mx.ErdosRenyi(8)}, rng=1)
    contagions = {
        name: mx.Contagion(-np.log1p(-chance), infectious_period=1, initial_infected=first)
        for name, chance, first in (("a", 0.15, 50), ("b", 0.3, 0))
    }
    later = mx.Import(on={200: 50}, contagion="b")
    arguments = {"network": network, "engine": engine, "interventions": later, "max_days": None}
    sizes = summaries(10, contagions, RIVALRY, **arguments)[["a.final_size", "b.final_size"]]
    assert sizes.mean().tolist() == pytest.approx([0.3137, 0.4573], abs=0.01)


@coupled
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("latent_period", [None, 0])
def test_identical_strains_win_equally_often_and_nobody_catches_both(engine, latent_period):
    strain = mx.Contagion(0.6, initial_infected=4, latent_period=latent_period)
    stages = [] if latent_period is None else ["infectious", "recovered"]
    effects = [mx.Effect(f"{x.of}.{y}", x.on, susceptibility=0) for x in RIVALRY for y in stages]
    runs = 12 if engine == "agents" else 1000
    table = summaries(runs, {"a": strain, "b": strain}, effects or RIVALRY, engine=engine)
    assert (table["a.cases"] + table["b.cases"]).between(NETWORK.n - 2, NETWORK.n).all()
    lead = table["a.cases"] - table["b.cases"]
    assert abs(np.sign(lead).sum()) < 4 * np.sqrt(runs) and abs(lead.mean()) < 4 * lead.sem()


@pytest.mark.slow
def test_interventions_act_on_the_contagions_that_they_name():
    both = {"flu": FLU, "news": NEWS}
    plain = finished(both).contagions["news"].line_list()
    for measure in (
        mx.Isolate(1, 0, duration=99, layers="work", contagion="flu"),
        mx.Vaccinate(0.95, {"flu": 1}),
    ):
        model = finished(both, interventions=measure)
        assert model.summary()["flu.cases"] == 6
        pd.testing.assert_frame_equal(model.contagions["news"].line_list(), plain)
    away = finished(both, interventions=mx.Test(1, contagion=["flu", "news"])).summary()
    assert (away["flu.cases"], away["news.cases"]) == (6, 12) and away["days_lost"] > 0
    closure = mx.ScaleLayer("work", trigger=30, watch="news.cases")
    model = finished(both, interventions=closure)
    news, flu = (model.contagions[name].curves() for name in ("news", "flu"))
    assert flu["cases"][news["cases"] >= 30].nunique() == 1 < flu["cases"].nunique()


def test_a_campaign_passes_over_only_those_dosed_against_its_contagions():
    campaigns = [mx.Vaccinate(0.75, {"flu": 1}), mx.Vaccinate(0.5, {"news": 1})]
    campaigns.append(mx.Vaccinate(0.1, {"flu": 1}))
    model = mx.MultiplexModel(
        NETWORK, contagions={"flu": FLU, "news": NEWS}, interventions=campaigns
    )
    immune = [model.contagions[name].vaccine_protection.mean() for name in ("flu", "news")]
    assert immune == pytest.approx([0.85, 0.5]) and model.doses_received.sum() == 1.35 * NETWORK.n


def test_people_and_their_hooks_reach_each_contagion():
    heard = []

    class Listener(mx.Person):
        def on_infected(self, contagion):
            own = self.contagions[contagion]
            heard.append((contagion, self.node, own.infection_day))
            own.infectiousness = 0 if contagion == "news" else 1

        def on_stage(self, stage):
            assert stage.split(".")[0] in self.contagions

    class Model(mx.MultiplexModel):
        person_class = Listener

    model = finished({"flu": FLU, "news": NEWS}, kind=Model, max_days=5)
    cases = model.contagions["flu"].line_list()
    assert [x[1:] for x in heard if x[0] == "flu"] == list(
        zip(cases["person"], cases["infected"], strict=True)
    )
    assert model.summary()["news.cases"] == 12
    model.person(0).contagions["flu"].stage = "recovered"
    assert model.contagions["flu"].state[0] == mx.State.RECOVERED
    assert "flu recovered" in repr(model.person(0))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"beta": 0.1}, "contagions or beta"),
        ({"initial_infected": 10}, "contagions or initial_infected"),
        ({"contagions": "flu"}, "wrap the dict in a list"),
        ({"contagions": {"a.b": FLU}}, "no dot"),
        ({"contagions": {"flu": mx.Contagion({"wrok": 1})}}, "contagion 'flu'.*'wrok'"),
        ({"contagions": None, "beta": 0.1, "effects": AWARENESS}, "need contagions"),
        ({"effects": AWARENESS[0]}, "effects must be a list"),
        ({"effects": [mx.Effect("new", on="flu", infects=True)]}, "did you mean 'news'"),
        ({"effects": [mx.Effect("news.aware", on="flu", infects=True)]}, "the stage of .*'aware'"),
        ({"effects": [mx.Effect("news", on="cold", infects=True)]}, "on, in .*'cold'"),
        ({"interventions": mx.Import(1)}, "contagion= of Import must say which"),
        ({"interventions": mx.Isolate()}, "contagion= of Isolate must say which"),
        ({"interventions": mx.Test(contagion="cold")}, "contagion= of Test .*'cold'"),
        ({"interventions": mx.Vaccinate(0.1)}, "efficacy must say which"),
        ({"contagions": None, "beta": 0.1, "effects": pd.Series([1, 2])}, "need contagions"),
        ({"interventions": mx.ScaleLayer("work", trigger=0.1)}, "watch='flu.infectious'"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mx.MultiplexModel(NETWORK, **{"contagions": {"flu": FLU, "news": NEWS}, **arguments})


def test_contagions_and_effects_cannot_be_replaced_to_no_effect():
    model = mx.MultiplexModel(NETWORK, contagions={"flu": FLU, "news": NEWS}, effects=AWARENESS[:1])
    assert model.effects == (AWARENESS[0],)
    for name, value in (("effects", []), ("contagions", {"flu": FLU})):
        with pytest.raises(AttributeError, match=name):
            setattr(model, name, value)
    with pytest.raises(TypeError, match="assignment"):
        model.contagions["flu"] = NEWS


def test_what_belongs_to_one_contagion_is_refused_of_the_whole():
    with pytest.raises(ValueError, match=r"susceptibility must be .* at least 0"):
        mx.Effect("a", on="b", susceptibility=-1)
    model = mx.MultiplexModel(NETWORK, contagions={"flu": FLU, "news": NEWS})
    for read in (lambda: model.state, model.line_list, lambda: model.person(0).state):
        with pytest.raises(ValueError, match=r"model.contagions\['flu'\]"):
            read()
    with pytest.raises(mx.NotCoveredError, match="contagions"):
        model.mean_field  # noqa: B018
