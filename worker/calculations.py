"""What pages can ask a worker to calculate, by name. Arguments come from a browser, so trust none."""

from typing import Any

from hbkmr_engine import read_table
from worker.task import Calculation, Task


def predict(task: Task, *, original_scale: bool = False) -> dict[str, Any]:
    return {"table": task.fits[0].predict(read_table(task.upload_path), original_scale=original_scale)}


CALCULATIONS: dict[str, Calculation] = {"predict": predict}
