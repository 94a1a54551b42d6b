"""Count the frames that Chromium shows in a second, beside Mesa's stock network drawing.

    python benchmarks/frame_rate.py

It needs the ``dev`` extra and Chromium, which runs headless at 1366x768 with no GPU. Each page
plays the paper's model, seed 1, as fast as it can. Mesa's ``make_space_component`` draws both
layers as one graph. It is handed finished positions, since by default it works out a spring layout
for every frame.
"""

import inspect
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.ui import browser

PEOPLE = 2_000
STOCK_FRAMES = 8

# Resolves with the frames a second once `read` has changed `count` times, or Play has ended.
COUNT_FRAMES = """([selector, property, count]) => new Promise((resolve) => {
  const read = () => document.querySelector(selector)?.[property];
  const times = [];
  let last = read();
  (function look() {
    if (read() && read() !== last) { last = read(); times.push(performance.now()); }
    if (times.length <= count && !document.querySelector(".mx-step:disabled")) {
      return requestAnimationFrame(look);
    }
    resolve((1000 * (times.length - 1)) / (times.at(-1) - times[0]));
  })();
})"""


def stock_page():
    """Return Mesa's own page for the same outbreak."""
    import mesa
    import networkx as nx
    from mesa.discrete_space import FixedAgent, Network
    from mesa.visualization import SolaraViz, make_space_component
    from mesa.visualization.components import AgentPortrayalStyle

    import multiplex_abm as mx
    from multiplex_abm.plots.palette import STATE_COLORS
    from multiplex_abm.ui.layout import placement

    outbreak = mx.TwoLayerModel(n=PEOPLE, rng=1)
    graph = nx.compose_all(layer.graph for layer in outbreak.network.layers.values())
    places = dict(enumerate(placement(outbreak.network).points))
    colors = list(STATE_COLORS.values())

    class Stock(mesa.Model):
        def __init__(self):
            super().__init__()
            layout = {"layout": places} if "layout" in inspect.signature(Network).parameters else {}
            self.grid = Network(graph, random=self.random, **layout)
            for cell in self.grid.all_cells:
                FixedAgent(self).cell = cell

        def step(self):
            outbreak.step()

    def portray(agent):
        row = agent.cell.coordinate
        return AgentPortrayalStyle(x=row, y=row, color=colors[outbreak.state[row]], size=8)

    drawing = make_space_component(portray, layout_alg=lambda graph, seed: places)
    return SolaraViz(Stock(), components=[drawing], play_interval=1)


def seconds_for(tab, act):
    """Return the time until the page has the server's answer."""
    start = time.perf_counter()
    act()
    tab.wait_for_selector(".mx-controls[aria-busy=false]", state="attached")
    return time.perf_counter() - start


def measure_ours(window, folder):
    with browser.app(folder) as address:
        tab = window.open(address)
        tab.get_by_label("Speed").select_option(label="Fastest")
        seconds_for(tab, tab.get_by_role("button", name="Step").click)  # compiles, on a first run
        for network, people in [("Paper", PEOPLE), ("Town", PEOPLE), ("Paper", 100_000)]:
            seconds_for(tab, tab.get_by_role("button", name=network).click)
            box = tab.get_by_label("People", exact=True)
            box.fill(str(people))
            seconds_for(tab, box.blur)
            tab.get_by_role("button", name="Play").click()
            rate = tab.evaluate(COUNT_FRAMES, [".mx-day", "textContent", 1000])
            slider = tab.get_by_label("work slider")
            wait = seconds_for(tab, lambda slider=slider: slider.press("ArrowRight"))
            seconds_for(tab, lambda slider=slider: slider.press("ArrowLeft"))
            print(
                f"{network}, {people:,} people: {rate:.1f} frames a second; "
                f"a slider replays the whole outbreak in {wait:.2f} s",
                flush=True,
            )
        tab.close()


def measure_stock(window, folder):
    script = Path(folder, "stock.py")
    script.write_text(
        f"import runpy\nPage = runpy.run_path({str(Path(__file__).absolute())!r})['stock_page']()\n"
    )
    with browser.solara_run(folder, script) as address:
        tab = window.open(address)
        tab.wait_for_selector("img.widget-image")
        tab.get_by_role("button", name="▶").click()
        rate = tab.evaluate(COUNT_FRAMES, ["img.widget-image", "src", STOCK_FRAMES])
        print(f"Mesa's stock drawing, {PEOPLE:,} people: {rate:.1f} frames a second")
        tab.get_by_role("button", name="❚❚").click()
        tab.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, browser.launched() as chromium:
        measure_ours(browser.Window(chromium), scratch)
        measure_stock(browser.Window(chromium), scratch)
