"""The controls of a season. Rates that a scenario gives the same season share them."""

from collections.abc import Mapping
from typing import Any

from multiplex_abm.engine.rates import Rate, Seasonal, Tabled, checked_rates, means
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.ui.contagions import key_of, split_key
from multiplex_abm.ui.controls import Control, typed

SEASON_KEYS = ("swing", "peak")  # the keys of a second season, and of later ones, end in a number


def _rates_in(scenario: Scenario) -> dict[str, dict[str, Rate]]:
    """Return each contagion's rates, under their key."""
    layers = scenario.source.layers
    return {
        key_of(name, "beta"): checked_rates(own.rates_in(layers), layers)
        for name, own in scenario.contagions.items()
    } or {"beta": scenario.beta}


class Seasons:
    """A scenario's seasons. Its steady rates count as one with no swing, and a Series as none."""

    def __init__(self, scenario: Scenario) -> None:
        sharing: dict[tuple[float, Any], list[tuple[str, str]]] = {}
        for key, rates in _rates_in(scenario).items():
            for layer, rate in rates.items():
                shape = (rate.amplitude, rate.peak) if isinstance(rate, Seasonal) else (0, 0.0)
                if not isinstance(rate, Tabled):
                    sharing.setdefault(shape, []).append((key, layer))
        self._seasons = {str(i) if i > 1 else "": x for i, x in enumerate(sharing.items(), 1)}

    def applied(self, scenario: Scenario, settings: Mapping[str, Any]) -> Scenario:
        """Return a scenario with the same mean rates, and the seasons that have been set."""
        tables = _rates_in(scenario)
        for suffix, ((swing, peak), members) in self._seasons.items():
            swing = settings.get(f"swing{suffix}", swing)
            peak = peak if (day := typed(settings.get(f"peak{suffix}", ""))) is None else day
            for key, layer in members:
                season = Seasonal(means(tables[key])[layer], swing, peak)
                tables[key][layer] = season if swing else season.mean  # which the theories cover
        return scenario.with_values(tables)

    def controls(self, settings: Mapping[str, Any]) -> list[Control]:
        """Return each season's swing and peak. If there are several, they name their layers."""
        controls = []
        for suffix, ((swing, peak), members) in self._seasons.items():
            names = (f"{split_key(key)[0]} {layer}".strip() for key, layer in members)
            whose = f": {', '.join(names)}" if len(self._seasons) > 1 else ""
            key, label = f"swing{suffix}", f"Seasonal swing{whose}"
            share = settings.get(key, swing)
            controls.append(Control(key, label, share, "time", step=0.05, most=1))
            key, label = f"peak{suffix}", f"Peak{whose}"
            day = settings.get(key, f"{peak:g}" if isinstance(peak, float) else str(peak))
            controls.append(Control(key, label, day, "time", "text", hint="day or date"))
        return controls
