"""Give doses of vaccine."""

import math
from typing import Any

import numpy as np

from multiplex_abm._jit import inlined, kernel_without_allocation, part_of_kernels
from multiplex_abm.engine.kernels.addresses import float64_at, int64_at
from multiplex_abm.engine.kernels.cases import is_gone
from multiplex_abm.engine.kernels.keyed import case_key, uniform
from multiplex_abm.engine.kernels.layout import DOSES, STEP, Arrays


@inlined
def has_doses_due(campaign: Any, step: int) -> bool:
    """Tell whether a campaign has begun, and is not over."""
    is_over = campaign.given >= campaign.total or campaign.has_run_out
    return step >= campaign.first_step and not is_over


@inlined
def _give_dose(arrays: Arrays, vaccine: Any, person: int) -> None:
    if is_gone(arrays, person):
        return
    if not vaccine.leaky or vaccine.efficacy == 1:
        key = case_key(vaccine.key, person, np.int64(arrays.doses[person]))
        takes = uniform(key, 0) < vaccine.efficacy
        arrays.unprotected[person] *= not takes
        vaccine.made_immune += takes
    else:
        arrays.unprotected[person] *= 1 - vaccine.efficacy
    for stage in range(len(arrays.spared) if vaccine.against else 0):
        if float64_at(vaccine.against, stage):
            left = 1 - arrays.spared[stage, person]
            arrays.spared[stage, person] += left * float64_at(vaccine.against, stage)
    arrays.doses[person] += 1
    vaccine.given += 1
    arrays.tally[DOSES] += 1


@kernel_without_allocation
def give_doses(arrays: Arrays, vaccine: Any, people: np.ndarray) -> None:
    """Give each of these people a dose of a campaign's vaccine."""
    for person in people:
        _give_dose(arrays, vaccine, person)


@part_of_kernels()
def vaccinate(arrays: Arrays, campaign: Any) -> None:
    """Give the doses that a campaign has for this step."""
    step, due = arrays.tally[STEP], campaign.total
    if not has_doses_due(campaign, step):
        return
    if campaign.pace:
        if step >= campaign.supplied_until:  # a campaign acts twice in the step in which it joins
            campaign.supply = max(campaign.supply, campaign.given) + campaign.pace
        campaign.supplied_until, campaign.supply = step + 1, min(due, campaign.supply)
        due = math.floor(campaign.supply + 1e-6)
    while campaign.given < due and campaign.used < campaign.size:
        person = int64_at(campaign.queue, campaign.used)
        campaign.used += 1
        if arrays.doses[person] == 0:
            _give_dose(arrays, campaign, person)
    campaign.has_run_out = campaign.used == campaign.size
    if campaign.given == campaign.total:  # if the coverage is raised, people are ranked anew
        campaign.is_ranked = False
