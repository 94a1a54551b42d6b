"""The app in Chromium. Each test also fails on a script error or a request to another host."""

import http.client
import io
import zipfile
from urllib.parse import urlsplit

import pandas as pd
import pytest

import multiplex_abm as mx
from multiplex_abm.plots.style import STATE_COLORS
from tests.ui import browser
from tests.ui.tab import curve, enter, expect, figures, pixels, press, upload

pytestmark = pytest.mark.browser
slow = pytest.mark.slow

SPARK = "#FFF3B0"
MARKUP = "<img src=x onerror=alert(1)>{{1+1}}$a^2$"


@pytest.fixture(scope="module")
def address(chromium, tmp_path_factory):
    with browser.app(tmp_path_factory.mktemp("app")) as served:
        yield served


def test_the_page_loads_offline_and_steps(window, address):
    tab = window.open(address)
    press(tab, "Step")
    expect(tab.locator(".mx-day")).to_have_text("Day 1")
    assert [count > 0 for count in pixels(tab, STATE_COLORS["infectious"])] == [True, True]
    assert len(curve(tab, "run")) == 2


@slow
def test_play_slide_close_and_reset(window, address):
    expected = mx.TwoLayerModel(n=300, rng=1)
    expected.run_model()
    tab = window.open(address)
    enter(tab, "People", 300)
    assert min(pixels(tab, selector=".mx-edges")) > 1000
    assert pixels(tab, STATE_COLORS["recovered"]) == [0, 0]
    assert min(len(curve(tab, "mean_field")), len(curve(tab, "edge_based"))) > 20

    tab.get_by_label("Speed").select_option(label="Fastest")
    press(tab, "Play")
    expect(tab.get_by_role("button", name="Step")).to_be_disabled()
    assert figures(tab, ".mx-day") == [expected.day]
    assert figures(tab, ".mx-total b") == [expected.summary()["cases"]]
    assert len(curve(tab, "run")) == expected.day + 1
    assert min(pixels(tab, STATE_COLORS["recovered"])) > 500
    assert pixels(tab, STATE_COLORS["infectious"]) == [0, 0]

    tab.get_by_label("Speed").select_option(label="2 days/s")
    press(tab, "Replay")
    press(tab, "Pause")
    assert figures(tab, ".mx-day") < [expected.day]

    predicted = curve(tab, "edge_based")
    enter(tab, "work slider", 0.1)
    faster = mx.TwoLayerModel(n=300, beta1=0.1, rng=1)
    assert figures(tab, ".mx-r0 b") == [round(faster.edge_based.r0, 2)]
    assert curve(tab, "edge_based") != predicted
    press(tab, "Reset")
    press(tab, "Reset")
    assert figures(tab, ".mx-day") == [0]
    expect(tab.get_by_label("work slider")).to_have_value("0.1")

    enter(tab, "Day", 6)
    assert pixels(tab, SPARK)[0] > 0
    press(tab, "Close work")
    press(tab, "Step")
    assert pixels(tab, SPARK)[0] == 0
    enter(tab, "Day", 15)
    cases, without = figures(tab, ".mx-total b")
    assert cases < without
    assert curve(tab, "run")[:7] == curve(tab, "twin")[:7]
    assert curve(tab, "run") != curve(tab, "twin")
    expect(tab.locator(".mx-curves")).to_contain_text("Edge-based, no intervention")

    with tab.expect_download() as saved:
        press(tab, "↓ Data")
    with zipfile.ZipFile(saved.value.path()) as archive:
        assert len(pd.read_csv(io.BytesIO(archive.read("transmissions.csv")))) == cases


@slow
def test_two_tabs_do_not_share_a_model(window, address):
    first, second = window.open(address), window.open(address)
    enter(first, "work", 0.2)
    enter(first, "Day", 5)
    press(second, "Step")
    assert figures(first, ".mx-day") + figures(second, ".mx-day") == [5, 1]
    expect(second.get_by_label("work", exact=True)).to_have_value("0.05")


@slow
def test_uploads_and_bad_settings(window, address):
    tab = window.open(address)
    press(tab, "Step")
    upload(tab, "bad.csv", "source,target,weight\nann,bo,1\nbo,cy,-3\n")
    expect(tab.get_by_role("alert")).to_contain_text("bad.csv")
    enter(tab, "work", "fast")
    expect(tab.get_by_role("alert")).to_contain_text("work must be a number, not 'fast'")
    expect(tab.get_by_label("work", exact=True)).to_have_value("0.05")
    assert figures(tab, ".mx-day") == [1]

    for ids in ([0, 1, 5, 10], ["ann", "bo", "cy", MARKUP]):
        rows = "".join(f"{ids[0]},{other},{MARKUP}\n" for other in ids[1:])
        upload(tab, "good.csv", "source,target,layer\n" + rows * 8000)  # several pieces
        expect(tab.locator(".mx-panel h2")).to_have_text([MARKUP])
        pixels(tab)
        picture, seen = tab.locator(".mx-picture"), set()
        points = picture.evaluate("picture => [...picture.view.points]")
        for x, y in zip(points[::2], points[1::2], strict=True):
            picture.hover(position={"x": 1, "y": 1})
            expect(tab.locator(".mx-person")).to_have_count(0)
            picture.hover(position={"x": x, "y": y})
            seen.add(tab.locator(".mx-person h3").inner_text().split("\n")[0])
        assert seen == {f"Person {name}" for name in ids}
    assert tab.locator(".mx-app img").count() == 0


# Returns what is out of the window, cut off by its box, or on top of something else.
_MISFITS = """() => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const found = all("html, .mx-side, .mx-settings, .mx-panels, .mx-bars, .mx-card, .mx-top, h2")
    .filter((e) => e.scrollHeight > e.clientHeight + 2 || e.scrollWidth > e.clientWidth + 2);
  const parts = all(`.mx-transport > *, .mx-figures > div, .mx-side section, .mx-panel,
                     .mx-states, .mx-card-head, .mx-plot, .mx-key, .mx-bar, .mx-message`);
  for (const part of parts) {
    const a = part.getBoundingClientRect();
    const meets = (b) => Math.min(a.right - b.left, b.right - a.left, a.bottom - b.top,
                                  b.bottom - a.top) > 1;
    const isOut = a.right > innerWidth || a.bottom > innerHeight || a.width < 20;
    const overlaps = parts.some((b) => b !== part && meets(b.getBoundingClientRect()));
    if (isOut || overlaps) found.push(part);
  }
  return found.map((element) => element.outerHTML.slice(0, 80));
}"""


@slow
def test_everything_fits_with_two_layers_and_with_five(window, address):
    tab = window.open(address)
    layers = ["home", "school", "work", "friends", "transport"]
    rows = [f"{i},{(i + k) % 200},{name}" for k, name in enumerate(layers, 1) for i in range(200)]
    for count in (2, 5):
        if count == 5:
            upload(tab, "five.csv", "\n".join(["source,target,layer", *rows]))
        press(tab, "Step")
        press(tab, "Close work")
        press(tab, "Vaccinate")
        if count == 5:
            enter(tab, "work", "fast")  # for a message
        for width, height in [(1920, 1080), (1366, 768)]:
            tab.set_viewport_size({"width": width, "height": height})
            assert [drawn > 0 for drawn in pixels(tab)] == [True] * count
            assert tab.evaluate(_MISFITS) == []


@slow
def test_a_large_network_is_drawn_as_a_labelled_sample(window, address):
    tab = window.open(address)
    enter(tab, "People", 100_000)
    expect(tab.locator(".mx-sample")).to_contain_text("2,000 of the 100,000 people")
    tab.get_by_label("Speed").select_option(label="2 days/s")
    press(tab, "Play")
    expect(tab.locator(".mx-day")).not_to_have_text("Day 0")
    press(tab, "Pause")
    enter(tab, "Day", 50)
    assert sum(figures(tab, ".mx-states")[:3]) == 100_000
    assert min(pixels(tab, STATE_COLORS["infectious"])) > 0


@slow
def test_the_server_answers_only_its_own_pages(address):
    own = urlsplit(address).netloc

    def status(path, **headers):
        connection = http.client.HTTPConnection(own, timeout=browser.PATIENCE)
        connection.request("GET", path, headers=headers)
        answer = connection.getresponse().status
        connection.close()
        return answer

    assert status("/") == 200
    assert status("/", Host="elsewhere.invalid") == 403
    kernel = "/jupyter/api/kernels/1/channels?session_id=1"
    upgrade = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Key": "A" * 22 + "==",
        "Sec-WebSocket-Version": "13",
    }
    assert status(kernel, **upgrade, Origin="http://elsewhere.invalid") == 403
