"""The one description of a study: a network, a disease, rates, interventions and a clock."""

import copy
import os
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from weakref import WeakValueDictionary

from multiplex_abm._checks import integer, listing, one_of
from multiplex_abm.disease.disease import Disease
from multiplex_abm.disease.old_rounding import rounded_up
from multiplex_abm.disease.scipy_laws import is_frozen, parameters_of
from multiplex_abm.engine.rates import Rate, checked_rate, checked_rates
from multiplex_abm.engine.record import Record
from multiplex_abm.engine.seeding import initial_count
from multiplex_abm.engine.several import Contagion, checked_spec
from multiplex_abm.engine.spec import ENGINES, Spec
from multiplex_abm.errors import require_one_contagion
from multiplex_abm.interventions import BUILT_IN
from multiplex_abm.interventions.base import AnyIntervention, as_list, is_compiled
from multiplex_abm.scenario.base import Study
from multiplex_abm.scenario.contagions import (
    TABLES,
    as_tables,
    contagion_arguments,
    key_in,
    section_of,
    with_every_layer,
)
from multiplex_abm.scenario.disease import (
    KEYS,
    disease_arguments,
    run_arguments,
    value_of,
)
from multiplex_abm.scenario.files import as_toml, python_objects, read_tables
from multiplex_abm.scenario.keys import part_at, with_parts
from multiplex_abm.scenario.layout import (
    A_RATE,
    FORMAT_VERSION,
    NETWORK_ARGUMENTS,
    PAPER_LAYERS,
    SEEDS,
    check_layout,
    contradicted,
    key_for,
)
from multiplex_abm.scenario.migration import (
    old_max_days,
    on_steps,
    with_old_defaults,
    with_old_konect_name,
    with_old_weights,
)
from multiplex_abm.scenario.networks import NetworkSource
from multiplex_abm.scenario.r0_curve import Points
from multiplex_abm.scenario.rates import (
    DEFAULT_R0,
    FALLBACK_RATE,
    PAPER_RATES,
    R0Curve,
    day_zero,
    rounded,
)
from multiplex_abm.scenario.samples import Samples, checked_samples, samples_left
from multiplex_abm.scenario.tables import checked_table, construct, identity, located, plain
from multiplex_abm.scenario.varying import with_layer_rates, with_rates_read, with_shapes_kept

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

_BESIDE_R0 = ("r0", "initial_infected", "keep_transmissions")  # keys that leave its curve alone


def read_scenario(path: str | os.PathLike[str]) -> "Scenario":
    """Read a scenario file. Paths in it are relative to its folder.

    ``scenario.model(rng)`` builds one run, and ``compare``, ``run_ensemble`` and
    ``cases_averted`` take a scenario in place of a model.
    """
    table = read_tables(path)
    with located(str(path)):
        return Scenario.from_dict(table, Path(path).parent)


def _intervention(where: str, table: Any) -> AnyIntervention:
    if isinstance(checked_table(where, table).get("coverage"), dict):
        table = table | {"coverage": value_of(table["coverage"], f"coverage in {where}")}
    return construct(where, table, BUILT_IN)


class Scenario(Study):
    """A checked recipe for models. It never changes; ``with_values`` returns another.

    Attributes:
        seed: The ensemble's seed, if the file gives one. Likewise ``runs``.
        model_seed: The seed of the one run that the file repeats, if it is such a file.
        r0: The R0 to which its rates are fitted, if it gives one.
    """

    _CACHES = (*Study._CACHES, "_first")
    _first: tuple[int, Spec] | None = None  # the first seed that was asked for, and its spec
    _stand_in: R0Curve | None = None

    def __init__(self, table: dict[str, Any], folder: Path | None) -> None:
        """With no folder, the tables hold a model's arguments as Python gave them."""
        self._folder = folder
        self._table: dict[str, Any] = {}
        # All copies share these two, so that files are read, and curves are measured, once.
        self._sources: WeakValueDictionary[Hashable, NetworkSource] = WeakValueDictionary()
        self._curves: dict[Hashable, Points] = {}
        self._read(table)

    @classmethod
    def from_dict(
        cls, table: Mapping[str, Any], folder: str | os.PathLike[str] = "."
    ) -> "Scenario":
        """Build from the tables of a scenario file, with paths relative to ``folder``.

        >>> Scenario.from_dict({"network": {"n": 500}}).model(rng=1).beta
        {'work': 0.05, 'friends': 0.025}
        """
        return cls(checked_table("a scenario", plain(table)), Path(folder).absolute())

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any], seed: int | None = None) -> "Scenario":
        """Build from all the arguments of a ``MultiplexModel`` or of a ``TwoLayerModel``."""
        given = {name: x for name, x in arguments.items() if x is not None and name != "rng"}
        table = {"interventions": as_list(given.pop("interventions", None))}
        table |= {name: as_tables(given.pop(name)) for name in TABLES if name in given}
        if "beta1" in arguments:
            network: Any = {name: given.pop(name) for name in NETWORK_ARGUMENTS if name in given}
            given["beta"] = {
                layer: checked_rate(x, given.pop(x, None)) for x, layer in PAPER_LAYERS.items()
            }
        else:
            network = given.pop("network", None)
        if "disease" in given:
            given["stages"] = given.pop("disease")
        seeds = {} if seed is None else {"seed": seed}
        return cls({**seeds, **table, "network": network, "disease": given}, None)

    # Reading the tables

    def _read(self, table: dict[str, Any]) -> None:
        """Check the tables. What it shares with the scenario that it was copied from is done."""
        old, table = self._table, {"format_version": FORMAT_VERSION, **table}
        table.setdefault("interventions", [])
        check_layout(table)
        if table["format_version"] == 1 and table.get("samples"):
            # Release 0.2.0 fitted those that a file brings. Any that are set later are not its own.
            table.setdefault("old_rounding", not old)
        self._rounds_up = one_of("old_rounding", table.get("old_rounding", False), (True, False))
        self._table, self.samples = table, checked_samples(table.pop("samples", {}))
        self.seed, self.runs, self.model_seed = (
            integer(key, table[key], int(key == "runs")) if key in table else None for key in SEEDS
        )
        if self.model_seed is not None and (self.seed is not None or self.runs not in (None, 1)):
            raise ValueError("model_seed repeats one run, so it cannot go with seed or runs")
        if table["format_version"] != old.get("format_version"):
            old = {}

        disease, before = table.get("disease", {}), old.get("disease", {})
        if not old or any(disease.get(key) is not before.get(key) for key in KEYS):
            self._stages = disease_arguments(disease)
        self.r0: float | None = disease.get("r0")
        arguments = run_arguments(disease, is_from_file=self._folder is not None)
        table |= with_rates_read(table, self._folder or Path.cwd())
        if table["interventions"] is not old.get("interventions"):
            self._declared = self._interventions_in(table["interventions"])
        if not old or table.get("network") is not old.get("network"):
            self.source = self._source_of(table.get("network", {}))

        n, is_paper = self.source.n, self.source.type == "two_layer"
        default_cases = 10 if is_paper and n >= 10 else min(10, max(1, n // 20))
        self._arguments = {"initial_infected": default_cases, **arguments, **self._stages}
        if several := contagion_arguments(table, self.source, self._folder is not None):
            self._arguments = arguments | several
        initial_count(self._arguments.get("initial_infected", 0), n)
        self._given_rates: Mapping[str, Rate] | None = (
            PAPER_RATES if is_paper and not several else None
        )
        if "beta" in disease:
            self._given_rates = checked_rates(table["disease"]["beta"], self.source.layers)
        vars(self).pop("_migrated", None)
        bearing_on_rates = ("disease", "contagions", "network", "old_rounding")
        if any(table.get(x) is not old.get(x) for x in bearing_on_rates):
            for name in ("_rates", "_curve", "_stand_in"):
                vars(self).pop(name, None)

    @property
    def _is_version_1(self) -> bool:
        return self._table["format_version"] == 1

    def _interventions_in(self, listed: Any) -> list[AnyIntervention]:
        if not isinstance(listed, list):
            raise TypeError("each intervention goes under [[interventions]], in double brackets")
        listed = with_old_defaults(listed) if self._is_version_1 else listed
        return [
            each if callable(each) else _intervention(f"intervention {place}", each)
            for place, each in enumerate(listed)
        ]

    def _source_of(self, network: Any) -> NetworkSource:
        folder = self._folder or Path.cwd()
        if self._is_version_1:
            network = with_old_konect_name(with_old_weights(network), folder)
        key = identity(network)
        source = self._sources.get(key) or NetworkSource(network, folder)
        self._sources[key] = source
        return source

    @cached_property
    def _migrated(self) -> tuple[dict[str, Any], list[AnyIntervention]]:
        """The model's arguments and interventions, as today's format would give them."""
        if not self._is_version_1:
            return self._arguments, self._declared
        spec = Spec.checked(self.source.network(0), 0, **self._arguments)
        pairs = list(zip(self._table["interventions"], self._declared, strict=True))
        moved = [each if callable(given) else on_steps(each, spec.clock) for given, each in pairs]
        return {"max_days": old_max_days(spec, moved), **self._arguments}, moved

    # What it holds

    @property
    def sweep(self) -> dict[str, Any]:
        """The ``[sweep]`` table, as plain data."""
        return plain(self._table.get("sweep", {}))

    @property
    def engine(self) -> str:
        """The engine that its runs use."""
        return self._arguments.get("engine", ENGINES[0])

    @property
    def disease(self) -> Disease | None:
        """Its preset or its own stages, if it has any."""
        return self._stages.get("disease")

    @property
    def contagions(self) -> dict[str, Contagion]:
        """Those under ``[contagions]``, if it has several."""
        return dict(self._arguments.get("contagions", {}))

    @property
    def interventions(self) -> list[AnyIntervention]:
        """Those of each run."""
        return [copy.copy(each) if is_compiled(each) else each for each in self._migrated[1]]

    @property
    def is_users_code(self) -> bool:
        return not all(map(is_compiled, self._declared))

    @property
    def has_rates(self) -> bool:
        """Whether it says anything of its rates."""
        return bool(self._given_rates or self.contagions) or self.r0 is not None

    @property
    def beta(self) -> dict[str, Any]:
        """Each layer's rate: as given, or worked out from ``r0``, which sets the mean of one that
        changes over time."""
        require_one_contagion(self, "Scenario.beta", "read contagions[{name!r}].beta")
        return dict(self._rates)

    @cached_property
    def _rates(self) -> Mapping[str, Rate]:
        if (self._given_rates or self.contagions) and self.r0 is None:
            return self._given_rates or {}
        if self._rounds_up and self.r0 is not None:
            return self._curve.rates_under_old_rounding(self.r0)
        return self._curve.rates_for(self.r0, self._stand_in)

    @cached_property
    def _curve(self) -> R0Curve:
        disease = {k: x for k, x in self._table.get("disease", {}).items() if k not in _BESIDE_R0}
        points = self._curves.setdefault((self.source.key, identity(disease)), {})
        proportions = self._given_rates or dict.fromkeys(self.source.layers, FALLBACK_RATE)
        return R0Curve(self.source, proportions, self._migrated[0], points)

    def with_default_rates_of(self, other: "Scenario") -> Self:
        """Return it with the other's rate, if neither has any of its own. Fitting each to the
        default R0 would hide what they differ in."""
        has_samples = any(key.startswith(("disease.beta", "disease.r0")) for key in self.samples)
        if self.has_rates or other.has_rates or has_samples:
            return self
        return self.with_values({"disease.beta": max(other.beta.values())})  # every layer's rate

    def defaults_taken(self) -> list[str]:
        """Say what was assumed in order to find the rates."""
        if self.has_rates:
            return []
        rate = next(iter(self._rates.values()))
        note = f"no beta or r0 was given, so every layer has the rate {rate:.4g}"
        return [note if rate == FALLBACK_RATE else f"{note}, which makes R0 {DEFAULT_R0:g}"]

    # Keys

    def full_key(self, name: str) -> str:
        """Return the dotted key for which a name stands: ``disease.gamma`` for ``gamma``."""
        if name == "disease" and self._folder is None:  # the model's argument of that name
            return "disease.stages"
        if name in PAPER_LAYERS and self.source.type == "two_layer":
            return A_RATE + PAPER_LAYERS[name]
        if self.contagions and (section := section_of(name)) != "disease":
            return key_in(section, name, self.contagions)
        return key_for(name, self.disease.stages if self.disease else ())

    def value_at(self, key: str) -> Any:
        """Return what it has under a dotted key, or None."""
        key = self.full_key(key)
        value = part_at(self._table, key)
        section = section_of(key)
        if value is None and key.startswith(f"{section}.stages."):  # a preset's are in no table
            owner = self.contagions.get(section.partition(".")[2], self)
            value = part_at(owner.disease, key.removeprefix(f"{section}.stages."))
            if is_frozen(value):
                return {"distribution": value.dist.name, **parameters_of(value)}
        return value

    def _changed(self, values: Mapping[str, Any]) -> Self:
        values = self._by_full_key(values)
        values = with_shapes_kept(values, self.value_at, lambda: self.source.layers)
        table = {**self._table, "samples": self.samples}
        dropped = dict.fromkeys(contradicted(table, values))
        whole = with_every_layer(self._with_whole_rates(values), table, lambda: self.source.layers)
        table = with_parts(table, dropped | whole)
        if self.samples and not any(key.startswith("samples") for key in values):
            table["samples"] = samples_left(self.samples, self._table, table, values)
        return self._with_tables(table)

    def _with_tables(self, table: dict[str, Any]) -> Self:
        other = copy.copy(self)
        other._read(table)
        return other

    def _by_full_key(self, values: Mapping[str, Any]) -> dict[str, Any]:
        keyed = {self.full_key(name): value for name, value in values.items()}
        if len(keyed) < len(values):
            raise ValueError(f"two of {listing(list(values))} name the same key")
        keyed |= {key: as_tables(x) for key, x in keyed.items() if key.startswith(TABLES)}
        if self._folder is not None:
            keyed = {key: plain(value) for key, value in keyed.items()}
        listed = keyed.get("interventions")
        if callable(listed) or (self._folder is None and not isinstance(listed, list | None)):
            keyed["interventions"] = as_list(listed)
        return keyed

    def _with_whole_rates(self, values: dict[str, Any]) -> dict[str, Any]:
        """Return the values, with any single layers' rates gathered into a table of them all."""
        others = {key: x for key, x in values.items() if not key.startswith(A_RATE)}
        own = {key.removeprefix(A_RATE): x for key, x in values.items() if key not in others}
        if not own:
            return values
        if "disease.beta" not in values:
            # Beside an r0, the rate is a proportion, and so must the others be.
            rates = (values.get("disease.r0") is not None and self._given_rates) or self._rates
        elif not isinstance(rates := values["disease.beta"], Mapping):
            rates = dict.fromkeys(self.source.layers, rates)
        whole = {
            layer: rate for layer, rate in with_layer_rates(rates, own).items() if rate is not None
        }
        return others | {"disease.beta": whole}

    def with_sample(self, values: Mapping[str, Any]) -> Self:
        # A curve of R0 for each sample would take far too long. So those that round to the same
        # values share one, which is within a few percent of their own.
        own = self._changed(values)
        if own.r0 is not None or not own.has_rates:
            with suppress(ValueError):  # a chance may be rounded out of its range
                own._stand_in = self._changed(rounded(values))._curve
        own._rates, own._migrated  # noqa: B018  (found once, for all its copies)
        return own

    def as_fit(self, samples: Samples, seed: int) -> Self:
        return self._changed({"seed": seed, "runs": None})._copy(samples=samples, _is_fit=True)

    def with_old_rounding(self) -> Self:
        return self._changed({"old_rounding": True})

    def _adding(self, added: Sequence[AnyIntervention]) -> Self:
        return self._with_listed([*self._table["interventions"], *added])

    def _keeping(self, places: Sequence[int]) -> Self:
        return self._with_listed([self._table["interventions"][place] for place in places])

    def _with_listed(self, interventions: list[Any]) -> Self:
        table = {**self._table, "interventions": interventions, "samples": self.samples}
        return self._with_tables(table)

    # Runs

    def _of_run(self, seed: int) -> Self:
        own = super()._of_run(seed)
        return own if own is self or own.source.fixed else copy.copy(own)  # to free its network

    def _model(self, seed: int) -> "MultiplexModel":
        from multiplex_abm.simulation.model import MultiplexModel
        from multiplex_abm.simulation.two_layer import TwoLayerModel

        source, beta, (arguments, interventions) = self.source, self._rates, self._migrated
        arguments = {**arguments, "interventions": interventions, "rng": seed}
        if source.type == "two_layer" and source.fixed is None and beta:
            rates: dict[str, Any] = {"beta1": beta["work"], "beta2": beta["friends"]}
            return TwoLayerModel(**source.settings, **rates, **arguments)
        return MultiplexModel(source.network(seed), beta or None, **arguments)

    def _spec(self, seed: int) -> Spec | None:
        if self.engine == "agents" or self.is_users_code:
            return None
        spec = self._whole_spec(seed)
        return None if any(x.needs_a_model(spec) for x in spec.interventions) else spec

    def _whole_spec(self, seed: int) -> Spec:
        if self._first is None:
            arguments, interventions = self._migrated
            compiled: list[Any] = list(filter(is_compiled, interventions))
            measures = [each.snapshot() for each in compiled]
            network, beta = self.source.network(seed), self._rates or None
            spec = checked_spec(network, beta=beta, interventions=measures, **arguments)
            self._first = seed, spec
        first_seed, spec = self._first
        if seed == first_seed or self.source.fixed:
            return spec
        return replace(spec, network=self.source.network(seed))

    def day_zero(self, seed: int) -> Record:
        """Return a run before its first step, with no sample's values."""
        return day_zero(self._whole_spec(seed), seed)

    def spec_for_r0(self, seed: int) -> Spec:
        """Return the run that defines R0: with no interventions, and no sample's values."""
        spec = self._whole_spec(seed)
        disease = rounded_up(spec.disease) if self._rounds_up else spec.disease
        return replace(spec, disease=disease, interventions=())

    # As data

    @property
    def is_a_file(self) -> bool:
        """Whether it came from tables, which tell all about its runs."""
        is_changed = self._is_fit or self._is_averaged
        has_objects = any(python_objects(plain(self._table)))
        return self._folder is not None and not (is_changed or has_objects)

    def to_dict(self) -> dict[str, Any]:
        """Return a copy of the scenario's tables."""
        table = {**self._table, "samples": self.samples or None}
        return plain(table | {"interventions": table["interventions"] or None})

    def to_toml(self, folder: str | os.PathLike[str] | None = None) -> str:
        """Return the text of a scenario file. Give ``folder`` if it is to be saved in another.

        It raises ``ValueError`` if the scenario holds a Python object, such as a ``Multiplex``.
        """
        return as_toml(self.to_dict(), self._folder or Path.cwd(), folder)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_sources": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        source = state["source"]
        vars(self).update(state, _sources=WeakValueDictionary({source.key: source}))

    def __repr__(self) -> str:
        return (
            f"<Scenario of {self.source.n:,} people, with layers {self.source.layers} "
            f"and interventions {self.interventions}>"
        )
