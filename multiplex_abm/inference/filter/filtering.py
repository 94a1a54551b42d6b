"""The filter: fork the particles, run them to the next counts, weigh them, and resample."""

import time
from contextlib import suppress

import numpy as np
from scipy import stats
from scipy.special import logsumexp, softmax

from multiplex_abm._progress import Advance
from multiplex_abm._seeds import stream
from multiplex_abm.experiments.workers.choice import Workers
from multiplex_abm.experiments.workers.dispatch import Pace
from multiplex_abm.experiments.workers.pools import Threads
from multiplex_abm.inference.abc.checks import misfits
from multiplex_abm.inference.abc.sampler import DEGREES_OF_FREEDOM, RUNS_A_ROUND
from multiplex_abm.inference.abc.simulator import Simulator, require_same_past
from multiplex_abm.inference.abc.stored import Findings
from multiplex_abm.inference.abc.workers import SECONDS_WORTH_WORKERS, gathered
from multiplex_abm.inference.filter.likelihood import Likelihood
from multiplex_abm.inference.filter.particles import Generation, History, Particle, resampled
from multiplex_abm.inference.filter.replay import Replay

_FEWEST_FORKS = 10  # effective ones, below which a generation has collapsed
_MOST_BATCHES, _MOST_GENERATIONS_WITHOUT_WALKS = 10, 8
_LATEST_COUNTS = 2
# The least chance that the runs may give a count so far off: any count, and a column's last.
_LEAST_TAIL, _LEAST_LAST_TAIL = 1e-5, 1e-3
_LEAST_REPORT = 0.5  # for the scatter around a run that matched, which may have missed a lone case
_TRY_A_WALK = "let the rates change, with the prior {'beta': RandomWalk()}"


class CollapseError(ValueError):
    """Too few runs agree with the counts to say anything."""


class Filter:
    """Each generation has a random stream of its own, so stopping and going on changes nothing."""

    def __init__(self, simulator: Simulator, asked: Findings, held: Workers, advance: Advance):
        self._asked, self._walks, self._likelihood = asked, asked.walks, Likelihood(asked.series)
        self._work, self._workers = Replay(simulator, self._walks).expected, held
        self._pool, self._start = held.pool(self._work, False), time.process_time()
        self._advance = advance

    def following_walks(self) -> tuple[History, int]:
        """Return the history of all the counts, and the number of filters that were pooled for it.

        In one filter the constant values soon dwindle to a few, so those need many.
        """
        asked, days = self._asked, self._days_after(0)
        if history := [each for each in asked.history if each.day in days]:
            history, filters = self.continued(history), int(asked.rounds[-1]["filters"])
        else:
            size = RUNS_A_ROUND * asked.samples, len(asked.constant_priors().names)
            history, filters = self._from(stream(asked.seed, "values").standard_normal(size), 0), 1
        most = filters - 1 + asked.max_runs // (RUNS_A_ROUND * asked.samples)
        while (last := history[-1]).particles[0].values and last.diversity(0) < last.enough:
            if filters == most:
                raise CollapseError(
                    f"the filter collapsed: its samples are worth {last.diversity(0):.0f} "
                    f"independent ones, and it needs {last.enough:g}. Raise max_runs, or give the "
                    "values beside the RandomWalk fewer or narrower priors"
                )
            with suppress(CollapseError):  # the others have shown that the counts can be followed
                history = self._with_another(history, filters)
            filters += 1
        return history, filters

    def from_matches(self) -> History:
        """Filter the latest counts, from the runs that matched them all."""
        asked, days = self._asked, np.unique([0, *self._likelihood.days])
        # Such a miss would pass for scatter, and so keep runs that are far from the last count.
        for misfit in misfits(asked.series, asked.counts):
            raise CollapseError(f"no run can be continued, as {misfit}; or {_TRY_A_WALK}")
        # A run that ended before a column's last case must meet that count. The seeds of an old
        # fit no longer give its runs, so those must meet them all.
        last_cases = [x.days[x.has_news][-1] for x in asked.series if x.has_news.any()]
        first = 0 if asked.old_rounding else min([days[-_LATEST_COUNTS:][0], *last_cases])
        day, pairs = days[days < first].max(initial=0), zip(asked.seeds, asked.draws, strict=True)
        runs = {seed: Particle(values).fork(day, seed, np.empty(0)) for seed, values in pairs}
        expected, chosen = self._expected(list(runs.values())), self._likelihood.days <= day
        scatters = softmax(self._likelihood.logs(expected, chosen, _LEAST_REPORT), axis=1)
        for each, counts, scatter in zip(runs.values(), expected, scatters, strict=True):
            each.expected, each.scatter = counts[chosen], scatter
        return self.continued([Generation([runs[seed] for seed in asked.seeds])])

    def continued(self, history: History, number: int = 0) -> History:
        """Take a history on to the last count. ``number`` tells independent filters apart."""
        for day in self._days_after(history[-1].day):
            rng = stream(self._asked.seed, "filter", number, f"{day:.10g}")
            history = [*history, self._generation(history[-1], day, rng)]
        return history

    def require_agreement(self, last: Generation) -> None:
        """Refuse particles that miss a column's last count, or that stem from too few samples."""
        places = np.cumsum([len(each.days) for each in self._asked.series]) - 1
        count, tail = self._likelihood.least_likely(last.particles, places)
        if tail < _LEAST_LAST_TAIL:
            raise self._collapse(f"no run agrees with the last count: {count}")
        if not self._walks and last.diversity(0) < min(_FEWEST_FORKS, len(last.particles) / 10):
            raise self._collapse(
                f"the samples that agree are worth {last.diversity(0):.0f}: {count}"
            )

    def _days_after(self, start: float) -> list[float]:
        """Return the days on which to resample. Counts that lie close are weighed together."""
        days = np.unique(self._likelihood.days[self._likelihood.days > max(start, 0)])
        if self._walks:
            blocks = np.ceil(days / min(each.every / 2 for each in self._walks.laws.values()))
        else:
            blocks = np.linspace(0, _MOST_GENERATIONS_WITHOUT_WALKS, len(days), False).astype(int)
        return days[np.diff(blocks, append=np.inf) > 0].tolist()

    def _from(self, scores: np.ndarray, number: int) -> History:
        draws = map(Particle, self._asked.constant_priors().values_at(scores), scores)
        return self.continued([Generation(list(draws))], number)[1:]

    def _with_another(self, history: History, filters: int) -> History:
        """Return the history of some filters, pooled with one that starts near their values."""
        size, rng = self._asked.samples, stream(self._asked.seed, "another filter", filters)
        known = np.array([each.path[0].steps for each in history[-1].particles])
        width = known.shape[1]  # few ancestors understate the spread, which is thus widened
        shape = np.cov(known.T) + np.eye(width) / history[-1].diversity(0) ** 2
        proposal = stats.multivariate_t(known.mean(axis=0), shape, DEGREES_OF_FREEDOM)
        drawn = proposal.rvs(RUNS_A_ROUND * size, random_state=rng).reshape(-1, width)
        pooled = []
        for old, new in zip(history, self._from(drawn, filters), strict=True):
            scores = np.array([each.path[0].steps for each in new.particles])
            ratios = stats.norm.logpdf(scores).sum(axis=1) - proposal.logpdf(scores)
            earlier = np.full(size, old.log_likelihood + np.log(filters))
            logs = np.append(earlier, new.log_likelihood + ratios) - np.log(size * (filters + 1))
            particles = resampled(old.particles + new.particles, softmax(logs), size, rng)
            pooled.append(Generation(particles, float(logsumexp(logs))))
        return pooled

    def _generation(self, last: Generation, day: float, rng: np.random.Generator) -> Generation:
        """Fork in batches until enough forks agree with the counts up to this day.

        The first batch takes the walks' steps from their prior, and each later one near the best
        so far. A fork is weighted by its prior density over that of all the batches together.
        """
        samples = self._asked.samples
        parents = last.particles * (RUNS_A_ROUND * samples // len(last.particles))
        width = len(self._walks.schedule(day)) - len(self._walks.schedule(last.day))
        proposals, forks, fits = [(np.zeros(width), np.ones(width))], [], np.empty(0)
        for _ in range(_MOST_BATCHES):
            seeds = rng.integers(2**48, size=len(parents)).tolist()
            moves = rng.normal(*proposals[-1], (len(parents), width))
            futures = zip(parents, seeds, moves, strict=True)
            forks += (batch := [each.fork(day, seed, steps) for each, seed, steps in futures])
            fits, steps = np.append(fits, self._weigh(batch)), np.array([x.steps for x in forks])
            densities = [stats.norm.logpdf(steps, *each).sum(axis=1) for each in proposals]
            logs = fits + densities[0] - logsumexp(densities, axis=0)
            weights = softmax(logs.clip(np.finfo(float).min))
            effective = np.isfinite(logs).any() / (weights @ weights)
            self._advance(0, f"day {day:g}")
            if effective >= max(samples / 4, 2 * _FEWEST_FORKS):
                break
            variance = weights @ (steps - weights @ steps) ** 2 + 1 / max(effective, 1)
            proposals.append((weights @ steps, np.sqrt(variance)))
        particles = resampled(forks, weights, samples, rng)
        places = np.flatnonzero(self._likelihood.between(last.day, day))
        count, tail = self._likelihood.least_likely(particles, places)
        if effective < _FEWEST_FORKS or tail < _LEAST_TAIL:
            raise self._collapse(f"too few of {len(forks):,} forks come near: {count}")
        return Generation(particles, last.log_likelihood + logsumexp(logs) - np.log(len(parents)))

    def _weigh(self, forks: list[Particle]) -> np.ndarray:
        """Run new forks, note what they expect, and return the log likelihood of their counts."""
        likelihood, expected = self._likelihood, self._expected(forks)
        parents = [each.ancestors[-1] for each in forks]
        is_past = likelihood.days <= parents[0].day
        chosen = likelihood.between(parents[0].day, forks[0].day)
        require_same_past(expected[:, is_past], likelihood.expected_by(parents)[:, is_past])
        with np.errstate(divide="ignore"):
            logs = np.log([each.scatter for each in forks]) + likelihood.logs(expected, chosen)
        scatters = softmax(logs.clip(np.finfo(float).min), axis=1)
        for each, counts, scatter in zip(forks, expected, scatters, strict=True):
            each.expected, each.scatter = counts[chosen], scatter
        return logsumexp(logs, axis=1)

    def _expected(self, particles: list[Particle]) -> np.ndarray:
        """Give each worker one batch of close relatives, since each replays their past."""
        is_long = time.process_time() - self._start > SECONDS_WORTH_WORKERS
        if is_long and isinstance(self._pool, Threads):
            self._pool = self._workers.pool(self._work)
        order = sorted(range(len(particles)), key=lambda row: [x.seed for x in particles[row].path])
        pace = Pace(np.inf, len(order), size=len(order))
        found = gathered(self._pool, pace, [particles[row] for row in order], self._advance)
        if np.isnan(found.counts[:, 0]).mean() > 1 / RUNS_A_ROUND:
            raise CollapseError(f"the model refuses most draws from the priors: {found.refusal}")
        return found.counts[np.argsort(order)]

    def _collapse(self, reason: str) -> CollapseError:
        advice = (
            "raise samples or the RandomWalk's sd, or add an Import if cases came from outside"
            if self._walks
            else f"raise samples, or {_TRY_A_WALK}"
        )
        return CollapseError(
            f"the filter collapsed, as {reason}. Check the counts and the reporting; {advice}"
        )
