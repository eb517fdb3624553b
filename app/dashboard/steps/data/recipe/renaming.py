"""Carrying a derived column's new name to all that refers to it: later steps, the model, and its variations."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from app.dashboard import saved_options
from app.dashboard.draft import Draft
from app.dashboard.page import Page
from app.dashboard.steps.data.recipe import state
from hbkmr_engine import Derive, InputError, Join, Keep, Lengthen, Term, Variation, Widen
from hbkmr_engine.analyses.studies.variations import LISTED, MAPPED
from hbkmr_engine.names import Names
from hbkmr_engine.preparing import ready_made
from hbkmr_engine.preparing.detection_rule import Detection
from hbkmr_engine.preparing.formulas.tokens import tokens_of
from hbkmr_engine.preparing.recipe_steps import Step
from hbkmr_engine.specs.declaration import Kind
from hbkmr_engine.specs.options import named
from hbkmr_engine.specs.terms import Covariate

# The fields of a `Draft` that list columns, or say something of each.
_DRAFT_LISTS = ("kept", "default_logs", "unlogged")
_DRAFT_MAPS = ("names", "units", "orders")
_UNDONE_BY = "rename"  # in a snapshot: the column's name now, and its name there


class Rename:
    """`columns` are the table's, which tell a loose spelling of the old name from another column's name."""

    def __init__(self, old: str, new: str, columns: Collection[str] = ()) -> None:
        self.old, self.new = old, new
        self._known = Names(dict.fromkeys([*columns, old]))

    def column(self, name: str) -> str:
        return self.new if self._known.matching(name) == [self.old] else name

    def columns(self, names: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(map(self.column, names)))

    def keys(self, by_column: Mapping[str, Any]) -> dict[str, Any]:
        """The column's own entry wins over one that was left under its new name."""
        own = {self.column(name): value for name, value in by_column.items() if self.column(name) != name}
        return {self.column(name): value for name, value in by_column.items()} | own

    def formula(self, text: str) -> str:
        """Quoted text and functions of the same name stay, and so does the spacing."""
        for token, following in reversed(list(pairwise(tokens_of(text)))):
            is_column = token.kind == "name" or (token.kind == "word" and following.kind != "(")
            if is_column and self.column(token.value) != token.value:
                text = text[: token.start] + ready_made.name(self.new) + text[token.end :]
        return text

    def step(self, step: Step) -> Step:
        if isinstance(step, Derive):
            return replace(step, formula=self.formula(step.formula))
        if isinstance(step, Keep):
            return Keep(self.formula(step.condition))
        if isinstance(step, Join):  # whose file still has the key under the name that it had
            return replace(step, key=self.columns(step.key), file_key=step.file_key or step.key)
        if isinstance(step, Lengthen):
            return replace(step, key=self.columns(step.key))
        if isinstance(step, Widen):
            return Widen(self.column(step.names), self.column(step.values), self.columns(step.key))
        return step

    def term(self, text: str) -> str:
        """A variance predictor, such as abs(lead)."""
        if self._known.matching(text):
            return self.column(text)
        term = Term.parse(text)
        return str(term._replace(column=self.column(term.column))) if self.column(term.column) != term.column else text

    def covariate(self, text: str) -> str:
        """A column, its spline, or a product."""
        covariate = Covariate.parse(text, self._known)
        columns = tuple(map(self.column, covariate.columns))
        return text if columns == covariate.columns else str(covariate._replace(columns=columns))

    def rule(self, text: str) -> str:
        """A detection rule, which may read a column of flags or of limits."""
        rule = Detection.parse(text)
        columns: dict[str, Any] = {field: self.column(name) for field, name in rule.columns.items()}
        return text if columns == rule.columns else str(rule._replace(**columns))

    def model(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        """Any of the fields of a spec."""
        changes: dict[str, Callable[[Any], Any]] = {
            **dict.fromkeys(named(Kind.COLUMN), self.column),
            **dict.fromkeys(named(Kind.COLUMNS, Kind.SET), self.columns),
            **dict.fromkeys(named(Kind.GROUPS), lambda lists: list(map(self.columns, lists))),
            "covariates": lambda texts: list(map(self.covariate, texts)),
            "variance": lambda texts: list(map(self.term, texts)),
            "reference": self.keys,
            "detection": lambda rules: {name: self.rule(rule) for name, rule in self.keys(rules).items()},
        }
        return {key: changes[key](value) if value and key in changes else value for key, value in fields.items()}


def between(page: Page, was: Step | None, step: Step, earlier_columns: Iterable[str]) -> Rename | None:
    """The rename that an edited step makes, if any. Raises `InputError` if the new name is taken."""
    if not (isinstance(was, Derive) and isinstance(step, Derive)) or was.name == step.name:
        return None
    varied = [each for fields in _variations(page.analysis.document) for each in Variation.from_dict(fields).steps]
    derived = [each.name for each in (*page.analysis.recipe.steps, *varied) if isinstance(each, Derive)]
    others = {*earlier_columns, *_columns(page), *derived} - {was.name}
    if taken := Names(others).matching(step.name):
        raise InputError(f'There is already a column "{taken[0]}". Give this one another name.')
    return Rename(was.name, step.name, others)


def use_steps(page: Page, steps: Sequence[Step], rename: Rename) -> state.Values:
    """Take up steps that have the new name. Returns what the snapshot from before needs to undo that."""
    before = page.analysis.recipe.steps
    state.use_steps(page, steps)
    return _carry(page, rename, before)


def restore(page: Page, saved: state.Values) -> state.Values:
    """Go to a snapshot, with the name that its column had. Returns what the snapshot from before needs to return."""
    before, columns = page.analysis.recipe.steps, _columns(page)
    state.restore(page, saved)
    if _UNDONE_BY not in saved:
        return {}
    old, new = saved[_UNDONE_BY]
    return _carry(page, Rename(old, new, columns), before)


def _carry(page: Page, rename: Rename, steps_before: Sequence[Step]) -> state.Values:
    analysis = page.analysis
    steps = analysis.recipe.steps
    with analysis.edit() as document:
        _in_draft(document, rename)
        _in_variations(document, rename, dict(zip(steps_before, steps, strict=False)))
        _in_kept_options(document, rename)
    if (recipe := state.with_steps(page, steps)) != analysis.recipe:  # under the detection rules as they are now named
        analysis.set_recipe(recipe)
    options = analysis.options
    own = {kind: rename.keys(options[kind]) for kind in ("missing", "types") if isinstance(options.get(kind), dict)}
    if options | own != options:
        analysis.reread(options | own)
    _in_address(page.options, rename)
    return {_UNDONE_BY: [rename.new, rename.old]}


def _in_draft(document: dict[str, Any], rename: Rename) -> None:
    """In place. The trail is left, since each of its models belongs to an earlier table."""
    _forget_namesake(document, rename)

    def variance_choice(choice: Mapping[str, Any]) -> dict[str, Any]:
        return rename.model(choice) | {"terms": list(map(rename.term, choice["terms"]))}

    changes: dict[str, Callable[[Any], Any]] = {
        **dict.fromkeys(("model", "last_run"), rename.model),
        **dict.fromkeys(_DRAFT_LISTS, rename.columns),
        **dict.fromkeys(_DRAFT_MAPS, rename.keys),
        "terms": lambda terms: list(map(rename.term, terms)),
        "advised": lambda terms: list(map(rename.covariate, terms)),
        "reset_from": rename.column,
        "kinds": lambda kinds: {name: rename.model(kind) for name, kind in rename.keys(kinds).items()},
        "set_aside": lambda choices: {name: variance_choice(each) for name, each in rename.keys(choices).items()},
    }
    document.update({key: change(document[key]) for key, change in changes.items() if document.get(key)})


def _forget_namesake(document: dict[str, Any], rename: Rename) -> None:
    """A draft remembers the settings of a column that has gone, and one that takes its name must not get them.

    But where the model still asks for that name, the rename is what mends it.
    """
    draft = Draft.load(document)
    if rename.new in (*draft.main_columns, *(Term.parse(term).column for term in draft.listed("variance"))):
        return
    for holder, keys in ((document.get("model", {}), (*LISTED, *MAPPED, "splines")), (document, _DRAFT_MAPS)):
        for settings in (holder[key] for key in keys if rename.new in holder.get(key, ())):
            if isinstance(settings, dict):
                del settings[rename.new]
            else:
                settings.remove(rename.new)


def _in_variations(document: dict[str, Any], rename: Rename, successors: Mapping[Step, Step]) -> None:
    """In place. A step that a variation leaves out must stay equal to the main recipe's, however that is spelt."""
    listed = _variations(document)
    for place, variation in enumerate(map(Variation.from_dict, listed)):
        listed[place] = variation.replace(
            model=rename.model(variation.model),
            steps=list(map(rename.step, variation.steps)),
            without_steps=[successors.get(step, step) for step in variation.without_steps],
            without=rename.columns(variation.without),
            reset=rename.columns(variation.reset),
            mediator=variation.mediator and rename.column(variation.mediator),
            mediator_variance=list(map(rename.term, variation.mediator_variance)),
        ).to_dict()


def _in_kept_options(document: dict[str, Any], rename: Rename) -> None:
    _in_address(document.get(saved_options.REPORT, {}).get("options", {}), rename)
    _in_address(document.get(saved_options.CONTRAST, {}), rename)


def _in_address(options: dict[str, Any], rename: Rename) -> None:
    """In place: those options that decide a number, and would otherwise go back to their defaults."""
    for key, kind, change in [
        ("split_by", str, rename.column),
        ("moving", list, lambda names: rename.columns(map(str, names))),
        ("from", dict, rename.keys),
        ("to", dict, rename.keys),
    ]:
        if isinstance(options.get(key), kind):
            options[key] = change(options[key])


def _variations(document: Mapping[str, Any]) -> list[dict[str, Any]]:
    return document.get("variations", {}).get("listed", [])


def _columns(page: Page) -> list[str]:
    return list(page.columns.index) if page.analysis.reading().done else []
