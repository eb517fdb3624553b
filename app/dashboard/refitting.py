"""Stored fits whose method has since been corrected: they are shown as they were, with the offer of a refit."""

from dash import html

from app.dashboard import companions, display, twins
from app.dashboard.actions import edits
from app.dashboard.calculating import NotReady
from app.dashboard.controls import button
from app.dashboard.page import Page
from app.dashboard.study import Planned
from hbkmr_store import Job

_OF_THE_WHOLE_STUDY = ("variations", "report")  # the steps that show the variations' results


@edits
def refit_outdated(page: Page) -> None:
    """Make every outdated fit of this model again, with its search and its regressions."""
    outdated, search = _outdated(page, with_study=True), page.models.search
    page.analysis.refit([*outdated, *filter(None, [search])])
    for job in outdated:
        companions.renew(page.analysis, job)
    twins.follow(page)


def offer_of_refit(page: Page) -> list[html.Div]:
    outdated = _outdated(page, with_study=page.step in _OF_THE_WHOLE_STUDY)
    if not outdated:
        return []
    shown, varied = [model.job.id for model in page.models.shown], {}
    if page.step in _OF_THE_WHOLE_STUDY:
        varied = {each.job.id: each.member.label for each in _variations(page) if each.job}
    lines = [
        words if job.id in shown else f"{varied.get(job.id) or page.labels.model(job.spec)}: {words}"
        for job in outdated
        for words in job.outdated.values()
        if job.id in shown or not any(words in first.outdated.values() for first in outdated if first.id in shown)
    ]
    old = {(job.reading_id, job.spec) for job in outdated}
    refits = [job for job in page.every_fit if not job.done and (job.reading_id, job.spec) in old]
    lines += ["The refit failed. " + problem for job in refits for problem in job.problems]
    is_under_way = any(job.active for job in refits)
    refit = button("Refitting…" if is_under_way else "Refit", refit_outdated, disabled=is_under_way)
    return [display.notice("warning", "These results are out of date", *dict.fromkeys(lines), actions=[refit])]


def _outdated(page: Page, with_study: bool) -> list[Job]:
    """The finished fits of the model under any prior, and perhaps of its variations, that call for a refit."""
    priors = sorted({job.spec.r_prior for job in page.fits})
    jobs = [model.job for prior in priors for model in page.models.with_prior(prior).all]
    jobs += [each.job for each in _variations(page) if each.job] if with_study else []
    return list({job.id: job for job in jobs if job.outdated}.values())


def _variations(page: Page) -> list[Planned]:
    try:
        return page.study.planned[1:] if page.study.variations else []
    except NotReady:  # a worker is still finding their subgroups
        return []
