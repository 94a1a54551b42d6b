"""Start the app and a browser, with both cut off from every host but the app's own."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

PATIENCE = 90  # seconds; only a failing test waits so long
NAME = os.environ.get("MULTIPLEX_ABM_BROWSER", "chromium")
_PROGRAMS = {
    "chromium": ("chromium", "chromium-browser", "google-chrome"),
    "firefox": ("firefox-esr", "firefox"),
}
_QUIET_FIREFOX = {"network.dns.disabled": True, "network.proxy.type": 0}
_QUIET = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# Runs a module as a program, and stops and reports any attempt to reach beyond loopback.
_FENCED = """
import runpy, sys

def fence(event, arguments):
    if event == "socket.getaddrinfo":
        host = arguments[0]
    elif event == "socket.connect" and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    else:
        return
    if host not in (None, "127.0.0.1", "localhost", "::1"):
        print("OUTSIDE REQUEST", host, flush=True)
        raise OSError("only loopback is allowed here")

sys.addaudithook(fence)
del sys.argv[0]
runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
"""


def find_program():
    return next(filter(None, map(shutil.which, _PROGRAMS[NAME])), None)


@contextmanager
def launched():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        options = {"args": _QUIET}
        if NAME == "firefox":  # this channel drives an ordinary build, through WebDriver BiDi
            options = {"channel": "moz-firefox", "firefox_user_prefs": _QUIET_FIREFOX}
        browser = playwright[NAME].launch(executable_path=find_program(), **options)
        yield browser
        browser.close()


@contextmanager
def serving(folder, *command):
    """Run ``python -m COMMAND --port N`` in a folder, and yield the address that it serves."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    # A proxy would hide Solara's calls home; an old home, or any sign of pytest, would skip them.
    environment = {name: x for name, x in os.environ.items() if "proxy" not in name.lower()}
    environment["SOLARA_HOME"] = str(Path(folder, "solara"))
    environment.pop("PYTEST_CURRENT_TEST", None)
    log = Path(folder, f"server-{port}.log")
    with log.open("w") as output:
        server = subprocess.Popen(
            [sys.executable, "-c", _FENCED, *map(str, command), "--port", str(port)],
            cwd=folder,
            env=environment,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while not _is_listening(port):
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        while "ui" in command and not re.search(r"\?token=\w+\n", log.read_text()):
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        query = "".join(re.findall(r"\?token=\w+", log.read_text())[:1])
        yield f"http://127.0.0.1:{port}/{query}"
    finally:
        server.terminate()
        try:
            server.wait(10)
        except subprocess.TimeoutExpired:
            server.kill()
    printed = log.read_text()
    assert not re.search(r'OUTSIDE REQUEST|File ".*multiplex_abm', printed), printed


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def app(folder, *arguments):
    return serving(folder, "multiplex_abm", "ui", "--no-open", *arguments)


def solara_run(folder, script):
    options = ("--no-open", "--no-check-version", "--host", "127.0.0.1")
    return serving(folder, "solara", "run", script, *options)


class Window:
    """Tabs that share cookies. ``problems`` gathers script errors and requests to other hosts."""

    def __init__(self, browser, width=1366, height=768):
        size = {"width": width, "height": height}
        self.context = browser.new_context(viewport=size, has_touch=NAME == "chromium")
        self.context.set_default_timeout(1000 * PATIENCE)
        self.problems = []

    def open(self, address):
        own = urlsplit(address).netloc

        def is_outside(url):
            return urlsplit(url).netloc not in (own, "")

        def refuse(route):
            self.problems.append(f"a request to {route.request.url}")
            route.abort()

        def check_socket(opened):
            if is_outside(opened.url):
                self.problems.append(f"a websocket to {opened.url}")

        def check_message(message):
            if message.type == "error":
                self.problems.append(f"{message.text} at {message.location['url']}")

        tab = self.context.new_page()
        tab.route(is_outside, refuse)
        tab.on("websocket", check_socket)
        tab.on("console", check_message)
        tab.on("pageerror", lambda error: self.problems.append(str(error)))
        tab.goto(address)
        return tab
