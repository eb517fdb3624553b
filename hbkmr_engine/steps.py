"""Long work is a generator: it yields often, so that the caller can show progress or stop, and returns its result."""

from collections.abc import Generator
from typing import NamedTuple, TypeVar

T = TypeVar("T")
Y = TypeVar("Y")


class Progress(NamedTuple):
    """`stage` is "warming up", "sampling" or "summarising". `fraction` is of the whole fit, from 0 to 1."""

    stage: str
    fraction: float
    message: str


def finish(steps: Generator[object, None, T]) -> T:
    """Run to the end and return the result."""
    try:
        while True:
            next(steps)
    except StopIteration as stop:
        return stop.value


def saying(report: Y, steps: Generator[object, None, T]) -> Generator[Y, None, T]:
    """Run to the end, yielding `report` in place of whatever the steps yield."""
    try:
        while True:
            next(steps)
            yield report
    except StopIteration as stop:
        return stop.value
