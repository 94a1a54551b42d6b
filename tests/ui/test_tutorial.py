"""The page of docs/tutorial-mesa.md, under ``solara run`` and in Chromium."""

import pytest

from tests.test_docs import BLOCK, ROOT
from tests.ui import browser
from tests.ui.tab import enter, figures

pytestmark = [pytest.mark.browser, pytest.mark.slow]


def test_the_slider_changes_the_outbreak(window, tmp_path):
    for block in BLOCK.finditer((ROOT / "docs" / "tutorial-mesa.md").read_text(encoding="utf-8")):
        if block["title"]:
            (tmp_path / block["title"]).write_text(block["code"], encoding="utf-8")
    with browser.solara_run(tmp_path, tmp_path / "app.py") as address:
        tab = window.open(address)
        enter(tab, "Day", 15)
        escaped = []
        for caution in (0, 1):
            enter(tab, "Caution slider", caution)
            escaped.append(figures(tab, ".mx-susceptible")[0])
        assert escaped[0] < escaped[1]
        tab.close()
