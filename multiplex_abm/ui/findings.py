"""What an investigation has found, as the picture, a card and the list of whom to test show it."""

import math
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._text import printable
from multiplex_abm.inference.hidden.reconstruct import reconstruct
from multiplex_abm.inference.layers.result import LayerFit
from multiplex_abm.ui.charts import Curve, bands
from multiplex_abm.ui.drawing import links
from multiplex_abm.ui.layout import Placement, places_of
from multiplex_abm.ui.looks import Look
from multiplex_abm.ui.wording import in_page_words

_SHADE_ENDS = (0.1, 0.3, 0.5, 0.9)
_LOOKS = [
    Look("infected: under 10%", "", "susceptible", "#5B7596"),
    Look("10–30%", "", "recovered", "#8F7BE0"),
    Look("30–50%", "", "exposed", "#D873C4"),
    Look("50–90%", "", "infectious", "#FF8C7A"),
    Look("over 90%", "", "infectious", "#FFC857"),
    Look("listed", "", "listed", "#F07F2A"),
]
_LIKELY = 0.5  # the chance of infection from which a person's infector is drawn
_TO_TEST, _MOST_INFECTORS = 10, 3
_NEGLIGIBLE = 0.005


def _percent(chance: float) -> str:
    return "under 1%" if 0 < chance < _NEGLIGIBLE else f"{chance:.0%}"


class Findings:
    """The chances on the last day observed.

    Attributes:
        frame: What takes the place of one history's states and transmissions.
        curves: The band that holds the histories, and the onsets that are listed.
        summary: The rates, the totals and whom to test, in words.
    """

    def __init__(self, fit: LayerFit, placed: Placement) -> None:
        self.fit, self.past, self._placed = fit, reconstruct(fit), placed
        self._people, self._infectors = self.past.people, self.past.infectors
        shades = np.digitize(self._people["infected"], _SHADE_ENDS)
        self._shades = np.where(self._people["listed"], len(_LOOKS) - 1, shades)
        self.frame, self.curves, self.summary = self._frame(), self._curves(), self._summary()

    def _links(self, table: pd.DataFrame) -> dict[str, bytes]:
        """Return rows of ``infectors`` as arrows, each as strong as it is likely."""
        table, ids = table.dropna(subset="infector"), self._people.index
        ends = {end: ids.get_indexer(table[end]) for end in ("infector", "person")}
        is_drawn = places_of(ends["person"], self._placed.rows) >= 0
        return {
            "links": links({**ends, "layer": table["layer"].cat.codes}, self._placed),
            "strengths": (255 * table["probability"][is_drawn]).to_numpy(np.uint8).tobytes(),
        }

    def _frame(self) -> dict[str, Any]:
        likeliest = self._infectors.drop_duplicates("person")
        is_likely = self._people["infected"][likeliest["person"]].to_numpy() >= _LIKELY
        counts = np.bincount(self._shades, minlength=len(_LOOKS))
        return {
            **self._links(likeliest[is_likely]),
            "states": self._shades[self._placed.rows].astype(np.uint8).tobytes(),
            "looks": [look._asdict() for look in _LOOKS],
            "legend": [
                {**look._asdict(), "count": f"{count:,}"}
                for look, count in zip(_LOOKS, counts, strict=True)
            ],
            "totals": self.fit.table["cases"].iloc[:-1].round().astype(int).tolist(),
        }

    def portrait(self, row: int) -> dict[str, Any]:
        """Return what takes the place of one history's story on a person's card."""
        person, look = self._people.iloc[row], _LOOKS[self._shades[row]]
        own = self._infectors[self._infectors["person"] == person.name].head(_MOST_INFECTORS)
        names = own["infector"].astype(str) + " through " + own["layer"].astype(str)
        names = names.mask(own["infector"].isna(), "none, as a first or outside case")
        sources = names + [f" ({_percent(chance)})" for chance in own["probability"]]
        story = f"Infected: {_percent(person['infected'])}."
        story += f" Infectious now: {_percent(person['infectious'])}."
        story += f" Likeliest infectors: {', '.join(sources)}." if len(own) else ""
        return {
            "state": "listed" if person["listed"] else "not listed",
            "color": look.color,
            "story": printable(story),
            "chain": self._links(own)["links"],
        }

    def _curves(self) -> list[Curve]:
        table, n = self.past.curves(), len(self._people)
        dots = {"x": table["day"].tolist(), "y": {"new": (table["listed"] / n).tolist()}}
        listed = {"key": "observed", "label": "Listed onsets", **dots}
        return [*bands("95% of histories", table, [], n), listed]

    def _summary(self) -> dict[str, Any]:
        rates = [
            [printable(name), "unknown", ""]
            if math.isnan(rate)
            else [printable(name), f"{rate:.3g}", f"{low:.2g} to {high:.2g}".replace("inf", "∞")]
            for name, rate, low, high, _ in self.fit.table.itertuples()
        ]
        rate, low, high = self.fit.reporting
        totals = [["Listed", f"{rate:.0%}", f"{low:.0%} to {high:.0%}" if low < high else ""]]
        figures = self.past.to_dict()
        for key, name in {"infected": "Infected", "infectious": "Infectious now"}.items():
            median, low, high = (f"{figures[key][x]:,.0f}" for x in ("median", "low", "high"))
            totals.append([name, median, f"{low} to {high}" if low != high else ""])
        chances = self.past.whom_to_test(_TO_TEST)["infectious"]
        return {
            "rates": rates,
            "totals": totals,
            "toTest": [
                {"id": printable(person), "chance": _percent(chance)}
                for person, chance in chances[chances >= _NEGLIGIBLE].items()
            ],
            "notes": [in_page_words(note) for note in self.fit.notes],
        }
