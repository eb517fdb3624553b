"""Completing a spec's detection rules from the file's rows of limits, and from what the recipe followed."""

from collections.abc import Mapping

import pandas as pd

from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.message_text import subject
from hbkmr_engine.preparing.detection import with_stated_limits
from hbkmr_engine.preparing.detection_rule import Detection
from hbkmr_engine.preparing.record import History
from hbkmr_engine.specs.spec import Spec


def with_row_of_limits(spec: Spec, table: pd.DataFrame, limits: Mapping[str, Mapping[str, float]]) -> Spec:
    """`with_stated_limits` for each rule of a spec, whose names are spelt as in the table."""
    rules = {
        name: str(with_stated_limits(rule, table[name], table.get(rule.flag), limits.get(name, {})))
        for name, rule in spec.detection_rules.items()
    }
    return spec.replace(detection=rules)


def with_rules_of_recipe(record: History, spec: Spec) -> Spec:
    """The spec with the rules that formulas followed. Raises `InputError` if it has others for those columns."""
    rules = spec.detection_rules
    for name, written in (pair for done in record.steps for pair in done.learnt.rules.items()):
        followed = Detection.parse(written) if written else None
        if name in rules and not _agree(rules[name], followed):
            raise InputError(
                f'The model has the detection rule "{rules[name]}" for '
                + subject(name)
                + f", but a formula read that column with {quoted([written]) if written else 'none'}. Give the recipe "
                "the same rule, with with_rules."
            )
        if followed and name in spec.columns:
            rules[name] = followed
    return spec.replace(detection={name: str(rule) for name, rule in rules.items()})


def _agree(asked: Detection, followed: Detection | None) -> bool:
    """Either may lack a limit that the file states."""
    if followed is None or (asked.method, asked.code) != (followed.method, followed.code):
        return False
    if any(name.casefold() != followed.columns.get(field, "").casefold() for field, name in asked.columns.items()):
        return False
    if asked.limit and followed.limit_column and not asked.limit_column:
        return False
    limits = ((asked.limit, followed.limit), (asked.loq, followed.loq))
    same_flag = (asked.flag or "").casefold() == (followed.flag or "").casefold()
    return same_flag and all(None in pair or pair[0] == pair[1] for pair in limits)
