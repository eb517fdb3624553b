"""The recipe: a frozen list of the steps that lead from the files as they came to the table for analysis."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.message_text import subject
from hbkmr_engine.names import Names, folded
from hbkmr_engine.preparing.applying import Table, given_table, read_further, run_steps, split_options
from hbkmr_engine.preparing.detection_rule import Detection
from hbkmr_engine.preparing.recipe_steps import Append, Derive, Join, Keep, Step
from hbkmr_engine.preparing.record import History
from hbkmr_engine.reading import Reading, read_quietly
from hbkmr_engine.reading.options import EVERY_COLUMN

FORMAT = 1
MAX_STEPS = 500  # room to derive a ratio for every exposure, twice over


@dataclass(frozen=True)
class Recipe:
    """Steps that run in order, before the model's own transforms. With none it is false.

    `detection` is as in `Spec`, for the columns that formulas read. A rule for "*" is for any of those that has marks.
    """

    steps: Sequence[Step] = ()
    detection: Mapping[str, str] | Sequence[tuple[str, str]] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", tuple(self.steps))
        if not all(isinstance(step, Step) for step in self.steps):
            raise InputError("A recipe's steps are Join, Append, Widen, Lengthen, Derive and Keep.")
        if len(self.steps) > MAX_STEPS:
            raise InputError(f"The recipe has {len(self.steps):,} steps, and the limit is {MAX_STEPS}.")
        # Other rules change nothing here, and must not make one recipe into two.
        read = set(map(folded, self.columns_read))
        rules = {
            name: str(Detection.parse(rule))
            for name, rule in dict(self.detection).items()
            if folded(name) in read or (read and name == EVERY_COLUMN)
        }
        object.__setattr__(self, "detection", tuple(sorted(rules.items())))

    def __bool__(self) -> bool:
        return bool(self.steps)

    @property
    def files(self) -> tuple[Join | Append, ...]:
        """The steps that bring in a further file."""
        return tuple(step for step in self.steps if isinstance(step, Join | Append))

    @property
    def columns_read(self) -> tuple[str, ...]:
        """The names that its formulas read, as they were typed."""
        formulas = (step.parsed for step in self.steps if isinstance(step, Derive | Keep))
        return tuple(dict.fromkeys(name for formula in formulas for name in formula.columns))

    def replace(self, **changes: Any) -> "Recipe":
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def with_rules(self, detection: Mapping[str, str] | Sequence[tuple[str, str]]) -> "Recipe":
        """A copy that follows a spec's detection rules."""
        return self.replace(detection=detection)

    def apply(
        self,
        data: str | Path | pd.DataFrame | Reading,
        files: Mapping[str, pd.DataFrame | Reading] | None = None,
        *,
        name: str | None = None,
        **options: Any,
    ) -> "Prepared":
        """Run the steps on a file or a table, which is left as it is. Raises `InputError` if one cannot be done.

        `files` has the table of each file that a step names. Without it, those names are paths. `name` is what to
        call `data`. The options are those of `read_file`; `missing` and `types` hold for every file and column.
        """
        prepared = apply_quietly(self, data, files, name, options)
        for warning in (*prepared.warnings, *prepared.record.warnings):
            warnings.warn(warning, stacklevel=2)
        return prepared

    def to_dict(self) -> dict[str, Any]:
        """As JSON or TOML would hold it."""
        rules = {"detection": dict(self.detection)} if self.detection else {}
        return {"format": FORMAT, "steps": [step.to_dict() for step in self.steps], **rules}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Recipe":
        """The reverse of `to_dict`."""
        if fields.get("format", FORMAT) > FORMAT:
            raise InputError("This recipe was made by a later version of hbkmr. Upgrade to open it.")
        if unknown := sorted(set(fields) - {"format", "steps", "detection"}):
            raise InputError(f"The recipe has settings that this version does not know: {quoted(unknown)}.")
        return cls([Step.from_dict(step) for step in fields.get("steps", ())], fields.get("detection", ()))


@dataclass(frozen=True)
class Record(History):
    """What each step of a recipe did."""

    @property
    def recipe(self) -> Recipe:
        """With each detection rule as it was applied."""
        rules = {name: rule for done in self.steps for name, rule in done.rules.items()}
        return Recipe([done.step for done in self.steps], rules)


@dataclass(frozen=True, eq=False, kw_only=True)
class Prepared(Reading):
    """The table that a recipe gave, indexed by row number in the first file, with all that the files said of it.

    `left_out` has the rows that filters dropped, with the columns that they had by then.
    """

    record: Record
    left_out: pd.DataFrame


def run(
    recipe: Recipe, first: Reading, files: Sequence[Reading], name: str, options: Mapping[str, Any] | None = None
) -> Prepared:
    """`files` are in the order of `recipe.files`. All were read with `options`, which are those about columns."""
    begun = History(name, len(first.table), (), dict(options or {}))
    reading, done, left_out = run_steps(recipe.steps, dict(recipe.detection), first, files, begun)
    return Prepared(**vars(reading), record=Record(**vars(done)), left_out=left_out)


def apply_quietly(
    recipe: Recipe,
    data: str | Path | Table,
    files: Mapping[str, Table] | None = None,
    name: str | None = None,
    options: Mapping[str, Any] | None = None,
    like: Mapping[str, Any] | None = None,
) -> Prepared:
    """`Recipe.apply`, for a caller that shows the warnings itself. `like` is as in `read_file`."""
    own, asked = split_options(options or {})
    inherited, shared = split_options(like or {})
    for kind, by_column in asked.items():
        shared[kind] = shared.get(kind, {}) | by_column
    if isinstance(data, str | Path):
        first, name = read_quietly(data, inherited | shared, **own), name or Path(data).name
    else:
        first = given_table(data, shared)
    steps, readings = list(recipe.steps), []
    paths = [Path(step.file) for step in recipe.files] + ([Path(data)] if isinstance(data, str | Path) else [])
    for position, step in enumerate(steps):
        if isinstance(step, Join | Append) and files is None:
            steps[position], reading = read_further(step, shared, paths)
            readings.append(reading)
        elif isinstance(step, Join | Append) and files is not None:
            if step.file not in files:
                raise InputError(
                    "No table was given for " + subject(step.file) + f". There are {quoted(files or [''])}."
                )
            readings.append(given_table(files[step.file], shared))
    prepared = run(recipe.replace(steps=steps), first, readings, name or "data", shared)
    seen = {EVERY_COLUMN, *(column for each in (first, *readings, prepared) for column in map(str, each.table))}
    known = Names(sorted(seen))
    known.resolve(column for by_column in asked.values() for column in by_column if not known.matching(column))
    return prepared
