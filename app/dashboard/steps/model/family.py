"""The outcome and its kind: the family, which level is a case, and the event or person-time column."""

from dash import html

from app.charts.wording import counted
from app.dashboard import display
from app.dashboard.actions import edits
from app.dashboard.assumptions import cases_in, is_case_unknown
from app.dashboard.controls import button, labelled, segments, select
from app.dashboard.display import Child
from app.dashboard.draft import Draft
from app.dashboard.page import Page
from app.dashboard.steps.model.columns import sample
from hbkmr_engine import InputError, Spec
from hbkmr_engine.columns.codes import FEW_VALUES
from hbkmr_engine.families import FAMILIES
from hbkmr_engine.families.choosing import Guess, guess_family


@edits
def set_outcome(page: Page, name: str | None) -> None:
    """A column that can only be of one kind picks its family."""
    guess = guess_of(page, name)
    with page.editing() as draft:
        draft.change_outcome(name or "", guess.family.name if guess and guess.is_sure else Spec.family)


@edits
def set_family(page: Page, name: str) -> None:
    """A yes/no column cannot be a time, so for a time to an event it becomes the event."""
    outcome = page.draft.model.get("outcome")
    guess, family = guess_of(page, outcome), FAMILIES.get(name)
    with page.editing() as draft:
        if family and family.role == "event" and guess and guess.family.has_risks:
            draft.change_outcome("")
            draft.model["event"] = outcome
        draft.change_family(name)


@edits
def set_event(page: Page, name: str | None) -> None:
    with page.editing() as draft:
        draft.model["event"] = name


@edits
def set_person_time(page: Page, name: str | None) -> None:
    with page.editing() as draft:
        draft.model["offset"] = name


@edits
def set_case(page: Page, column: str, level: str) -> None:
    """The spec names the other level, which is the reference."""
    levels = list(cases_in(page, column).cat.categories)
    if level not in levels:
        raise InputError(f'"{column}" has no value "{level}" any more. Choose again.')
    with page.editing() as draft:
        references = draft.model.setdefault("reference", {})
        references.pop(column, None)
        if len(levels) == 2:
            references[column] = levels[1 - levels.index(level)]


def outcome_fields(page: Page, free: dict[str, str]) -> list[Child]:
    """`free` are the columns that have no role, or one of these."""
    draft = page.draft
    family, outcome = draft.family, draft.model.get("outcome")
    about = "A measurement, a yes or no, a count, or a time to an event."
    if family.role == "event":
        about = "The time until the event, or until follow-up ended without it."
    choices = {name: words for name, words in free.items() if name != draft.role_column}
    field = select(
        "Outcome", choices, outcome, set_outcome, description=about, placeholder="Search the columns", searchable=True
    )
    if not (outcome or draft.role_column):
        return [html.Div([field], className="pair outcome")]  # where it will stay, so that it keeps the focus
    guess = guess_of(page, outcome)
    why = f"{page.name(str(outcome))} {guess.sign}. " if guess and guess.is_sure and guess.family is family else ""
    titles = {name: each.title for name, each in FAMILIES.items()}
    kind = select("Kind of outcome", titles, family.name, set_family, description=why + family.purpose)
    others = {name: words for name, words in free.items() if name != outcome}
    fields = [field, kind, _role_field(draft, others), _case_field(page, draft)]
    return [html.Div(fields, className="pair outcome"), _offer(page, draft, guess)]


def _role_field(draft: Draft, choices: dict[str, str]) -> Child:
    if draft.family.role == "event":
        about = "The column that says whether each time ended in the event."
        return select(
            "Event",
            choices,
            draft.role_column,
            set_event,
            description=about,
            placeholder="Search the columns",
            searchable=True,
        )
    if draft.family.role == "offset":
        return select(
            "Person-time",
            choices,
            draft.role_column,
            set_person_time,
            description="Optional. How long each row was observed for.",
            placeholder="The same for every row",
            searchable=True,
            clearable=True,
            clearButtonProps={"aria-label": "No person-time"},
        )
    return None


def _case_field(page: Page, draft: Draft) -> Child:
    is_event = draft.family.role == "event"
    column = draft.role_column if is_event else draft.model.get("outcome") if draft.family.has_cases else None
    if not column:
        return None
    try:
        cases = cases_in(page, column)
    except InputError:
        return None  # "Ready to run?" says what is wrong with it
    levels, reference = list(cases.cat.categories), draft.model.get("reference", {}).get(column)
    others = [level for level in levels if level != reference]
    case = others[-1] if others and reference in (None, *levels) else None
    if reference is None and is_case_unknown(page, column, is_event):
        case = None
    counts = cases.value_counts()
    choices = {level: f"{level} ({counted(counts[level], 'row')})" for level in levels}
    label = f"{'An event' if is_event else 'A case'} is a row in which {page.name(column)} is"
    return labelled(label, segments(label, choices, case, set_case, column))


def _offer(page: Page, draft: Draft, guess: Guess | None) -> Child:
    """Only to someone who treats it as a measurement, and has not yet run it so."""
    if not (guess and draft.family.is_continuous) or page.has_run:
        return None
    kind = guess.family.words.outcome
    title = f"{page.name(draft.model['outcome'])} {guess.sign}"
    words = (
        "It cannot be fitted as a measurement."
        if guess.is_sure
        else "If it counts events, a model for counts suits it better."
    )
    action = button(f"Fit it as a {kind} outcome", set_family, guess.family.name, look="small")
    return display.notice("info", title, words, actions=[action])


def guess_of(page: Page, name: str | None) -> Guess | None:
    if not name or name not in page.columns.index:
        return None
    column = page.column(name)
    # A sample could miss every case of a rare outcome.
    about = page.columns.loc[name]
    return guess_family(column if about["distinct"] <= FEW_VALUES else sample(column, about["numeric"]))
