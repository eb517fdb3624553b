"""A scenario: what if some exposures were changed? The usual changes are kept as formulas too."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

from hbkmr_engine.errors import InputError
from hbkmr_engine.message_text import subject
from hbkmr_engine.names import folded
from hbkmr_engine.phrases import capitalised, listed, percentile
from hbkmr_engine.preparing import ready_made
from hbkmr_engine.preparing.formulas import parse
from hbkmr_engine.preparing.formulas.tree import Call, Chain, Column, Node, Number

CAP, CAP_AT_PERCENTILE, CUT, SET = "cap", "percentile", "cut", "set"
# The levels along which a scenario's benefit is drawn: percentiles to cap at, and per cents to cut by.
RANGES = {CAP_AT_PERCENTILE: (10, 25, 50, 75, 90, 100), CUT: (0, 10, 25, 40, 55, 70)}
MAX_SCENARIOS = 20  # of a study: more than a paper can discuss


class Change(NamedTuple):
    """One of the usual changes. Its `amount` is a value in the file's units, a percentile or a per cent."""

    kind: str
    amount: float

    def formula(self, exposure: str) -> str:
        name, amount = ready_made.name(exposure), self.amount
        if self.kind == CAP_AT_PERCENTILE:
            if not 0 <= amount <= 100:
                raise InputError(f"A percentile lies between 0 and 100, and this is {amount:g}.")
            return f"row_min({name}, quantile({name}, {ready_made.literal(round(amount / 100, 12))}))"
        if self.kind == CUT:
            if not 0 <= amount <= 100:
                raise InputError(f"A cut lies between 0% and 100%, and this is {amount:g}%.")
            return f"{name} * {ready_made.literal(round(1 - amount / 100, 12))}"
        return f"row_min({name}, {ready_made.literal(amount)})" if self.kind == CAP else ready_made.literal(amount)

    @classmethod
    def of(cls, exposure: str, formula: str) -> "Change | None":
        """The change that a formula makes to this exposure, if it is one of the usual ones."""

        def is_own(node: Node) -> bool:
            return isinstance(node, Column) and folded(node.name) == folded(exposure)

        match parse(formula).root:
            case Number(value=value):
                return cls(SET, value)
            case Chain(operands=(own, Number(value=factor)), operators=("*",)) if is_own(own) and 0 <= factor <= 1:
                return cls(CUT, round(100 * (1 - factor), 10))
            case Call(function="row_min", arguments=(own, Number(value=value))) if is_own(own):
                return cls(CAP, value)
            case Call(function="row_min", arguments=(own, cap)) if is_own(own):
                if (found := quantile_in(cap)) and is_own(found[0]):
                    return cls(CAP_AT_PERCENTILE, round(100 * found[1], 10))
        return None

    def words(self, subject: str, is_plural: bool) -> str:
        """As a command: "cap lead at its median"."""
        if self.kind == CAP_AT_PERCENTILE:
            level = "median" if self.amount == 50 else f"{percentile(self.amount / 100)} percentile"
            return f"cap {subject} at {f'their {level}s' if is_plural else f'its {level}'}"
        amount = f"{self.amount:.12g}"
        ways = {CAP: f"cap {subject} at {amount}", CUT: f"cut {subject} by {amount}%"}
        return ways.get(self.kind, f"set {subject} to {amount}")


def quantile_in(node: Node) -> tuple[Column, float] | None:
    """The column and the level, if this part of a formula is a quantile of a column."""
    match node:
        case Call(function="median", arguments=(Column() as column,)):
            return column, 0.5
        case Call(function="quantile", arguments=(Column() as column, Number(value=level))):
            return column, level
    return None


@dataclass(frozen=True)
class Scenario:
    """`set` gives a formula or a number for each exposure that changes, in the file's units.

    `among` is a condition, which limits both the change and the average to some rows. `above` or `below` is a cut-off
    for a continuous outcome, in the file's units, and `time` the time by which a survival outcome's risk is taken.
    """

    set: Mapping[str, str | float] = field(hash=False)
    among: str | None = None
    above: float | None = None
    below: float | None = None
    time: float | None = None
    name: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.set, Mapping) or not self.set:
            raise InputError('Say which exposures change, and how, as in "lead = row_min(lead, 3.5)".')
        texts = {str(k): v.strip() if isinstance(v, str) else ready_made.literal(v) for k, v in self.set.items()}
        tidied = {"set": texts, "among": (self.among or "").strip() or None, "name": " ".join(self.name.split())}
        for key in ("above", "below", "time"):
            if (value := getattr(self, key)) is not None:
                if isinstance(value, str) or not math.isfinite(value):
                    raise InputError(subject(key) + f" must be a number, not {value!r}.")
                object.__setattr__(self, key, float(value))
        for key, value in tidied.items():
            object.__setattr__(self, key, value)
        for formula in (*texts.values(), *([self.among] if self.among else [])):
            parse(formula)
        if self.above is not None and self.below is not None:
            raise InputError("Give a cut-off to lie above, or one to lie below, and not both.")

    @property
    def formulas(self) -> dict[str, str]:
        return {exposure: str(formula) for exposure, formula in self.set.items()}

    @property
    def cut_off(self) -> float | None:
        return self.below if self.above is None else self.above

    def words(self, name: Callable[[str], str] = str) -> str:
        """What it does, as a command: "cap lead at 3.5 and cut mercury by 25%". `name` words a column."""
        alike: dict[Change | str, list[str]] = {}
        for exposure, formula in self.formulas.items():
            alike.setdefault(Change.of(exposure, formula) or formula, []).append(name(exposure))
        parts = [
            how.words(listed(names), len(names) > 1) if isinstance(how, Change) else f"set {listed(names)} to {how}"
            for how, names in alike.items()
        ]
        return listed(parts) + (f", where {self.among}" if self.among else "")

    def title(self, name: Callable[[str], str] = str) -> str:
        """Its name or, for want of one, what it does and asks."""
        asked = {"share above": self.above, "share below": self.below, "by time": self.time}
        details = "".join(f" ({words} {value:.12g})" for words, value in asked.items() if value is not None)
        return self.name or capitalised(self.words(name)) + details

    @property
    def range_kind(self) -> str:
        """A scenario of cuts is set among other cuts, and any other among caps."""
        changes = [Change.of(*each) for each in self.formulas.items()]
        return CUT if all(change and change.kind == CUT for change in changes) else CAP_AT_PERCENTILE

    def along_range(self) -> list["Scenario"]:
        """The same question with its exposures capped or cut at each level of its range."""
        changes = [Change(self.range_kind, amount) for amount in RANGES[self.range_kind]]
        return [replace(self, set={name: change.formula(name) for name in self.set}) for change in changes]

    def to_dict(self) -> dict[str, Any]:
        """The scenario as JSON would hold it, without what is empty."""
        held = {"name": self.name} | vars(self) | {"set": self.formulas}
        return {key: value for key, value in held.items() if value not in (None, "")}

    @classmethod
    def from_dict(cls, given: Mapping[str, Any]) -> "Scenario":
        if unknown := given.keys() - {each.name for each in fields(cls)}:
            raise InputError("A scenario has no setting " + subject(*sorted(unknown)) + ".")
        return cls(**{"set": {}, **given})
