"""The job that turns an uploaded file into a table, and a profile of it that is small enough for a page."""

from typing import Any

from hbkmr_engine import read_table
from worker.task import Task


def read(task: Task, **options: Any) -> dict[str, Any]:
    table = read_table(task.dataset_path, **options)
    columns = [{"name": name, "missing": table[name].isna().sum()} for name in table.columns]
    return {"table": table, "profile": {"rows": len(table), "columns": columns}}
