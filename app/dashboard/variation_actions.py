"""Changing a study's list of variations, and starting and stopping its fits, from any step."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from app.dashboard.actions import edits
from app.dashboard.assumptions import is_case_unknown
from app.dashboard.calculating import NotReady
from app.dashboard.page import Page
from app.dashboard.study import put_variations, unused, variations_in
from hbkmr_engine import InputError, Study, Variation
from hbkmr_engine.families import family_of
from hbkmr_store import Job


@dataclass
class Listed:
    """The variations while they are being changed. Those that are `added` get their ids when they are stored."""

    by_id: dict[str, Variation]
    added: list[Variation] = field(default_factory=list)

    @property
    def all(self) -> list[Variation]:
        return [*self.by_id.values(), *self.added]

    def get(self, id_: str) -> Variation:
        if id_ not in list(self.by_id):
            raise InputError("That variation has been removed, perhaps in another tab.")
        return self.by_id[id_]

    def put(self, id_: str, variation: Variation) -> None:
        """In place of the one with this id. A name that another has gets a number."""
        others = (other.name for other in self.all if other is not self.get(id_))
        self.by_id[id_] = variation.replace(name=unused(variation.name, others))

    def add(self, variation: Variation) -> None:
        self.added.append(variation.replace(name=unused(variation.name, (other.name for other in self.all))))

    def remove(self, id_: str) -> None:
        self.get(id_)
        del self.by_id[id_]


@edits
def run_study(page: Page) -> None:
    for each in page.study.due:
        if each.member.kind == "outcome" and (spec := each.member.spec) and not family_of(spec).is_continuous:
            column = spec.event or spec.outcome
            is_open = (spec.event or family_of(spec).has_cases) and column not in dict(spec.reference)
            if is_open and is_case_unknown(page, column, bool(spec.event)):
                raise InputError(f'Under "{each.member.label}", first choose which value of "{column}" is a case.')
    page.study.start(page.study.due)


@edits
def cancel_study(page: Page) -> None:
    page.analysis.cancel_fits([job.id for job in page.study.active])


@contextmanager
def changing(page: Page) -> Iterator[Listed]:
    """The variations, to change in place."""
    recipe, spec = page.analysis.recipe, page.models.spec
    with following(page), page.analysis.edit() as document:
        listed = Listed(variations_in(document))
        yield listed
        Study(spec, listed.all)  # which refuses too many
        for variation in listed.all:
            with suppress(InputError):  # which the list shows. Any other fault would leave no list to mend it in.
                variation.apply(recipe, spec)
        put_variations(document, listed.added, listed.by_id)


@contextmanager
def following(page: Page) -> Iterator[None]:
    """Around a change of the variations or of the main model, to stop the study's fits that it makes pointless."""
    before = under_way(page)
    yield
    if before:
        stop_unwanted(page.afresh(), before)


def stop_unwanted(page: Page, jobs: Sequence[Job]) -> None:
    """Those of the jobs that are fits neither of the model nor of its variations."""
    wanted = {job.id for job in (*_study_jobs(page), *(job for model in page.models.all for job in model.runs))}
    if unwanted := [job.id for job in jobs if job.id not in wanted]:
        page.analysis.cancel_fits(unwanted)


def under_way(page: Page) -> list[Job]:
    """The variations' fits that have yet to end."""
    return [job for job in _study_jobs(page) if job.active]


def add(page: Page, *added: Variation) -> None:
    """One that is there already, under whatever name, is not added again."""
    with changing(page) as listed:
        for variation in added:
            if not any(variation.replace(name=other.name) == other for other in listed.all):
                listed.add(variation)


def _study_jobs(page: Page) -> list[Job]:
    """Without the main model's. None are known while the model is unfinished, or its subgroups are being found."""
    try:
        if not page.study.variations:
            return []
        return [job for job in page.study.jobs if job is not page.study.planned[0].job]
    except (NotReady, InputError):
        return []
