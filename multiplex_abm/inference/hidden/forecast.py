"""Go on from the sampled histories."""

import copy
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multiplex_abm.disease.shorthand import periods_of
from multiplex_abm.engine.columns import COUNTS
from multiplex_abm.engine.kernels.layout import NOBODY
from multiplex_abm.engine.replay import ENTRY, replay
from multiplex_abm.experiments.estimates import BAND
from multiplex_abm.inference.hidden.draws import Draws
from multiplex_abm.inference.hidden.evidence import Absences, Evidence, Setting
from multiplex_abm.interventions import BUILT_IN, Import
from multiplex_abm.simulation.access import outbreak_of, record_of

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel


def model_at_present(
    setting: Setting, evidence: Evidence, draws: Draws, draw: int, seed: int
) -> "MultiplexModel":
    """Return a model on the last day observed, whose past is one draw."""
    from multiplex_abm.simulation.model import MultiplexModel

    *rates, outside = draws.rates[draw].tolist()
    layers, interventions = list(setting.network.layers), list(setting.interventions)
    model = MultiplexModel(
        setting.network,
        {name: setting.shapes.get(name, 1) * x for name, x in zip(layers, rates, strict=True)},
        initial_infected=0,
        dt=draws.step,
        interventions=interventions,
        rng=seed,
        disease=setting.disease,
        start_date=evidence.clock.start_date,
    )
    if setting.known and setting.known.susceptibility is not None:
        model.susceptibility = setting.known.susceptibility
    outbreak = outbreak_of(model)
    last_step = outbreak.clock.steps_in(draws.until)
    replay(outbreak, _entries(draws, draw, last_step), last_step)
    collector: Any = model.datacollector
    collector.collect_since(model, 0)
    figures = zip(collector.model_vars.values(), outbreak.series_since(-1), strict=True)
    for collected, series in figures:  # day 0 was collected before there were any cases
        collected[0] = series[0]
    if outside and not any(isinstance(each, Import) for each in interventions):
        model.add_intervention(Import(outside * model.susceptible, start=model.day))
    if evidence.absences is not None:
        _keep_away(model, evidence.absences)
    model.keep_running(model.day)
    return model


def _entries(draws: Draws, draw: int, last_step: int) -> np.ndarray:
    steps = draws.entered[draw]
    people, visits = np.nonzero(steps <= last_step)
    entries = np.empty(len(people), ENTRY)
    entries["step"], entries["stage"] = steps[people, visits], draws.visits[visits]
    entries["person"], entries["infector"] = people, draws.infector[draw, people]
    entries["layer"] = draws.source[draw, people].clip(NOBODY)
    return entries[np.lexsort((visits, entries["step"]))]


def _keep_away(model: "MultiplexModel", absences: Absences) -> None:
    """Carry on the absences that are under way, and begin the others when their day comes."""
    today, layers = model.day, list(model.network.layers)
    spells = pd.DataFrame(absences._asdict()).query("end > @today")
    spells["start"] = spells["start"].clip(today).map(outbreak_of(model).clock.first_step_from)

    def send_away(model: "MultiplexModel") -> None:
        outbreak = outbreak_of(model)
        for spell in spells[spells["start"] == outbreak.step].itertuples():
            outbreak.send_away(np.array([spell.person]), layers[spell.layer], spell.end - model.day)

    if len(spells):
        model.add_intervention(send_away)


def from_today(interventions: Iterable[Any], today: float) -> list[Any]:
    """Return copies in which each built-in one that names no first day begins today."""
    moved = []
    for each in interventions:
        first = "day" if hasattr(each, "day") else "start"
        if isinstance(each, BUILT_IN) and not (getattr(each, first) or getattr(each, "on", None)):
            setattr(each := copy.copy(each), first, today)
        moved.append(each)
    return moved


def forecast_curves(
    models: Iterable["MultiplexModel"], days: np.ndarray, added: Sequence[Any]
) -> pd.DataFrame:
    """Run each model to the last of these days, and return its counts' means and bands."""
    runs: dict[str, list[np.ndarray]] = {}
    for model in models:
        _require_contacts(model, days[-1])
        model.max_days = days[-1]
        model.keep_running(days[-1])
        for intervention in added:
            model.add_intervention(intervention)
        model.run_model()
        record = record_of(model)
        steps, counts = days / model.dt, record.counts().T
        for name, curve in zip(record.spec.columns.counts, counts, strict=True):
            if name in COUNTS or not periods_of(model.disease):
                runs.setdefault(name, []).append(np.interp(steps, range(len(curve)), curve))
        cases = counts[COUNTS.index("cases")]
        before = np.interp(steps - 1 / model.dt, range(len(cases)), cases, 0)
        runs.setdefault("new_cases", []).append(runs["cases"][-1] - before)
    return with_bands(runs)


def with_bands(runs: "dict[str, Any]") -> pd.DataFrame:
    """Return the mean of each count's runs, and the band that holds 95% of them."""
    table: dict[str, np.ndarray] = {}
    for name, values in runs.items():
        low, high = np.quantile(values, BAND, axis=0)
        table |= {name: np.mean(values, axis=0), f"{name}_low": low, f"{name}_high": high}
    return pd.DataFrame(table)


def _require_contacts(model: "MultiplexModel", last_day: float) -> None:
    """Refuse to outlast a recording, which the run's own last day would otherwise allow."""
    for name in model.network.played_once:
        layer = model.network.layers[name]
        end = layer.last_day - outbreak_of(model).recording_offset(name)
        if layer.n_edges and last_day > end + model.dt:
            raise ValueError(
                f"the forecast would outlast the contacts of {name!r}, which end on day {end:.3g}: "
                "give that layer a repeat, to play them again, or forecast fewer days"
            )
