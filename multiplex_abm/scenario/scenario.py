"""Scenario files: a network, a disease and interventions, in TOML."""

import codecs
import math
import os
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

from multiplex_abm._checks import integer
from multiplex_abm._seeds import Seed, root_seed
from multiplex_abm.scenario.disease import KEYS, keys_replaced_by
from multiplex_abm.scenario.migration import with_old_defaults, with_old_weights
from multiplex_abm.scenario.networks import NetworkSource, key_of, with_paths
from multiplex_abm.scenario.r0_curve import Points
from multiplex_abm.scenario.samples import SampledFactory, samples_in, samples_left
from multiplex_abm.scenario.scenario_factory import (
    ScenarioFactory,
    interventions_in,
    model_arguments,
)
from multiplex_abm.scenario.tables import assign, checked_table, located, plain

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

FORMAT_VERSION = 2

_DISEASE = (
    *("beta", "r0", "initial_infected", *KEYS),
    *("dt", "engine", "max_days", "keep_transmissions", "start_date", "random_start"),
)
_TOP = ("format_version", "seed", "runs", "model_seed", "network", "disease", "interventions")
# Setting a key drops those that would contradict it.
_REPLACES = {
    "disease.beta": ["disease.r0"],
    "disease.gamma": ["disease.infectious_period"],
    "disease.infectious_period": ["disease.gamma"],
    "disease.start_date": ["disease.random_start"],
    "seed": ["model_seed"],
    "runs": ["model_seed"],
    "model_seed": ["seed", "runs"],
}


def read_scenario(path: str | os.PathLike[str]) -> "Scenario":
    """Read a scenario file. Paths in it are relative to its folder.

    ``scenario.model(rng)`` builds one run, and ``compare``, ``run_ensemble`` and
    ``cases_averted`` take a scenario in place of a model.
    """
    table = read_tables(path)
    with located(str(path)):
        return Scenario.from_dict(table, Path(path).parent)


def read_tables(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return a scenario file's tables, unchecked."""
    try:
        data = Path(path).read_bytes()
        is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as from PowerShell
        text = data.decode("utf-16" if is_wide else "utf-8-sig")
        return tomllib.loads(text)
    except OSError as error:
        raise type(error)(f"cannot read the scenario file {path}: {error.strerror}") from None
    except UnicodeError:
        raise ValueError(f"{path} is not a TOML file: it is not text in UTF-8") from None
    except ValueError as error:
        is_escape = re.search("hex value|Unescaped|Unicode scalar", str(error))
        hint = "; put a path with backslashes in single quotes" if is_escape else ""
        if Path(path).suffix == ".json":
            hint = "; give the .toml file that was saved beside it, such as fitted.toml"
        raise ValueError(f"{path} is not a TOML file: {error}{hint}") from None


class Scenario:
    """A checked recipe for models. It never changes; ``with_values`` returns another.

    Attributes:
        seed: The ensemble's seed, if the file gives one. Likewise ``runs``.
        model_seed: The seed of the one run that the file repeats, if it is such a file.
        sweep: The ``[sweep]`` table, as plain data.
    """

    def __init__(
        self,
        table: Mapping[str, Any],
        folder: Path,
        sources: "WeakValueDictionary[str, NetworkSource]",
        curves: dict[str, Points],
    ) -> None:
        self._table, self._folder = plain(table), folder
        self._sources, self._curves = sources, curves
        version = checked_table("a scenario", self._table).setdefault(
            "format_version", FORMAT_VERSION
        )
        _check_version(version)
        _refuse_misplaced_keys(self._table)
        table = checked_table("the scenario", self._table, [*_TOP, "sweep", "samples"])
        self.seed, self.runs, self.model_seed = (
            integer(key, table[key], int(key == "runs")) if key in table else None
            for key in ("seed", "runs", "model_seed")
        )
        if self.model_seed is not None and (self.seed is not None or self.runs not in (None, 1)):
            raise ValueError("model_seed repeats one run, so it cannot go with seed or runs")
        self.sweep = plain(checked_table("[sweep]", table.get("sweep", {})))
        disease = checked_table("[disease]", table.get("disease", {}), _DISEASE)
        arguments = model_arguments(disease)
        listed = table.get("interventions", [])
        interventions = interventions_in(with_old_defaults(listed) if version == 1 else listed)

        network = table.get("network", {})
        network = with_old_weights(network) if version == 1 else network
        source = sources.get(key_of(network)) or NetworkSource(network, folder)
        sources[source.key] = source  # copies share it, so files are read once
        parts = source, disease, arguments, interventions, curves, version
        self._factory = ScenarioFactory(*parts)
        if samples := samples_in(table.get("samples", {})):
            central = Scenario({**table, "samples": None}, folder, sources, curves)
            self._factory = SampledFactory(samples, partial(factory_of_draw, central), *parts)

    @classmethod
    def from_dict(
        cls, table: Mapping[str, Any], folder: str | os.PathLike[str] = "."
    ) -> "Scenario":
        """Build from the tables of a scenario file, with paths relative to ``folder``.

        >>> Scenario.from_dict({"network": {"n": 500}}).model(rng=1).beta
        {'work': 0.05, 'friends': 0.025}
        """
        return cls(table, Path(folder).absolute(), WeakValueDictionary(), {})

    def model(self, rng: Seed = None) -> "MultiplexModel":
        """Build one run. Its seed is ``rng``, or else the file's ``model_seed``."""
        return self._factory.model(root_seed(self.model_seed if rng is None else rng))

    @property
    def beta(self) -> dict[str, float]:
        """Each layer's rate: as given, or worked out from ``r0``."""
        return dict(self._factory.rates)

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """Return a copy with values set by dotted key, such as ``"interventions.0.coverage"``.

        None removes a key. Setting ``disease.beta``, or one layer's, drops ``disease.r0``.
        Another ``disease.preset`` drops the stages, and the arguments that it does not take.
        A key that is set or changed loses its ``[samples]``.
        """
        table = self.to_dict()
        if values.get("disease.preset") not in (None, table.get("disease", {}).get("preset")):
            for key in keys_replaced_by(values["disease.preset"]):
                assign(table, f"disease.{key}", None)
        for key in values:
            if key.startswith("disease.beta.") and "disease.beta" not in values:
                # Beside an r0, the rate is a proportion, and so must the others be.
                given = values.get("disease.r0") is not None and self._factory.given_rates
                table.setdefault("disease", {})["beta"] = dict(given or self.beta)
            section = ".".join(key.split(".")[:2])
            for replaced in _REPLACES.get(section, []) if values[key] is not None else []:
                assign(table, replaced, None)
        for key, value in sorted(values.items(), key=lambda item: item[0].count(".")):
            if (
                key == "disease.beta"
                and not isinstance(value, Mapping | None)
                and any(other.startswith("disease.beta.") for other in values)
            ):
                value = dict.fromkeys(self._factory.source.layers, value)
            assign(table, key, plain(value))
        if "samples" in self._table and not any(key.startswith("samples") for key in values):
            table["samples"] = samples_left(self._table, table, values) or None
        return Scenario(table, self._folder, self._sources, self._curves)

    def to_dict(self) -> dict[str, Any]:
        """Return a copy of the scenario's tables."""
        return {"format_version": FORMAT_VERSION, **plain(self._table)}

    def to_toml(self, folder: str | os.PathLike[str] | None = None) -> str:
        """Return the text of a scenario file. Give ``folder`` if it is to be saved in another."""

        import tomli_w

        def moved(path: str) -> str:
            start, path = Path(folder or "").resolve(), str((self._folder / path).resolve())
            with suppress(ValueError):  # it is on another drive
                path = os.path.relpath(path, start)
            return path.replace(os.path.sep, "/")  # which every system reads

        table = self.to_dict()
        if folder is not None and "network" in table:
            table["network"] = with_paths(table["network"], moved)
        return tomli_w.dumps({key: value for key, value in table.items() if value not in ({}, [])})

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_sources": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        source = state["_factory"].source
        self.__dict__.update(state, _sources=WeakValueDictionary({source.key: source}))

    def __repr__(self) -> str:
        source = self._factory.source
        return (
            f"<Scenario of {source.n:,} people, with layers {source.layers} "
            f"and interventions {self._factory.interventions}>"
        )


def factory_in(scenario: Scenario) -> ScenarioFactory:
    """Return what makes a scenario's runs, which is no part of its public interface."""
    return scenario._factory  # noqa: SLF001


def factory_of_draw(
    scenario: Scenario, draw: Mapping[str, Any], parameters: Mapping[str, Any] | None = None
) -> ScenarioFactory:
    """Return the factory for one of a fit's many draws, with any further values set.

    A curve of R0 for each draw would take far too long. So draws that round to the same values
    share one, which is within a few percent of their own.
    """

    def factory(values: Mapping[str, Any]) -> ScenarioFactory:
        drawn = scenario.with_values(values)
        return factory_in(drawn.with_values(parameters) if parameters else drawn)

    own = factory(draw)
    if own.r0 is not None or not own.has_rates:
        with suppress(ValueError):  # a chance may be rounded out of its range
            own.curve_from = factory(_rounded(draw))
    return own


def _rounded(value: Any) -> Any:
    """Round each real number to a power of √2."""
    if isinstance(value, Mapping):
        return {key: _rounded(item) for key, item in value.items()}
    is_real = isinstance(value, float) and 0 < value < math.inf
    return 2 ** (round(2 * math.log2(value)) / 2) if is_real else value


def _check_version(version: Any) -> None:
    if integer("format_version", version, 1) > FORMAT_VERSION:
        raise ValueError(
            f"format_version is {version}, but this release reads up to {FORMAT_VERSION}: "
            "upgrade multiplex-abm"
        )


def _refuse_misplaced_keys(table: dict[str, Any]) -> None:
    for key in table:
        for section, keys in (("disease", _DISEASE), ("network", ("n", "p", "m", "source"))):
            if key in keys:
                raise ValueError(
                    f"{key} belongs under [{section}]; its full key is {section}.{key}"
                )
    for key in checked_table("[disease]", table.get("disease", {})):
        if key in ("seed", "runs", "model_seed"):
            raise ValueError(f"{key} belongs at the top of the file, not under [disease]")
