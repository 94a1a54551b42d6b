"""The pages in visualization/, under ``solara run`` and in Chromium."""

import re
import runpy
from pathlib import Path

import pytest

from multiplex_abm.plots.palette import STATE_COLORS
from tests.ui import browser
from tests.ui.tab import curve, enter, expect, figures, pixels

pytestmark = [pytest.mark.browser, pytest.mark.slow]

PAGES = Path(__file__).parents[2] / "visualization"
# Starting a server and loading a page take most of the time, so two examples share them.
BOTH = f"""
import sys
import solara

sys.path.append({str(PAGES)!r})
import own_model, solara_viz

views = solara.Div(children=[solara_viz.Page()], classes=["views"])
Page = solara.Div(children=[own_model.Page, views])
"""


def test_the_app_is_a_page():
    solara = pytest.importorskip("solara")
    assert isinstance(runpy.run_path(str(PAGES / "app.py"))["Page"], solara.Element)


def test_a_subclass_with_its_own_sliders_and_the_views_in_solara_viz(window, tmp_path):
    (tmp_path / "both.py").write_text(BOTH, encoding="utf-8")
    with browser.solara_run(tmp_path, tmp_path / "both.py") as address:
        tab = window.open(address)
        own, views = tab.locator(".mx-app"), tab.locator(".views")
        expect(own.locator(".mx-panel h2")).to_have_text(["work", "friends", "home"])
        r0 = figures(own, ".mx-r0 b")
        enter(own, "Immune at first slider", 0.6)
        assert figures(own, ".mx-r0 b") < r0
        assert figures(own, ".mx-recovered")[0] == pytest.approx(900, abs=80)  # 4 standard errors
        assert len(curve(own, "mean_field")) > 20

        own.evaluate("page => page.remove()")  # SolaraViz's buttons have the same names
        views.locator(".mx-people").first.scroll_into_view_if_needed()
        assert min(pixels(tab, STATE_COLORS["susceptible"])) > 0
        tab.get_by_role("button", name="Step", exact=True).click()
        expect(tab.locator("path.mx-line-run")).to_have_attribute("d", re.compile("^M[^L]+L[^L]+$"))
        assert len(curve(tab, "edge_based")) > 20
        expect(tab.locator(".mx-bar")).to_have_count(2)
        tab.close()
