"""The tables of a report's scenarios, which its summary, its results and its bundle each ask for."""

import warnings
from contextlib import suppress
from weakref import WeakKeyDictionary

import pandas as pd

from app.report.inputs import Report
from hbkmr_engine import Fit, InputError, Scenario
from hbkmr_engine.results.series import Results, stack

RESULT, RANGE = "whatif", "whatif_range"  # the methods of a fit, and the jobs that call them
_made: WeakKeyDictionary[Fit, dict[tuple[str, Scenario], pd.DataFrame]] = WeakKeyDictionary()


def reuse(fit: Fit, kind: str, scenario: Scenario, table: pd.DataFrame) -> None:
    """Offer a table that a page has had calculated already."""
    _made.setdefault(fit, {})[kind, scenario] = table


def _table(fit: Fit, kind: str, scenario: Scenario) -> pd.DataFrame:
    if (kind, scenario) not in _made.get(fit, {}):
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # The report words them itself.
            reuse(fit, kind, scenario, getattr(fit, kind)(scenario))
    return _made[fit][kind, scenario]


def series(report: Report) -> list[Results[Fit]]:
    return [Results(report.name(fit), fit) for fit in report.fits] if report.subgroups else report.series


def stacked(report: Report, scenario: Scenario, kind: str = RESULT) -> pd.DataFrame:
    return stack(series(report), lambda fit: _table(fit, kind, scenario))


def of_subgroups(report: Report, scenario: Scenario) -> dict[str, pd.DataFrame]:
    """By label, the stacked table of each of a study's subgroups that the scenario applies to."""
    found = {}
    for member in report.study.scenario_members if report.study else ():
        if member.group and member.fit:
            with suppress(InputError):
                found[member.label] = Results(member.label, member.fit).labelled(_table(member.fit, RESULT, scenario))
    return found


def folder(number: int) -> str:
    """Where the scripts write a scenario's results, and the name of its sheet."""
    return f"whatif-{number}"
