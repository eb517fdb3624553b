"""What one request knows: who is looking, at which address, and at which analysis."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, TypeVar
from urllib.parse import parse_qsl, urlencode, urlsplit

import pandas as pd

from app.charts.wording import Labels, distinguishing
from app.dashboard import calculating
from app.dashboard.actions import views
from app.dashboard.cases import case_of
from app.dashboard.draft import Draft
from app.dashboard.models import Models, on_present_table
from app.dashboard.samples import Table
from app.dashboard.study import StudyFits
from app.needs import Need, are_met
from hbkmr_engine import InputError
from hbkmr_engine.columns.ordering import chosen_first
from hbkmr_engine.families import family_of
from hbkmr_store import Analysis, Job, Workspace

RESULTS = "results"  # in place of a step's name, leads to the first of the model's steps that shows results
_LONGEST_NAME = 24  # letters that fit beside a plot on a phone

_Value = TypeVar("_Value")


class Page:
    """Addresses are `analyses/<id>/<step>?<options>`, or nothing for the home page, after the prefix.

    Options say how results are shown, such as a reference quantile. They live in the address, so that each
    tab has its own, a viewer can change them, and a link keeps them.
    """

    def __init__(self, workspace: Workspace, prefix: str, url: str) -> None:
        self.workspace, self.prefix = workspace, prefix
        address = urlsplit(url)
        self.path = [part for part in address.path.removeprefix(prefix).split("/") if part]
        self.options: dict[str, Any] = {}
        self._loaded: tuple[object, Draft] | None = None
        for key, text in parse_qsl(address.query):
            with suppress(ValueError):
                self.options[key] = json.loads(text)

    @cached_property
    def analysis(self) -> Analysis:
        """Raises `Denied` unless the user may see it."""
        return self.workspace.open(self.path[1] if len(self.path) > 1 and self.path[0] == "analyses" else "")

    @property
    def step(self) -> str | None:
        return self.path[2] if len(self.path) == 3 else None

    @property
    def table(self) -> Table:
        """The table for analysis. Raises `NotReady` until it has been made."""
        reading = calculating.finished(self.analysis.reading())
        return Table(reading.id, reading)

    @cached_property
    def columns(self) -> pd.DataFrame:
        """The profile of each column, by name: `label`, `unit`, `numeric`, `missing`, `distinct` and more."""
        return calculating.columns(self.table.job)

    def column(self, name: str) -> pd.Series:
        """One column of the data as it was read, indexed by row number."""
        return self.table.column(self._known(name))

    def _known(self, name: str) -> str:
        if name not in self.columns.index:
            raise InputError(f'The data has no column "{name}" any more. Choose another.')
        return name

    def levels(self, name: str) -> list[str]:
        """A column's levels in the order in which they are shown."""
        return chosen_first(self.table.levels(self._known(name)), self.draft.orders.get(name, ()))

    @property
    def draft(self) -> Draft:
        """Every part of the page shares it, so it is only for reading."""
        document = self.analysis.document
        if self._loaded is None or self._loaded[0] is not document:
            self._loaded = document, Draft.load(document)
        return self._loaded[1]

    def trial_draft(self) -> Draft:
        """A copy, on which to try a change that is not kept."""
        return Draft.load(self.analysis.document)

    @contextmanager
    def editing(self) -> Iterator[Draft]:
        """The current draft, to change in place."""
        readings, is_news = self.readings()
        with self.analysis.edit() as document:
            draft = Draft.load(document)
            draft.catch_up(readings, is_news)
            yield draft
            draft.drop_default_logs()
            draft.leave_trace(readings[-1])
            document.update(draft.dump())
        self._follow_rules(draft)

    def _follow_rules(self, draft: Draft) -> None:
        """A detection rule applies before any formula reads its column, so changing one prepares the table anew."""
        analysis = self.analysis
        if (recipe := analysis.recipe.with_rules(draft.model.get("detection", {}))) != analysis.recipe:
            if analysis.reading().done:
                analysis.update(last_reading=analysis.reading().id)
            analysis.set_recipe(recipe)

    def readings(self) -> tuple[list[str], bool]:
        """The ids of the file's previous and present readings, and whether the draft has yet to see that change."""
        analysis, seen = self.analysis, self.draft.readings_seen
        ids = [reading for reading in (analysis.document.get("last_reading"), analysis.reading().id) if reading]
        return ids, ids != seen if seen else not analysis.fits()

    @cached_property
    def history(self) -> list[tuple[Job, bool]]:
        """Read once, so that every part of the page sees each fit and search in the same state."""
        return self.analysis.history()

    @cached_property
    def every_fit(self) -> list[Job]:
        """On any of the analysis's tables."""
        return [job for job, _ in self.history if job.name == "fit"]

    @cached_property
    def fits(self) -> list[Job]:
        """Those on the table as it is now."""
        return [job for job in on_present_table(self.analysis, self.history) if job.name == "fit"]

    @cached_property
    def unasked_fits(self) -> list[Job]:
        """Those that followed a fit by themselves. They are in none of the lists above."""
        return self.analysis.unasked_fits()

    @cached_property
    def models(self) -> Models:
        """Raises `InputError` while the draft is not yet a model."""
        return Models(self.analysis, self.history, self.draft.spec(), self.draft.baseline())

    @cached_property
    def study(self) -> StudyFits:
        """Raises `InputError` while the draft is not yet a model."""
        return StudyFits(self.analysis, self.every_fit, self.models, self.draft, self.name)

    def afresh(self) -> "Page":
        """From an action: the same page, knowing what has just been changed."""
        return Page(self.workspace, self.prefix, self.url)

    @property
    def has_run(self) -> bool:
        """Whether the model, as it is now, has been run. Results are shown for no other."""
        try:
            return self.models.started
        except InputError:
            return False

    def meets(self, *needs: Need) -> bool:
        """Whether the model has all that a step or a panel needs. Of an unfinished one, only the family counts."""
        return not needs or are_met(needs, self.draft.outline())

    @cached_property
    def labels(self) -> Labels:
        draft = self.draft
        spec = draft.spec()
        percent = spec.outcome in spec.log and self.option("percent", False, [True])
        done = [] if family_of(spec).is_continuous else [model for model in self.models.all if model.job.done]
        case = done[0].fit.design.case if done else case_of(self.table, spec)
        return Labels(spec, self._names, self._given("unit", draft.units), percent, case)

    def name(self, column: str) -> str:
        """A column's display name."""
        return self._names.get(column, column)

    @cached_property
    def exposure_names(self) -> dict[str, str]:
        """The exposures' display names, cut to what tells them apart if they are too long for a list."""
        exposures = self.draft.listed("exposures")
        return dict(zip(exposures, distinguishing(list(map(self.name, exposures)), _LONGEST_NAME), strict=True))

    @cached_property
    def _names(self) -> dict[str, str]:
        return self._given("label", self.draft.names)

    def _given(self, kind: str, own: dict[str, str]) -> dict[str, str]:
        """Names or units: the user's own, or else those in the file."""
        return {column: text for column, text in (*calculating.in_file(self.table.job, kind), *own.items()) if text}

    def option(self, key: str, default: _Value, allowed: Collection[_Value]) -> _Value:
        """An option's value, or the default if the address has none that is allowed."""
        value = self.options.get(key, default)
        return next((choice for choice in allowed if choice == value), default)

    def option_list(self, key: str, default: list[_Value], allowed: Collection[_Value]) -> list[_Value]:
        values = self.options.get(key)
        return [choice for choice in allowed if isinstance(values, list) and choice in values] or default

    def link(self, step: str) -> str:
        """The address of a step of this analysis. The browser adds the options when it follows the link."""
        return f"{self.prefix}analyses/{self.analysis.id}/{step}"

    @property
    def url(self) -> str:
        query = urlencode({key: json.dumps(value) for key, value in self.options.items()})
        return self.prefix + "/".join(self.path) + (f"?{query}" if query else "")

    def go(self, step: str, analysis: Analysis | None = None) -> None:
        """From an action: show this step next, of this analysis or of another."""
        self.path = ["analyses", (analysis or self.analysis).id, step]
        if analysis:
            self.options = {}

    def go_home(self) -> None:
        self.path, self.options = [], {}


@views
def set_option(page: Page, key: str, value: object) -> None:
    page.options[key] = value
