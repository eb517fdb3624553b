"""What a user can say about a file, in place of what would be detected."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.message_text import subject
from hbkmr_engine.messages import problem_with
from hbkmr_engine.names import Names

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
DECIMALS = {"point": ".", "comma": ","}
DATE_TYPES = {"date": "", "date-dmy": "dmy", "date-mdy": "mdy", "date-ymd": "ymd"}  # each with the order of its parts
TYPES = ("number", "category", "text", *DATE_TYPES)
EVERY_COLUMN = "*"


@dataclass(frozen=True)
class Options:
    """`header_row` counts a file's lines or a sheet's rows from 1, and is 0 for no header.

    `missing` maps a column, or "*" for all, to further codes for missing; a plain list is for all. `types` maps a
    column to "number", "category", "text" for levels exactly as they were typed, or "date". The types "date-dmy",
    "date-mdy" and "date-ymd" also give the order of day, month and year.
    """

    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    missing: Mapping[str, Sequence[str]] = field(default_factory=dict)
    types: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        """The options checked, and each in its one form."""
        known = [each.name for each in fields(cls)]
        if unknown := [name for name in given if name not in known]:
            raise InputError(f"The reader has no option {quoted(unknown)}. It has {quoted(known)}.")
        options = cls(**{name: value for name, value in given.items() if value is not None})
        missing = options.missing if isinstance(options.missing, Mapping) else {EVERY_COLUMN: options.missing}
        options = replace(
            options,
            delimiter=(DELIMITERS | {"\\t": "\t"}).get(str(options.delimiter), options.delimiter),
            decimal=DECIMALS.get(str(options.decimal), options.decimal),
            missing={name: _as_text(codes) for name, codes in missing.items()},
        )
        if problems := list(options._problems()):
            raise InputError(*problems)
        return options

    def matched_to(self, columns: Iterable[str], inherited: "Options") -> "Options":
        """Spell names as the file does, and add the codes and types of `inherited` for the columns it has."""
        names = Names([*columns, EVERY_COLUMN] if EVERY_COLUMN not in columns else columns)
        spelt = names.resolve([*self.missing, *self.types])
        spelt |= {name: found[0] for name in [*inherited.missing, *inherited.types] if (found := names.matching(name))}
        missing: dict[str, list[str]] = {}
        for name, codes in [*inherited.missing.items(), *self.missing.items()]:
            missing.setdefault(spelt.get(name, name), []).extend(codes)
        types = {spelt.get(name, name): kind for name, kind in [*inherited.types.items(), *self.types.items()]}
        return replace(self, missing=missing, types=types)

    def missing_codes(self, column: str) -> list[str]:
        return [*self.missing.get(EVERY_COLUMN, ()), *self.missing.get(column, ())]

    def _problems(self) -> Iterable[str]:
        delimiter = self.delimiter
        if delimiter is not None and not (
            isinstance(delimiter, str) and len(delimiter) == 1 and delimiter not in '"\r\n'
        ):
            yield problem_with(
                "delimiter", f"{delimiter!r} is no delimiter. Give one character, or {quoted(DELIMITERS)}."
            )
        if self.decimal not in (None, *DECIMALS.values()):
            yield subject(self.decimal) + f" is no decimal mark. The choices are {quoted(DECIMALS)}."
        if self.header_row is not None and not (isinstance(self.header_row, int) and self.header_row >= 0):
            yield problem_with(
                "header_row", f"The header row must be a row's number, or 0 for none, not {self.header_row!r}."
            )
        for name, kind in self.types.items():
            if kind not in TYPES:
                yield subject(kind) + f' is not a valid type for "{name}". The choices are {quoted(TYPES)}.'


def _as_text(codes: Any) -> list[str]:
    return [str(code).strip() for code in ([codes] if isinstance(codes, str | int | float) else codes)]
