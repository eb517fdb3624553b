"""Journeys in WebKit, the engine of Safari, whose failed requests leave less trace than Chromium's."""

import os
import select
import shutil
import signal
import socket
import subprocess
import threading
from contextlib import suppress
from socketserver import ThreadingTCPServer
from urllib.parse import urlsplit

import pytest
import requests

from tests.stack import PATIENCE, free_port, wait_for

pytestmark = pytest.mark.slow

SECONDS = 90  # for each step, on a busy machine
CLICK = """
    const matches = (each) => each.innerText.trim().split("\\n").includes(arguments[0]);
    const found = [...document.querySelectorAll("button:enabled, a[href]")].find(matches);
    if (!found || document.body.hasAttribute("data-working")) return false;
    found.click();
    return true;
"""


class Line(ThreadingTCPServer):
    """Passes connections on to the server, and drops them while it `is_cut`."""

    daemon_threads, is_cut = True, False

    def __init__(self, link):
        super().__init__(("127.0.0.1", 0), None)
        address = urlsplit(link)
        self.port = address.port
        self.link = address._replace(netloc=f"127.0.0.1:{self.server_address[1]}").geturl()

    def finish_request(self, near, _):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)) as far:
            while True:
                source = select.select([near, far], [], [])[0][0]
                if not (data := source.recv(65536)) or self.is_cut:
                    return
                (far if source is near else near).sendall(data)


@pytest.fixture
def line(server):
    with Line(server.link) as line:
        threading.Thread(target=line.serve_forever, daemon=True).start()
        yield line
        line.shutdown()


@pytest.fixture
def webkit():
    """Sends a WebDriver command to a new window, and gives its value."""
    if not all(map(shutil.which, ["WebKitWebDriver", "xvfb-run"])):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs WebKit: install webkit2gtk-driver and xvfb")
    port, http = free_port(), requests.Session()
    http.trust_env = False

    def command(path, **body):
        response = http.post(f"http://127.0.0.1:{port}/session{path}", json=body, timeout=SECONDS)
        assert response.ok, response.text
        return response.json()["value"]

    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(["xvfb-run", "-a", "WebKitWebDriver", f"--port={port}"], start_new_session=True) as driver:
        try:
            wait_for(is_listening, SECONDS)
            session = command("", capabilities={})["sessionId"]
            yield lambda path, **body: command(f"/{session}/{path}", **body)
        finally:
            os.killpg(driver.pid, signal.SIGTERM)


@pytest.fixture
def shows(webkit):
    return lambda words: words in webkit("execute/sync", script="return document.body.innerText", args=[])


@pytest.fixture
def click(webkit):
    """Presses a button, or follows a link, once it is there."""

    def click_(words):
        wait_for(lambda: webkit("execute/sync", script=CLICK, args=[words]), SECONDS)

    return click_


def test_the_example_goes_to_its_finding_and_a_report(webkit, shows, click, server):
    def plots():
        return webkit("execute/sync", script="return document.querySelectorAll('#overall .main-svg').length", args=[])

    webkit("url", url=server.link)
    click("Try the example")
    click("Suggest a model")
    click("Use this model")
    wait_for(lambda: shows("No column shows clearly uneven spread"), PATIENCE)
    click("Next: Effects")
    wait_for(lambda: shows("There is a clear association") and plots(), SECONDS)
    click("Report")
    click("Build the report")
    wait_for(lambda: shows("report.docx"), PATIENCE)
    assert not shows("Something went wrong")


def test_the_page_carries_on_after_a_cut_connection(line, webkit, shows, click, server, analysis):
    webkit("url", url=line.link.replace("?", f"analyses/{analysis.id}/model?"))
    wait_for(lambda: shows("No selection"), SECONDS)
    webkit("execute/sync", script="document.querySelector('#selection .fold').click()", args=[])
    wait_for(lambda: shows("Every exposure stays in the model"), SECONDS)
    line.is_cut = True
    click("Groups")
    wait_for(lambda: shows("Cannot reach the server"), SECONDS)
    line.is_cut = False
    wait_for(lambda: not shows("Cannot reach the server"), SECONDS)
    click("Each exposure")
    wait_for(lambda: shows("posterior inclusion probability"), SECONDS)
    assert server.workspace().open(analysis.id).document["model"]["selection"] == "component"
