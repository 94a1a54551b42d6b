"""The app in a browser. Each test also fails on a script error or a request to another host."""

import http.client
import io
import re
import zipfile
from itertools import pairwise
from urllib.parse import urlsplit

import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.plots.palette import STATE_COLORS
from tests.ui import browser
from tests.ui.tab import (
    choose,
    curve,
    enter,
    expect,
    figures,
    follow,
    pixels,
    press,
    send,
    settled,
    upload,
)

pytestmark = pytest.mark.browser
slow = pytest.mark.slow

SPARK = "#FFF3B0"
MARKUP = "<img src=x onerror=alert(1)>{{1+1}}$a^2$"


@pytest.fixture(scope="module")
def address(program, tmp_path_factory):
    with browser.app(tmp_path_factory.mktemp("app")) as served:
        yield served


@pytest.fixture(scope="module")
def loaded(program, address):
    window = browser.Window(program)
    yield window, window.open(address)
    window.context.close()


@pytest.fixture
def tab(loaded):
    """One tab, taken back to the start for each test: loading a page takes most of its time."""
    window, tab = loaded
    settled(tab)
    tab.locator("details").evaluate_all("all => all.forEach((each) => (each.open = false))")
    follow(tab, "")
    yield tab
    tab.keyboard.press("Escape")
    tab.set_viewport_size({"width": 1366, "height": 768})
    problems, window.problems = window.problems, []
    assert problems == []


def test_the_page_loads_offline_and_steps(tab):
    press(tab, "Step")
    expect(tab.locator(".mx-day")).to_have_text("Day 1")
    assert [count > 0 for count in pixels(tab, STATE_COLORS["infectious"])] == [True, True]
    assert len(curve(tab, "run")) == 2


@slow
def test_play_slide_close_and_reset(tab):
    expected = mx.TwoLayerModel(n=300, rng=1)
    expected.run_model()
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
    assert figures(tab, ".mx-r0 b") == [pytest.approx(faster.edge_based.r0, rel=0.1)]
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
    expect(tab.locator(".mx-balance")).to_contain_text(f"{without - cases:g} cases averted")
    bars = [bar.bounding_box() for bar in tab.locator(".mx-bar i").all()]
    assert all(upper["y"] + upper["height"] <= lower["y"] for upper, lower in pairwise(bars))
    assert curve(tab, "run")[:7] == curve(tab, "twin")[:7]
    assert curve(tab, "run") != curve(tab, "twin")
    expect(tab.locator(".mx-curves")).to_contain_text("Edge-based, no intervention")

    if browser.NAME == "firefox":  # Playwright hears of none of its downloads
        return
    with tab.expect_download() as saved:
        press(tab, "↓ Data")
    with zipfile.ZipFile(saved.value.path()) as archive:
        assert len(pd.read_csv(io.BytesIO(archive.read("transmissions.csv")))) == cases


@slow
def test_uploads_and_bad_settings(tab):
    press(tab, "Step")
    upload(tab, "bad.csv", "source,target,weight\nann,bo,1\nbo,cy,-3\n")
    expect(tab.locator(".mx-refusal")).to_contain_text("bad.csv")
    expect(tab.get_by_role("button", name="Accept")).to_be_disabled()
    choose(tab, "Column weight", "target")
    expect(tab.locator(".mx-refusal")).to_contain_text("same number of columns")
    expect(tab.locator(".mx-rows select")).to_have_count(3)
    tab.keyboard.press("Escape")
    expect(tab.get_by_role("dialog")).to_have_count(0)
    enter(tab, "friends", 7.858e-6)
    expect(tab.get_by_label("friends", exact=True)).to_have_value("7.858e-6")
    enter(tab, "work", "fast")
    expect(tab.get_by_role("alert")).to_contain_text("work must be a number, not 'fast'")
    expect(tab.get_by_label("work", exact=True)).to_have_value("0.05")
    assert figures(tab, ".mx-day") == [1]

    for ids in ([0, 1, 5, 10], ["ann", "bo", "cy", MARKUP]):
        rows = "".join(f"{ids[0]},{other},{MARKUP}\n" for other in ids[1:])
        upload(tab, "good.csv", "source,target,layer\n" + rows * 8000)  # several pieces
        expect(tab.locator(".mx-rows")).to_contain_text(MARKUP)
        assert tab.locator(".mx-app img").count() == 0
        press(tab, "Accept")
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
    tab.reload()
    expect(tab.locator(".mx-panel h2")).to_have_text([MARKUP])
    assert tab.locator(".mx-app img").count() == 0


@slow
@pytest.mark.skipif(browser.NAME == "firefox", reason="Playwright sends it two single clicks")
def test_a_double_click_acts_once_and_a_link_gives_another_tab_its_own_copy(tab, loaded):
    follow(tab, "v=1&network=paper&n=300&day=6")
    expect(tab.locator(".mx-day")).to_have_text("Day 6")
    for name, count in [("Close work", 1), ("Vaccinate", 2), ("Undo work closed", 1)]:
        tab.get_by_role("button", name=name).dblclick(delay=60)
        settled(tab)
        expect(tab.locator(".mx-interventions li")).to_have_count(count)
    press(tab, "Step")
    second = loaded[0].open(tab.url)
    expect(second.locator(".mx-day")).to_have_text("Day 7")
    assert [curve(second, x) == curve(tab, x) for x in ("run", "twin")] == [True, True]
    enter(tab, "work", 0.2)
    press(second, "Step")
    assert figures(tab, ".mx-day") + figures(second, ".mx-day") == [7, 8]
    expect(second.get_by_label("work", exact=True)).to_have_value("0.05")
    second.close()


@slow
def test_people_are_followed_by_id_and_by_one_click_each(tab):
    follow(tab, "v=1&network=paper&n=50")
    expect(tab.get_by_label("People", exact=True)).to_have_value("50")
    card, box = tab.locator(".mx-person"), tab.get_by_label("Find a person by id")
    for typed, words in [("17", "Person 17"), ("nobody", "Nobody has the id nobody")]:
        box.fill(typed)
        box.press("Enter")
        expect(card).to_contain_text(words)
    tab.keyboard.press("Escape")
    expect(card).to_have_count(0)
    picture = tab.locator(".mx-picture").first
    points = picture.evaluate("picture => [...picture.view.points]")
    box.fill("17")
    box.press("Enter")
    under = tab.get_by_role("button", name="Close friends").bounding_box()
    card.evaluate("card => Object.assign(card.style, {right: 0, bottom: 0, height: '60%'})")
    tab.mouse.click(under["x"] + 9, under["y"] + 9)
    settled(tab)
    expect(tab.locator(".mx-interventions li")).to_have_count(0)
    press(tab, "Let go of this person")
    expect(card).to_have_count(0)
    for row in (3, 40):
        picture.click(position={"x": points[2 * row], "y": points[2 * row + 1]})
        tab.mouse.move(0, 0)
        expect(card).to_contain_text(f"Person {row}")
        tab.keyboard.press("Escape")


@slow
def test_bands_what_if_and_counts_arrive_by_themselves(tab):
    follow(tab, "v=1&network=town&n=300&start_date=2026-01-05&what_if=cut:home&day=9")
    expect(tab.locator(".mx-tick").first).to_have_text("5 Jan")
    tab.get_by_text("Compare").click()
    tab.get_by_label("Bands from other runs").click()
    settled(tab)
    expect(tab.get_by_label("Bands from other runs")).to_be_checked()
    expect(tab.get_by_role("combobox", name="What if")).to_have_value("cut:home")
    choose(tab, "Curves by", "age_group")
    expect(tab.locator(".mx-curves .mx-plot .mx-line-band")).to_have_count(1)
    expect(tab.locator(".mx-what-if .mx-plot .mx-line-mean")).to_have_count(1)
    upload(tab, "seen.csv", "date,cases\n2026-01-07,4\n2026-01-09,9\n", "counts")
    choose(tab, "They are", "new counts")
    assert tab.locator(".mx-plot .mx-line-observed").get_attribute("d").count("M") == 2
    expect(tab.locator(".mx-what-if .mx-plot .mx-line-target")).to_have_count(1)
    expect(tab.locator(".mx-answer")).to_contain_text("keep the mean to 10%")
    press(tab, "States")
    expect(tab.locator(".mx-gap")).to_contain_text("under New a day")
    for key, count in {"group": 4, "band": 1}.items():
        expect(tab.locator(f".mx-curves .mx-plot .mx-line-{key}")).to_have_count(count)
    press(tab, "Ever infected")
    plot = tab.locator(".mx-curves .mx-plot")
    plot.press("ArrowLeft")
    cases = figures(tab, ".mx-total b")[0]
    expect(tab.locator(".mx-values")).to_contain_text(f"Day 9, 14 Jan 2026 This run{cases:g} (")
    plot.hover(position={"x": 1, "y": 9})
    expect(tab.locator(".mx-values")).to_contain_text("This run10 (3.3%)")
    press(tab, "Infectious")
    expect(tab.locator(".mx-work label")).to_have_count(0)


@slow
def test_a_few_people_are_counted_and_every_class_shows_in_the_dark(tab):
    follow(tab, "v=1&network=paper&beta:work=0&beta:friends=0&initial_infected=2")
    press(tab, "Infectious")
    expect(tab.locator(".mx-curves .mx-card-head span")).to_have_text("people, by day")
    assert figures(tab, ".mx-curves .mx-plot")[:3] == [0, 1, 2]
    if browser.NAME == "firefox":  # Playwright cannot set its theme
        return
    upload(tab, "all.csv", "id,class\n" + "".join(f"{i},c{i % 11}\n" for i in range(44)))
    choose(tab, "Role", "roster")
    enter(tab, "Layer of class", "school")
    press(tab, "Accept")
    tab.get_by_text("Compare").click()
    choose(tab, "Curves by", "class")
    tab.emulate_media(color_scheme="dark")
    lines = tab.locator(".mx-plot .mx-line-group")
    strokes = lines.evaluate_all("all => all.map((line) => getComputedStyle(line).stroke)")
    assert [float(x.removeprefix("oklch(").split()[0]) > 0.6 for x in strokes] == [True] * 11


@slow
def test_refresh_can_be_pressed_once_the_server_is_lost(tab):
    tab.evaluate("Object.assign(app.$data, { needsRefresh: true, connectionStatus: 'lost' })")
    expect(tab.get_by_text("Server disconnected")).to_be_visible()
    tab.get_by_role("button", name="Refresh now").click(trial=True)
    tab.evaluate("Object.assign(app.$data, { needsRefresh: false, connectionStatus: 'connected' })")


@slow
@pytest.mark.skipif(browser.NAME == "firefox", reason="Playwright hears of none of its downloads")
def test_hagelloch_through_the_page_gives_the_librarys_rates_and_tree(tab, published_data):
    path = published_data / "hagelloch1861" / "hagelloch.csv"
    send(tab, [path])
    choose(tab, "Role", "roster")
    boxes = {"Layer of HN": "house", "Layer of CL": "class", "No group in CL": "preschool"}
    for label, text in {**boxes, "Layer where everyone meets": "village"}.items():
        enter(tab, label, text)
    press(tab, "Accept")
    choose(tab, "Stages", "By periods")
    for label, days in {
        "Latent days": 9,
        "Latent days, s.d.": 2,
        "Infectious days, s.d.": 0,
    }.items():
        enter(tab, label, days)
    tab.get_by_text("Investigate cases").click()
    send(tab, [path], "cases")
    choose(tab, "Ids in", "PN")
    choose(tab, "Onsets in", "PRO")
    tab.get_by_role("button", name="Fit the cases").click()

    classes = mx.GroupsBy("CL", none="preschool")
    layers = {"house": mx.GroupsBy("HN"), "class": classes, "village": mx.WellMixed()}
    village = mx.Multiplex(layers, pd.read_csv(path, index_col="PN"))
    columns = {"PN": "person", "PRO": "onset"}
    fit = mx.fit_layers(village, path, stats.gamma(20.25, scale=4 / 9), 5, columns=columns)
    past = mx.reconstruct(fit, rng=1)
    rates = tab.locator(".mx-side .mx-estimates td:nth-child(2)")
    expect(rates).to_have_text(["fitted", *(f"{rate:.3g}" for rate in fit.table["rate"])])
    with tab.expect_download() as saved:
        press(tab, "↓ Data")
    with zipfile.ZipFile(saved.value.path()) as archive:
        for name, table in {"infectors": past.infectors, "tree": past.transmissions()}.items():
            assert archive.read(f"{name}.csv").decode() == table.to_csv(index=False)


@slow
def test_published_data_load_through_the_page_and_play(tab, published_data):
    choose(tab, "Speed", "Fastest")
    for folder, pattern, people, pairs in [
        ("kenya_households", "*.zip", 75, ["61", "515"]),
        ("highschool2013", "*proximity*", 327, ["5,818"]),
    ]:
        send(tab, list((published_data / folder).glob(pattern)))
        if folder == "highschool2013":
            tab.get_by_label("Keep the times").check()
            settled(tab)
        else:
            for box in tab.get_by_label("Weights").all():
                box.select_option(label="number of rows")
                settled(tab)
        expect(tab.locator(".mx-report td:last-child")).to_have_text(pairs)
        press(tab, "Accept")
        assert sum(figures(tab, ".mx-states")) == people
        press(tab, "Play")
        expect(tab.locator(".mx-day")).not_to_have_text("Day 0")
        press(tab, "Reset")
    enter(tab, "Day", 2)
    expect(tab.locator(".mx-caption")).to_have_text("Tue 3 Dec: 2,573 pairs met")
    assert pixels(tab, selector=".mx-edges") > [1000]
    enter(tab, "Day", 6)
    assert pixels(tab, selector=".mx-edges") == [0]


# Returns what is out of the window's width, cut off by its box, or on top of something else.
_MISFITS = """(scope) => {
  document.querySelector(".mx-page").scrollTo(0, 0);
  const all = (selector) => [...document.querySelector(scope).querySelectorAll(selector)]
    .filter((element) => element.checkVisibility());
  const isCut = (e) => e.scrollHeight > e.clientHeight + 2 || e.scrollWidth > e.clientWidth + 2;
  const found = all(`.mx-settings, .mx-panels, .mx-bars, .mx-card, .mx-top, h1, h2, button,
                     .mx-panel-foot span, .mx-suspects, .mx-setting > *, .mx-message`)
    .filter(isCut);
  found.push(...all(".mx-page, .mx-side, .mx-import-body, .mx-import-body > *")
    .filter((element) => element.scrollWidth > element.clientWidth + 2));
  const parts = all(`.mx-transport > *, .mx-timeline > *, .mx-figures > div, .mx-side > *,
                     .mx-panel, .mx-states, .mx-card-head, .mx-plot, .mx-key, .mx-bar, .mx-message,
                     .mx-choices > *`);
  for (const part of parts) {
    const a = part.getBoundingClientRect();
    const meets = (b) => Math.min(a.right - b.left, b.right - a.left, a.bottom - b.top,
                                  b.bottom - a.top) > 1;
    const isOut = a.left < 0 || a.right > innerWidth;
    const isSmall = a.width < (part.type === "range" ? 100 : 20);
    const overlaps = parts.some((b) => b !== part && meets(b.getBoundingClientRect()));
    if (isOut || isSmall || overlaps) found.push(part);
  }
  return found.map((element) => element.outerHTML.slice(0, 80));
}"""
WINDOWS = [(390, 844), (900, 800), (960, 1000), (1440, 800), (1920, 1080)]


@slow
def test_everything_fits_at_each_width_in_light_and_dark(tab):
    def check(scope, layers):
        for width, height in WINDOWS:
            tab.set_viewport_size({"width": width, "height": height})
            assert [drawn > 0 for drawn in pixels(tab)] == [True] * layers
            assert (width, tab.evaluate(_MISFITS, scope)) == (width, [])

    press(tab, "Town")
    press(tab, "Reset")
    expect(tab.locator(".mx-r0 span")).to_have_text("simulated")
    check(".mx-app", 4)
    assert "user-scalable" not in tab.locator("meta[name=viewport]").get_attribute("content")
    if browser.NAME != "firefox":  # Playwright cannot set its theme
        tab.emulate_media(color_scheme="dark")
        expect(tab.locator(".mx-curves")).to_have_css("background-color", "rgb(25, 34, 49)")
    layers = ["home", "school", "work", "friends", "transport"]
    rows = [f"{i},{(i + k) % 200},{name}" for k, name in enumerate(layers, 1) for i in range(200)]
    upload(tab, "bad.csv", "source,target,weight\n" + "ann,bo,-1\n" * 9)
    tab.set_viewport_size({"width": 390, "height": 500})
    expect(tab.locator(".mx-refusal")).to_be_in_viewport(ratio=1)
    press(tab, "Cancel")
    upload(tab, "five.csv", "\n".join(["source,target,layer", *rows]))
    check(".mx-import", 4)
    press(tab, "Accept")
    choose(tab, "Stages", "Influenza")
    for name in ("Step", "Close work", "Vaccinate"):
        press(tab, name)
    tab.get_by_text("Season, dates and time step").click()
    enter(tab, "Day 0", "2026-01-05")
    enter(tab, "work", "fast")  # for a message
    check(".mx-app", 5)


@slow
@pytest.mark.skipif(browser.NAME == "firefox", reason="Playwright gives it no touch")
def test_an_investigation_fits_each_width_and_works_by_keys_and_by_touch(tab):
    model = mx.TwoLayerModel(n=120, beta1=0.1, max_days=8, rng=1)
    model.run_model()
    follow(tab, "v=1&network=paper&n=120")
    tab.get_by_text("Investigate cases").press("Enter")
    cases = model.line_list()[["person", "onset"]].sample(frac=0.6, random_state=1)
    upload(tab, "cases.csv", cases.to_csv(index=False), "cases")
    enter(tab, "Share listed", 0.6)
    tab.get_by_role("button", name="Fit the cases").press("Enter")
    first, card = tab.locator(".mx-suspects button").first, tab.locator(".mx-person")
    first.press("Enter")
    expect(card).to_contain_text(f"Infectious now: {first.locator('b').inner_text()}.")
    for width, height in reversed(WINDOWS):
        tab.set_viewport_size({"width": width, "height": height})
        assert min(pixels(tab, SPARK)) > 0
        assert (width, tab.evaluate(_MISFITS, ".mx-app")) == (width, [])
    tab.get_by_label("Let go of this person").tap()
    expect(card).to_have_count(0)
    first.tap()
    expect(card).to_be_in_viewport(ratio=1)
    tab.locator(".mx-curves .mx-plot").tap(position={"x": 100, "y": 50})
    expect(tab.locator(".mx-values")).to_contain_text("95% of histories")
    enter(tab, "Recovery rate γ", "fast")
    for selector in (".mx-message", ".mx-day", ".mx-r0"):
        expect(tab.locator(selector)).to_be_in_viewport(ratio=1)
    tab.get_by_role("button", name="Step").tap()
    expect(tab.locator(".mx-day")).to_have_text("Day 9")
    expect(tab.locator(".mx-cases")).to_be_visible()


@slow
@pytest.mark.skipif(browser.NAME == "firefox", reason="Playwright gives it no touch")
def test_two_variants_fit_each_width_and_work_by_keys_and_by_touch(tab):
    tab.get_by_text("Several contagions").press("Enter")
    tab.get_by_role("button", name="Two variants").press("Enter")
    expect(tab.locator(".mx-total span")).to_contain_text("alpha cases")
    enter(tab, "People", 300)
    enter(tab, "Day", 20)
    assert min(pixels(tab, STATE_COLORS["recovered"])) > 0
    tab.get_by_role("button", name="delta", exact=True).first.press("Enter")
    expect(tab.locator(".mx-total")).to_have_text(re.compile(r"delta cases\s+0"))
    assert pixels(tab, STATE_COLORS["recovered"]) == [0, 0]
    assert len(curve(tab, "other")) == 21
    tab.get_by_text("Vaccine: 100% against delta").tap()
    choose(tab, "Efficacy against delta", "50% against delta")
    choose(tab, "Second dose", "again after 21 days")
    choose(tab, "Efficacy of two doses against delta", "then 90% against delta")
    press(tab, "Vaccinate")
    expect(tab.locator(".mx-interventions")).to_contain_text("50% then 90% effective against delta")
    for summary in ("Season, dates and time step", "Investigate cases"):
        tab.get_by_text(summary).tap()
    enter(tab, "Seasonal swing", 0.4)
    expect(tab.locator(".mx-section-evidence")).to_contain_text("needs a model of one contagion")
    for width, height in reversed(WINDOWS):
        tab.set_viewport_size({"width": width, "height": height})
        assert min(pixels(tab)) > 0
        assert (width, tab.evaluate(_MISFITS, ".mx-app")) == (width, [])
    tab.get_by_role("button", name="alpha", exact=True).first.tap()
    expect(tab.locator(".mx-total span")).to_contain_text("alpha cases")
    choose(tab, "Second dose", "one dose")
    choose(tab, "Efficacy against delta", "0% against delta")


@slow
def test_the_keyboard_reaches_every_control_and_works_them(tab):
    for summary in tab.locator("summary").all():
        summary.press("Enter")
    tab.get_by_role("button", name="Play").focus()
    kinds = "button, select, summary, input, [tabindex]"
    controls = tab.locator(f".mx-app :is({kinds}):visible:not(:disabled)")
    for _ in range(controls.count()):
        tab.evaluate("document.activeElement.dataset.reached = 1")
        tab.keyboard.press("Tab")
    assert controls.evaluate_all("all => all.filter((x) => !x.dataset.reached).length") == 0
    for label, key in [("Day", "ArrowRight"), ("work slider", "ArrowRight"), ("Close work", " ")]:
        tab.get_by_label(label, exact=True).press(key)
        settled(tab)
    expect(tab.locator(".mx-interventions")).to_contain_text("work closed from day 1")
    expect(tab.get_by_label("work", exact=True)).to_have_value("0.051")


@slow
def test_a_large_network_is_drawn_as_a_labelled_sample(tab):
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

    token = urlsplit(address).query
    assert (status("/"), status(f"/?{token}")) == (403, 200)
    assert status(f"/?{token}", Host="elsewhere.invalid") == 403
    kernel = "/jupyter/api/kernels/1/channels?session_id=1"
    upgrade = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Key": "A" * 22 + "==",
        "Sec-WebSocket-Version": "13",
    }
    assert status(kernel, **upgrade) == 403
    assert status(f"{kernel}&{token}", **upgrade, Origin="http://elsewhere.invalid") == 403
