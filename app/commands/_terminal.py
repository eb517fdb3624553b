"""What the commands that fit or read fits print."""

import sys

import pandas as pd

from hbkmr_engine import Fit, Progress

NOT_CONVERGED = 3


class ProgressLine:
    """One line on stderr that rewrites itself; in a log, a new line for each tenth."""

    def __init__(self) -> None:
        self._tenth = -1

    def __call__(self, progress: Progress) -> None:
        line = f"{progress.fraction:4.0%}  {progress.message}"
        if sys.stderr.isatty():
            print(f"\r{line}\033[K", end="\n" if progress.fraction == 1 else "", file=sys.stderr, flush=True)
        elif (tenth := int(progress.fraction * 10)) != self._tenth:
            self._tenth = tenth
            print(line, file=sys.stderr, flush=True)


def print_table(table: pd.DataFrame, digits: str = ".4g") -> None:
    print(table.to_string(index=False, float_format=lambda value: format(value + 0.0, digits)))


def print_cautions(fit: Fit) -> None:
    """The fit's warnings and, if it did not converge, the reasons."""
    summary = fit.summary()
    for warning in summary["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
    for problem in summary["problems"]:
        print(f"Not converged: {problem}", file=sys.stderr)
    if summary["problems"]:
        print(f"To run longer, fit again with --effort {4 * fit.spec.effort}.", file=sys.stderr)
