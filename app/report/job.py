"""A report as a worker's job."""

from typing import Any

import pandas as pd

from app.report import write_report
from app.source import Source
from worker.task import Task


def build(task: Task, *, source: dict[str, Any], search: list[dict[str, Any]] | None, **options: Any) -> dict[str, Any]:
    """The job's first fit is the chosen one. Its result is its files."""
    write_report(
        task.fits,
        task.directory,
        progress=lambda progress: task.progress(progress.fraction, progress.message),
        chosen=task.fits[0],
        source=Source(**source),
        search=pd.DataFrame(search) if search else None,
        **options,
    )
    return {}
