"""The app's page, as a user works it."""

import re

# Counts the pixels of nearly this colour in each layer's picture, once the page has been painted.
_PIXELS = """async ([selector, color]) => {
  for (let i = 0; i < 3; i++) await new Promise(requestAnimationFrame);
  return [...document.querySelectorAll(selector)].map((canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let at = 0; at < data.length; at += 4) {
      const near = (value, i) => Math.abs(data[at + i] - value) < 14;
      if (color ? data[at + 3] > 60 && color.every(near) : data[at + 3]) count++;
    }
    return count;
  });
}"""
_FOLLOW = """(fragment) => {
  history.replaceState(history.state, "", `#${fragment}`);
  dispatchEvent(new HashChangeEvent("hashchange"));
}"""


def expect(locator):
    from playwright.sync_api import expect

    return expect(locator)


def pixels(tab, color=None, selector=".mx-people"):
    tab.wait_for_selector(selector)
    rgb = color and [int(color[i : i + 2], 16) for i in (1, 3, 5)]
    return tab.evaluate(_PIXELS, [selector, rgb])


def settled(tab):
    """Wait for the answer to whatever was last asked."""
    expect(tab.locator(".mx-controls")).to_have_attribute("aria-busy", "false")


def follow(tab, fragment):
    """Go to another address within the page, as a pasted link does."""
    tab.evaluate(_FOLLOW, fragment)
    settled(tab)


def press(tab, name):
    tab.get_by_role("button", name=name, exact=True).click()
    settled(tab)


def enter(tab, label, value):
    box = tab.get_by_label(label, exact=True)
    box.fill(str(value))
    box.blur()
    settled(tab)


def upload(tab, name, text, holds="contacts"):
    send(tab, {"name": name, "mimeType": "text/csv", "buffer": text.encode()}, holds)


def send(tab, files, holds="contacts"):
    tab.locator(f"input[name={holds}]").set_input_files(files)
    settled(tab)


def choose(tab, label, option, within=None):
    (within or tab).get_by_label(label, exact=True).select_option(label=option)
    settled(tab)


def figures(tab, selector):
    """Return the numbers in an element's text."""
    text = tab.locator(selector).inner_text().replace(",", "")
    return [float(number) for number in re.findall(r"\d+(?:\.\d+)?", text)]


def curve(tab, key):
    """Return the points of a line on the chart."""
    return tab.locator(f".mx-plot .mx-line-{key}").get_attribute("d")[1:].split("L")
