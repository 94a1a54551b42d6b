"""``gamma`` and the three periods, as shorthand for the stages of SIR to SEIRS."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

from multiplex_abm._checks import brief, number
from multiplex_abm.disease.disease import Disease, flow_of, plain_stages
from multiplex_abm.disease.scipy_laws import is_frozen
from multiplex_abm.disease.stay import Stay

DEFAULT_GAMMA = 0.2
PERIODS = ("latent_period", "infectious_period", "immune_period")


def checked_disease(
    disease: Disease | None = None,
    gamma: float | None = None,
    latent_period: Any = None,
    infectious_period: Any = None,
    immune_period: Any = None,
) -> Disease:
    """Return the user's own disease, or else the one that the other arguments stand for.

    Equal arguments give the same object, so that what is worked out from it can be kept.
    """
    shorthand = (gamma, latent_period, infectious_period, immune_period)
    if disease is None:
        never_change = all(x is None or type(x) in (int, float) or is_frozen(x) for x in shorthand)
        return (_remembered if never_change else _plain_disease)(*shorthand)
    if not isinstance(disease, Disease):
        raise TypeError(
            f"disease must be a Disease, such as Disease.influenza(), not {brief(disease)}"
        )
    for name, value in zip(("gamma", *PERIODS), shorthand, strict=True):
        if value is not None:
            raise ValueError(f"give disease or {name}, not both: a Disease has its own stays")
    return disease


def _plain_disease(
    gamma: float | None, latent_period: Any, infectious_period: Any, immune_period: Any
) -> Disease:
    if infectious_period is None:
        infectious = _recovery_at(DEFAULT_GAMMA if gamma is None else gamma)
    elif gamma is None:
        infectious = Stay.checked("infectious_period", infectious_period, positive=True)
    else:
        raise ValueError("give gamma or infectious_period, not both: each sets the other")
    latent = None if latent_period is None else Stay.checked("latent_period", latent_period)
    immune = None if immune_period is None else Stay.checked("immune_period", immune_period)
    return Disease(plain_stages(latent, infectious, immune))


_remembered = lru_cache(maxsize=64)(_plain_disease)


def _recovery_at(gamma: float) -> Stay:
    return Stay.at_rate("infectious_period", number("gamma", gamma, positive=True))


def periods_of(disease: Disease) -> dict[str, Stay]:
    """Return the periods that a disease has, by their arguments' names; or none at all, if there
    is more to it than those can tell."""
    flow = flow_of(disease)
    stages = flow.stages
    if len(stages) not in (3, 4) or any(flow.choices()):
        return {}
    is_chain = all(others == [place + 1] for place, others in enumerate(flow.successors[1:-1], 1))
    is_plain = all(
        (stage.infectiousness, stage.susceptibility) == (place == len(stages) - 2, place == 0)
        for place, stage in enumerate(stages)
    )
    if not (is_chain and is_plain and flow.successors[-1] in ([], [0])):
        return {}
    # Stage 0 has no stay, and so stands in for a latent stage that is not there.
    stays = zip(PERIODS, (stage.stay for stage in stages[-3:]), strict=True)
    return {name: stay for name, stay in stays if stay is not None}


@lru_cache(maxsize=2048)
def with_gamma(disease: Disease, gamma: float) -> Disease:
    """Return a plain disease with another rate of recovery: the same object for the same rate."""
    name = flow_of(disease).names[-2]
    changed = replace(disease.stages[name], stay=_recovery_at(gamma))
    return Disease({**disease.stages, name: changed})
