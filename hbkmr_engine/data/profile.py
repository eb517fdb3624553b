"""What a column holds, and what in it deserves a look, before it has a role."""

from typing import Any

import numpy as np
import pandas as pd

from hbkmr_engine.data import codes
from hbkmr_engine.data.cells import is_marked, looks_numeric, numbers_in


def profile(column: pd.Series) -> dict[str, Any]:
    """Always `numeric`, `missing` and `distinct`. For numbers, also whichever of these apply:

    their `range`; `below_limit`, the count of marks such as "<0.05"; `zeros`, their count if nothing is lower;
    `words`, the count of other text, with the `first_word` and its row; `missing_codes`, likely ones; and
    `category_codes`, true for a few whole values.
    """
    marked = is_marked(column)
    numeric = looks_numeric(column) or bool(marked.any() and marked.sum() == column.count())
    found = {"numeric": numeric, "missing": int(column.isna().sum()), "distinct": column.nunique()}
    if not numeric:
        return found
    numbers = numbers_in(column).to_numpy()
    (words,) = (column.notna().to_numpy() & np.isnan(numbers) & ~marked.to_numpy()).nonzero()
    finite = numbers[np.isfinite(numbers)]
    remarks = {
        "range": len(finite) and [float(finite.min()), float(finite.max())],
        "zeros": int((finite == 0).sum()) if len(finite) and finite.min() == 0 and found["distinct"] > 2 else 0,
        "below_limit": int(marked.sum()),
        "words": len(words),
        "first_word": len(words) and [column.iloc[words[0]], int(words[0]) + 1],
        "missing_codes": codes.likely_missing_codes(numbers),
        "category_codes": codes.are_category_codes(numbers),
    }
    return found | {key: value for key, value in remarks.items() if value}
