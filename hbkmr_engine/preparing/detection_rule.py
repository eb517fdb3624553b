"""A rule for the values of a column that are below a detection limit, and how it is written."""

import math
import re
from typing import NamedTuple

from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.message_text import subject

DETECTION_METHODS = ("sqrt2", "half", "missing", "keep", "impute")


class Detection(NamedTuple):
    """What becomes of values below the detection limit, as in "sqrt2", "half:0.5,loq=0.9" or "sqrt2,flag=pb_flag".

    `limit` and `loq`, the quantitation limit, are for cells that do not state their own. `flag` is a column that says
    which rows are below the limit, and `code` is how it says so, if not in one of the usual ways. `limit_column` has
    each row's own limit, as in "sqrt2,limit=pb_lod", and then "loq=pb_loq" may name a `loq_column` too.
    """

    method: str
    limit: float | None = None
    loq: float | None = None
    code: str | None = None
    flag: str | None = None
    limit_column: str | None = None
    loq_column: str | None = None

    @classmethod
    def parse(cls, text: str) -> "Detection":
        start, *rest = re.split(r", ?(loq|code|flag|limit)=", str(text), flags=re.IGNORECASE)
        method, colon, number = start.partition(":")
        more = dict(zip(map(str.lower, rest[::2]), rest[1::2], strict=True))
        limit, loq = _limit(number if colon else None), _limit(more.get("loq"))
        rule = cls(method, limit, loq, more.get("code"), more.get("flag"), more.get("limit"))
        if rule.limit_column is not None and not colon and _is_number(rule.limit_column):
            rule = rule._replace(limit=_limit(rule.limit_column), limit_column=None)
        if rule.limit_column and more.get("loq") and not _is_number(more["loq"]):
            rule = rule._replace(loq=None, loq_column=more["loq"])
        limits = [limit for limit in (rule.limit, rule.loq) if limit is not None]
        if method not in DETECTION_METHODS or not all(0 < limit < math.inf for limit in limits):
            raise InputError(
                subject(text) + " is no rule for values below the detection limit. The choices are "
                f'{quoted(DETECTION_METHODS)}. A limit above 0 may follow, as in "sqrt2:0.05", and then a quantitation '
                'limit or a flag column, as in "sqrt2:0.05,loq=0.15" or "sqrt2,flag=lead_flag".'
            )
        if limits != sorted(limits):
            raise InputError(f"The quantitation limit, {rule.loq:g}, is below the detection limit, {rule.limit:g}.")
        if not rule.flag and (method == "keep" or more.keys() & {"code", "flag"}):
            raise InputError("The rule " + subject(text) + f' needs a flag column, as in "{method},flag=lead_flag".')
        if rule.limit_column == "":
            raise InputError(
                "The rule " + subject(text) + f' needs a column of limits, as in "{method},limit=lead_lod".'
            )
        return rule

    @property
    def columns(self) -> dict[str, str]:
        """The other columns that the rule reads, by the field that names each."""
        named = {"flag": self.flag, "limit_column": self.limit_column, "loq_column": self.loq_column}
        return {field: name for field, name in named.items() if name}

    def written(self, limit: float | str | None, loq: float | str | None) -> str:
        """The rule as text, with these for its limits. Advice puts a word where the user's number is to go."""
        loq = self.loq_column if loq is None else loq
        more = {"loq": loq, "code": self.code, "flag": self.flag, "limit": self.limit_column}
        start = self.method if limit is None else f"{self.method}:{limit}"
        return start + "".join(f",{key}={value}" for key, value in more.items() if value is not None)

    def __str__(self) -> str:
        return self.written(self.limit, self.loq)


def _limit(text: str | None) -> float | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return math.nan


def _is_number(text: str) -> bool:
    return not math.isnan(_limit(text) or 0)
