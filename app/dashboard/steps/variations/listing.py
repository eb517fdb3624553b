"""The list of variations: what each changes, how far its fits have got, and what it will take to run the rest."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from dash import html

from app.charts.wording import counted, duration
from app.dashboard import display, states
from app.dashboard.controls import button
from app.dashboard.display import Child
from app.dashboard.page import Page, set_option
from app.dashboard.panels import Card
from app.dashboard.steps.data.recipe import state
from app.dashboard.steps.data.recipe.editing import step_form
from app.dashboard.steps.variations import settings
from app.dashboard.steps.variations.adding import adders
from app.dashboard.study import Planned
from app.dashboard.variation_actions import cancel_study, run_study, under_way
from hbkmr_engine import Variation
from hbkmr_engine.analyses.studies.changes import described
from hbkmr_engine.analyses.studies.states import FitState
from hbkmr_engine.analyses.studies.variations import KINDS
from hbkmr_engine.results.convergence import may_run_longer


def variations(page: Page) -> Card:
    def body() -> list[Child]:
        listed = sorted(page.study.by_id.items(), key=lambda pair: list(KINDS).index(pair[1].kind))
        if not listed:
            return [
                display.note(
                    "None yet. A variation takes all its other settings from the main model, and changes when they "
                    "change."
                )
            ]
        return [html.Ul([_item(page, id_, variation) for id_, variation in listed], className="variations")]

    reading = "Each is the main model with one thing changed. Add what your paper needs, then run them all at once."
    return Card("What to vary", reading, body, controls=[adders(page)])


def filter_form(page: Page) -> Card | None:
    """The Data step's form for keeping rows, while it is open for a variation."""
    form = state.shown(page).form
    return step_form(page) if form and form.kind == "variation" else None


filter_form.__name__ = step_form.__name__  # so that it has that form's slot, and so its looks


def study_progress(page: Page) -> Card | None:
    """Apart from the list, whose fields a progress bar would redraw under the user's hands."""
    if not page.study.variations:
        return None
    study = page.study
    waiting = [each for each in study.planned if each.job and each.job.active]
    if not (study.due or waiting):
        return None
    slots, total = page.workspace.fit_slots(), len({each.member.key for each in study.planned if each.table})
    time = f"about {duration(study.seconds([*study.due, *waiting], slots))}"
    controls: list[Child] = []
    if study.due:
        controls.append(button(f"Run {counted(len(study.due), 'fit')}", run_study, look="primary large"))
    if study.due and not under_way(page):  # the main model alone may be running
        at_once = f", {slots} at a time" if 1 < slots < len(study.due) else ""
        words = f"{counted(len(study.due), 'fit')} of the study's {total} to run, in {time}{at_once}."
        return Card("Ready to run", "", html.Div([html.P(words), *controls], className="spread study-run"))
    ended = total - len(study.due) - len(study.active)
    rest = f"That includes the {len(study.due)} still to be started." if study.due else "You can close this tab."
    words = f"{ended} of {counted(total, 'fit')} ended, with {time} to go. {rest}"
    controls.append(button("Cancel the study", cancel_study))
    foot = html.Div([html.P(words), html.Div(controls, className="buttons")], className="spread study-run")
    return Card("Running the study", "", [display.progress("The study", study.fraction), foot], is_live=True)


def _badges(planned: Sequence[Planned]) -> Iterator[html.Span]:
    counts = Counter((each.state, states.in_words(each.state, each.job)) for each in planned)
    for (fit_state, words), count in counts.items():
        yield states.badge(fit_state, f"{count} {words.lower()}" if len(planned) > 1 else words)


def _needs_longer(planned: Planned) -> bool:
    if planned.state is not FitState.NOT_CONVERGED or not planned.job:
        return False
    return may_run_longer(planned.job.load().summary()["problems"])


def _item(page: Page, id_: str, variation: Variation) -> html.Li:
    name, planned = variation.name, page.study.of(variation)
    is_open = _is_open(page, id_, variation, planned)
    toggle: dict[str, Any] = {"aria_label": f"Edit {name}", "aria_expanded": str(is_open).lower()}
    edited = settings.opened(page) | {id_: not is_open}
    gone = {"aria_label": f"Remove {name}", "data_focus": "#variations .adders button"}
    buttons = [
        button("Run longer", settings.run_variation_longer, id_, look="small", aria_label=f"Run {name} longer")
        if any(map(_needs_longer, planned))
        else None,
        button("", set_option, "edited", edited, look="quiet small", symbol="pencil", **toggle),
        button("", settings.remove_variation, id_, look="quiet small", symbol="close", **gone),
    ]
    group: dict[str, Any] = {"role": "group", "aria-label": f"Settings of {name}"}
    return html.Li(
        [
            html.Div([html.Strong(name), display.note(_summary(page, variation, planned))]),
            html.Div([*_badges(planned), html.Div(buttons, className="buttons")], className="buttons"),
            html.Div(list(settings.fields(page, id_, variation)), className="controls", **group) if is_open else None,
            *_remarks(page, planned),
        ]
    )


def _is_open(page: Page, id_: str, variation: Variation, planned: Sequence[Planned]) -> bool:
    """Variations with choices to make start out open, until they are run, and open again if that fails."""
    if id_ in (asked := settings.opened(page)):
        return bool(asked[id_])
    has_choices = variation.kind in ("outcome", "mediation") or any(
        map(variation.model.get, ("covariates", "loss_weights"))
    )
    own = (each.job for each in planned if each.job and each.job is not page.models.chosen.job)
    return has_choices and all(job.problems for job in own)


def _summary(page: Page, variation: Variation, planned: Sequence[Planned]) -> str:
    members = [each.member for each in planned]
    if variation.mediator:
        rows = ", on the complete rows" if variation.complete_rows else ""
        return f"A fit of {page.name(variation.mediator)}, and a fit of the outcome given it{rows}"
    if len(members) > 1 and all(member.group for member in members):
        return f"A fit for each group: {', '.join(str(member.group) for member in members)}"
    if len(members) > 1:
        return f"A fit without each of the {len(members)} exposures"
    if not members or members[0].spec is None:
        return KINDS[variation.kind]
    main, spec = page.study.study.main, members[0].spec
    words = described(main, (members[0].recipe, spec.replace(effort=main.spec.effort)), page.name)
    return words or "The same as the main model, so far"


def _remarks(page: Page, planned: Sequence[Planned]) -> Iterator[Child]:
    """Why a fit failed, who counts as a case, and the warnings that the main model does not share."""

    def about(each: Planned, text: str) -> str:
        return f"{each.member.label}: " + text if len(planned) > 1 else text

    main = page.study.planned[0].fit
    known = {*main.design.warnings, main.design.outcome_note} if main else set()
    problems, warnings = [], dict[str, str]()
    for each in planned:
        problems += [about(each, text) for text in (each.job.problems if each.job else [each.member.problem]) if text]
        if each.fit:
            design = each.fit.design
            case = [design.outcome_note] if each.member.kind == "outcome" else []
            warnings |= {text: about(each, text) for text in (*case, *design.warnings) if text and text not in known}
    if problems:
        yield display.notice("bad", "This could not be fitted", *problems)
    yield from map(display.note, warnings.values())
