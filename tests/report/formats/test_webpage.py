import pytest
from axe_playwright_python.sync_playwright import Axe

from tests.report.cases import LEVELS, NAMES, OUTCOME, assert_holds_the_overall_effects

_TABLES = "tables => tables.map(table => [...table.rows].map(row => [...row.cells].map(cell => cell.textContent)))"


@pytest.fixture(scope="module")
def page(browser, paper):
    """The report in a browser that is offline. It must ask for nothing, and raise no error."""
    page, faults = browser.new_page(offline=True), []
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.goto((paper / "report.html").as_uri())
    page.wait_for_function("() => !document.querySelector('.plot:not(:has(.main-svg))')")
    yield page
    page.close()
    assert faults == []


def test_its_tables_and_plots_hold_the_fits_numbers(page, awkward):
    assert_holds_the_overall_effects(page.locator("table").evaluate_all(_TABLES), awkward.fits)
    drawn = page.locator("[id$=overall] .plot").evaluate("plot => plot._fullData.map(trace => Array.from(trace.y))")
    assert drawn == [pytest.approx(list(fit.overall()["est"])) for fit in awkward.fits]


def test_a_plot_answers_the_pointer(page):
    point = page.locator("[id$=overall] .point").last
    point.scroll_into_view_if_needed()
    point.hover(force=True)
    assert "At the 90th percentile" in page.locator(".hovertext").text_content()


def test_awkward_names_stay_text_in_words_and_plots(page):
    words = " ".join(page.locator("p, td").all_text_contents())
    plotted = " ".join(page.locator(".plot text, h4").all_text_contents())
    assert f"{OUTCOME} (<i>pt</i>)" in words
    for name in [*NAMES, *LEVELS.values()]:
        assert name in words
    for name in [*NAMES[:4], *LEVELS.values()]:
        assert name in plotted
    assert page.locator("main :is(script, b, i)").count() == 0


def test_it_is_accessible_and_fits_a_phone(page):
    assert [violation["id"] for violation in Axe().run(page).response["violations"]] == []
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 390")
