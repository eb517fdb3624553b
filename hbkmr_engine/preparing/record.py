"""What a recipe gives: the table, and a record of what each step did, from which a report tells who was left out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from hbkmr_engine.errors import InputError, counted, quoted
from hbkmr_engine.message_text import Role, joined, parts_of
from hbkmr_engine.messages import code_of, columns_of, names_in
from hbkmr_engine.preparing.detection import BelowLimit
from hbkmr_engine.preparing.formulas.columns import Learnt
from hbkmr_engine.preparing.recipe_steps import Append, Derive, Join, Keep, Lengthen, Step

FORMAT = 1


@dataclass(frozen=True)
class StepRecord:
    """`columns` are those that the step added.

    A further file had `file_rows`. In a join, `matched` of the table's rows found a partner, and `unused` of the
    file's found none. `missing` counts the rows in which a formula was missing, which a filter drops.
    `notes` and `warnings` can quote cells.

    A lengthening gathered the columns `sources`, at these `times`. It gave no row to the `missing` visits that had no
    measure, and so none to `unused` people.
    """

    step: Step
    rows_before: int
    rows_after: int
    columns: tuple[str, ...] = ()
    file_rows: int = 0
    matched: int = 0
    unused: int = 0
    missing: int = 0
    first_row: int = 0  # the number that an appended file's first row was given
    learnt: Learnt = field(default_factory=Learnt)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()
    times: tuple[str, ...] = ()

    @property
    def removed(self) -> int:
        return self.rows_before - self.rows_after if isinstance(self.step, Keep) else 0

    @property
    def constants(self) -> dict[str, dict[str, Any]]:
        return self.learnt.constants

    @property
    def below_limit(self) -> list[BelowLimit]:
        return self.learnt.below_limit

    @property
    def rules(self) -> dict[str, str]:
        return {name: rule for name, rule in self.learnt.rules.items() if rule}

    @property
    def gaps(self) -> str:
        """What a lengthening left out, as a sentence."""
        nobody = f", which left {self.unused:,} of {self.rows_before:,} people with none" if self.unused else ""
        return f"No row was made for {counted(self.missing, 'visit')} with no measure{nobody}." if self.missing else ""

    def __str__(self) -> str:
        step, before, after = self.step, counted(self.rows_before, "row"), counted(self.rows_after, "row")
        if isinstance(step, Join):
            rest = f" Its other {counted(self.unused, 'row')} matched nobody." if self.unused else ""
            return f'Joined "{step.file}" by {quoted(step.key)}: {self.matched:,} of {before} matched.{rest}'
        if isinstance(step, Append):
            return f'Appended {counted(self.file_rows, "row")} from "{step.file}", which makes {self.rows_after:,}.'
        if isinstance(step, Derive):
            gaps = f"{self.missing:,}" if self.missing else "none"
            return f'Derived "{step.name}", which is missing in {gaps} of {after}.'
        if isinstance(step, Keep):
            unknown = f", {self.missing:,} of them because it was missing" if self.missing else ""
            return (
                f"Kept {self.rows_after:,} of {before} with {step.condition}. That removed {self.removed:,}{unknown}."
            )
        if isinstance(step, Lengthen):
            return f'Lengthened {before} to {after}, at "{step.time}" {", ".join(self.times)}. {self.gaps}'.strip()
        return f"Widened {before} to {after}, with {counted(len(self.columns), 'new column')}."

    def to_dict(self) -> dict[str, Any]:
        learnt = vars(self.learnt) | {"below_limit": [found.to_dict() for found in self.below_limit]}
        return vars(self) | {"step": self.step.to_dict(), "learnt": learnt}

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "StepRecord":
        learnt = saved["learnt"] | {"below_limit": list(map(BelowLimit.from_dict, saved["learnt"]["below_limit"]))}
        given: dict[str, Any] = {key: tuple(v) if isinstance(v, list) else v for key, v in saved.items()}
        given |= {"step": Step.from_dict(saved["step"]), "learnt": Learnt(**learnt)}
        return cls(**given)


@dataclass(frozen=True)
class History:
    """`name` is the first file's, which had `rows_read`. `options` has the `missing` and `types` of all files."""

    name: str
    rows_read: int
    steps: tuple[StepRecord, ...]
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(warning for done in self.steps for warning in done.warnings))

    @property
    def last_row(self) -> int:
        """The highest number that any row has had, even one that a filter has dropped."""
        last = self.rows_read
        for done in self.steps:
            last = done.first_row + done.file_rows - 1 if done.first_row else last * (len(done.times) or 1)
        return last

    def _numbering(self, message: str) -> str:
        """How to find the rows that a message names, where that takes more than opening the first file."""
        if not parts_of(message, Role.ROWS):
            return ""
        sentences, about = [], names_in(message)
        for done in self.steps:
            step = done.step
            named = [name for name in done.columns if name in about]
            if isinstance(step, Append):
                last = done.first_row + done.file_rows - 1
                sentences.append(f'Rows {done.first_row} to {last} are rows 1 to {done.file_rows} of "{step.file}".')
            elif isinstance(step, Lengthen):
                count = len(done.times)
                sentences.append(
                    f"Rows are numbered by visit: 1 to {count} are the wide table's first row, {count + 1} to "
                    f"{2 * count} its second, and so on."
                )
            elif named and isinstance(step, Join):
                sentences.append(
                    f'Rows are numbered as in "{self.name}". To find one in "{step.file}", which has {quoted(named)}, '
                    f"look up its {quoted(step.key)}."
                )
            elif named and not isinstance(step, Derive):
                sentences.append("Each person has the number of their first row in the file.")
        return " ".join(sentences)

    def explain(self, message: str) -> str:
        """The message, and what the steps did that it takes to follow it, such as renaming a column."""
        named = set(columns_of(message) if code_of(message) == "no-column" else ())
        causes = [each for each in self.warnings if code_of(each) == "renamed-column" and named & {*columns_of(each)}]
        more = joined(filter(None, [*causes, self._numbering(message)]))
        return message + " " + more if more else message

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, **vars(self), "steps": [done.to_dict() for done in self.steps]}

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> Self:
        if saved["format"] > FORMAT:
            raise InputError("This table was prepared by a later version of hbkmr. Upgrade to open it.")
        steps = tuple(map(StepRecord.from_dict, saved["steps"]))
        return cls(saved["name"], saved["rows_read"], steps, saved["options"])
