"""The rule of infection, worked out afresh from a finished run's stages and the meant contacts.

It serves as the literal engine in continuous time too, where the agents engine cannot: a run's
cases, less the hazard that its people bore, have a mean of 0 and a known variance.
"""

import numpy as np

import multiplex_abm as mx
from multiplex_abm.simulation.access import outbreak_of, record_of
from tests.combinations.features import COURSE, OPTIONS, OWN_RULE, SHIFTS_A_DAY, Masked, population
from tests.combinations.several import GIVES, TAKES, flu_in

_MOMENTS = (np.arange(6) + 0.5) / 6  # of a step; no contact begins or ends between their bounds


class Replay:
    """Steps a model to its end, noting what its measures have done before each step."""

    def __init__(self, combination, model):
        self.model, self._noted, outbreak = model, [], outbreak_of(model)
        self._weights = population(combination.layer, model.n)[1]
        self._mask = Masked.MASK if OWN_RULE in combination.options else 1
        hook, (self._flu, state) = model.before_transmission, flu_in(model)

        def away_until():
            away = outbreak.arrays.away_until
            return away.copy() if len(away) else np.zeros((2, model.n))

        def note():
            hook()
            own = state.arrays.susceptibility, state.arrays.unprotected
            own = np.prod([np.ones(model.n), *filter(len, own)], axis=0)
            self._noted.append([list(self._flu.effective_beta.values()), away_until(), own])

        def transmit(rule, transmit=outbreak.transmit):
            transmit(rule)
            self._later.append(away_until())

        model.before_transmission, outbreak.transmit, self._later = note, transmit, []
        while model.running:
            model.step()
        self._record, *self._others = record_of(model).each
        self._is_continuous = model.engine == "continuous"
        self._transmitted = self._record.cases[self._record.cases["layer"] >= 0]
        self._offset = outbreak.recording_offset("work")
        self._rates, self._away_until, self._own = map(np.array, zip(*self._noted, strict=True))

    def stages_at(self, times, record=None):
        """Return everyone's stage at each of these rising times, which are in steps."""
        fields = ["time", "number", "person", "stage"]
        record = record or self._record
        logs = record.cases[fields].tolist() + record.moves[fields].tolist()
        time, _, person, stage = map(np.array, zip(*sorted(logs, key=lambda x: x[:2]), strict=True))
        latest = np.zeros((len(times) + 1, self.model.n), int)
        np.maximum.at(latest, (np.searchsorted(times, time), person), np.arange(len(time)) + 1)
        return np.append(0, stage)[np.maximum.accumulate(latest)[:-1]]

    def _declared(self, field, layer):
        """Return a value of the disease's declaration, by stage and person."""
        stages = {"susceptible": mx.Stage(susceptibility=1), **self._flu.disease.stages}
        ages, rows = self.model.network.attributes["age"].tolist(), []
        for name in self._record.spec.courses.flow.names:
            value = getattr(stages.get(name, mx.Stage()), field)
            value = value.get(layer, 0) if isinstance(value, dict) else value
            is_by_age = isinstance(value, mx.By)
            rows.append(list(map(value.value_for, ages)) if is_by_age else [value] * len(ages))
        return np.array(rows, float)

    def _is_present(self, times, place):
        """Tell who is in a layer at each time. Every absence here lasts whole steps, so one that
        begins within a step ends as far into a later one."""
        steps = times.astype(int)
        until = self._away_until[steps, place]
        if not self._is_continuous:
            return until <= steps[:, None]
        later = np.array(self._later)[steps, place]
        has_left = (later > np.maximum(until, times[:, None])) & (times[:, None] % 1 > later % 1)
        return (until <= times[:, None]) & ~has_left

    def _left_by_course(self, times):
        """Return what the leaky doses of a course leave of each person's hazard at each time."""
        left, dt = np.ones((len(times), self.model.n)), self.model.dt
        days = (times if self._is_continuous else times.astype(int)) * dt
        course = OPTIONS[COURSE]["interventions"][0]
        for dose in flu_in(self.model)[1].arrays.timed_doses:
            if dose["efficacy"]:  # or else the row is spare
                since = days - dose["step"] * dt - course["delay"]
                share = course["efficacy"][dose["number"]] * 0.5 ** (since / course["half_life"])
                left[since >= 0, dose["person"]] = 1 - share[since >= 0]
        return left

    def _sides(self, times):
        """Yield, for each layer, its weights, the shift at each time, and what each person then
        gives and takes."""
        steps, everyone = times.astype(int), np.arange(self.model.n)
        stages = self.stages_at(times if self._is_continuous else steps)
        shifts = ((self._offset + times * self.model.dt) * SHIFTS_A_DAY).astype(int)
        for place, (layer, weights) in enumerate(self._weights.items()):
            is_present, rate = self._is_present(times, place), self._rates[steps, place, None]
            gives = self._declared("infectiousness", layer)[stages, everyone] * rate * self._mask
            takes = self._declared("susceptibility", layer)[stages, everyone] * self._own[steps]
            takes *= self._left_by_course(times)
            for news in self._others:
                is_aware = self.stages_at(times if self._is_continuous else steps, news) == 1
                gives, takes = gives * GIVES**is_aware, takes * TAKES**is_aware
            yield weights, shifts % len(weights), gives * is_present, takes * is_present

    def _moments(self):
        return (np.arange(self._record.step)[:, None] + _MOMENTS).ravel()

    def stages_left(self):
        """Return the stage that each case left, and that in which it bore the hazard."""
        cases = self._transmitted
        stages = self.stages_at(cases["time"] - 1e-9)
        return cases["left"], stages[np.arange(len(cases)), cases["person"]]

    def hazards_of_cases(self):
        """Return the hazard from each case's infector, in its layer, as it was infected."""
        cases = self._transmitted
        if self._is_continuous:
            times, rows = cases["time"] - 1e-9, np.arange(len(cases))[:, None]
        else:
            times, each = self._moments(), len(_MOMENTS)
            rows = (cases["time"].astype(int)[:, None] - 1) * each + np.arange(each)
        source, target = cases["infector"][:, None], cases["person"][:, None]
        by_layer = [
            weights[shifts[rows], source, target] * gives[rows, source] * takes[rows, target]
            for weights, shifts, gives, takes in self._sides(times)
        ]
        return np.mean(by_layer, axis=2)[cases["layer"], np.arange(len(cases))]

    def cases_and_expected(self):
        """Return three rows, by layer: the cases, those that the rule expects, and the variance."""
        hazards = []
        for weights, shifts, gives, takes in self._sides(self._moments()):
            for shift, matrix in enumerate(weights):
                takes[shifts == shift] *= gives[shifts == shift] @ matrix
            hazards.append(takes.reshape(-1, len(_MOMENTS), self.model.n).mean(1) * self.model.dt)
        expected = variance = np.array(hazards)
        if not self._is_continuous:
            total = expected.sum(axis=0).clip(1e-300)
            expected = -np.expm1(-total) * expected / total
            variance = expected * (1 - expected)
        cases = np.bincount(self._record.cases["layer"] + 1, minlength=3)[1:]
        return np.array([cases, expected.sum(axis=(1, 2)), variance.sum(axis=(1, 2))])
