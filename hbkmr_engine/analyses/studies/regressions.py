"""The companion regressions of each of a study's fits, with false discovery rates over its outcomes."""

from collections.abc import Mapping, Sequence

import pandas as pd

from hbkmr_engine.analyses.panel.result import q_values
from hbkmr_engine.analyses.studies.plan import Member
from hbkmr_engine.columns.tables import reordered


def regressed(members: Sequence[Member]) -> list[Member]:
    """The fitted members, less those for mediation, whose regressions would answer another question."""
    return [member for member in members if member.fit and member.kind != "mediation"]


def side_by_side(members: Sequence[Member], tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Stack each member's regressions, which are by its label.

    With several outcomes, each `model` has Benjamini and Hochberg's `q_value` over all their exposures.
    """
    parts = [tables[m.label].assign(label=m.label, kind=m.kind, outcome=m.fit.spec.outcome) for m in members if m.fit]
    if not parts:
        return pd.DataFrame()
    table = pd.concat(parts, ignore_index=True)
    first = ["label", "kind", "outcome"]
    table = reordered(table, first)
    # An outcome counts once, by its first model.
    once = {m.fit.spec.outcome: m.label for m in reversed(members) if m.fit and m.kind in ("main", "outcome")}
    if len(once) < 2:
        return table
    tests = table[table["label"].isin(once.values())].groupby("model")["p_value"]
    return table.assign(q_value=tests.transform(q_values))
