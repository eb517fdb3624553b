"""Messages that carry their facts as data, so that a terminal, a page and a report can each word them in their way."""

from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, cast

from hbkmr_engine.message_text import ROWS_KEPT, Part, Role, Wording, at_rows, flag, joined, parts_of, subject

FLAGS_OF_ONE_FILE = ("sheet", "encoding", "delimiter", "decimal", "header-row")
_TEXTS = ("finding", "before", "after")  # the fields of a message that can have parts


class Severity(StrEnum):
    """How much a message matters. The last three are guesses about the data, and are listed before a fit is run."""

    NOTE = "note"  # Says what was done.
    MINOR = "minor"  # A warning that leaves the results as they are.
    SERIOUS = "serious"  # A warning that bears on the results.
    ERROR = "error"  # The work cannot go on.
    ASSUMED = "assumed"  # By far the likeliest reading. The command line prints a note.
    DOUBTFUL = "doubtful"  # The likeliest reading, but worth a check. The command line prints a warning.
    QUESTION = "question"  # Another plausible reading would change the result. A warning too, and the dashboard asks.


class Alternative(NamedTuple):
    """Another way to read the data: a button's `label`, a sentence of `advice`, and the flag that chooses it.

    With no `flag` it is only advice. With no `advice` it is only a button.
    """

    label: str
    advice: str = ""
    flag: str = ""
    arguments: tuple[str, ...] = ()

    def for_terminal(self, is_further_file: bool = False) -> str:
        """The advice, with its flag."""
        if not (self.flag and self.advice):
            return self.advice
        if is_further_file and self.flag in FLAGS_OF_ONE_FILE:
            written = flag("file-option", *(f"{self.flag}={argument}" for argument in self.arguments))
        else:
            written = flag(self.flag, *self.arguments)
        return self.advice.removesuffix(".") + written + "."


class Message(Wording):
    """A note, a warning or an error. As a string it is the terminal's text, so programs treat it as any other.

    `finding` says what was found and done. A report prints that of a guess alone, so it has no advice, flag or row
    number. `columns` are those that the message is about, and none means the whole table. `setting` is the option at
    fault. `confirm` is the label of the answer that keeps a question's present reading. Without one, an alternative
    must be chosen. `file` names a further file. Text that is added with `+` goes in `before` or `after`.
    """

    code: str
    severity: Severity
    finding: str
    columns: tuple[str, ...]
    rows: tuple[int, ...]
    alternatives: tuple[Alternative, ...]
    confirm: str
    file: str
    setting: str
    before: str
    after: str

    def __new__(
        cls,
        code: str,
        severity: Severity,
        finding: str,
        *,
        columns: Iterable[object] = (),
        rows: Iterable[Any] = (),
        alternatives: Iterable[Sequence[Any]] = (),
        confirm: str = "",
        file: str = "",
        setting: str = "",
        before: str = "",
        after: str = "",
    ) -> "Message":
        first_rows = tuple(map(int, islice(rows, ROWS_KEPT)))
        others = tuple(Alternative(label, advice, name, tuple(given)) for label, advice, name, given in alternatives)
        sentences = [_stated(finding, first_rows, file), *(other.for_terminal(bool(file)) for other in others)]
        parts = [part for text in (before, joined(filter(None, sentences)), after) for part in parts_of(text)]
        message = cast(Message, super().__new__(cls, *parts))
        message.code, message.severity, message.finding = code, Severity(severity), finding
        message.columns, message.rows = tuple(map(str, columns)), first_rows
        message.alternatives, message.confirm, message.file = others, confirm, file
        message.setting, message.before, message.after = setting, before, after
        return message

    def __add__(self, other: str) -> "Message":
        return self.changed(after=self.after + other) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> "Message":
        return self.changed(before=other + self.before) if isinstance(other, str) else NotImplemented

    @property
    def is_guess(self) -> bool:
        return self.severity in (Severity.ASSUMED, Severity.DOUBTFUL, Severity.QUESTION)

    @property
    def is_warning(self) -> bool:
        return self.severity not in (Severity.NOTE, Severity.ASSUMED)

    def statement(self, with_rows: bool = True) -> str:
        """The finding without the advice. A report leaves out the row numbers, which can identify someone."""
        return _stated(self.finding, self.rows if with_rows else (), self.file)

    def changed(self, **changes: Any) -> "Message":
        """A copy with some fields changed."""
        return Message(**self._fields() | changes)

    def to_dict(self) -> dict[str, Any]:
        """The fields, as JSON would hold them."""
        others = [[label, dumped(advice), name, list(given)] for label, advice, name, given in self.alternatives]
        lists = {"columns": list(self.columns), "rows": list(self.rows), "alternatives": others}
        texts = {name: dumped(getattr(self, name)) for name in _TEXTS}
        return self._fields() | {"severity": self.severity.value} | lists | texts

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Message":
        others = [(label, loaded(advice), name, given) for label, advice, name, given in fields["alternatives"]]
        given: dict[str, Any] = {**fields, "alternatives": others} | {name: loaded(fields[name]) for name in _TEXTS}
        return cls(**given)

    def _fields(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "parts"}

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Message, **self._fields()), ()


def note(code: str, text: str, *columns: object) -> Message:
    """A statement of what was done."""
    return Message(code, Severity.NOTE, text, columns=columns)


def minor(code: str, text: str, *columns: object) -> Message:
    """A warning that leaves the results as they are."""
    return Message(code, Severity.MINOR, text, columns=columns)


def serious(code: str, text: str, *columns: object) -> Message:
    """A warning that bears on the results."""
    return Message(code, Severity.SERIOUS, text, columns=columns)


def problem_with(setting: str, text: str) -> Message:
    """An error in one option, which a study's file can then point to."""
    return Message("bad-setting", Severity.ERROR, text, setting=setting)


def code_of(text: str) -> str:
    """A message's code. Any other string has none."""
    return text.code if isinstance(text, Message) else ""


def columns_of(text: str) -> tuple[str, ...]:
    """The columns that a message is about. Any other string has none."""
    return text.columns if isinstance(text, Message) else ()


def names_in(text: str) -> list[str]:
    """What a text is about: its columns, and then the names among its parts."""
    return [*columns_of(text), *(part.name for part in parts_of(text, Role.NAME))]


def assumptions_in(texts: Iterable[str]) -> list[Message]:
    """The guesses among some notes and warnings, each once."""
    return list(dict.fromkeys(text for text in texts if isinstance(text, Message) and text.is_guess))


def is_assumed(text: str) -> bool:
    """Whether a text states a guess that is too likely to be a warning."""
    return isinstance(text, Message) and text.severity is Severity.ASSUMED


def in_file(text: str, file: str) -> str:
    """A message on a further file, as it is told of the whole table."""
    return (
        text.changed(file=file) if isinstance(text, Message) and text.is_guess else "In " + subject(file) + ": " + text
    )


def dumped(text: str) -> Any:
    """A text as JSON would hold it: a message's fields, a wording's parts, or a plain string."""
    if isinstance(text, Message):
        return text.to_dict()
    return list(map(list, text.parts)) if isinstance(text, Wording) else text


def loaded(saved: Any) -> str:
    """The reverse of `dumped`."""
    if isinstance(saved, list):
        return Wording(*(Part(text, Role(role), name, number) for text, role, name, number in saved))
    return saved if isinstance(saved, str) else Message.from_dict(saved)


def _stated(finding: str, rows: Sequence[int], file: str) -> str:
    located = finding.removesuffix(".") + at_rows(rows) + "." if rows else finding
    return f'In "{file}": ' + located if file else located
