"""The kinds of step that a recipe can have."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.message_text import flag_usage, subject
from hbkmr_engine.preparing.formulas import Formula, parse
from hbkmr_engine.reading.options import Options


@dataclass(frozen=True)
class Step:
    kind: ClassVar[str]

    def to_dict(self) -> dict[str, Any]:
        """The step as JSON or TOML would hold it. Fits are found by a hash of this, so what is empty is left out."""
        given = {each.name: value for each in dataclasses.fields(self) if (value := getattr(self, each.name))}
        return {"step": self.kind} | {key: list(v) if isinstance(v, tuple) else v for key, v in given.items()}

    @staticmethod
    def from_dict(fields: Mapping[str, Any]) -> "Step":
        if not isinstance(fields, Mapping) or str(fields.get("step")) not in STEPS:
            raise InputError(f'In a recipe, each "step" is one of {quoted(STEPS)}.')
        kind = STEPS[fields["step"]]
        known = {each.name: each for each in dataclasses.fields(kind)}
        given = {key: value for key, value in fields.items() if key != "step"}
        if unknown := [key for key in given if key not in known]:
            raise InputError(f'"{kind.kind}" has no setting {quoted(unknown)}. It has {quoted(known)}.')
        needed = (key for key, each in known.items() if each.default is each.default_factory is MISSING)
        return kind(**dict.fromkeys(needed, "") | given)

    def _put(self, name: str, value: object) -> None:
        """One form for each meaning, so that equal steps are equal."""
        object.__setattr__(self, name, value)

    def _put_text(self, name: str, meaning: str) -> None:
        value = getattr(self, name)
        if not isinstance(value, str | Path) or not str(value).strip():
            raise InputError(f"To {self.kind}, give {meaning}.")
        self._put(name, str(value) if name == "file" else str(value).strip())


@dataclass(frozen=True)
class Join(Step):
    """A left join: every row gains the columns of the row in `file` that has its `key`.

    `file_key` has the file's own names for the key, if they differ. `widen` is the `names` and `values` of a file
    that has a row for each analyte. `options` are those of `read_file`, and `sha256` is the file's checksum, if known.
    """

    kind: ClassVar[str] = "join"
    file: str
    key: Sequence[str]
    file_key: Sequence[str] = ()
    widen: Sequence[str] | None = None
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)
    sha256: str = ""

    def __post_init__(self) -> None:
        self._put_text("file", "a file")
        self._put("options", _options(self.options))
        self._put("key", _names(self.key))
        self._put("file_key", () if _names(self.file_key) == self.key else _names(self.file_key))
        self._put("widen", _names(self.widen) or None)
        if not self.key:
            raise InputError(
                "To join "
                + subject(self.file)
                + ", name the column that identifies a person in both files"
                + flag_usage("key")
                + "."
            )
        if len(self.file_key) not in (0, len(self.key)):
            raise InputError("The key needs as many columns in " + subject(self.file) + " as in the table.")
        if self.widen and len(self.widen) != 2:
            raise InputError(
                "To widen " + subject(self.file) + ", name the column of analytes and the column of results."
            )

    def __str__(self) -> str:
        return f'join "{self.file}" by {", ".join(self.key)}'


@dataclass(frozen=True)
class Append(Step):
    """The rows of `file` go below the others, matched by column name. The column "file" says where each came from."""

    kind: ClassVar[str] = "append"
    file: str
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)
    sha256: str = ""

    def __post_init__(self) -> None:
        self._put_text("file", "a file")
        self._put("options", _options(self.options))

    def __str__(self) -> str:
        return f'append "{self.file}"'


@dataclass(frozen=True)
class Widen(Step):
    """One row for each `key`, with a column for each analyte in `names` that holds its `values`."""

    kind: ClassVar[str] = "widen"
    names: str
    values: str
    key: Sequence[str]

    def __post_init__(self) -> None:
        self._put_text("names", "the column that names each row's analyte")
        self._put_text("values", "the column of results")
        self._put("key", _names(self.key))
        if not self.key:
            raise InputError("To widen the table, name the column that identifies a person" + flag_usage("key") + ".")

    def __str__(self) -> str:
        return f"widen {self.names}={self.values} by {', '.join(self.key)}"


@dataclass(frozen=True)
class Lengthen(Step):
    """One row for each visit, from columns such as "bmi_2y" and "bmi_5y", of which "bmi" is one of the `measures`.

    The new column `time` has the number in each name or, if they have none, the word that ends it. `key` identifies
    a person. Without one, a new column "person" has the number of each person's row.
    """

    kind: ClassVar[str] = "lengthen"
    measures: Sequence[str]
    time: str = "time"
    key: Sequence[str] = ()

    def __post_init__(self) -> None:
        self._put("measures", tuple(dict.fromkeys(_names(self.measures))))
        self._put("key", _names(self.key))
        self._put_text("time", "a name for the column of times")
        if not self.measures:
            raise InputError('To lengthen the table, name what was measured at each visit, such as "bmi" for "bmi_2y".')

    @property
    def people(self) -> Sequence[str]:
        """The columns that tie a person's rows together afterwards."""
        return self.key or ("person",)

    def __str__(self) -> str:
        return f"lengthen {', '.join(self.measures)} by {self.time}"


@dataclass(frozen=True)
class Derive(Step):
    """A new column. A condition gives 1 or 0."""

    kind: ClassVar[str] = "derive"
    name: str
    formula: str

    def __post_init__(self) -> None:
        self._put_text("name", "a name for the new column")
        self._put_text("formula", "a formula, such as lead / creatinine")
        parse(self.formula)

    @property
    def parsed(self) -> Formula:
        return parse(self.formula)

    def __str__(self) -> str:
        return f"derive {self.name} = {self.formula}"


@dataclass(frozen=True)
class Keep(Step):
    """Drops the rows in which the condition is false or missing."""

    kind: ClassVar[str] = "keep"
    condition: str

    def __post_init__(self) -> None:
        self._put_text("condition", "a condition, such as age >= 20")
        parse(self.condition)

    @property
    def parsed(self) -> Formula:
        return parse(self.condition)

    def __str__(self) -> str:
        return f"keep {self.condition}"


STEPS: dict[str, type[Step]] = {step.kind: step for step in (Join, Append, Widen, Lengthen, Derive, Keep)}


def _names(names: Iterable[str] | None) -> tuple[str, ...]:
    return tuple(str(name) for name in ([names] if isinstance(names, str) else names or ()) if name)


def _options(given: Mapping[str, Any]) -> dict[str, Any]:
    checked = vars(Options.of(given))
    return {name: value for name, value in checked.items() if value not in (None, {})}
