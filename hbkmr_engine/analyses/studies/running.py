"""Running a study from its files into a folder, and going on from whatever that folder already holds."""

import hashlib
import json
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from hbkmr_engine.analyses.mediator_models import is_yes_no
from hbkmr_engine.analyses.studies import folder as on_disk
from hbkmr_engine.analyses.studies.plan import Member, distinct, plan, unified
from hbkmr_engine.analyses.studies.results import StudyResults
from hbkmr_engine.analyses.studies.slots import Slots, cores
from hbkmr_engine.analyses.studies.study import Study
from hbkmr_engine.errors import InputError, counted
from hbkmr_engine.fitted import load_quietly
from hbkmr_engine.message_text import joined, subject
from hbkmr_engine.model import revisions
from hbkmr_engine.model.design import Design, prepare
from hbkmr_engine.model.detection_rules import with_row_of_limits
from hbkmr_engine.posterior.forecast import estimate_seconds
from hbkmr_engine.preparing.recipe import Recipe, apply_quietly
from hbkmr_engine.preparing.recipe_steps import Append, Join
from hbkmr_engine.progress import Progress
from hbkmr_engine.reading import Reading, read_quietly
from hbkmr_engine.saving.contents import FITS, Kind
from hbkmr_engine.saving.targets import FolderTarget, Inputs
from hbkmr_engine.specs.spec import Spec
from hbkmr_engine.storage import file_names
from hbkmr_engine.version import __version__

_NAME_LETTERS, _KEY_LETTERS = 32, 12  # of a fit's folder


class StudyRun:
    """A study that is checked against its data and ready to fit. Raises `InputError` if its main model is not.

    A variation that does not suit the data is a member with a problem. `designs` has those still to fit, by folder.
    """

    def __init__(self, study: Study, directory: Path, study_file: Path | None = None) -> None:
        self._directory, self._given = directory, study
        self._checksum, self._table, self._design = cache(self._sha256), cache(self._read), cache(self._prepare)
        if not study.file:
            raise InputError("The study names no data file. Give it one.")
        try:
            if study.sha256 not in ("", self._checksum(study.file)):
                raise InputError(
                    "The file "
                    + subject(study.file)
                    + " is not the one that the study was made with: its checksum differs. "
                    'Use that file or, to go ahead with this one, remove "sha256".'
                )
            self.reading = self._table(study.recipe)
        except InputError as error:
            raise InputError(*(study.located(problem, table="data") for problem in error.problems)) from None
        try:
            self.main = self._design(*study.main)
        except InputError as error:
            raise InputError(*map(study.located, error.problems)) from None
        study.require_scenarios_suit(self.main)
        self.study = study.replace(spec=self._matched(*study.main), sha256=self._checksum(study.file))
        planned = plan(
            self.study,
            lambda recipe, spec: self._design(recipe, spec).subgroups,
            lambda recipe, spec, quantiles: is_yes_no(self._design(recipe, spec), quantiles),
        )
        self.members = unified(map(self._checked, planned))
        wanted = distinct(self.members)
        self._folders = {key: self._folder(member) for key, member in wanted.items()}
        self.designs = {
            self._folders[key]: self.design(member)
            for key, member in wanted.items()
            if not _is_whole(self._folders[key])
        }
        self.finished = len(wanted) - len(self.designs)
        files = {study.file, *(step.file for member in self.members for step in member.recipe.files)}
        inputs = Inputs([*(study.folder / name for name in files), *filter(None, [study_file])])
        self._target = on_disk.target(directory, inputs)
        for folder, design in self.designs.items():
            FolderTarget(folder, Kind.FIT, file_names(design), inputs)  # which checks it

    def design(self, member: Member) -> Design:
        assert member.spec is not None
        whole = self._design(member.recipe, member.spec.replace(subgroup=None))
        return whole.for_subgroup(member.group) if member.group else whole

    def fit(self, jobs: int | None = None, progress: Callable[[Progress], None] | None = None) -> StudyResults:
        seconds = {folder: estimate_seconds(design) for folder, design in self.designs.items()}
        # The main model first, and then the longest, so that no core is left with a long one at the end.
        order = sorted(seconds, key=lambda folder: (self.designs[folder] is not self.main, -seconds[folder]))
        slots, total = Slots({folder: self.designs[folder] for folder in order}, jobs or cores()), len(self._folders)
        on_disk.begin(self._target, self._record(self.members))
        for _ in slots:
            ended = self.finished + sum(fraction == 1 for fraction in slots.fractions.values())
            done = sum(seconds[folder] * fraction for folder, fraction in slots.fractions.items()) / sum(
                seconds.values()
            )
            if progress and ended < total:
                progress(Progress("fitting", min(done, 0.99), f"{ended} of {counted(total, 'fit')} ended"))
        problems = {key: slots.problems.get(folder, "") for key, folder in self._folders.items()}
        members = [member.replace(problem=member.problem or problems[member.key]) for member in self.members]
        results = on_disk.end(self._target, self._record(members))
        if progress:
            progress(Progress("fitting", 1.0, "Done"))
        return results

    def _record(self, members: Sequence[Member]) -> dict[str, Any]:
        return on_disk.described(self.study, members, self._folders, self._source())

    def _checked(self, member: Member) -> Member:
        problem = member.problem
        try:
            if member.spec:
                member = member.replace(spec=self._matched(member.recipe, member.spec))
                self.design(member)
        except InputError as error:
            problem = joined(error.problems)
        return member.replace(problem=problem)

    def _matched(self, recipe: Recipe, spec: Spec) -> Spec:
        """As on the command line, a detection rule that lacks a limit takes it from the file's row of limits."""
        reading = self._table(recipe)
        return with_row_of_limits(spec.matched_to(reading.table.columns), reading.table, reading.limits)

    def _prepare(self, recipe: Recipe, spec: Spec) -> Design:
        matched = self._matched(recipe, spec)
        return prepare(self._table(recipe), spec) if matched == spec else self._design(recipe, matched)

    def _read(self, recipe: Recipe) -> Reading:
        folder, options = self._given.folder, self._given.options
        if not recipe:
            return read_quietly(folder / self._given.file, **options)
        for step in recipe.files:
            self._checksum(step.file)
        steps = [replace(s, file=str(folder / s.file)) if isinstance(s, Join | Append) else s for s in recipe.steps]
        return apply_quietly(recipe.replace(steps=steps), folder / self._given.file, options=options)

    def _sha256(self, name: str) -> str:
        try:
            with (self._given.folder / name).open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            remedy = f" cannot be opened ({error.strerror}). Paths start from the study file."
            raise InputError("The file " + subject(name) + remedy) from None

    def _folder(self, member: Member) -> Path:
        """It ends in a hash of all that decides the fit, so a fit is found again if and only if nothing has changed."""
        files = [self._checksum(name) for name in (self.study.file, *(step.file for step in member.recipe.files))]
        revised = revisions.used_by(self.design(member))
        request = json.dumps([__version__, files, self.study.options, member.key, *revised], sort_keys=True)
        key = hashlib.sha256(request.encode()).hexdigest()[:_KEY_LETTERS]
        name = "-".join(re.findall(r"[a-z0-9]+", member.label.lower()))[:_NAME_LETTERS] or "fit"
        fits = self._directory / FITS
        return next(iter(sorted(fits.glob(f"*-{key}"))), fits / f"{name}-{key}")

    def _source(self) -> dict[str, Any]:
        reading, study = self.reading, self.study
        found = {key: getattr(reading, key) for key in ("names", "units", "missing_found")}
        notes = [note for note in reading.notes if note not in reading.warnings]
        return {
            "name": Path(study.file).name,
            "sha256": study.sha256,
            "options": study.options,
            **found,
            "notes": notes,
        }


def _is_whole(folder: Path) -> bool:
    with suppress(InputError):
        load_quietly(folder)
        return True
    return False


def run_study(
    study: Study | str | Path,
    directory: str | Path,
    *,
    jobs: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> StudyResults:
    """Fit a study, or the one in a TOML file, into a folder: `jobs` fits at once, by default one for each core.

    Fits that the folder already holds are not run again. One that fails has a `problem`, and stops no other.
    """
    if isinstance(study, Study):
        return StudyRun(study, Path(directory)).fit(jobs, progress)
    return StudyRun(Study.read(study), Path(directory), Path(study)).fit(jobs, progress)
