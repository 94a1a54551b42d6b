"""Who should get a number of doses."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from multiplex_abm._checks import integer, number
from multiplex_abm._seeds import Seed, derive, stream
from multiplex_abm.decisions.percolation import obstacle
from multiplex_abm.decisions.plan import Plan
from multiplex_abm.decisions.runs import (
    check_settings,
    outcome_column,
    replicates_of,
    simulated,
    warn_if_doses_come_late,
)
from multiplex_abm.decisions.samples import Samples
from multiplex_abm.decisions.search import Search
from multiplex_abm.errors import require_one_contagion
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.interventions import Vaccinate
from multiplex_abm.interventions.priorities import by_attribute
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.scenario.study import ModelLike

_SET_HERE = ("coverage", "strategy", "layer", "attribute", "order", "interval")
_PEOPLE_IN_ALL_RUNS, _FEWEST_RUNS, _MOST_RUNS, _MOST_RUNS_OF_MODELS = 4_000_000, 30, 1000, 200
# The cases that the search may draw: so many for each person, within bounds.
_CASES_PER_PERSON, _FEWEST_CASES, _MOST_CASES = 40_000, 2_000_000, 15_000_000
_MOST_EFFORT = 1000  # a search of some hours


def allocate(
    model: ModelLike,
    doses: float,
    *,
    outcome: str = "cases",
    runs: int | None = None,
    effort: float = 1.0,
    parameters: Mapping[str, Any] | None = None,
    rng: Seed = None,
    threads: int | None = None,
    **settings: Any,
) -> Plan:
    """Choose whom to vaccinate, and compare the choice with the usual rules on fresh runs.

    The plan is the best that a search finds, which need not be the best there is.

    Args:
        model: Anything that ``run_ensemble`` takes, on one network. Its own interventions stay.
        doses: A count, or a fraction of the people under 1.
        outcome: What to minimise: ``"cases"``, a stage such as ``"dead"``, or another column of
            the model's summary.
        runs: The fresh runs of each strategy. By default the scenario's number, or from 1,000 on
            a small network down to 30 on a large one.
        effort: A factor on the length of the search.
        parameters: Other arguments for the model, as in ``run_ensemble``.
        rng: The seed, as for ``run_ensemble``.
        threads: The most that the runs use.
        settings: Further arguments of ``Vaccinate``, such as ``efficacy``, ``leaky``, ``against``.

    >>> from multiplex_abm import Multiplex, MultiplexModel
    >>> star = Multiplex({"work": [("hub", other) for other in "abcdef"]})
    >>> allocate(MultiplexModel(star, 0.5, initial_infected=1), 1, effort=0.1, rng=1).people
    ['hub']
    """
    replicates = _replicates_on_one_network(model, runs, rng, parameters)
    study, first_seed = replicates.study, replicates.seed_of(0)
    spec = study.spec_as_built(first_seed)
    require_one_contagion(spec, "allocate", "compare strategies with what_if or cases_averted")
    network, n = spec.network, spec.network.n
    count, (_, column) = _dose_count(doses, n), outcome_column(outcome, study, first_seed)
    budget = min(max(_CASES_PER_PERSON * n, _FEWEST_CASES), _MOST_CASES)
    budget = round(budget * number("effort", effort, 0.001, _MOST_EFFORT))
    check_settings(settings, Vaccinate, _SET_HERE)
    if threads is not None:
        integer("threads", threads, 1)

    def campaign(strategy: Any, **order: Any) -> list[Vaccinate]:
        return [Vaccinate(count / n, strategy=strategy, **order, **settings)]

    rivals = {name: campaign(name) for name in ("random", "degree")}
    if age := _age_in(network):
        rivals["oldest"] = campaign("attribute", attribute=age)
    measures = {name: added[0] for name, added in rivals.items()}
    vaccine = measures.pop("random")
    vaccine.check(spec, 0.0)
    warn_if_doses_come_late(study, first_seed, rivals["random"])

    seed = derive(replicates.seed, "choice")
    samples = Samples(study, seed, n, vaccine, column)
    if count > (most := int(samples.can_gain.sum())):
        raise ValueError(
            f"there are {count:,} doses, but only {most:,} of the {n:,} people could gain from "
            "one: the rest are immune, vaccinated or initial cases"
        )
    orders = {name: measure.ranking(network, seed) for name, measure in measures.items()}
    plans = Search(samples, count, budget, stream(seed, "search")).plans(orders)

    def values(added: list[Vaccinate], runs: Replicates) -> np.ndarray:
        return simulated(runs, added, column, threads).values

    reason = obstacle(study.spec(first_seed), [vaccine], column)
    if reason is None and any(getattr(x, "against", None) for x in (vaccine, *spec.interventions)):
        reason = "a vaccine acts against a stage" if column.startswith("entered_") else None
    method = next(iter(plans))
    if reason:
        trials = Replicates(study, derive(seed, "trials"), replicates.runs)
        method = min(plans, key=lambda x: values(campaign(network.nodes[plans[x]]), trials).mean())
    strategies = {"none": [], **rivals, "plan": campaign(network.nodes[plans[method]])}
    fresh = {name: values(added, replicates) for name, added in strategies.items()}
    return Plan(network, plans[method], column, fresh, method, reason, replicates, settings)


def _replicates_on_one_network(
    model: ModelLike, runs: int | None, rng: Seed, parameters: Mapping[str, Any] | None
) -> Replicates:
    """Return the runs that judge a plan. A built model that draws networks keeps its own."""
    replicates = replicates_of(model, runs, rng, parameters)
    study = replicates.study
    network, other = (study.spec_as_built(derive(replicates.seed, x)).network for x in (0, 1))
    if not _are_alike(network, other):
        if not (isinstance(study, Scenario) and hasattr(model, "network")):
            raise ValueError(
                "each run draws its own network, so a list of people would mean nothing: build the "
                "model on one Multiplex, or give the scenario's [network] a seed"
            )
        study = study.with_values({"network.seed": study.seed})
    most = _MOST_RUNS if study.spec(replicates.seed_of(0)) else _MOST_RUNS_OF_MODELS
    default = min(max(_PEOPLE_IN_ALL_RUNS // network.n, _FEWEST_RUNS), most)
    return replace(replicates, study=study, runs=replicates.runs or default)


def _are_alike(first: Multiplex, second: Multiplex) -> bool:
    """Tell whether two networks are one, though a function may have built it twice."""
    if first is second:
        return True
    pairs = zip(first.layers.values(), second.layers.values(), strict=False)
    has_same_degrees = all(np.array_equal(a.degrees, b.degrees) for a, b in pairs)
    return has_same_degrees and first.nodes.equals(second.nodes)


def _dose_count(doses: Any, n: int) -> int:
    value = number("doses", doses, positive=True)
    if value == 1 and not isinstance(doses, Integral):
        raise ValueError(f"doses=1.0 could be one person or everyone: write 1 or {n}")
    return max(1, round(value * n)) if value < 1 else integer("doses", value, 1, n)


def _age_in(network: Multiplex) -> Any:
    """Return the attribute that holds ages, as numbers or as bands that have an order."""
    columns = {str(name).lower(): name for name in network.attributes.columns}
    for name in (columns[x] for x in ("age", "age_group") if x in columns):
        try:
            by_attribute(network, name, None, np.empty(0, np.int64))
        except ValueError:
            continue
        return name
    return None
