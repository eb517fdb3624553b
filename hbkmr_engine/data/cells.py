"""What the text in a cell can be: a number, or a mark for a value below the detection limit.

Numbers here have a decimal point and nothing else, which is how the reader leaves them.
"""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

NUMBER = r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf|infinity)"
_LIMIT = r"(?:l?l\.?o\.?[dq]\.?|[mi]?dl|[dq]l|l[dq]|m?rl|mql|pql|(?:detection |reporting )?limit(?: of detection)?)"
_UNDETECTED = r"(?:n[./]? ?d\.?|bdl|bld|bl?lo[dq]|blq|bql|non[ -]?detect(?:ed|able)?|not detected|undetect(?:ed|able))"
_UNDER = r"(?:<=?|≤|below |less than ) ?"
_NAMED = rf"(?:{_UNDETECTED}|(?:{_UNDER})?{_LIMIT})"
# "<0.05", "ND", "<LOD" or "<LOD (0.05)". Give `format` the pattern of a number.
BELOW_LIMIT = rf"(?:{_UNDER}{{0}}|{_NAMED}(?: ?\(?[<=]? ?{{0}}\)?)?)"
_DIGITS = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"


def matches(text: pa.Array, pattern: str) -> pa.Array:
    """Whether each whole cell fits the pattern, in any letter case. An empty cell does not."""
    return pc.match_substring_regex(text, f"^(?:{pattern})$", ignore_case=True).fill_null(False)


def numbers_in(column: pd.Series) -> pd.Series:
    """The column as floats, with NaN for whatever is not a number."""
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float)
    text = _text(column)
    return _like(column, pc.if_else(matches(text, NUMBER), text, None).cast(pa.float64()))


def is_marked(column: pd.Series) -> pd.Series:
    """Which cells say that the value is below the detection limit."""
    if pd.api.types.is_numeric_dtype(column):
        return pd.Series(False, index=column.index)
    return _like(column, matches(_text(column), BELOW_LIMIT.format(_DIGITS)))


def stated_limits(marks: pd.Series) -> pd.Series:
    """The limit that each of those cells states, or NaN."""
    stated = marks.astype("str").str.extract(f"(?i)({_DIGITS})", expand=False)
    return numbers_in(stated).where(lambda limits: limits > 0)


def looks_numeric(column: pd.Series) -> bool:
    """Whether most of the column is numbers, so that any word in it is a slip and not a level."""
    if isinstance(column.dtype, pd.CategoricalDtype) or pd.api.types.is_bool_dtype(column):
        return False
    return 2 * int(numbers_in(column).count()) > column.count() - is_marked(column).sum()


def _text(column: pd.Series) -> pa.Array:
    return pc.utf8_trim_whitespace(pa.array(column.astype("str"), pa.large_string()))


def _like(column: pd.Series, values: pa.Array) -> pd.Series:
    return pd.Series(values.to_numpy(zero_copy_only=False), index=column.index, name=column.name, copy=True)
