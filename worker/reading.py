"""The job that turns an uploaded file into a table, and a profile of it that is small enough for a page."""

from typing import Any

import pandas as pd

from hbkmr_engine import read_table
from worker.task import Task

_PREVIEW_ROWS = 10


def read(task: Task, **options: Any) -> dict[str, Any]:
    table = read_table(task.dataset_path, **options)
    profile = {"rows": len(table), "columns": [_describe(table[name]) for name in table.columns]}
    return {"table": table, "preview": table.head(_PREVIEW_ROWS), "profile": profile}


def _describe(column: pd.Series) -> dict[str, Any]:
    return {
        "name": column.name,
        "numeric": pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column),
        "missing": column.isna().sum(),
        "distinct": column.nunique(),
    }
