"""Seeded single runs. Each case is a function that returns named tables."""

import copy
import math
import pickle
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import multiplex_abm as mx
from tests.frozen import subclasses
from tests.frozen.seeded_networks import named_and_weighted, town

ENGINES = ("compiled", "continuous", "agents")
PAPER = {"beta1": 0.12, "beta2": 0.06, "initial_infected": 5, "rng": 1}

DISEASES = {
    "SIR": {},
    "SIR with gamma": {"gamma": 0.35},
    "SIR in short steps": {"dt": 0.3, "max_days": 20},
    "SIR in long steps": {"dt": 2.5},
    "SIR fixed": {"infectious_period": 4.5},
    "SIR exponential": {"infectious_period": stats.expon(scale=4)},
    "SIR gamma-distributed": {"infectious_period": stats.gamma(4, scale=1.25)},
    "SIR discrete": {"infectious_period": stats.randint(2, 8)},
    "SEIR fixed": {"latent_period": 2},
    "SEIR exponential": {"latent_period": stats.expon(scale=2), "dt": 0.5, "max_days": 25},
    "SEIR distributed": {
        "latent_period": stats.lognorm(0.5, scale=2),
        "infectious_period": stats.weibull_min(2, scale=5),
    },
    "SIS": {"immune_period": 0, "max_days": 25},
    "SIS distributed": {
        "immune_period": 0,
        "infectious_period": stats.uniform(1, 6),
        "max_days": 25,
    },
    "SIRS fixed": {"immune_period": 6, "max_days": 35},
    "SIRS exponential": {"immune_period": stats.expon(scale=8), "max_days": 35},
    "SEIRS distributed": {
        "latent_period": stats.gamma(2, scale=0.75),
        "infectious_period": stats.gamma(3, scale=1.5),
        "immune_period": stats.uniform(2, 8),
        "dt": 0.5,
        "max_days": 30,
    },
    "SIR shorter than a step": {"gamma": 1.5, "beta1": 1},
    "stages": {"disease": mx.Disease.influenza()},
    "SEIRS fixed": {"latent_period": 1, "infectious_period": 4, "immune_period": 3, "max_days": 30},
}

SEEDINGS = {
    "one case": {"initial_infected": 1, "infectious_period": 8},
    "many cases": {"initial_infected": 40},
    "a fraction": {"initial_infected": 0.04},
    "ids": {"initial_infected": [41, 3, 17]},
    "a set of ids": {"initial_infected": {41, 3, 17}},
    "named but immune": {"initial_infected": [5, 6, 7, 8], "interventions": mx.Vaccinate(0.4)},
    "a large seed": {"rng": 2**70 + 1},
    "other layers": {"p": 0.03, "m": 4},
    "certain infection": {"beta1": 50, "beta2": 20},
}

BY_AGE = {"strategy": "attribute", "attribute": "age"}
MEASURES = {
    "no measures": (),
    "Vaccinate": mx.Vaccinate(0.3),
    "Vaccinate imperfectly": mx.Vaccinate(0.5, 0.6),
    "Vaccinate leakily": mx.Vaccinate(0.6, 0.6, leaky=True),
    "Vaccinate later": mx.Vaccinate(0.4, 0.9, 6),
    "Vaccinate at a pace": mx.Vaccinate(0.5, 0.8, 2, doses_per_day=7.5),
    "Vaccinate at a pace from day 0": mx.Vaccinate(0.5, doses_per_day=9),
    "Vaccinate by degree": mx.Vaccinate(0.15, strategy="degree"),
    "Vaccinate by degree at work": mx.Vaccinate(0.2, day=3, strategy="degree", layer="work"),
    "Vaccinate acquaintances": mx.Vaccinate(0.2, strategy="acquaintance"),
    "Vaccinate acquaintances at home": mx.Vaccinate(0.2, strategy="acquaintance", layer="home"),
    "Vaccinate the old": mx.Vaccinate(0.3, **BY_AGE),
    "Vaccinate the young": mx.Vaccinate(0.2, **BY_AGE, order="ascending"),
    "Vaccinate listed groups": mx.Vaccinate(
        0.2, strategy="attribute", attribute="age_group", order=["65+", "5-17"], doses_per_day=10
    ),
    "Vaccinate listed people": mx.Vaccinate(0.2, strategy=list(range(99, 0, -2))),
    "Vaccinate by a function": mx.Vaccinate(
        0.2, day=4, strategy=lambda model: model.network.nodes[model.state == mx.State.SUSCEPTIBLE]
    ),
    "Vaccinate in a course": mx.Vaccinate(0.6, [0.5, 0.9], interval=4, delay=1, half_life=10),
    "Vaccinate twice": [mx.Vaccinate(0.2, 0.7), mx.Vaccinate(0.3, 0.5, 5, leaky=True)],
    "ScaleLayer closed": mx.ScaleLayer("school"),
    "ScaleLayer dated": mx.ScaleLayer("work", 0.3, 4, 12),
    "ScaleLayer reopened": mx.ScaleLayer("community", 0, 0, 8),
    "ScaleLayer raised": mx.ScaleLayer("home", 3, 5),
    "ScaleLayer triggered": mx.ScaleLayer("school", 0.1, trigger=0.08),
    "ScaleLayer released": mx.ScaleLayer("work", 0, 2, 40, trigger=0.12, release=0.1),
    "ScaleLayer twice": [mx.ScaleLayer("work", 0.5, 2, 10), mx.ScaleLayer("work", 0.4, 6, 14)],
    "Isolate": mx.Isolate(delay=3),
    "Isolate at once": mx.Isolate(0.4, 0),
    "Isolate briefly": mx.Isolate(0.7, 1.5, duration=2, layers=["school", "work"]),
    "Isolate for good": mx.Isolate(0.5, 2, duration=math.inf, layers="community"),
    "Isolate dated": mx.Isolate(0.8, start=5, end=11),
    "Isolate and trace": mx.Isolate(0.4, 2, duration=5, tracing=0.3),
    "Isolate and trace at home": mx.Isolate(0.5, 2, tracing=0.9, trace_layers="home"),
    "all three": [
        mx.Vaccinate(0.3, 0.9, 4, doses_per_day=10, **BY_AGE),
        mx.ScaleLayer("school", 0.2, trigger=0.05, release=0.02),
        mx.Isolate(0.4, 2, layers=["school", "work", "community"], tracing=0.2),
    ],
    "Test": mx.Test(4, 0.8, 1.5, coverage=0.7),
    "CloseGroup": [mx.Isolate(0.6, 2), mx.CloseGroup("workplace", days=3.5)],
    "Import": [mx.Import(0.5, end=10), mx.Import(on=[3, 30])],
    "one's own": subclasses.Weekends(),
    "a function": lambda model: model.isolate([int(model.day) % model.n], 10),
}

SUBCLASSES = (
    *("WithHomes", "HubsVaccinated", "SomeRecovered", "Unequal", "ReplacedInSetup", "Hooked"),
    *("StopsItself", "Cautious", "Wary", "BornImmune"),
)


def every(model, nth):
    return np.arange(model.n) % nth == 0


def those(model, state):
    return model.network.nodes[model.state == state].tolist()


def change_campaign(model):
    model.interventions[0].coverage, model.interventions[0].doses_per_day = 0.6, 12


def edit_people(model):
    for node in range(0, 60, 3):
        model.person(node).infectiousness = 3
        model.person(node + 1).susceptibility = 0.2
        model.person(node + 2).isolate(3, "work")
    model.person(60).state = mx.State.INFECTIOUS


# An edit is made after the fifth step, and may come with arguments for the model.
SEIR, SIRS = {"latent_period": 3}, {"immune_period": 4, "max_days": 30}
EDITS = {
    "a rate lowered": (lambda model: model.beta.update(work=0.03), {}),
    "a rate raised": (lambda model: setattr(model, "beta2", 0.3), {}),
    "a rate raised from 0": (lambda model: setattr(model, "beta", 0.1), {"beta2": 0}),
    "gamma raised": (lambda model: setattr(model, "gamma", 0.5), {}),
    "gamma lowered": (lambda model: setattr(model, "gamma", 0.12), SEIR),
    "the last day": (lambda model: setattr(model, "max_days", 9), {}),
    "susceptibility": (lambda model: np.putmask(model.susceptibility, every(model, 2), 0.3), {}),
    "susceptibility raised": (lambda model: setattr(model, "susceptibility", 2.5), {}),
    "infectiousness": (lambda model: np.putmask(model.infectiousness, every(model, 2), 3), {}),
    "infect": (lambda model: model.infect(every(model, 9)), SEIR),
    "expose": (lambda model: model.set_state(every(model, 9), mx.State.EXPOSED), SEIR),
    "end latency": (
        lambda model: model.set_state(those(model, mx.State.EXPOSED), mx.State.INFECTIOUS),
        SEIR,
    ),
    "recover": (lambda model: model.set_state(every(model, 3), mx.State.RECOVERED), {}),
    "recover and wane": (lambda model: model.set_state(every(model, 3), mx.State.RECOVERED), SIRS),
    "make susceptible": (lambda model: model.set_state(every(model, 2), mx.State.SUSCEPTIBLE), {}),
    "vaccinate": (lambda model: model.vaccinate(every(model, 2), 0.6), {}),
    "vaccinate leakily": (lambda model: model.vaccinate(every(model, 2), 0.6, leaky=True), {}),
    "isolate": (lambda model: model.isolate(those(model, mx.State.INFECTIOUS)[::2], 3), {}),
    "isolate from a layer": (lambda model: model.isolate(every(model, 2), 6.5, "work"), {}),
    "add interventions": (
        lambda model: [
            model.add_intervention(each)
            for each in (mx.Vaccinate(0.2), mx.ScaleLayer("work", 0.5), mx.Isolate(0.5, 2))
        ],
        {},
    ),
    "change a campaign": (change_campaign, {"interventions": mx.Vaccinate(0.2, doses_per_day=2)}),
    "edit people": (edit_people, {}),
    "remove people": (lambda model: [model.person(node).remove() for node in range(0, 60, 4)], {}),
}


def tables_of(model):
    """Finish the run, and return all that it tells."""
    model.run_model()
    people = {"state": model.state, "doses": model.doses_received}
    return {
        "transmissions": model.transmissions(),
        "steps": model.datacollector.get_model_vars_dataframe(),
        "generations": model.datacollector.get_table_dataframe("generations"),
        "people": pd.DataFrame({**people, "protection": model.vaccine_protection}),
    }


def two_layer(engine, model_class=mx.TwoLayerModel, **arguments):
    n = 70 if engine == "agents" or model_class is subclasses.Wary else 300
    return model_class(**{"n": n, "engine": engine, **PAPER, **arguments})


def plain_run(engine, **arguments):
    return tables_of(two_layer(engine, **arguments))


def in_town(engine, interventions, **arguments):
    network = town(100 if engine == "agents" else 300)
    beta = {"home": 0.15, "school": 0.03, "work": 0.04, "community": 0.05}
    arguments |= {"interventions": interventions, "engine": engine, "rng": 2}
    return tables_of(mx.MultiplexModel(network, beta, initial_infected=6, **arguments))


def weighted(engine, **arguments):
    beta = {"home": 0.2, "work": 0.1}
    return tables_of(
        mx.MultiplexModel(named_and_weighted(), beta, engine=engine, rng=3, **arguments)
    )


def after_five_steps(engine, **arguments):
    model = two_layer(engine, **arguments)
    for _ in range(5):
        model.step()
    return model


def edited(engine, edit, arguments):
    model = after_five_steps(engine, **arguments)
    edit(model)
    return tables_of(model)


def copied(engine, make_copy):
    measures = [mx.Vaccinate(0.3, 0.8, doses_per_day=3), mx.Isolate(0.3, 3, tracing=0.2)]
    model = after_five_steps(engine, interventions=measures, **DISEASES["SEIRS distributed"])
    return tables_of(make_copy(model))


def revived(engine):
    model = two_layer(engine, beta1=0.01, beta2=0.01)
    model.run_model()
    model.beta = 0.1
    model.infect(those(model, mx.State.SUSCEPTIBLE)[:4])
    return tables_of(model)


def as_people_tell_it(engine):
    model = two_layer(engine, n=70, max_days=12)
    model.add_reporters(agent_reporters={"state": "state"})
    model.run_model()
    rows = [
        (each.unique_id, each.generation, each.infection_day, each.infection_layer, source)
        for each in model.agents
        for source in [each.infector and each.infector.node]
    ]
    return {
        "people": pd.DataFrame(rows, columns=["id", "generation", "day", "layer", "infector"]),
        "agent rows": model.datacollector.get_agent_vars_dataframe().reset_index(),
    }


def two_strains(engine):
    contagions = {"a": mx.Contagion(0.1, initial_infected=4), "b": mx.Contagion(0.15, **SEIR)}
    effects = [mx.Effect("a", on="b", susceptibility=0.3), mx.Effect("b", on="a", infectiousness=2)]
    model = mx.MultiplexModel(
        town(100), contagions=contagions, effects=effects, engine=engine, rng=4
    )
    model.run_model()
    trees = {name: each.transmissions() for name, each in model.contagions.items()}
    return trees | {"steps": model.datacollector.get_model_vars_dataframe()}


def on_engine(engine):
    cases = {name: partial(plain_run, engine, **each) for name, each in DISEASES.items()}
    cases |= {name: partial(plain_run, engine, **each) for name, each in SEEDINGS.items()}
    cases |= {name: partial(in_town, engine, each) for name, each in MEASURES.items()}
    cases |= {f"edit: {name}": partial(edited, engine, *each) for name, each in EDITS.items()}
    for name in SUBCLASSES:
        cases[name] = partial(plain_run, engine, model_class=getattr(subclasses, name))
    return cases | {
        "all three in SEIRS": partial(
            in_town, engine, MEASURES["all three"], **DISEASES["SEIRS distributed"]
        ),
        "weights and text ids": partial(weighted, engine, initial_infected=4),
        "weights, named cases and measures": partial(
            weighted,
            engine,
            initial_infected=["p7", "p100", "p52"],
            interventions=[mx.Vaccinate(0.3, 0.5, leaky=True, **BY_AGE), mx.Isolate(0.3, 2)],
            **SEIR,
        ),
        "pickled": partial(copied, engine, lambda model: pickle.loads(pickle.dumps(model))),
        "deep-copied": partial(copied, engine, copy.deepcopy),
        "two strains": partial(two_strains, engine),
        "a season": partial(plain_run, engine, beta1=mx.Seasonal(0.12, 0.5, peak=20)),
        "revived": partial(revived, engine),
        "as people tell it": partial(as_people_tell_it, engine),
    }


CASES = {
    f"{engine}, {name}": case for engine in ENGINES for name, case in on_engine(engine).items()
}
CASES |= {
    "the defaults": lambda: tables_of(mx.TwoLayerModel(rng=1)),
    "continuous, 10,000 people": lambda: tables_of(mx.TwoLayerModel(engine="continuous", rng=1)),
    "a year of SIRS": lambda: plain_run(None, immune_period=10),
    "reinfections among 70,000 people": lambda: plain_run(
        None, n=70_000, infectious_period=stats.uniform(1, 4), immune_period=0, max_days=14
    ),
    "a Generator as the seed": lambda: plain_run(None, rng=np.random.default_rng(5)),
    "hazard_from overridden": lambda: plain_run(None, n=70, model_class=subclasses.Masked),
    "catch_infection overridden": lambda: plain_run(None, n=70, model_class=subclasses.Reinforced),
}
