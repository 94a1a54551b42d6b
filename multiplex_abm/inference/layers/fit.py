"""``fit_layers``: check the arguments, fit, and say what the data leave open."""

import datetime
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, listing, number, one_of
from multiplex_abm._seeds import Seed, stream
from multiplex_abm.disease.course import Courses
from multiplex_abm.disease.disease import Disease
from multiplex_abm.disease.shorthand import checked_disease, periods_of
from multiplex_abm.disease.stay import Stay
from multiplex_abm.engine.clock import Clock, checked_date, checked_day
from multiplex_abm.engine.rates import GivenRates, Varying, checked_rates, require_known, shapes_of
from multiplex_abm.engine.several import Contagion
from multiplex_abm.errors import ConvergenceError
from multiplex_abm.inference.hidden.evidence import Setting, prior_shares
from multiplex_abm.inference.hidden.reading import courses_on, read_evidence
from multiplex_abm.inference.hidden.result import Reconstruction
from multiplex_abm.inference.layers import exposure, infectiousness
from multiplex_abm.inference.layers.check import with_check
from multiplex_abm.inference.layers.histories import Histories
from multiplex_abm.inference.layers.likelihood import Likelihood, Maximum
from multiplex_abm.inference.layers.models import own_family
from multiplex_abm.inference.layers.periods import (
    Period,
    draws_of_means,
    law_of,
    overdispersion,
    periods_seen,
)
from multiplex_abm.inference.layers.result import OUTSIDE, SAMPLES, LayerFit, rate_table, samples_of
from multiplex_abm.inference.layers.sampled import sampled_fit
from multiplex_abm.interventions import ScaleLayer
from multiplex_abm.interventions.base import as_list
from multiplex_abm.interventions.imports import Import
from multiplex_abm.io.observations.cases import Cases, read_cases
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.scenario.tables import distribution, located

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

_MOST_REFITS = 8
_SETTLED = 0.01
_UNREPORTED = (
    "Everyone who is not listed is taken to have escaped. Unreported cases bias the layers' rates, "
    "mostly downwards, and raise the rate from outside."
)


def fit_layers(
    network: Multiplex,
    cases: pd.DataFrame | str | os.PathLike[str],
    latent_period: "float | rv_frozen | None" = None,
    infectious_period: "float | rv_frozen | None" = None,
    dt: float = 1,
    *,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
    until: float | datetime.date | str | None = None,
    start_date: datetime.date | str | None = None,
    interventions: ScaleLayer | Import | Iterable[ScaleLayer | Import] | None = None,
    shapes: GivenRates | None = None,
    disease: Disease | None = None,
    reporting: "float | rv_frozen | None" = None,
    tests: pd.DataFrame | str | os.PathLike[str] | None = None,
    sensitivity: float = 1.0,
    specificity: float = 1.0,
    absences: pd.DataFrame | str | os.PathLike[str] | None = None,
    onset: Literal["symptoms", "infectiousness"] | None = None,
    confidence: float = 0.95,
    rng: Seed = None,
    progress: bool | None = None,
) -> LayerFit:
    """Estimate each layer's rate, and a rate from outside, from a list of cases.

    A person's hazard is ε + Σ β_a x_a, where x_a is the weight of their infectious contacts in
    layer a. The cases that nobody listed are sampled along with the rates and the reporting share.
    For a complete list the rates simply maximise the likelihood, which is far quicker. The result
    stands for a model, with its uncertainty, wherever ``run_ensemble`` would take one.

    Args:
        network: Everyone who was at risk.
        cases: A DataFrame or a path, with ``person``, and perhaps ``onset``, ``infected`` and
            ``end``, as days or dates. It may have no rows if there are tests.
        latent_period: Days from infection to onset, as a number or a scipy distribution, for cases
            with no ``infected``. By default there are none.
        infectious_period: Likewise from onset to end, for cases with no ``end``.
        dt: The days in a step, as in a model; or 0 for continuous time.
        columns: The meaning of each column that has another name, as in ``{"PRO": "onset"}``.
        where: The rows that are cases, as in ``{"status": ["confirmed", "probable"]}``.
        until: The last day or date observed. By default the last in the list.
        start_date: The date of day 0. By default the first in the list. Cases infected by then
            are taken as given.
        interventions: The ``ScaleLayer`` interventions that were in force.
        shapes: For the layers whose rates change over time, a ``Seasonal`` or a Series, as in a
            model's ``beta``. Each one's shape is taken as known, and its mean is estimated.
        disease: A ``Disease``, in place of the two periods.
        reporting: The chance that a case is listed: a number, of which 1 is for a complete list,
            or a scipy distribution as its prior. By default it is estimated, from a uniform prior.
        tests: Results of tests, as in ``reconstruct``.
        sensitivity: The chance that someone who is infectious tests positive.
        specificity: The chance that anyone else tests negative.
        absences: The days on which people stayed away, as in ``reconstruct``.
        onset: What the onsets are the start of, as in ``reconstruct``.
        confidence: The level of the intervals.
        rng: The seed of the sampler.
        progress: Show how far the sampler has come. By default, in a terminal or a notebook.

    >>> import pandas as pd
    >>> net = Multiplex({"home": [(0, 1), (0, 2), (0, 3)]})
    >>> cases = pd.DataFrame({"person": [0, 1], "onset": [0, 1], "end": [2, 3]})
    >>> fit = fit_layers(net, cases, dt=0, reporting=1)
    >>> round(fit.beta["home"], 3)  # one case in five days of contact
    0.2
    """
    if not isinstance(network, Multiplex):
        raise TypeError(f"network must be a Multiplex, not {brief(network)}")
    if OUTSIDE in network.layers:
        raise ValueError(f"a layer is named {OUTSIDE!r}, as the rate from outside is; rename it")
    if number("confidence", confidence, 0, 1, positive=True) == 1:
        raise ValueError("confidence must be under 1, such as 0.95")
    dt, scalings = number("dt", dt), _scalings(interventions, network)
    with located("shapes"):
        of_each = Contagion(0 if shapes is None else shapes).rates_in(network.layers)
        changing = shapes_of(checked_rates(of_each, list(network.layers)))
    latent, infectious, courses = _stays(network, latent_period, infectious_period, disease)
    stages = courses.flow.names[2:] if courses else ()
    has_last_day, has_tests = until is not None, tests is not None
    listed = read_cases(cases, network, start_date, stages, columns, where, has_last_day, has_tests)
    if reporting is None and not len(listed.people):
        reporting = 0
    if not (infectious or courses) and np.isnan(listed.end).all():
        raise ValueError("the cases have no ends, so give infectious_period")
    date = listed.start_date if start_date is None else checked_date("start_date", start_date)
    clock = Clock(dt or 1.0, not dt, date or network.start_date)
    given = {"latent_period": latent_period, "infectious_period": infectious_period}
    unknown = [name for name, period in given.items() if period is None and disease is None]
    if reporting is not None:
        prior_shares(reporting, has_list=bool(len(listed.people)))
    if len(np.unique(listed.people)) == network.n:
        reporting = 1
    has_more = has_tests or absences is not None or (sensitivity, specificity) != (1, 1)
    one_of("onset", onset, (None, "symptoms", "infectiousness"))
    if reporting == 1 and not has_more and _is_whole(listed, courses):
        last_day = None if until is None else clock.day_of(checked_day("until", until))
        histories = Histories(listed, network.n, dt, last_day, latent, infectious)
        require_known(changing, clock, 0, math.ceil(histories.until))
        fit = _likeliest(
            network, histories, infectious, courses, scalings, changing, clock, confidence
        )
        onsets, ends = (np.nan_to_num(days, nan=math.inf) for days in (listed.onset, listed.end))
        periods = periods_seen(listed.infected, onsets, ends, fit.until, unknown)
        fit, reinfections = replace(fit, _cases=listed), histories.reinfections
    else:
        seen = read_evidence(
            network,
            listed,
            clock,
            checked_disease(disease, **given) if infectious or courses else None,
            until=until,
            onset=onset,
            tests=tests,
            sensitivity=sensitivity,
            specificity=specificity,
            absences=absences,
        )
        clock, reinfections = seen.clock, 0
        periods = periods_seen(seen.infected, seen.onset, seen.end, seen.until or 0, unknown)
        setting = Setting(
            network, checked_disease(disease, **given | _laws(periods)), scalings, changing
        )
        past = Reconstruction.sampled(setting, seen, reporting, rng, progress)
        fit = sampled_fit(past, float(confidence))
    arguments = {
        **given,
        "network": network,
        "disease": disease,
        "dt": clock.dt,
        "engine": None if dt else "continuous",
        "start_date": clock.start_date,
        "initial_infected": fit.initial_cases,
        "interventions": [x for x in as_list(interventions) if type(x) is ScaleLayer],
    }
    fit = replace(
        fit,
        notes=[*map(_confounding, fit.confounded), *fit.notes],
        samples=fit.samples.assign(**draws_of_means(periods, SAMPLES, stream(fit.seed, "periods"))),
        periods=periods,
        shapes=changing,
        pair_weights={name: exposure.pair_weight(x) for name, x in network.layers.items()},
        _source=partial(own_family, arguments, reinfections),
    )
    return fit if fit.diagnostics is None else with_check(fit)


def _is_whole(cases: Cases, courses: Courses | None) -> bool:
    """Tell whether a list has all that the quick likelihood needs to know of each case."""
    if courses is None:
        return not cases.lacks_onset.any()
    flow = courses.flow
    return (
        not (cases.lacks_onset | np.isnan(cases.infected)).any()
        and set(flow.names[2:]) <= set(cases.entered)
        and all(stage == 0 for _, stage in flow.loops)
        and all(kind.susceptibility[0] == 1 for kind in courses.kinds)
    )


def _laws(periods: dict[str, Period | None]) -> "dict[str, float | rv_frozen]":
    """Return the periods that the list shows, which the hidden cases are taken to share."""
    for name, period in periods.items():
        if period is None:
            raise ValueError(
                f"hidden cases need the {name}, and too many cases are still in it for the list "
                f"to show it: give {name}, or reporting=1 if the list is complete"
            )
    return {name: distribution(name, law_of(period)) for name, period in periods.items() if period}


def _confounding(layers: list[str]) -> str:
    return (
        f"The data cannot tell {listing(layers[:-1])} and {layers[-1]!r} apart: any one of these "
        "rates may be 0, but not all. How the cases are shared among them is not known."
    )


def _likeliest(
    network: Multiplex,
    histories: Histories,
    infectious: Stay | None,
    courses: Courses | None,
    scalings: list[ScaleLayer],
    shapes: Mapping[str, Varying],
    clock: Clock,
    confidence: float,
) -> LayerFit:
    """Return the fit of a complete list."""

    def likelihood_near(rates: np.ndarray) -> Likelihood:
        sources = []
        for place, (name, layer) in enumerate(network.layers.items()):
            if courses:
                spells = infectiousness.from_stages(histories, courses, place)
            else:
                hazard = rates[place] and rates[place] * exposure.usual_weight(layer)
                spells = infectiousness.from_onsets(histories, infectious, hazard)
            own = [each for each in scalings if each.layer == name]
            spells = infectiousness.scaled(spells, own, shapes.get(name), histories, clock)
            offset = -clock.day_of(layer.start_date) if layer.start_date else 0.0
            sources.append(exposure.in_layer(layer, spells, histories, offset))
        return Likelihood(histories.windows, [*sources, exposure.from_outside(histories)])

    likelihood = likelihood_near(np.zeros(len(network.layers)))
    mle = likelihood.maximum()
    if (
        infectious
        and not infectious.in_steps(histories.dt).is_fixed
        and np.isnan(histories.end).any()
    ):
        # The chance that a case is still infectious depends a little on the rates themselves.
        for _ in range(_MOST_REFITS):
            before, likelihood = mle.rates, likelihood_near(mle.rates)
            mle = likelihood.maximum(before)
            if np.allclose(mle.rates[:-1], before[:-1], rtol=_SETTLED, atol=0):
                break
    if not math.isfinite(mle.value):
        raise ConvergenceError("no rates were found under which these cases are possible")
    names = [*network.layers, OUTSIDE]
    drop = NormalDist().inv_cdf((1 + confidence) / 2) ** 2 / 2
    cases, rows, notes, may_be_0 = likelihood.cases(mle.rates), {}, [], []
    excess = overdispersion(network, histories, infectious, cases)
    for place, name in enumerate(names):
        if not likelihood.exposure[place]:
            rows[name] = [math.nan, 0, math.inf, 0]
            notes.append(f"Nobody at risk met a case in {name!r}, so its rate is unknown.")
            continue
        low, high = (likelihood.limit(mle, place, side, drop * excess[place]) for side in (-1, 1))
        rows[name] = [mle.rates[place], low, high, cases[place]]
        if low == 0:
            may_be_0.append(place)
        if high == math.inf:
            notes.append(
                f"Nobody is known to have escaped {name!r}, so its rate has no upper limit."
            )
    is_collinear = likelihood.is_collinear(mle)
    suspects = [place for place in may_be_0 if is_collinear[place]]
    confounded = [[names[x] for x in xs] for xs in _confounded(likelihood, mle, suspects, drop)]
    table, until = rate_table(rows), round(float(histories.until * histories.step), 10)
    rng = stream(LayerFit.seed, "samples")
    samples = samples_of(table, likelihood.draws(mle, excess, SAMPLES, rng), until, rng)
    return LayerFit(
        table,
        float(confidence),
        float(mle.value),
        histories.given,
        until,
        clock.start_date,
        confounded,
        [*notes, *histories.notes, _UNREPORTED],
        samples,
    )


def _scalings(interventions: object, network: Multiplex) -> list[ScaleLayer]:
    scalings: list[ScaleLayer] = []
    for each in as_list(interventions):
        if type(each) is ScaleLayer and each.trigger is None:
            one_of("the layer of ScaleLayer", each.layer, network.layers)
            scalings.append(each.snapshot())
        elif type(each) is ScaleLayer:
            raise ValueError(
                "fit_layers cannot follow a ScaleLayer with a trigger; give the start and the end "
                "of each time that it was in force"
            )
        elif type(each) is not Import:  # the rate from outside stands for it
            name = getattr(each, "__name__", type(each).__name__)
            raise ValueError(
                f"fit_layers allows for ScaleLayer and Import, but not for {name}; leave it out "
                "to estimate the rates as they were under it"
            )
    return scalings


def _stays(
    network: Multiplex, latent: object, infectious: object, disease: Disease | None
) -> tuple[Stay | None, Stay | None, Courses | None]:
    """Return the two periods, or else the courses of a disease that has more to it."""
    checked = checked_disease(disease, latent_period=latent, infectious_period=infectious)
    if periods := periods_of(checked):
        if infectious is None and disease is None:
            del periods["infectious_period"]  # the default is not the user's word
        return periods.get("latent_period"), periods.get("infectious_period"), None
    return None, None, courses_on(network, checked)


def _confounded(
    likelihood: Likelihood, mle: Maximum, sources: list[int], drop: float
) -> list[list[int]]:
    """Return the smallest sets of sources that stand in for one another.

    The data can do without each, but without all of a set they fit much worse than that suggests.
    """
    alone = {source: likelihood.drop_without(mle, [source]) for source in sources}

    def is_needed(chosen: list[int]) -> bool:
        expected = sum(alone[source] for source in chosen)
        return len(chosen) > 1 and likelihood.drop_without(mle, chosen) > expected + drop

    found = []
    while is_needed(sources):
        smallest = sources
        for source in reversed(sources):
            if is_needed(fewer := [other for other in smallest if other != source]):
                smallest = fewer
        found.append(smallest)
        sources = [source for source in sources if source not in smallest]
    return found
