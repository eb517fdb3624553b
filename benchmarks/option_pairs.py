"""Every pair of a model's options, through a fit, a what-if and a report. The tests take a few of them.

python -m benchmarks.option_pairs [FIRST+SECOND …] [--minutes M]
"""

import tempfile
import warnings
from pathlib import Path

from benchmarks import cases, study
from tests.test_option_pairs import PAIRS, outcome_of


def trial(scenario: str, seed: int) -> list[dict]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore", category=UserWarning):
        return [{"outcome": outcome_of(scenario.split("+"), Path(folder))}]


def main() -> None:
    cases.show(study.run("option_pairs", trial, list(map("+".join, PAIRS)), 1, __doc__)[["scenario", "outcome"]])


if __name__ == "__main__":
    main()
