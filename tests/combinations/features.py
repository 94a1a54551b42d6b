"""The features that combine, under the names that docs/combinations.md gives them."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

import multiplex_abm as mx

ENGINES = ("compiled", "continuous", "agents")
STEPS = ("dt=1", "dt=0.5")
LAYERS = ("Static", "Weighted", "`GroupsBy`", "`WellMixed`", "`Timed`")
BETA = {"home": 0.3, "work": 0.8}
SHIFTS_A_DAY, CYCLE = 3, 2  # so that contacts begin and end inside steps

DISEASES = {
    "SIR": {"gamma": 0.3},
    "SEIRS": {
        "latent_period": 1,
        "infectious_period": stats.gamma(3, scale=1),
        "immune_period": 2,
    },
    "Outcomes by age": {"disease": mx.Disease.influenza(age="age")},
    "Transmission by age": {
        "disease": mx.Disease(
            {
                "susceptible": mx.Stage(susceptibility=mx.By("age", {0: 0.5, 18: 1})),
                "exposed": mx.Stage(stats.gamma(2, scale=0.5), then={"ill": 0.5, "silent": ...}),
                "silent": mx.Stage(mx.By("age", {0: 2, 18: 4}), 1.5, then="recovered"),
                "ill": mx.Stage(
                    3,
                    {"home": 2},
                    symptoms=True,
                    then={"hospital": mx.By("age", {0: 0.2, 65: 0.7}), "recovered": ...},
                ),
                "hospital": mx.Stage(2, then="recovered"),
                "recovered": mx.Stage(),
            }
        )
    },
    "Partial immunity": {
        "disease": mx.Disease(
            {
                "ill": mx.Stage(stats.expon(scale=2), 1, then="recovered"),
                "recovered": mx.Stage(2, susceptibility=0.3, then="waned"),
                "waned": mx.Stage(susceptibility=0.6),
            }
        )
    },
    "A loop of stages": {
        "disease": mx.Disease(
            {
                "ill": mx.Stage(2, 1, symptoms=True, then={"hospital": 0.6, "recovered": ...}),
                "hospital": mx.Stage(stats.poisson(1), then={"ill": 0.7, "recovered": ...}),
                "recovered": mx.Stage(),
            }
        )
    },
}


class Wary(mx.Person):
    def on_infected(self):
        if self.row % 3 == 0:
            self.isolate(2, "work")


class WithHooks(mx.MultiplexModel):
    person_class = Wary

    def before_transmission(self):
        if self.day == 2:
            is_chosen = np.arange(self.n) % 4 == 0
            self.set_state(is_chosen & (self.state == mx.State.INFECTIOUS), mx.State.RECOVERED)
            self.infect([1, 2])
            self.susceptibility[::2] = 1.5
            self.beta["home"] *= 0.5


class Masked(mx.Person):
    MASK = 0.6

    def hazard_from(self, other, layer):
        return self.MASK * super().hazard_from(other, layer)


class WithMasks(mx.MultiplexModel):
    person_class = Masked


class MaskedAndWary(Masked, Wary):
    pass


class WithBoth(WithHooks):
    person_class = MaskedAndWary


def _measure(kind, **settings):
    return {"interventions": [{"type": kind, **settings}]}


HOOKS, OWN_RULE = "A subclass's hooks", "Your own `Person.hazard_from`"
AGAINST, SYMPTOMS = "`Vaccinate(against=)`", '`Isolate(after="symptoms")`'
DATES, RANDOM_START = "`ScaleLayer` between dates", "`random_start`"
SEASON, SERIES, COURSE = "`Seasonal`", "A rate from a Series", "`Vaccinate(half_life=)`"
# Arguments of the model, with interventions as a scenario file has them.
OPTIONS = {
    "`ScaleLayer` throughout": _measure("ScaleLayer", layer="work", factor=0.7),
    DATES: _measure("ScaleLayer", layer="home", factor=0, start="2026-01-09", end="2026-01-12")
    | {"start_date": "2026-01-07"},
    "`ScaleLayer(weekdays=)`": _measure(
        "ScaleLayer", layer="work", factor=0, weekdays=["tue", "sat"]
    ),
    "`ScaleLayer(trigger=, watch=)`": _measure(
        "ScaleLayer", layer="work", factor=0.4, watch="cases", trigger=0.2
    ),
    "`Vaccinate` on day 0": _measure("Vaccinate", coverage=0.25, efficacy=0.8, strategy="degree"),
    "`Vaccinate(leaky=True)`": _measure("Vaccinate", coverage=0.25, efficacy=0.6, leaky=True),
    "`Vaccinate` in mid-run": _measure("Vaccinate", coverage=0.25, day=2, doses_per_day=3),
    AGAINST: _measure("Vaccinate", coverage=0.4, efficacy=0.1, against={"hospital": 0.9}),
    COURSE: _measure(
        "Vaccinate", coverage=0.3, efficacy=[0.5, 0.9], interval=2, delay=1, half_life=4, leaky=True
    ),
    "`Isolate`": _measure("Isolate", detection=0.4, delay=1, duration=4),
    SYMPTOMS: _measure("Isolate", detection=0.9, delay=1, layers="home", after="symptoms"),
    "`Isolate(tracing=)`": _measure(
        "Isolate", detection=0.6, delay=2, duration=2, layers="work", tracing=0.4
    ),
    "`Test`": _measure("Test", every=3, sensitivity=0.7, delay=1, coverage=0.8, start=1),
    "`CloseGroup`": {
        "interventions": [
            {"type": "Isolate", "detection": 0.7, "duration": 0},  # which only detects
            {"type": "CloseGroup", "group": "team", "cases": 2, "days": 2, "layers": "all"},
        ]
    },
    "`Import(per_day=)`": _measure("Import", per_day=0.7, end=8),
    "`Import(on=)`": _measure("Import", on=[1, 4, 4]),
    SEASON: {"beta": {"work": mx.Seasonal(0.8, amplitude=0.9, peak=-80)}},
    SERIES: {"beta": {"home": pd.Series({0: 0.5, 2: 0.1, 5: 0.3, 4000: 0.3})}},
    RANDOM_START: {"random_start": True},
    "`max_days`": {"max_days": 6},
    HOOKS: {},
    OWN_RULE: {},
}
# The pairs that do not go together, and what the error must name.
REFUSED = {
    frozenset(pair): words
    for *pair, words in [
        (AGAINST, "SIR", "against.*hospital"),
        (AGAINST, "SEIRS", "against.*hospital"),
        (AGAINST, "Partial immunity", "against.*hospital"),
        (SYMPTOMS, "Partial immunity", "symptoms"),
        (DATES, RANDOM_START, "start_date or random_start"),
        (OWN_RULE, "compiled", "hazard_from.*compiled"),
        (OWN_RULE, "continuous", "hazard_from.*continuous"),
    ]
}


@cache
def population(kind, n):
    """Return a network whose layer "work" is of this kind, and each layer's weights as they were
    meant: by shift of the cycle, and pair of people."""
    rng, rows, shifts = np.random.default_rng(n), np.arange(n), SHIFTS_A_DAY * CYCLE
    people = pd.DataFrame({"age": rng.integers(0, 90, n), "team": rng.permutation(n) // 6})
    work = np.triu(rng.random((1, n, n)) < 4 / n, 1) * 1.0
    if kind == "Weighted":
        work *= rng.uniform(0.05, 0.5, work.shape)
        layer = [(a, b, work[0, a, b]) for a, b in np.argwhere(work[0]).tolist()]
    elif kind == "`GroupsBy`":
        team = people["team"].to_numpy()
        work, layer = np.triu(team == team[:, None], 1)[None] / 5, mx.GroupsBy("team", contacts=1)
    elif kind == "`WellMixed`":
        work, layer = np.triu(np.ones((1, n, n)), 1) / (n - 1), mx.WellMixed()
    elif kind == "`Timed`":
        work = work * (rng.random((shifts, n, n)) < 0.25) * rng.uniform(0.5, 1.5, (n, n))
        spells = [
            (a, b, shift / SHIFTS_A_DAY, (shift + 1) / SHIFTS_A_DAY, work[shift, a, b])
            for shift, a, b in np.argwhere(work).tolist()
        ]
        layer = mx.Timed(spells, repeat=CYCLE)
    else:
        work *= rng.random((n, n)) < 0.5
        layer = np.argwhere(work[0])
    home = np.triu(rows // 3 == rows[:, None] // 3, 1)[None] * 1.0
    network = mx.Multiplex({"home": np.argwhere(home[0]), "work": layer}, people)
    return network, {k: x + x.transpose(0, 2, 1) for k, x in (("home", home), ("work", work))}


@dataclass(frozen=True)
class Combination:
    disease: str = "SIR"
    layer: str = "Static"
    engine: str = "compiled"
    step: str = "dt=1"
    options: tuple[str, ...] = ()

    @property
    def features(self):
        return (self.disease, self.layer, self.engine, self.step, *self.options)

    @property
    def model_class(self):
        classes = (mx.MultiplexModel, WithHooks, WithMasks, WithBoth)
        return classes[(HOOKS in self.options) + 2 * (OWN_RULE in self.options)]

    def settings(self, n):
        """Return the model's arguments that are plain data."""
        chosen = [OPTIONS[name] for name in self.options]
        return {
            "initial_infected": n // 8,
            "engine": self.engine,
            "dt": float(self.step.removeprefix("dt=")),
            **{name: value for option in chosen for name, value in option.items()},
            "beta": BETA | {k: x for option in chosen for k, x in option.get("beta", {}).items()},
            "interventions": [x for option in chosen for x in option.get("interventions", [])],
        }

    def arguments(self, n, **defaults):
        arguments = defaults | self.settings(n) | DISEASES[self.disease]
        arguments["interventions"] = [
            getattr(mx, table["type"])(**{k: x for k, x in table.items() if k != "type"})
            for table in arguments["interventions"]
        ]
        return {"network": population(self.layer, n)[0], **arguments}

    def model(self, n, rng, **defaults):
        return self.model_class(**self.arguments(n, **defaults), rng=rng)

    def __str__(self):
        return "; ".join(self.features).replace("`", "")
