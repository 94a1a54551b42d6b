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


def test_the_app_is_a_page():
    solara = pytest.importorskip("solara")
    assert isinstance(runpy.run_path(str(PAGES / "app.py"))["Page"], solara.Element)


def test_a_subclass_with_its_own_sliders(window, tmp_path):
    with browser.solara_run(tmp_path, PAGES / "own_model.py") as address:
        tab = window.open(address)
        expect(tab.locator(".mx-panel h2")).to_have_text(["work", "friends", "home"])
        r0 = figures(tab, ".mx-r0 b")
        enter(tab, "Immune at first slider", 0.6)
        assert figures(tab, ".mx-r0 b") < r0
        assert figures(tab, ".mx-recovered")[0] == pytest.approx(900, abs=80)  # 4 standard errors
        assert len(curve(tab, "mean_field")) > 20
        tab.close()


def test_the_views_in_solara_viz(window, tmp_path):
    with browser.solara_run(tmp_path, PAGES / "solara_viz.py") as address:
        tab = window.open(address)
        assert min(pixels(tab, STATE_COLORS["susceptible"])) > 0
        tab.get_by_role("button", name="Step", exact=True).click()
        expect(tab.locator("path.mx-line-run")).to_have_attribute("d", re.compile("^M[^L]+L[^L]+$"))
        assert len(curve(tab, "edge_based")) > 20
        expect(tab.locator(".mx-bar")).to_have_count(2)
        tab.close()
