"""What the other prior makes of the effects, in a sentence beside the overall effect."""

from dash import html

from app.dashboard import display, jobs, twins
from app.dashboard.controls import button
from app.dashboard.page import Page, set_option
from app.dashboard.steps.effects.overlay import TWIN_OPTION
from hbkmr_engine.analyses import prior_dependence as dependence
from hbkmr_engine.analyses.other_prior import prior_name

_LOOKS = {
    dependence.CONCLUSION: ("warning", "The prior matters here"),
    dependence.SHAPE: ("warning", "The prior matters here"),
    dependence.WIDTH: ("info", "The prior changes how sure this is"),
    dependence.SLIGHT: ("info", "The prior matters little here"),
    dependence.AGREES: ("good", "Checked under another prior"),
    dependence.UNJUDGED: ("info", "The prior could not be checked"),
}


def prior_check(page: Page) -> html.Div | None:
    main, twin = page.models.chosen, twins.twin_model(page)
    if not (twin and main.job.done):
        return None
    prior = prior_name(twin.spec, main.spec)
    if twin.job.active and twin.job in page.unasked_fits:
        words = f"There is no need to wait. The same model is fitted under {prior}, after any other fits."
        cancel = jobs.cancel_button(page, twin.job, "the check of the prior")
        return display.notice("info", "Checking whether the prior matters", words, actions=[cancel])
    if not twin.job.done:
        return None
    found = dependence.prior_dependence(main.fit, twin.fit, page.name)
    is_overlaid = page.option(TWIN_OPTION, False, [True])
    toggle = button("Show one prior" if is_overlaid else "Show both priors", set_option, TWIN_OPTION, not is_overlaid)
    whose = f"{main.results.label}: " if main.spec.variance else ""
    return display.notice(*_LOOKS[found.code], whose + found, actions=[toggle])
