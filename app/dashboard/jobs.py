"""Jobs as the user sees them: progress, place in the queue, failure, Cancel and Retry."""

from dash import html

from app.charts.wording import Labels, counted
from app.dashboard import display
from app.dashboard.actions import views
from app.dashboard.controls import button, link
from app.dashboard.page import Page
from app.dashboard.variation_actions import cancel_study, under_way
from hbkmr_store import Job

LONG_JOBS = {"read": "Reading the file", "fit": "Fitting the model", "report": "Building the report"}
LONG_JOBS |= {"screen": "Screening the outcomes"}
_SHORT_JOBS = {
    "prepare": "Preparing the table",
    "preview": "Trying the step",
    "propose": "Looking at the file",
    "regress": "Fitting the regressions",
    "regress_each": "Fitting the variations' regressions",
    "subgroup_interactions": "Comparing the subgroups' regressions",
}
_MOST_LISTED = 3  # fits, so that the list stays in view under the steps


@views
def cancel_job(page: Page, job_id: str) -> None:
    page.analysis.cancel(job_id)


@views
def retry_job(page: Page, job_id: str) -> None:
    page.analysis.retry(job_id)


def status(job: Job) -> str:
    if job.state == "queued":
        return "Next in the queue" if job.place == 1 else f"Number {job.place} in the queue"
    if job.state == "running":
        return job.message or "Starting"
    return {"waiting": "Waiting for an earlier step", "failed": "Failed", "cancelled": "Cancelled"}.get(job.state, "")


def waiting(page: Page, job: Job) -> html.Div:
    """The placeholder for a result whose job has not ended well, or not yet."""
    if job.active:
        doing = (LONG_JOBS | _SHORT_JOBS).get(job.name, "Calculating")
        words = [html.Strong(doing), display.progress(doing, job.fraction), html.P(status(job))]
        return html.Div(words, className="empty waiting")
    if job.state == "cancelled":
        return display.empty("Cancelled", "This was stopped before it ended.", retry_button(page, job, "Start again"))
    mend = [link("Change the model", page.link("model"), "")] if job.name == "fit" else []
    if job.name == "prepare" and page.step != "data":
        mend = [link("Change the steps", page.link("data"), "")]
    actions = [retry_button(page, job)] if job.can_retry else mend
    return display.notice("bad", "This could not be finished", *job.problems, actions=actions)


def retry_button(page: Page, job: Job, label: str = "Retry", look: str = "") -> html.Button:
    return button(label, retry_job, job.id, look=look, disabled=_is_barred(page, job))


def cancel_button(page: Page, job: Job, what: str) -> html.Button:
    label = f"Cancel {what}"
    return button("Cancel", cancel_job, job.id, look="quiet small", aria_label=label, disabled=_is_barred(page, job))


def activity(page: Page) -> html.Section | None:
    """What is being fitted now, in view on every step."""
    if not any(job.active for job in page.every_fit):
        return None
    varied = under_way(page)
    active = sorted((job for job in page.fits if job.active and job not in varied), key=lambda j: j.state != "running")
    if not (active or varied):
        return None
    items: list[html.Div | html.P] = []
    for job in active[:_MOST_LISTED]:
        name = (page.labels if page.has_run else Labels(job.spec)).model(job.spec)
        if page.has_run and job.spec.r_prior != page.models.spec.r_prior:
            name = f"Other prior, {name}"
        head = html.Div([html.Strong(name, title=name), cancel_button(page, job, name)], className="spread")
        items.append(html.Div([head, display.progress(name, job.fraction), display.note(status(job))]))
    if len(active) > _MOST_LISTED:
        items.append(display.note(f"and {counted(len(active) - _MOST_LISTED, 'more fit')}"))
    if varied:
        items.append(_study(page, varied))
    return html.Section(items, className="activity", **{"aria-label": "Fits in progress"})  # type: ignore[arg-type]


def _study(page: Page, varied: list[Job]) -> html.Div:
    cancel = button("Cancel", cancel_study, look="quiet small", aria_label="Cancel the study")
    running = any(job.state == "running" for job in varied)
    words = f"{counted(len(varied), 'fit')} to go" if running else status(varied[0])
    head = html.Div([html.Strong("Variations"), cancel], className="spread")
    return html.Div([head, display.progress("Variations", page.study.fraction), display.note(words)])


def _is_barred(page: Page, job: Job) -> bool:
    return not page.analysis.can_edit and job.name in ("read", "prepare", "fit", "search")
