"""Which page an address shows, and what surrounds its panels: the top bar and the list of steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dash import html

from app.dashboard import display, home, jobs, managing, notices
from app.dashboard.calculating import finished
from app.dashboard.controls import link
from app.dashboard.display import Child, Children
from app.dashboard.outage import outage
from app.dashboard.page import RESULTS, Page
from app.dashboard.panels import Panel, Step, section
from app.dashboard.sample_changes import who_is_analysed
from app.dashboard.steps import STEPS
from app.dashboard.unreadable import is_unreadable
from hbkmr_engine import InputError
from hbkmr_store import Job


class Frame(NamedTuple):
    """`main` has an empty place for each panel."""

    bar: Children
    main: Children
    steps: Children = None


@dataclass(frozen=True)
class View:
    """The frame and the panels are drawn again only when `state` changes, and `activity` at every poll."""

    title: str
    frame: Callable[[], Frame]
    panels: Sequence[Panel] = ()
    state: object = None  # anything that can be written as JSON
    activity: Children = None
    is_analysis: bool = False
    jobs: Sequence[Job] = ()  # those still to end


def view(page: Page) -> View:
    if not page.path:
        state = [
            (a.id, a.name, a.updated, a.expires, is_unreadable(a), [job.state for job in a.fits()])
            for a in page.workspace.analyses()
        ]
        panels = [outage, *home.PANELS]
        main = html.Div([section(panel) for panel in panels], className="home", id="home")
        return View("hbkmr", lambda: Frame(_bar(page), main), panels, [state, *_shared_state(page)])
    try:
        if page.path[0] == "analyses" and len(page.path) == 2:
            page.path.append(RESULTS if page.has_run else "data")
        if page.step not in (RESULTS, *(step.slug for step in STEPS)):
            return _missing(page, "There is no page at this address.")
        steps = [step for step in STEPS if page.meets(*step.needs)]
        # A bookmark may name a step that the model has since lost.
        first_results = next(step for step in steps if step.shows_results)
        step = next((step for step in steps if step.slug == page.step), first_results)
        page.path[-1] = step.slug
        return _step_view(page, step, steps)
    except InputError as error:
        return _missing(page, str(error))


def _step_view(page: Page, step: Step, steps: list[Step]) -> View:
    analysis, reading = page.analysis, page.analysis.reading()
    panels: list[Panel] = [outage]
    aside: Sequence[Panel] = ()
    if step.waits_for != "upload" and not reading.done:
        panels.append(_reading)
    elif step.shows_results and not page.has_run:
        panels += [who_is_analysed, notices.not_run]
    else:
        panels, aside = [*panels, *step.panels], step.aside
    panels += step.always
    ahead = _ahead(page, steps[steps.index(step) + 1 :])
    search = page.models.search if page.has_run else None
    watched = [job for job in (reading, *page.every_fit, search) if job]
    progress = [_progress(job, step) for job in watched]
    # An unasked fit brings news, but nobody is waiting for it, so it does not make the page busy.
    progress += [(job.id, job.active, job.done) for job in page.unasked_fits] if step.shows_results else []
    return View(
        f"{step.title} · {analysis.name} · hbkmr",
        lambda: _step_frame(page, step, steps, ahead, panels, aside),
        [*aside, *panels],
        [analysis.document, progress, *managing.state(page), *_shared_state(page)],
        jobs.activity(page) if reading.done else None,
        is_analysis=True,
        jobs=[job for job in watched if job.active],
    )


def _step_frame(
    page: Page, step: Step, steps: list[Step], ahead: list[Step], panels: Sequence[Panel], aside: Sequence[Panel]
) -> Frame:
    columns = [html.Div(list(map(section, panels)), className="stack")]
    if aside:
        columns.append(html.Div(list(map(section, aside)), className="stack aside"))
    main = html.Div(
        [_heading(page, step), html.Div(columns, className="columns"), _onward(page, step, ahead)],
        id=f"step-{step.slug}-{page.analysis.id}",
        className="step",
    )
    return Frame(_bar(page, managing.title(page), managing.menu(page)), main, _navigation(page, steps))


def _shared_state(page: Page) -> list[object]:
    """What every page shows."""
    user = page.workspace.user
    return [user.name, user.is_admin, page.workspace.away()]


def _progress(job: Job, step: Step) -> tuple[object, ...]:
    """As much as the step shows of it."""
    if not job.active:
        return job.id, job.state
    stages = (job.state, job.stages) if step.follows_fits or job.name != "fit" else ()
    return job.id, stages, job.state == "running" and job.provisional() is not None


def _reading(page: Page) -> None:
    finished(page.analysis.reading())


def _missing(page: Page, why: str) -> View:
    back = link("Go to your analyses", page.prefix, "primary")
    main = html.Div([html.H1("Nothing here"), html.P(why), back], className="empty missing", id="missing")
    return View("Not found · hbkmr", lambda: Frame(_bar(page), main), state=[why, *_shared_state(page)])


def _bar(page: Page, title: Child = None, menu: Child = None) -> list[Child]:
    logo = html.Img(src=f"{page.prefix}assets/logo.svg", alt="")
    brand = link([logo, html.Span("hbkmr")], page.prefix, className="brand", aria_label="hbkmr: all analyses")
    user, places = page.workspace.user, {}
    if not title:
        places["help/walkthrough"] = "Guide"
    if page.workspace.has_accounts:
        if user.is_admin:
            places["admin"] = "Admin"
        places["account"] = user.name
    links = [html.A(words, href=page.prefix + path, className="button quiet") for path, words in places.items()]
    return [brand, title, html.Div([menu, *links], className="buttons")]


def _navigation(page: Page, steps: list[Step]) -> html.Nav:
    items = [
        link(
            [html.Span(str(number), className="step-number"), step.title],
            page.link(step.slug),
            className="later" if step.shows_results and not page.has_run else "",
            aria_current="page" if step.slug == page.step else "false",
        )
        for number, step in enumerate(steps, start=1)
    ]
    return html.Nav(items, **{"aria-label": "Steps"})  # type: ignore[arg-type]


def _heading(page: Page, step: Step) -> html.Div:
    question = step.question(page) if callable(step.question) else step.question
    words = html.Div([html.H1(step.title), html.P(question)])
    target = f"{page.prefix}help/{step.help}"
    guide = html.A([display.icon("help"), "Help"], href=target, target="_blank", className="button quiet")
    return html.Div([words, guide], className="step-heading")


def _ahead(page: Page, later: list[Step]) -> list[Step]:
    """The steps up to the next that is wanted."""
    return next((later[: place + 1] for place, step in enumerate(later) if step.is_wanted(page)), [])


def _onward(page: Page, step: Step, ahead: list[Step]) -> html.Div | None:
    if not ahead:
        return None
    *optional, following = ahead
    if following.shows_results and not (step.shows_results and page.has_run):
        return None  # the way on is the Run button
    passed = [link(f"Optional: {each.title}", page.link(each.slug), "quiet") for each in optional]
    onward = link(f"Next: {following.title}", page.link(following.slug), "large", "next")
    return html.Div([*passed, onward], className="onward")
