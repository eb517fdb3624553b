"""Repeated measures that the model takes for independent rows, or for lines of one slope."""

from collections.abc import Iterable

import pandas as pd

from hbkmr_engine.columns.tables import pick
from hbkmr_engine.families import family_of
from hbkmr_engine.message_text import advice, flag
from hbkmr_engine.messages import Message, Severity
from hbkmr_engine.model.checks import slope_problems
from hbkmr_engine.names import Names
from hbkmr_engine.preparing.recipe_steps import Lengthen
from hbkmr_engine.preparing.record import History
from hbkmr_engine.preparing.visits import is_name_of_a_time
from hbkmr_engine.specs.spec import Spec


def cautions(data: pd.DataFrame, used: pd.DataFrame, spec: Spec, record: History | None) -> Iterable[Message]:
    if spec.cluster:
        yield from _without_a_slope(used, spec, spec.cluster)
    elif record and not spec.psu:
        yield from _without_a_cluster(data, used, spec, record)


def _without_a_slope(used: pd.DataFrame, spec: Spec, cluster: str) -> Iterable[Message]:
    time = spec.modifier
    if spec.slope or not (time and is_name_of_a_time(time) and family_of(spec).is_continuous):
        return
    if not any(slope_problems(used[time], used[cluster])):
        words = (
            f'Rows that share "{cluster}" differ in "{time}", and the model gives all clusters one slope on it. If the '
            "rows are visits, the intervals for how the effect changes are too narrow."
        ) + advice("Add a random slope" + flag("slope", time) + ".")
        yield Message("no-random-slope", Severity.SERIOUS, words, columns=[time])


def _without_a_cluster(data: pd.DataFrame, used: pd.DataFrame, spec: Spec, record: History) -> Iterable[Message]:
    for step in (done.step for done in record.steps if isinstance(done.step, Lengthen)):
        if not all(map(Names(data.columns).matching, step.people)):
            continue
        people = pick(data, step.people).loc[used.index]
        if people.assign(**({spec.by: used[spec.by]} if spec.by else {})).duplicated().any():
            name, (role, option) = people.columns[-1], ("PSU", "psu") if spec.weights else ("cluster", "cluster")
            words = (
                "The table has a row for each visit, and the model takes a person's visits for different people, so "
                "its intervals are wrong."
            ) + advice(f'Make "{name}" the {role}' + flag(option, name) + ".")
            yield Message("visits-as-people", Severity.SERIOUS, words, columns=[name])
