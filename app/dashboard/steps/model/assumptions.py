"""The list of what was assumed about the data, with a button for each other way to read it."""

from dataclasses import replace
from typing import Any

from dash import html

from app.cautions import key_of
from app.dashboard import display
from app.dashboard.actions import edits
from app.dashboard.assumptions import assumptions_of, is_open_question
from app.dashboard.calculating import NotReady
from app.dashboard.cautions import consider_warning
from app.dashboard.controls import button
from app.dashboard.display import Child
from app.dashboard.page import Page
from app.dashboard.steps.data import rereading
from app.dashboard.steps.data.recipe import state
from app.dashboard.steps.model.columns import apply_transform
from app.dashboard.steps.model.matching import set_matched
from app.dashboard.steps.model.missing import set_imputed
from app.dashboard.steps.model.survey import combine_cycles, set_weights
from hbkmr_engine import Append, InputError, Join
from hbkmr_engine.messages import FLAGS_OF_ONE_FILE, Message, Severity
from hbkmr_engine.reading.options import EVERY_COLUMN

TO_QUESTIONS = "#assumptions .button"
_NEXT = f"{TO_QUESTIONS}, #ready-to-run .button"  # where the keyboard goes after an answer


@edits
def take_alternative(page: Page, key: str, place: int) -> None:
    state.about_to_change(page)
    guess = next((each for each in assumptions_of(page) if key_of(each) == key), None)
    chosen = dict(enumerate(guess.alternatives)).get(place) if guess else None
    if not (guess and chosen):
        raise InputError("That assumption no longer holds. The list is now up to date.")
    if chosen.flag == "missing":  # all at once, since each change reads the file again
        column = chosen.arguments[0].rpartition("=")[0] or EVERY_COLUMN
        rereading.add_missing_codes(page, column, [text.rpartition("=")[2] for text in chosen.arguments])
        return
    for argument in chosen.arguments:
        _apply(page, guess, chosen.flag, argument)


def assumptions(page: Page) -> list[html.Div] | None:
    """Absent for a clean file."""
    try:
        guesses = assumptions_of(page)
    except (InputError, NotReady):
        return None
    questions = [guess for guess in guesses if is_open_question(page, guess)]
    settled = [guess for guess in guesses if guess not in questions]
    lists = []
    if questions:
        title = "Answer this before you run" if len(questions) == 1 else "Answer these before you run"
        lists.append(display.notice_list("warning", title, [_row(page, guess) for guess in questions]))
    if settled:
        settled.sort(key=lambda guess: not _is_doubtful(page, guess))
        tone = "warning" if _is_doubtful(page, settled[0]) else "info"
        lists.append(display.notice_list(tone, "Assumed about the data", [_row(page, guess) for guess in settled]))
    return lists or None


def _is_doubtful(page: Page, guess: Message) -> bool:
    return guess.is_warning and key_of(guess) not in page.draft.considered


def _row(page: Page, guess: Message) -> tuple[str, list[Child]]:
    """Advice is put into words only where no button can follow it."""
    key, words, actions = key_of(guess), [guess.statement()], list[Child]()
    for place, other in enumerate(guess.alternatives):
        if other.flag and other.label:
            actions.append(button(other.label, take_alternative, key, place, look="small", data_focus=_NEXT))
        else:
            words.append(other.advice)
    if _is_doubtful(page, guess) and (guess.confirm or guess.severity is not Severity.QUESTION):
        look = "small" if guess.severity is Severity.QUESTION else "quiet small"
        label = guess.confirm or "Mark as considered"
        actions.append(button(label, consider_warning, key, True, look=look, data_focus=_NEXT))
    return " ".join(filter(None, words)), actions


def _apply(page: Page, guess: Message, flag: str, argument: str) -> None:
    """Do what the flag would do on the command line."""
    if flag in FLAGS_OF_ONE_FILE:
        _set_file_option(page, guess.file, flag.replace("-", "_"), int(argument) if flag == "header-row" else argument)
    elif flag == "type":
        column, _, kind = argument.rpartition("=")
        rereading.set_column_type(page, column, kind)
    elif flag == "imputed":
        set_imputed(page, argument)
    elif flag == "matched":
        set_matched(page, argument)
    elif flag == "weights":
        set_weights(page, argument)
    elif flag == "derive":  # which only the weights of appended cycles call for
        combine_cycles(page)
    else:
        with page.editing() as draft:
            if flag == "categorical":
                apply_transform(draft, argument, "categorical")
            else:
                column = next(name for name in guess.columns if argument.startswith(f"{name}="))
                field = {"reference": "reference", "below-limit": "detection"}[flag]
                draft.model.setdefault(field, {})[column] = argument.removeprefix(f"{column}=")


def _set_file_option(page: Page, file: str, option: str, value: object) -> None:
    if not file:
        rereading.set_reading_option(page, option, value)
        return
    steps: list[Any] = list(page.analysis.recipe.steps)
    for position, step in enumerate(steps):
        if isinstance(step, Join | Append) and step.file == file:
            steps[position] = replace(step, options={**({} if option == "sheet" else step.options), option: value})
    before = state.snapshot(page)
    state.use_steps(page, steps)
    with state.changing(page) as now:
        now.remember(before)
