"""From a model, counts and priors to findings: from the start, or on from earlier findings."""

import warnings
from dataclasses import replace

import numpy as np

from multiplex_abm._progress import Advance, progress_bar
from multiplex_abm._text import printable
from multiplex_abm.experiments.workers.choice import Client, Workers
from multiplex_abm.inference.abc import checks
from multiplex_abm.inference.abc.family import Family
from multiplex_abm.inference.abc.reproduction import r0_of_each
from multiplex_abm.inference.abc.sampler import LEAST_ACCEPTANCE, closest_runs
from multiplex_abm.inference.abc.simulator import Simulator, quiet
from multiplex_abm.inference.abc.stored import Findings
from multiplex_abm.inference.abc.workers import Rounds
from multiplex_abm.inference.filter.filtering import CollapseError, Filter
from multiplex_abm.inference.filter.likelihood import Likelihood
from multiplex_abm.inference.filter.particles import in_hindsight


def estimate(
    family: Family, asked: Findings, workers: int | None, client: Client, progress: bool | None
) -> Findings:
    """Return findings with their answers. Any ``history`` is of counts that still stand."""
    simulator = Simulator(family, asked.series)
    simulator.require_contacts(family.medians, simulator.last_day)
    with progress_bar("Fitting", None, progress) as advance, Workers(workers, client) as held:
        found = _filtered(simulator, asked, held, advance) if asked.walks or asked.history else None
        found = found or _matched(simulator, asked, held, advance)
    # What the model has to say of the fitted values, such as that doses go unused.
    with warnings.catch_warnings(record=True, action="always") as caught:
        rows = np.array([list(values.values()) for values in found.draws])
        ranks = rows.argsort(axis=0).argsort(axis=0) - len(rows) / 2
        family.at(found.draws[int(np.abs(ranks).sum(axis=1).argmin())]).model(found.seed)
    remarks = [str(x.message) for x in caught if issubclass(x.category, UserWarning)]
    cautions = list(dict.fromkeys(found.warnings + remarks))
    for caution in cautions:
        warnings.warn(printable(caution), stacklevel=3)
    return replace(found, warnings=cautions)


def _matched(simulator: Simulator, asked: Findings, held: Workers, advance: Advance) -> Findings:
    """Keep the closest of many whole runs."""
    priors, family, seed = asked.constant_priors(), simulator.family, asked.seed
    likely_runs = min(int(asked.samples / LEAST_ACCEPTANCE), asked.max_runs)
    simulate = Rounds(simulator, held, likely_runs, advance)

    def show(state: dict[str, float]) -> None:
        advance(
            0,
            f"tolerance {state['tolerance']:.3g}, acceptance {state['acceptance']:.1%} "
            f"(stops under {LEAST_ACCEPTANCE:.0%})",
        )

    counts = np.concatenate([each.counts for each in asked.series])
    matches = closest_runs(priors, counts, simulate, asked.samples, asked.max_runs, seed, show)
    rows = matches.equally_weighted(seed)
    draws = [family.on_steps(each) for each in priors.values_at(matches.scores[rows])]
    with quiet():
        return replace(
            asked,
            draws=draws,
            seeds=matches.seeds[rows].tolist(),
            r0=r0_of_each(family, draws, seed),
            counts=matches.counts[rows],
            rounds=matches.rounds,
            warnings=checks.cautions(simulator, priors, matches, rows),
            history=[],
        )


def _filtered(
    simulator: Simulator, asked: Findings, held: Workers, advance: Advance
) -> Findings | None:
    """Follow the walks. Or take on the runs that matched, unless too few then fit the counts."""
    particle_filter, likelihood = Filter(simulator, asked, held, advance), Likelihood(asked.series)
    if asked.walks:
        history, filters = particle_filter.following_walks()
        state = {"filters": filters, "log_likelihood": history[-1].log_likelihood}
    else:
        try:
            history, state = particle_filter.continued(asked.history), asked.rounds[-1]
            particle_filter.require_agreement(history[-1])
        except CollapseError:
            return None
        if history[-1].diversity(0) < 2 * history[-1].enough:
            return None
    particles = history[-1].particles
    counts = likelihood.expected_by(particles)
    for own, view in reversed(list(zip(history, in_hindsight(history), strict=True))):
        is_past = likelihood.days <= own.day
        counts[:, is_past] = likelihood.expected_by(view.particles)[:, is_past]
    if not asked.walks and any(checks.misfits(asked.series, counts)):
        return None
    r0 = dict(zip((tuple(x.values()) for x in asked.draws), asked.r0, strict=True))
    effective = history[-1].diversity(0 if particles[0].values else -1)
    return replace(
        asked,
        draws=[simulator.family.on_steps(each.values) for each in particles],
        seeds=[each.path[1].seed for each in particles],
        r0=np.array([r0.get(tuple(each.values.values()), np.nan) for each in particles]),
        counts=counts,
        rounds=[*asked.rounds, state | {"effective_samples": effective}],
        history=history,
    )
