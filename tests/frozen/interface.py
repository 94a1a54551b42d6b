"""Describe the public interface in plain data, as a user's program meets it."""

import enum
import inspect
import re
from functools import cache

import mesa

import multiplex_abm as mx
from tests.frozen.commands import command
from tests.frozen.seeded_experiments import scenario
from tests.frozen.seeded_networks import named_and_weighted
from tests.frozen.stored_files import network_read_back

REQUIRED = "required"


def parameters(function):
    """Return each parameter's name, kind and default."""
    return [
        [name, each.kind.name, REQUIRED if each.default is each.empty else repr(each.default)]
        for name, each in inspect.signature(function).parameters.items()
    ]


def _is_ours(definition):
    return definition.__module__.startswith("multiplex_abm")


def _described(value):
    if not isinstance(value, type):
        return {"parameters": parameters(value)}
    bases = [
        base.__name__
        for base in value.__mro__[1:-1]
        if base.__name__ in (*mx.__all__, "Model", "Agent", "IntEnum")
        or base.__module__ == "builtins"
    ]
    about = {"bases": dict.fromkeys(bases, True)}
    if issubclass(value, enum.Enum):
        return about | {"values": {each.name: each.value for each in value}}
    return about if issubclass(value, Exception) else about | {"parameters": parameters(value)}


def names(package):
    return {name: _described(getattr(package, name)) for name in package.__all__}


@cache
def specimens():
    """Return an object of each public class, and of each class that a public function returns."""
    network, laws = named_and_weighted(), {"work": mx.Poisson(5), "home": mx.Poisson(2)}
    model = mx.TwoLayerModel(n=100, interventions=mx.Vaccinate(0.1), rng=1)
    model.run_model()
    instances = [
        *(network, model, model.person(0), mx.MultiplexModel(network, 0.1, rng=1)),
        *(mx.Vaccinate(0.1), mx.ScaleLayer("work"), mx.Isolate()),
        *(mx.Poisson(2), mx.Geometric(2), mx.NegativeBinomial(2, 1), mx.PowerLaw(5)),
        *(mx.ErdosRenyi(2), mx.WattsStrogatz(2), mx.BarabasiAlbert(2), mx.Groups(2)),
        mx.ConfigurationModel(mx.Poisson(2)),
        mx.MeanFieldModel(laws, 0.1),
        mx.EdgeBasedModel(laws, 0.1, latent_period=1),
        mx.MessagePassingModel(network, 0.1),
    ]
    return {type(each).__name__: each for each in instances} | {
        "Intervention": mx.Intervention,
        "a layer": network.layers["work"],
        "reading_report()": mx.reading_report(network_read_back()),
        "read_scenario()": scenario(),
        "run_ensemble()": mx.run_ensemble(model, 3),
        "compare()": mx.compare(model, 3, theories="edge_based"),
        "cases_averted()": mx.cases_averted(model, 3),
    }


def member(specimen, name):
    """Describe a member without computing it. Whether it is stored or a property is not kept."""
    found = inspect.getattr_static(specimen, name)
    if inspect.isfunction(found) or isinstance(found, classmethod | staticmethod):
        return {"parameters": parameters(getattr(specimen, name))}
    return {"assignable": not isinstance(found, property) or found.fset is not None}


def _own_names(specimen):
    """Leave out what Mesa alone provides, which differs between its versions."""
    lineage = (specimen if isinstance(specimen, type) else type(specimen)).__mro__
    own = set(vars(specimen))
    if isinstance(specimen, mesa.Model | mesa.Agent):
        own -= {*dir(mesa.Model()), *dir(mesa.Agent(mesa.Model()))}
    own.update(*map(vars, filter(_is_ours, lineage)))
    return sorted(name for name in own if not name.startswith("_"))


def members():
    described = {}
    for owner, specimen in specimens().items():
        for name in _own_names(specimen):
            about, found = member(specimen, name), inspect.getattr_static(specimen, name)
            has_setter = isinstance(found, property) and found.fset
            described[f"{owner}.{name}"] = about if has_setter or "parameters" in about else {}
    return described


@cache
def columns():
    """Return the columns or keys of each result, in order."""
    made = specimens()
    model, ensemble, averted = (
        made["TwoLayerModel"],
        made["run_ensemble()"],
        made["cases_averted()"],
    )
    runs, series = (
        mx.sweep(mx.TwoLayerModel, {"n": [50]}, rng=1, workers=1, series=series)
        for series in (False, True)
    )
    results = {
        "model.summary()": model.summary(),
        "model.transmissions()": model.transmissions(),
        "the DataCollector": model.datacollector.get_model_vars_dataframe(),
        "the generations table": model.datacollector.get_table_dataframe("generations"),
        "ensemble.runs": ensemble.runs,
        "ensemble.summary()": ensemble.summary(),
        "ensemble.curves()": ensemble.curves(),
        "ensemble.generations()": ensemble.generations(),
        "compare().table": made["compare()"].table,
        "compare().structure": made["compare()"].structure,
        "cases_averted().runs": averted.runs,
        "cases_averted().summary()": averted.summary(),
        "sweep()": runs,
        "sweep().attrs": runs.attrs,
        "sweep(series=True)": series,
        "reading_report().layers": made["reading_report()"].layers,
        "solve_by_degree()": made["MeanFieldModel"].solve_by_degree(),
    }
    for theory in ("MeanFieldModel", "EdgeBasedModel", "MessagePassingModel"):
        results[f"{theory}.solve()"] = made[theory].solve()
        results[f"{theory}.next_generation_matrix"] = made[theory].next_generation_matrix
    return {name: list(result) for name, result in results.items()}


def commands():
    """Return the commands' names, after the empty one that stands for the program itself."""
    listing = command("--help").out.partition("Commands:")[2]
    return ["", *re.findall(r"^  ([\w-]+)", listing, re.MULTILINE)]


def flags(name):
    """Return each flag that ``--help`` lists, with the default that it states."""
    options = command(f"{name} --help").out.partition("Options:")[2].partition("Commands:")[0]
    found = {}
    for entry in re.split(r"^  (?=-)", options, flags=re.MULTILINE)[1:]:
        heading = re.split(r"  |\n", entry)[0]
        about = {"takes a value": not heading.split()[-1].startswith("-")}
        if "[required]" not in entry:
            about["optional"] = True
        if default := re.search(r"\[(?:default: )?([\d.,]+)\]", " ".join(entry.split())):
            about["default"] = default[1]
        found |= dict.fromkeys(re.findall(r"(?<!\S)--?\w[\w-]*", heading), about)
    return found
