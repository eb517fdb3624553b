"""Fixtures that drive the dashboard in a real Chromium."""

import os
import re
import shutil
from contextlib import suppress
from urllib.parse import urlsplit

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import Error, expect, sync_playwright

from scripts.launch import BROWSERS
from tests.stack import PATIENCE

PATIENCE_MS = 1000 * PATIENCE
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_TRACES = """plot => plot._fullData.map(trace => ({
    name: trace.name, type: trace.type, x: Array.from(trace.x ?? []), y: Array.from(trace.y ?? []),
    up: Array.from(trace.error_y?.array ?? trace.error_x?.array ?? []),
}))"""

expect.set_options(timeout=PATIENCE_MS)


def find_chromium():
    names = [os.environ.get("CHROMIUM", ""), *BROWSERS]
    return next(filter(None, map(shutil.which, names)), None)


def launch(playwright):
    return playwright.chromium.launch(executable_path=find_chromium(), args=_QUIET)


def serious_violations(tab):
    found = Axe().run(tab.page, options={"resultTypes": ["violations"]}).response["violations"]
    return [(v["id"], v["nodes"][0]["html"][:200]) for v in found if v["impact"] in ("serious", "critical")]


class Tab:
    """A browser tab, used as a person would use it. It notes every error and every request to another host."""

    def __init__(self, context, link):
        self.context, self.page, self.faults = context, context.new_page(), []
        self.page.set_default_timeout(PATIENCE_MS)
        own = urlsplit(link).netloc
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        self.page.on(
            "request",
            lambda request: (
                request.url.startswith("http")
                and urlsplit(request.url).netloc != own
                and self.faults.append(request.url)
            ),
        )
        self.page.goto(link)

    def button(self, name, within=None):
        return (self.panel(within) if within else self.page).get_by_role("button", name=name, exact=True)

    def unfold(self, control):
        """Open the folded card that holds a control, if one does."""
        control.first.wait_for(state="attached")
        panel = control.first.locator("xpath=ancestor::section[contains(@class, 'panel')]")
        if (opener := panel.locator(".fold[aria-expanded=false]")).count() and opener.is_visible():
            opener.click()

    def click(self, name, within=None):
        scope = self.panel(within) if within else self.page
        if not self.button(name, within).count():
            self.unfold(scope.get_by_role("button", name=name, exact=True, include_hidden=True))
        self.button(name, within).click()
        self.answered()

    def step(self, title):
        self.page.get_by_role("navigation", name="Steps").get_by_role("link", name=title).click()
        expect(self.page.get_by_role("heading", level=1)).to_have_text(title)
        self.answered()

    def field(self, label, within=None):
        scope = self.panel(within) if within else self.page
        return scope.get_by_label(label, exact=True).and_(self.page.locator("input"))

    def pick(self, label, *choices, within=None):
        for choice in choices:
            field, option = self.field(label, within), self.page.get_by_role("option", name=choice, exact=True)
            if not option.is_visible():
                self.unfold(field)
                field.focus()
                field.press("ArrowDown")
            option.click()
        self.page.keyboard.press("Escape")
        self.answered()

    def type(self, label, text, within=None):
        self.unfold(self.field(label, within))
        self.field(label, within).fill(str(text))
        self.field(label, within).blur()
        self.answered()

    def upload(self, name, path):
        with self.page.expect_file_chooser() as chooser:
            self.page.get_by_role("button", name=re.compile(name)).click()
        chooser.value.set_files(path)

    def download(self, panel):
        self.unfold(self.panel(panel).locator(".card-title"))
        with self.page.expect_download() as download:
            self.panel(panel).get_by_role("link", name="Download as CSV").click()
        return download.value.path()

    def panel(self, name):
        return self.page.locator(f"#{name}")

    def traces(self, description):
        """What a plot really draws, by the name of each trace."""
        plot = self.page.get_by_role("figure", name=description, exact=True).locator(".js-plotly-plot")
        expect(plot.locator(".main-svg").first).to_be_visible()
        return {trace["name"]: trace for trace in reversed(plot.evaluate(_TRACES))}

    def answered(self):
        """Wait until the page shows the outcome of all that was done in it."""
        self.page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        expect(self.page.locator("body[data-working]")).to_have_count(0)

    def settled(self):
        """Wait until nothing is being fitted, calculated or drawn."""
        busy = "body[data-working], progress, [aria-busy=true], .dash-graph--pending, .plot:not(:has(.main-svg))"
        expect(self.page.locator("#main .panel, #main .missing").first).to_be_attached()
        self.answered()
        longest = 2 * PATIENCE_MS  # for a whole study's fits
        self.page.wait_for_function("busy => !document.querySelector(busy)", arg=busy, polling=200, timeout=longest)
        expect(self.page.get_by_text("Something went wrong")).to_have_count(0, timeout=1)


@pytest.fixture(scope="session")
def browser():
    if not find_chromium():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Chromium: install it, or set CHROMIUM")
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def open_tab(browser):
    """Opens tabs, each in a new profile unless `beside` another. The test fails if any of them saw a fault."""
    tabs = []

    def open_(link, width=1440, beside=None):
        context = beside.context if beside else browser.new_context(viewport={"width": width, "height": 900})
        tabs.append(Tab(context, link))
        return tabs[-1]

    yield open_
    faults = [fault for tab in tabs for fault in tab.faults]
    for tab in tabs:
        with suppress(Error):  # it may be closed
            print(tab.page.evaluate("location + '\\n' + document.body.innerText"))  # shown if the test has failed
    for tab in tabs:
        tab.context.close()
    assert faults == []
