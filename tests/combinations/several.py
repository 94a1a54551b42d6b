"""Any combination, with its disease as "flu" and a second contagion that acts on it."""

from dataclasses import dataclass, fields, replace

import numpy as np

import multiplex_abm as mx
from multiplex_abm.simulation.access import outbreak_of
from tests.combinations.features import HOOKS, OWN_RULE, Combination, WithMasks

SEVERAL = "[Several contagions](contagions.md)"
# The factors on flu, for those who are aware. With TAKES under 1, news could also forestall flu
# within a step, which the literal calculation leaves out.
TAKES, GIVES = 1.5, 0.4


class Wary(mx.Person):
    def on_infected(self, contagion):
        if contagion == "flu" and self.row % 3 == 0:
            self.isolate(2, "work")


class WithHooks(mx.MultiplexModel):
    person_class = Wary

    def before_transmission(self):
        if self.day == 2:
            flu, is_chosen = self.contagions["flu"], np.arange(self.n) % 4 == 0
            flu.set_state(is_chosen & (flu.state == mx.State.INFECTIOUS), mx.State.RECOVERED)
            flu.infect([1, 2])
            flu.susceptibility[::2] = 1.5
            flu.beta["home"] *= 0.5


def of_flu(measure):
    if isinstance(measure, mx.Vaccinate):
        against = {f"flu.{stage}": x for stage, x in (measure.against or {}).items()}
        return replace(measure, efficacy={"flu": measure.efficacy}, against=against or None)
    if isinstance(measure, mx.ScaleLayer):
        return replace(measure, watch=measure.watch and f"flu.{measure.watch}")
    return replace(measure, contagion="flu") if hasattr(measure, "contagion") else measure


@dataclass(frozen=True)
class WithNews(Combination):
    @property
    def model_class(self):
        if OWN_RULE in self.options:
            return WithMasks
        return WithHooks if HOOKS in self.options else mx.MultiplexModel

    def arguments(self, n, **defaults):
        arguments = super().arguments(n, **defaults)
        own = {x.name: arguments.pop(x.name) for x in fields(mx.Contagion) if x.name in arguments}
        flu = mx.Contagion(**own)
        # Their names sort to either side of flu's, and the first holds what is the people's.
        news = "awareness" if len(str(self)) % 2 else "news"
        stages = flu.disease.stages if flu.disease else ["infectious"]
        ill = next(name for name in stages if name in ("ill", "symptomatic", "infectious"))
        return arguments | {
            "contagions": {"flu": flu, news: mx.Contagion(0.3, None, n // 4, immune_period=1)},
            "effects": [
                mx.Effect(f"{news}.infectious", "flu", susceptibility=TAKES, infectiousness=GIVES),
                mx.Effect(f"flu.{ill}", on=news, infects=True),
            ],
            "interventions": list(map(of_flu, arguments["interventions"])),
        }


def flu_in(model):
    """Return the disease of a combination, with its state in the engine."""
    flu = model.contagions["flu"] if model.contagions else model
    return flu, next(x for x in outbreak_of(model).contagions if x.spec.name in (None, "flu"))
