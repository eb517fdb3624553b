"""A job as pages see it: its state at one moment, and the results that are ready."""

from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from hbkmr_engine import Fit, InputError, Prepared, Reading, Spec
from hbkmr_engine.columns.identifiers import no_spellings
from hbkmr_engine.fitted import load_quietly
from hbkmr_engine.messages import Message
from hbkmr_engine.model import revisions
from hbkmr_engine.preparing.recipe import Record
from hbkmr_engine.specs.spec import remembered_spec
from hbkmr_store import queue, stages
from hbkmr_store.schema import ACTIVE, JobRow, State
from hbkmr_store.store import Store

LEAST_SQUARES, POINT, SUGGESTION = "least-squares", "point", "suggestion"
SAVED_FIT = "fit"  # within a fit's result

# A finished fit never changes. A lab has many small ones open at once, and memory for few large ones.
_SMALL_BYTES = 2_000_000
_SMALL_FITS_KEPT, _LARGE_FITS_KEPT = 128, 12
_load_small = lru_cache(maxsize=_SMALL_FITS_KEPT)(load_quietly)
_load_large = lru_cache(maxsize=_LARGE_FITS_KEPT)(load_quietly)
_VERDICTS_KEPT = 4096  # on whether a fit is outdated, which every page asks of all of a model's fits


class Job:
    def __init__(
        self, store: Store, row: JobRow, order: Callable[[str], list[str]] | None = None, given_up: bool = False
    ) -> None:
        """Jobs that are listed together can share one look at each lane's `order`.

        One that is `given_up` was cancelled in this analysis, and runs on for another.
        """
        self._store, self._row, self._order = store, row, order or partial(queue_order, store)
        self.id = row.id
        self.name = row.name
        self.arguments = row.arguments
        self.reading_id: str | None = row.inputs.get("reading")  # of the job that made the table that it reads
        self.state = State.CANCELLED if given_up else row.state
        self.fraction = row.fraction
        self.message = row.message
        self.started = row.started if self.state == State.RUNNING else None  # in seconds since the epoch
        self.problems = row.problems
        self.active = self.state in ACTIVE
        self.done = row.state == State.DONE
        self.can_retry = not (self.active or self.done or row.bad_input)

    def __repr__(self) -> str:
        return f"<Job {self.name} {self.id} {self.state}>"

    @cached_property
    def spec(self) -> Spec:
        """The spec of a fit, or the one that a search starts from."""
        return remembered_spec(self.arguments)

    @cached_property
    def place(self) -> int | None:
        """Its place in the queue, counting from 1, if it is queued."""
        if self.state != State.QUEUED:
            return None
        queued = self._order(self._row.lane)
        return queued.index(self.id) + 1 if self.id in queued else 1

    @property
    def stages(self) -> tuple[str, ...]:
        """The stages that are ready, in the order that they come."""
        return tuple(name for name in (LEAST_SQUARES, POINT, SUGGESTION, stages.RESULT) if self._find(name))

    def stage(self, name: str) -> dict[str, Any] | None:
        directory = self._find(name)
        return stages.read(directory) if directory else None

    def provisional(self) -> pd.DataFrame | None:
        """A fit's inclusion probabilities so far, if it has any and has not ended."""
        return stages.read_provisional(self._store.job_directory(self.id)) if self.active else None

    def result(self, key: str, columns: list[str] | None = None) -> Any:
        """One value of a finished job's result; `columns` reads only part of a table."""
        return stages.read(self._result, [key], columns)[key]

    def data(self) -> Reading:
        """A finished reading, with the record of its recipe if it has one. This is what `prepare` takes."""
        found = stages.read(self._result, ["table", "left_out", "spellings"])
        table, summary = found["table"], found["profile"]
        warnings = summary.get("warnings", [])  # Versions 0.1.0 and 0.2.0 stored less.
        names, units, limits = (
            {column["name"]: column[key] for column in summary["columns"] if column.get(key)}
            for key in ("label", "unit", "limits")
        )
        reading = Reading(
            table,
            summary["how"],
            summary["notes"] + warnings,
            names,
            units,
            limits,
            summary.get("missing_found", {}),
            warnings,
            summary.get("padded", {}),
            level_codes_in(summary),
            found.get("spellings", no_spellings()),
        )
        if self.name != queue.PREPARE:
            return reading
        return Prepared(**vars(reading), record=Record.from_dict(found["record"]), left_out=found["left_out"])

    def load(self) -> Fit:
        """A finished fit."""
        return _load(self._result / SAVED_FIT, self._row.size)

    @property
    def outdated(self) -> Mapping[str, Message]:
        """For a finished fit: the warning of each corrected method that calls for a refit, by the revision's name."""
        return _outdated(self._result / SAVED_FIT, self._row.size) if self.done and self.name == queue.FIT else {}

    def files(self) -> list[str]:
        """The names of the files that a finished job offers for download."""
        return sorted(path.name for path in (self._result / stages.FILES).glob("*") if path.is_file())

    def file(self, name: str) -> Path:
        if name not in self.files():
            raise FileNotFoundError(name)
        return self._result / stages.FILES / name

    @property
    def _result(self) -> Path:
        if not self.done:
            raise LookupError(f"{self} has no result yet.")
        return self._store.job_directory(self.id) / stages.RESULT

    def _find(self, stage: str) -> Path | None:
        if stage == stages.RESULT or (stage == SUGGESTION and self.done and self.name == queue.SEARCH):
            return self._result if self.done else None
        if stage == LEAST_SQUARES and self.name == queue.FIT:
            directory = self._store.job_directory(self._row.needs[0]) / stages.RESULT
            return directory if directory.is_dir() else None
        # Stages are never overwritten, so one that is revised gets a number: "suggestion-002".
        return max(self._store.job_directory(self.id).glob(f"{stage}*"), default=None)


def _load(directory: Path, size: int) -> Fit:
    return (_load_small if size < _SMALL_BYTES else _load_large)(directory)


@lru_cache(maxsize=_VERDICTS_KEPT)
def _outdated(directory: Path, size: int) -> Mapping[str, Message]:
    try:
        return revisions.outdated(_load(directory, size).design)
    except InputError:  # A damaged fit says so where its results are wanted.
        return {}


def level_codes_in(profile: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    """The codes behind a reading's labels.

    Earlier versions did not record them. Their columns count as labelled with unknown codes, so that new fits of such a
    reading take the same level for the case as its stored fits did.
    """
    return profile.get("level_codes", {column["name"]: {} for column in profile["columns"]})


def queue_order(store: Store, lane: str) -> list[str]:
    with store.read(snapshot=False) as session:
        return queue.order(session, lane)
