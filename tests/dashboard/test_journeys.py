"""Whole journeys in Chromium, on the real server, broker and workers. Any console error fails a test."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import hbkmr_engine
from tests.browser import serious_violations
from tests.dashboard.visiting import HOSTILE, SPEC, STEPS_OF_SPEC, Visitor, cohort
from tests.stack import wait_for

CLIPPED_TITLES = """[...document.querySelectorAll(".plot :is(.xtitle, .ytitle)")].filter(title => {
    const own = title.getBoundingClientRect(), plot = title.closest(".main-svg").getBoundingClientRect();
    return Math.max(plot.left - own.left, own.right - plot.right, plot.top - own.top, own.bottom - plot.bottom) > 1;
}).map(title => title.textContent)"""
# Keeps the browser busy during a poll. Gives the time that the server took, and the pause before the next poll.
POLL_WHILE_BUSY = """() => new Promise(done => {
    const [fetch, setTimeout] = [window.fetch, window.setTimeout];
    window.fetch = (...request) => {
        performance.clearResourceTimings();
        setTimeout(() => { for (const until = performance.now() + 500; performance.now() < until;); });
        window.setTimeout = (next, pause, ...rest) => {
            const [poll] = performance.getEntriesByType("resource");
            if (String(next).includes("document.hidden")) done([poll.duration, pause]);
            return setTimeout(next, pause, ...rest);
        };
        return fetch(...request);
    };
})"""


def opened(server, tab):
    return server.workspace().open(re.search(r"analyses/(\w+)", tab.page.url)[1])


def visit(server, open_tab, analysis, step, **options):
    tab = open_tab(server.link.replace("?", f"analyses/{analysis.id}/{step}?"), **options)
    tab.settled()
    return tab


def test_an_uploaded_file_gives_the_engines_numbers_in_the_plots(server, open_tab, tmp_path):
    cohort().to_csv(tmp_path / "cohort.csv", index=False)
    tab = open_tab(server.link)
    tab.upload("Upload your data", tmp_path / "cohort.csv")
    expect(tab.page.get_by_role("cell", name="Capital").first).to_be_visible()
    tab.step("Model")
    tab.pick("Outcome", "behaviour_score")
    tab.pick("Exposures", "lead", HOSTILE)
    tab.pick("Covariates", "sex", "district")
    tab.pick("Variance predictors", "district")
    tab.pick("Treat behaviour_score as", "Square root")
    tab.pick("Reference level of district", "Reference: Coast")
    tab.click("Run")
    assert len(tab.traces("Residuals against lead")) > 1
    tab.step("Effects")
    tab.settled()

    settings = {"log": ["lead", HOSTILE], "sqrt": ["behaviour_score"], "reference": {"district": "Coast"}}
    spec = hbkmr_engine.Spec("behaviour_score", ["lead", HOSTILE], ["sex", "district"], ["district"], **settings)
    fit = hbkmr_engine.fit(hbkmr_engine.read_table(tmp_path / "cohort.csv"), spec)
    overall, drawn = fit.overall(), tab.traces("Overall effect")["HBKMR"]
    np.testing.assert_allclose([drawn["y"], drawn["up"]], [overall["est"], overall["upper"] - overall["est"]])
    np.testing.assert_allclose(tab.traces("Exposure-response curve of lead")["HBKMR"]["y"], fit.curves()["est"][:50])
    np.testing.assert_allclose(
        pd.read_csv(tab.download("single")).query("model == 'HBKMR'")["est"], fit.single()["est"]
    )
    expect(tab.panel("curves").get_by_text("<b>Hg</b> %{x}")).to_be_visible()
    with tab.page.expect_download() as image:
        tab.panel("overall").get_by_role("button", name="Download plot").click()
    assert image.value.path().read_bytes().startswith(b"\x89PNG")
    tab.step("Predictions")
    limits = tab.traces("Prediction intervals")["HBKMR"]["y"]
    np.testing.assert_allclose(np.sort(limits), np.sort(fit.predictions()["lower"]))


@pytest.mark.slow
def test_the_example_leads_by_clicks_alone_to_its_true_variance_model(server, open_tab):
    tab = open_tab(server.link)
    tab.button("Try the example").click()
    expect(tab.page.get_by_text("Simulated data")).to_be_visible()
    expect(tab.panel("residual-plots").get_by_role("heading", level=3).first).to_have_text("district")
    tab.click("Suggest a model")
    tab.button("Use this model").click()
    expect(tab.page.get_by_text("No column shows clearly uneven spread")).to_be_visible()
    assert set(opened(server, tab).document["model"]["variance"]) == set(hbkmr_engine.simulate().spec.variance)

    for step in (step for step in STEPS_OF_SPEC[3:] if step.slug != "variations"):  # which Next passes by
        tab.page.get_by_role("link", name=f"Next: {step.title}").click()
        expect(tab.page.get_by_role("heading", level=1)).to_have_text(step.title)
        tab.settled()
        if step.slug == "predictions":
            coverage = tab.traces("Coverage by group")  # of the capital, the coast and the interior
            assert coverage["BKMR"]["x"][1] < 90 < coverage["HBKMR"]["x"][1]
        if step.slug == "convergence":
            expect(tab.page.get_by_text("has converged")).to_have_count(2)


@pytest.mark.slow
def test_groups_are_built_by_clicking_and_their_pips_are_charted(server, open_tab, analysis):
    tab = visit(server, open_tab, analysis, "model")
    tab.pick("Exposures", "cadmium", "maternal_age")
    tab.click("Groups")
    tab.click("Add a group")
    for name in ("cadmium", "maternal_age"):
        tab.page.get_by_role("group", name="Group 2").get_by_role("button", name=name).click()
    expect(tab.page.get_by_role("group", name="Group 2").locator("[aria-pressed=true]")).to_have_count(2)
    tab.click("Run")
    tab.step("Effects")
    tab.settled()

    fit = analysis.fits()[-1].load()
    assert ("cadmium", "maternal_age") in fit.spec.groups
    chart, pips = tab.traces("Inclusion probabilities"), fit.pips()
    assert chart["HBKMR"]["x"] == pytest.approx(pips.drop_duplicates("group")["group_pip"].tolist())
    assert len(chart["BKMR"]["x"]) == len(fit.spec.all_groups)
    assert set(chart["Before seeing the data"]["x"]) == {0.5}
    tab.click("Exposures overall")
    assert 0.25 in tab.traces("Inclusion probabilities")["Before seeing the data"]["x"]
    likeliest = pips.loc[pips["pip"].idxmax(), "exposure"].replace("lead", "Blood lead")
    first_curve = tab.panel("curves").get_by_role("figure").first
    expect(first_curve).to_have_attribute("aria-label", f"Exposure-response curve of {likeliest}")


@pytest.mark.slow
def test_every_step_is_accessible_and_fits_a_phone(server, open_tab, analysis):
    tab = open_tab(server.link, width=390)
    tab.settled()
    assert serious_violations(tab) == []
    tab.page.goto(f"{server.url}analyses/{analysis.id}")
    for step in STEPS_OF_SPEC:
        tab.step(step.title)
        tab.settled()
        assert serious_violations(tab) == [], step.title
        assert tab.page.evaluate("document.documentElement.scrollWidth") <= 390, step.title
        assert tab.page.evaluate(CLIPPED_TITLES) == [], step.title


@pytest.mark.slow
def test_a_model_goes_from_its_columns_to_a_report_by_keyboard(server, open_tab, analysis):
    tab = visit(server, open_tab, analysis, "model")
    keyboard = tab.page.keyboard

    def reach(target, key="Enter"):
        expect(target).to_be_enabled()
        for _ in range(150):
            if target.evaluate("element => element === document.activeElement"):
                return keyboard.press(key), tab.answered()
            keyboard.press("Tab")
        return pytest.fail(f"Tab never reaches {target}")

    reach(tab.field("Covariates"), "ArrowDown")
    for name in ("sex", "educ", "cadm"):  # each is typed while the last is being answered
        keyboard.type(name)
        tab.answered()
        expect(tab.page.get_by_role("option")).to_have_count(1)
        keyboard.press("Enter")
    tab.answered()
    keyboard.press("ArrowDown")  # Leaving an open list must not drop the focus.
    keyboard.press("Tab")
    tab.answered()
    expect(tab.field("Curves and products")).to_be_focused()
    keyboard.press("Tab")
    keyboard.press("Enter")
    expect(tab.button("Run")).to_be_focused()
    keyboard.press("Enter")
    tab.answered()
    reach(tab.button("Add distance from typical Blood lead to the variance model"))
    reach(tab.button("Add Blood lead to the variance model"))
    reach(tab.button("Fit this model"))
    reach(tab.button("Use HBKMR (variance by Blood lead)"))
    reach(tab.page.get_by_role("link", name="Next: Effects"))
    assert "HBKMR" in tab.traces("Overall effect")
    for title in ("Predictions", "Convergence"):
        reach(tab.page.get_by_role("link", name=f"Next: {title}"))
    reach(tab.page.get_by_role("link", name="Optional: Variations"))
    reach(tab.button("Crude"))
    reach(tab.button("Run 1 fit"))
    tab.settled()
    reach(tab.page.get_by_role("link", name="Next: Report"))
    reach(tab.button("Build the report"))
    tab.settled()
    with tab.page.expect_download() as download:
        reach(tab.page.get_by_role("link", name="report.html"))
    assert "Crude" in download.value.path().read_text()
    model = opened(server, tab).document["model"]
    assert (model["covariates"], model["variance"]) == (["district", "sex", "education", "cadmium"], ["lead"])


@pytest.mark.slow
def test_the_slips_that_people_make(server, open_tab, analysis):
    tab = visit(server, open_tab, analysis, "effects")
    plot = tab.page.get_by_role("figure", name="Overall effect").locator(".js-plotly-plot")
    span = "plot => plot._fullLayout.xaxis.range"
    whole, box = plot.evaluate(span), plot.bounding_box()
    tab.page.mouse.move(box["x"] + 300, box["y"] + 80)
    tab.page.mouse.down()
    tab.page.mouse.move(box["x"] + 600, box["y"] + 220, steps=3)
    tab.page.mouse.up()
    zoomed = wait_for(lambda: plot.evaluate(span) != whole and plot.evaluate(span))

    # A second tab changes the model that this one shows. The plot follows, and keeps its zoom.
    before = tab.traces("Overall effect")["HBKMR"]["y"]
    other = visit(server, open_tab, analysis, "variance", beside=tab)
    other.click("Use HBKMR (variance by Blood lead)")
    wait_for(lambda: tab.traces("Overall effect")["HBKMR"]["y"] != before)
    assert plot.evaluate(span) == zoomed
    other.page.close()

    # Back and reload keep the step and its options.
    tab.pick("Compared with", "20th percentile")
    tab.step("Model")
    tab.page.go_back()
    expect(tab.field("Compared with")).to_have_value("20th percentile")
    tab.page.reload()
    expect(tab.field("Compared with")).to_have_value("20th percentile")

    # A refused value is put back, and the wrong column is named.
    tab.type("Name of this analysis", " ")
    expect(tab.field("Name of this analysis")).to_have_value(analysis.name)
    tab.step("Model")
    tab.pick("Outcome", "education")
    expect(tab.panel("ready-to-run").get_by_role("alert")).to_contain_text('"education"')
    tab.pick("Outcome", "maternal_age")

    # Another outcome starts with no variance predictors.
    Visitor(server.workspace(), analysis.id).open("model").do("set_variance", ["lead"])
    tab.page.reload()

    # A double click starts one run, which can be cancelled. Long fits elsewhere keep it from ending first.
    elsewhere = analysis.duplicate()
    long_fits = [elsewhere.start_fit(SPEC.replace(seed=seed, effort=64)) for seed in (71, 72)]
    tab.button("Run").dblclick()
    tab.button("Cancel HBKMR (variance by Blood lead)").first.click()  # several panels may wait for that fit
    expect(tab.panel("comparison").get_by_text("Cancelled")).to_be_visible()
    assert len(analysis.fits()) == 5
    for job in long_fits:
        elsewhere.cancel(job.id)
    tab.click("Retry", within="comparison")
    expect(tab.panel("comparison").get_by_text("Converged")).to_have_count(2)


def test_a_busy_browser_is_not_taken_for_a_crowded_server(server, open_tab, analysis):
    took, pause = visit(server, open_tab, analysis, "data").page.evaluate(POLL_WHILE_BUSY)
    assert pause == pytest.approx(np.clip(30 * took, 2500, 5000))


@pytest.mark.slow
def test_a_page_outlasts_the_loss_of_its_server(server, open_tab, analysis):
    tab = visit(server, open_tab, analysis, "convergence")
    tab.context.set_offline(True)
    expect(tab.page.get_by_text("Cannot reach the server")).to_be_visible()
    analysis.rename("Renamed meanwhile")
    tab.context.set_offline(False)
    expect(tab.field("Name of this analysis")).to_have_value("Renamed meanwhile")
    expect(tab.page.get_by_text("Cannot reach the server")).to_have_count(0)
    tab.faults.clear()  # the browser logs each request that failed
