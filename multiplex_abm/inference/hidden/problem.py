"""Put a network, a disease and the evidence on one grid of time, with the priors."""

import math

import numpy as np
from scipy.sparse.csgraph import connected_components

from multiplex_abm._memory import require_memory
from multiplex_abm._text import counted
from multiplex_abm.disease.course import Courses
from multiplex_abm.disease.disease import flow_of
from multiplex_abm.disease.shorthand import periods_of
from multiplex_abm.disease.state import State
from multiplex_abm.disease.stay import ROUNDING
from multiplex_abm.inference.hidden.chain import PRIOR_CASES, Problem
from multiplex_abm.inference.hidden.contacts import contacts_of
from multiplex_abm.inference.hidden.evidence import Evidence, Setting, prior_shares
from multiplex_abm.inference.hidden.layout import NEVER, OUTSIDE, PERSON, Grid
from multiplex_abm.inference.hidden.reading import courses_on, onset_stages
from multiplex_abm.inference.hidden.visits import paths_of
from multiplex_abm.network.layer import adjacency
from multiplex_abm.network.multiplex import Multiplex

_STEPS_WHILE_INFECTIOUS = 16  # at least, on the grid for exact times
_GENERATIONS = 25  # in which an outbreak with no dates is taken to be over
_PRIOR_REPRODUCTION = 5  # the mean hits of one case in one layer, under the prior
# With fewer listed cases than this, and than this share of people, the priors set the answer.
_FEWEST_CASES, _LEAST_SHARE = 5, 0.1


def problem_of(setting: Setting, evidence: Evidence, reporting: object) -> Problem:
    """Return what the chains need. The arguments are those of ``sample_histories``."""
    network, disease, _, _, known = setting
    flow, n, is_dated = flow_of(disease), network.n, evidence.until is not None
    if flow.reinfects:
        raise ValueError(
            "hidden cases can be followed only in a disease without reinfection; give fit_layers "
            "reporting=1 if the list is complete"
        )
    listed, has_tests = int(evidence.listed.sum()), bool(evidence.tests and len(evidence.tests.day))
    is_all_open = known is None and reporting is None and not has_tests
    if is_all_open and listed < min(_FEWEST_CASES, _LEAST_SHARE * n):
        raise ValueError(
            f"{counted(listed, 'listed case')} cannot show both the rates and how many cases were "
            "missed: give reporting (--reporting), which is 1 for a complete list, or add tests"
        )
    shares = prior_shares(reporting, bool(listed))
    courses = courses_on(network, disease)
    onsets = onset_stages(evidence, disease)
    grid = _grid(network, courses, evidence, onsets, has_past=is_dated and known is None)
    require_memory(16.0 * n * grid.last, f"the histories of {n:,} people over {grid.last:,} steps")
    people = np.zeros(n, PERSON)
    contacts, people["presence"] = contacts_of(setting, evidence, grid)
    takes_recorded_stays = known is None and bool(periods_of(disease))
    paths, people["kind"] = paths_of(courses, evidence, onsets, grid, takes_recorded_stays)
    susceptibility = np.array([kind.susceptibility[0] for kind in courses.kinds])
    people["susceptibility"] = susceptibility[courses.kind_of if len(courses.kind_of) else 0]
    if known and known.susceptibility is not None:
        people["susceptibility"] *= known.susceptibility
    people["is_listed"], people["may_be_seed"] = evidence.listed, people["susceptibility"] > 0

    # The last three rates are those from outside, of the days before day 0, and of the leak.
    rates = np.array([math.nan] * (len(network.layers) + 1) + [math.nan if grid.lead else 0, 0])
    seeds = None if is_dated else 0
    if known:
        outside = math.nan if known.outside is None else known.outside
        rates[:-2] = [*(known.beta[name] for name in network.layers), outside]
        if isinstance(known.initial, np.ndarray):
            people["may_be_seed"] = np.isin(np.arange(n), known.initial)
        seeds = np.size(known.initial) if np.ndim(known.initial) else int(known.initial)
    people["may_be_seed"] &= seeds != 0
    days = np.minimum(courses.total_infectiousness, grid.last * grid.step)
    strengths = [
        x.strengths.sum() / (np.count_nonzero(x.degrees) or 1) for x in network.layers.values()
    ]
    # The prior for a source outside the layers is worth one person who escaped it.
    exposure = np.append(
        PRIOR_CASES / _PRIOR_REPRODUCTION * days * strengths,
        contacts.elapsed[len(strengths) :, -1],
    )
    exposure[exposure == 0] = 1
    # With no dates, cases from outside can begin any chain on day 0. A leak would only strand
    # households on later days, which they cannot leave one person at a time.
    has_leak = is_dated or not math.isnan(rates[OUTSIDE])
    return Problem(grid, contacts, paths, people, rates, exposure, shares, seeds, has_leak)


def _grid(
    network: Multiplex, courses: Courses, evidence: Evidence, onsets: list[int], has_past: bool
) -> Grid:
    """With ``has_past``, the grid begins early enough for the first cases to be infected on it."""
    flow, clock, step, until = courses.flow, evidence.clock, evidence.clock.dt, evidence.until
    ill = [x for x, state in enumerate(flow.states) if state in (State.EXPOSED, State.INFECTIOUS)]
    if until is None:
        generation = max(kind.days[ill].sum() for kind in courses.kinds)
        if generation == math.inf:
            raise ValueError("a list with no dates needs until, if a case may never end")
        until = min(_largest_cluster(network), _GENERATIONS) * (generation + step)
        until = math.ceil((until + _long_stay(courses, ill)) / step) * step
    if until <= 0:
        raise ValueError(
            "the evidence ends by day 0, so it shows no spread: give an earlier start_date, or a "
            "later until"
        )
    if clock.continuous:
        step = 2.0 ** math.floor(
            math.log2(min(courses.infectious_days, until) / _STEPS_WHILE_INFECTIOUS)
        )
    lead = 0
    if has_past:
        before = [x for x in ill if x not in onsets and flow.reachable_from(x) & set(onsets)]
        days = [evidence.infected, evidence.onset, evidence.end, *evidence.entered.values()]
        first = np.nanmin(
            np.concatenate([[0], *days, evidence.tests.day if evidence.tests else []])
        )
        lead = 1 + math.ceil((_long_stay(courses, before) - first) / step)
    steps = math.floor(until / step + ROUNDING)
    if clock.continuous:
        steps = math.ceil(until / step - ROUNDING)
    if not 0 < steps < NEVER - lead - 1:
        raise ValueError(
            f"hidden cases can be followed for 1 to {NEVER:,} steps, but {until:g} days in steps "
            f"of {step:g} are {steps:,}: check until and dt"
        )
    return Grid(step, lead, lead + steps)


def _long_stay(courses: Courses, stages: list[int]) -> float:
    """Return the days that these stages take if each is among the longest 1%."""
    stays = [[kind.stays[stage] for stage in stages] for kind in courses.kinds]
    return max(sum(float(x.quantile_above(0.01)) for x in own if x) for own in stays)


def _largest_cluster(network: Multiplex) -> int:
    """Return the most people whom contacts join up, or the size of a group that is enough."""
    layers = network.layers.values()
    if (most := max(int(layer.degrees.max()) for layer in layers)) >= _GENERATIONS:
        return most
    labels = connected_components(sum(map(adjacency, layers)), directed=False)[1]
    return int(np.bincount(labels).max())
