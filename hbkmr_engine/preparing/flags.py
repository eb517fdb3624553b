"""Flag columns, which say that the number in another column is a detection limit and not a measurement."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import NamedTuple

import pandas as pd

from hbkmr_engine.columns import notation
from hbkmr_engine.columns.cells import fits, is_marked, measurements
from hbkmr_engine.columns.levels import level_name, level_names
from hbkmr_engine.errors import InputError, counted, quoted
from hbkmr_engine.message_text import at_rows, flag, subject
from hbkmr_engine.messages import Alternative, Message, Severity
from hbkmr_engine.names import folded
from hbkmr_engine.preparing import comment_codes, headings, limit_columns
from hbkmr_engine.preparing.detection_rule import Detection
from hbkmr_engine.preparing.headings import AFFIX, OF_DETECTION, key
from hbkmr_engine.preparing.headings import affix as affix_of
from hbkmr_engine.preparing.limit_columns import ROUNDING

MOST_CODES = 8  # in a flag column
_YES, _NO = r"1|true|t|yes|y|x|\*|ja|oui|s[ií]", r"0|false|f|no|n|nein|non"
_ROWS_GLANCED_AT = 1000
# A substitute lies below an empty gap. That shows only if the same width above the gap is well filled.
_SUBSTITUTE_GAP, _ROWS_ABOVE_THE_GAP = 1.3, 20
_NEED_A_LIMIT = ("sqrt2", "half", "impute")
_LIMITS = "limits"


class Flag(NamedTuple):
    """A column that seems to be another's flag: the `rows` that it flags, and the `rule` that would heed it."""

    rule: Detection
    rows: pd.Index

    @property
    def is_substituted(self) -> bool:
        """Whether the flagged cells already hold a substitute, such as limit/√2, and not the limit."""
        return self.rule.method == "keep"

    def joined_to(self, rule: Detection | None) -> Detection:
        """The rule that the column has already, if any, with this flag. Substitutes are not divided again."""
        if rule is None or (self.is_substituted and rule.method == "sqrt2" and not _has_limit(rule)):
            return self.rule
        limit_column = rule.limit_column if _has_limit(rule) else self.rule.limit_column
        return rule._replace(flag=self.rule.flag, code=self.rule.code, limit_column=limit_column)


class Finder:
    """Looks for flags among the columns of `table`. `names` are all the file's columns, in order."""

    def __init__(self, table: pd.DataFrame, names: Sequence[str]) -> None:
        self._table, self._names = table.set_axis([str(name) for name in table], axis=1), list(names)
        self._table = self._table.loc[:, ~self._table.columns.duplicated()]
        self._keys = {name: key(name) for name in self._names}
        texts = self._table.select_dtypes(exclude=["number", "bool"])
        few = (name for name in texts if texts[name].head(_ROWS_GLANCED_AT).astype("str").nunique() <= MOST_CODES)
        self._in_words = [name for name in few if _is_all_flags(texts[name]) and not self._is_taken(name)]

    def of(self, column: pd.Series) -> Flag | None:
        """The flag of a column, which has the table's rows in the table's order."""
        name = str(column.name)
        affixes = {other: affix_of(key(name), self._keys[other]) for other in self._table if other != name}
        bare = self._bare_after(name)
        affixes |= {other: key(other) for other in bare if headings.is_bare_flag(other) and other not in self._in_words}
        named = [other for other, affix in affixes.items() if affix or comment_codes.may_be_of(other, name)]
        unnamed = [other for other in self._in_words if other not in (name, *named)]
        if not named and not unnamed:
            return None
        values, limits = measurements(column), limit_columns.named_for(self._table, column)
        if limits is None:
            beside = (
                self._table[each].set_axis(column.index) for each in bare if headings.is_bare_limit(each, ("LOD",))
            )
            limits = next((cells for cells in beside if limit_columns.holds_limits(cells, column)), None)
        for other in [*named, *unnamed]:
            flags = self._table[other].set_axis(column.index)
            if flags.nunique() > MOST_CODES or what_else(flags, column):
                continue
            if affixes[other] and self._is_of_a_longer_name(other, name):
                continue
            rule, below = self._reading(flags, values, affixes[other], limits)
            if below is None or not (below := below & ~is_marked(column)).any():
                continue
            if _hold_substitutes(values, below, other):
                rule = rule._replace(method="keep")
            elif limits is not None and not (values >= _just_under(limits))[below].all():
                rule = rule._replace(limit_column=str(limits.name))
            return Flag(rule, column.index[below])
        return None

    def _bare_after(self, name: str) -> list[str]:
        """The columns such as "LOD" and "BDL" that come straight after a column, and so are likely to be its own."""
        later = self._names[self._names.index(name) + 1 :] if name in self._names else []
        bare = takewhile(lambda other: headings.is_bare_limit(other) or headings.is_bare_flag(other), later)
        return [other for other in bare if other in self._table]

    def _reading(
        self, flags: pd.Series, values: pd.Series, affix: str, limits: pd.Series | None
    ) -> tuple[Detection, pd.Series | None]:
        """The rule that would heed a column, and the rows that it flags, if it is the flag of these values."""
        other, codes = str(flags.name), _codes(flags)
        rule = Detection("sqrt2", flag=other)
        if comment_codes.may_be_of(other, str(values.name)):
            return rule, comment_codes.flagged_rows(measurements(flags), values, self._names)
        # No guess may take a value above its own limit for a non-detect. The laboratory's own word may.
        is_above = values > (math.inf if limits is None else limit_columns.limits_of(limits) * (1 + ROUNDING))
        if (below := fits(codes, notation.FLAG_BELOW)).any():
            is_possible = bool(AFFIX.fullmatch(affix)) or not is_above[below].any()
            return rule, below if is_possible and self._is_about(values, below, other, affix) else None
        code = _lowest_code(values, codes.mask(codes.isin(codes[is_above]), ""), codes.nunique(), affix)
        below = codes == code
        return rule if below.equals(_says_below(codes, None)) else rule._replace(code=code), below

    def _is_of_a_longer_name(self, other: str, name: str) -> bool:
        """Whether another column of results has the better claim, as "pcb118" has to "pcb118_flag", and not "pcb1"."""
        own = key(name)
        rivals = (each for each in self._keys.values() if own in each and each != own)
        return any(
            AFFIX.fullmatch(affix_of(rival, self._keys[other]))
            for rival in rivals
            if not re.fullmatch(OF_DETECTION, affix_of(own, rival))
        )

    def _is_taken(self, name: str) -> bool:
        """Whether its heading makes it the flag of some one column."""
        return any(AFFIX.fullmatch(affix_of(own, self._keys[name])) for own in self._keys.values())

    def _is_about(self, values: pd.Series, below: pd.Series, other: str, affix: str) -> bool:
        """Whether flags in words are about these values: by their heading, their place, or the rows that they pick."""
        if AFFIX.fullmatch(affix):
            return True
        if affix and self._is_taken(other):
            return False
        own, rest, name = values[below], values[~below], str(values.name)
        is_beside = name in self._names and abs(self._names.index(name) - self._names.index(other)) == 1
        if affix or (is_beside and AFFIX.fullmatch(self._keys[other])):
            is_low = not own.median() > rest.quantile(0.25)
            # A flag between two analytes is beside both, and if they go together it picks low values of both.
            return is_low and (limit_columns.are_repeated(own) or _are_limits(own, rest) or own.max() <= rest.min())
        return own.max() <= rest.min() < rest.quantile(0.25)


def is_named_after(other: str, name: str) -> bool:
    """A column of numbers can be its flag or its limits only if so."""
    is_limit = any(headings.names_limit(other, name, kind) for kind in headings.LIMITS)
    is_bare = headings.is_bare_limit(other) or headings.is_bare_flag(other)
    return bool(affix_of(key(name), key(other))) or is_limit or is_bare or comment_codes.may_be_of(other, name)


def is_in_words(flags: pd.Series) -> bool:
    """Whether it has signs or words that can only mean below a limit, unlike 0 and 1."""
    return bool(fits(_codes(flags), notation.FLAG_BELOW).any())


def is_about_results(column: pd.Series, results: str) -> bool:
    """Whether its heading or its cells make it a flag or a limit of `results`, a long file's column of values."""
    own = key(str(column.name))
    is_limit = headings.is_bare_limit(str(column.name))
    return bool(is_limit or AFFIX.fullmatch(own) or affix_of(key(results), own)) or is_in_words(column)


def flagged(flags: pd.Series, rule: Detection) -> pd.Series:
    """Which rows a flag column says are below a limit."""
    return _says_below(_codes(flags), rule.code)


def with_marks(column: pd.Series, flags: pd.Series, rule: Detection) -> pd.Series:
    """The column with a mark in each flagged cell. Its number is its limit, unless the rule gives one."""
    below = flagged(flags, rule) & ~is_marked(column)
    values = measurements(column)
    below &= values.notna() | column.isna()  # other text stays, to be reported
    limits, is_loq = values[below], fits(_codes(flags[below]), notation.FLAG_BELOW_LOQ)
    if rule.loq:
        is_loq |= limits == rule.loq
    is_given = is_loq.map({True: bool(rule.loq or rule.loq_column), False: _has_limit(rule)}).astype(bool)
    stated = (" " + limits.astype("str")).where((limits > 0) & ~is_given, "")
    return column.astype("str").mask(below, is_loq.map({True: "<LOQ", False: "<LOD"}).astype("str") + stated)


def require_sound(column: pd.Series, flags: pd.Series, rule: Detection) -> None:
    """Raises `InputError` for a flag that is the wrong way round, or for substitutes that would be divided again."""
    name, values, below = str(column.name), measurements(column), flagged(flags, rule)
    if held := what_else(flags, column):
        remedy = "Choose the column that says which rows are below the limit"
        if held == _LIMITS:
            wanted = rule._replace(flag=None, code=None, limit_column=str(flags.name))
            wanted = wanted._replace(method="sqrt2") if rule.method == "keep" else wanted
            remedy = "Choose it as the column of limits" + flag("below-limit", f"{name}={wanted}")
        raise InputError(subject(flags.name) + f' holds {held}, so it cannot be the flag of "{name}". ' + remedy + ".")
    if not below.any() and len(unknown := unknown_codes(flags, rule)):
        advice = flag("below-limit", f"{name}={rule._replace(code='CODE')}")
        raise InputError(
            "Nothing in "
            + subject(flags.name)
            + f' is known to mean below the limit: it has {quoted(unknown.unique()[:5])}. Write "<" there for such '
            "rows, or give the code that does" + advice + "."
        )
    if values[below].min() > values[~below].median() and not is_in_words(flags):
        advice = flag("below-limit", f"{name}={rule._replace(code='CODE')}")
        raise InputError(
            "The rows that "
            + subject(flags.name)
            + f' flags have the higher values of "{name}"'
            + at_rows(column.index[below])
            + ", so it may mark those that were detected. Give the code of the others"
            + advice
            + "."
        )
    if rule.method in _NEED_A_LIMIT and not _has_limit(rule) and _hold_substitutes(values, below, str(flags.name)):
        advice = flag("below-limit", f"{name}={rule._replace(method='keep')}")
        raise InputError(
            "Where "
            + subject(flags.name)
            + f' flags it, "{name}" already holds a substitute and not the limit, such as {values[below].min():g}'
            + at_rows(column.index[below])
            + ". Keep those values as they are"
            + advice
            + ", or give the limit."
        )


def what_else(flags: pd.Series, results: pd.Series) -> str:
    """What a column holds if it cannot be a flag of these results, such as "limits". Empty if it can."""
    name = str(flags.name)
    if headings.describes_the_assay(name, str(results.name)):
        return "dilutions, batches or units"
    if headings.mentions_a_limit(name) and not is_in_words(flags) and limit_columns.holds_limits(flags, results):
        return _LIMITS
    return "measurements" if (measurements(flags) % 1 > 0).any() else ""


def unheeded(column: pd.Series, found: Flag, rule: Detection | None) -> Iterable[Message]:
    """The message for a flag that the model does not use. `rule` is the one that the column has, if any."""
    name, other, values = str(column.name), str(found.rule.flag), measurements(column)[found.rows]
    wanted = found.joined_to(rule)
    if wanted.method == "keep" and not comment_codes.may_be_of(other, name):
        return  # The file has done what the rule would, so the fit is the same either way.
    if found.is_substituted:
        fate, aim = "The file has a substitute there, which is used as a measurement", "To have them counted as such"
    elif values.isna().all():
        fate, aim = "Those cells are empty, so their rows are left out", "To keep them"
    else:
        fate, aim = "The numbers there are used as measurements", "If they are limits"
    needs_limit = wanted.method in _NEED_A_LIMIT and (found.is_substituted or not (values > 0).all())
    lacks_limit = needs_limit and not (wanted.limit or wanted.limit_column)
    text = wanted.written("LIMIT" if lacks_limit else wanted.limit, wanted.loq)
    advice = f'{aim}, choose "{other}" as the flag in the detection rule of "{name}".'
    count = counted(len(found.rows), "value")
    label = "" if lacks_limit else f"Use {other} as the flag"  # No button can know the limit.
    yield Message(
        "substituted-flag" if found.is_substituted else "unheeded-flag",
        Severity.DOUBTFUL,
        f'"{other}" seems to flag {count} of "{name}" as below the detection limit. {fate}.',
        columns=[name],
        rows=() if found.is_substituted else found.rows,  # Nothing there needs looking up.
        alternatives=[rule_alternative(label, advice, f"{name}={text}")],
    )


def rule_alternative(label: str, advice: str, argument: str) -> Alternative:
    """Another detection rule. With no label it has a blank to fill in, so it is advice that no button applies."""
    offered = Alternative(label, advice, "below-limit", (argument,))
    return offered if label else Alternative("", offered.for_terminal())


def under_their_limits(column: pd.Series, flags: pd.Series, rule: Detection, table: pd.DataFrame) -> Iterable[Message]:
    """The message for flagged numbers that are taken for limits, though a column of limits says that they are less."""
    if rule.method not in _NEED_A_LIMIT or rule.limit or rule.limit_column:
        return
    if (limits := limit_columns.named_for(table, column)) is None:
        return
    if len(rows := column.index[flagged(flags, rule) & (measurements(column) < _just_under(limits))]):
        name, wanted = str(column.name), rule._replace(limit_column=str(limits.name))
        advice = f'If they are substitutes or readings, take the limits from "{limits.name}".'
        yield Message(
            "flagged-under-limit",
            Severity.DOUBTFUL,
            f'Each flagged number in "{name}" is taken for its limit, but "{limits.name}" has a higher limit in '
            f"{counted(len(rows), 'row')}.",
            columns=[name],
            rows=rows,
            alternatives=[rule_alternative(f"Take the limits from {limits.name}", advice, f"{name}={wanted}")],
        )


def not_understood(name: str, flags: pd.Series, rule: Detection) -> Iterable[Message]:
    """The message for other codes in a flag column that is used, such as ">" or "R"."""
    if len(unknown := unknown_codes(flags, rule)):
        yield Message(
            "unknown-flag-code",
            Severity.DOUBTFUL,
            f'"{flags.name}" also has {quoted(unknown.unique()[:5])}, and there "{name}" is used as measured.',
            columns=[name],
            rows=unknown.index,
            alternatives=[Alternative("", "Check what the laboratory means by that.")],
        )


def _has_limit(rule: Detection) -> bool:
    return bool(rule.limit or rule.limit_column)


def _just_under(limits: pd.Series) -> pd.Series:
    return limit_columns.limits_of(limits).fillna(0) * (1 - ROUNDING)


def _codes(flags: pd.Series) -> pd.Series:
    """Each row's code as plain text, which is "" for an empty cell."""
    positions, found = flags.factorize()
    codes = pd.array([*(folded(level_name(value)) for value in found.tolist()), ""], dtype="str")
    return pd.Series(codes.take(positions), index=flags.index)  # An empty cell's position is −1.


def _says_below(codes: pd.Series, code: str | None) -> pd.Series:
    return codes == folded(code) if code is not None else fits(codes, f"{notation.FLAG_BELOW}|{_YES}")


def unknown_codes(flags: pd.Series, rule: Detection) -> pd.Series:
    """The cells of a flag column that say neither that a value is below the limit nor that it was measured."""
    codes = _codes(flags)
    is_yes_or_no = rule.code is not None and re.fullmatch(f"{_YES}|{_NO}", folded(rule.code))
    measured = f"|{notation.FLAG_MEASURED}|{_NO}" + (f"|{_YES}" if is_yes_or_no else "")
    known = _says_below(codes, rule.code) | fits(codes, measured)
    if rule.code is not None and codes[~known].nunique() == 1 and (codes == folded(rule.code)).any():
        return flags[:0]  # the one other code, which means detected
    return level_names(flags[~known])


def _is_all_flags(column: pd.Series) -> bool:
    codes = _codes(pd.Series(column.dropna().unique()))
    below = fits(codes, notation.FLAG_BELOW)
    return bool(below.any() and fits(codes[~below], f"|>|{notation.FLAG_MEASURED}").all())


def _lowest_code(values: pd.Series, codes: pd.Series, count: int, affix: str) -> str | None:
    """Tell the meaning of `count` codes, such as 0 and 1, by finding the one whose rows hold limits."""
    if not AFFIX.fullmatch(affix) or not 2 <= count <= 3:
        return None
    is_explicit = any(re.fullmatch(OF_DETECTION, word) for word in affix.split())
    for code in sorted(set(codes.unique()) - {""}):
        own, rest = values[codes == code], values[codes != code]
        is_low = own.count() > 0 and own.median() <= rest.quantile(0.25)
        # A flag for high values also parts the column in two, but its lower part is not one value over and over.
        repeats = limit_columns.are_repeated(own) and own.nunique() < rest.nunique()
        if not is_explicit:
            if is_low and repeats:
                return code
            continue
        # Where one batch has a high limit, the measurements may be the lower rows, but it is the limits that repeat.
        if not own.count() or (is_low and (repeats or not _are_limits(rest, own))):
            return code
        if _are_limits(own, rest) and own.min() <= rest.min():
            return code
    return None


def _are_limits(values: pd.Series, others: pd.Series) -> bool:
    """Whether they repeat, as the others do not."""
    return values.count() > 1 and values.nunique() <= values.count() / 2 and others.nunique() > others.count() / 2


def _hold_substitutes(values: pd.Series, below: pd.Series, flag_name: str) -> bool:
    if comment_codes.may_be_of(flag_name, str(values.name)):
        return bool(below.any())
    own, rest = values[below].dropna(), values[~below]
    if own.nunique() != 1 or own.min() <= 0:
        return False
    is_apart = rest.min() > _SUBSTITUTE_GAP * own.min()
    return bool(is_apart and (rest < _SUBSTITUTE_GAP * rest.min()).sum() >= _ROWS_ABOVE_THE_GAP)
