"""Whether a study's conclusion holds throughout.

A conclusion is the side of no effect on which the overall effect's 95% interval lies. Subgroups are judged by the
interval for their difference, since an association that is clear in one group alone is no evidence that they differ.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from hbkmr_engine.analyses.studies.changes import Name
from hbkmr_engine.analyses.studies.plan import Member
from hbkmr_engine.analyses.studies.states import FitState
from hbkmr_engine.analyses.subgroups import Subgroups
from hbkmr_engine.errors import counted
from hbkmr_engine.names import with_case
from hbkmr_engine.phrases import listed, subgroup
from hbkmr_engine.preparing.recipe_steps import Derive
from hbkmr_engine.results.shown import shown

_FOUND = {1: "a positive association", -1: "an inverse association", 0: "no clear association"}
_MOST_NAMED = 8  # of those still waiting


def sentences(
    members: Sequence[Member], table: pd.DataFrame, groups: Mapping[str, Subgroups], reference: float, name: Name
) -> list[str]:
    """`table` is the members' `overall`."""
    rows = list(zip(members, _upwards(shown(table), reference).itertuples(), strict=True))
    (main, first), quantile = rows[0], table["quantile"].iloc[0]
    sound = [(member, row) for member, row in rows[1:] if member.state is FitState.CONVERGED]
    # Where ties make the two profiles one, the effect is 0 by definition.
    tied = [member for member, row in sound if row.sd == 0]
    whole = [(member, row) for member, row in sound if row.sd > 0 and not member.group and member.kind != "mediation"]
    found = []
    if main.state is not FitState.CONVERGED:
        found.append(
            f"The main model {main.state.predicate()}, so there is no conclusion to set the variations against."
        )
    elif first.sd == 0:
        found.append("The main model's exposures are the same at both percentiles, so it has no overall effect.")
    else:
        found.append(f"The main model found {_FOUND[_side(first)]} of the mixture with {_outcome(main, name)}.")
        found += on_robustness(members, table, reference)
    found += [_difference(subgroups, quantile, name) for subgroups in groups.values()]
    found += missing_differences(members).values()
    found += [_of_another_outcome(member, row, name) for member, row in whole if _subject(member) != _subject(main)]
    found += [f"In {_variations(tied)}, the exposures are the same at both percentiles."] if tied else []
    return list(filter(None, [*found, *by_state(m for m in members[1:] if m.state is not FitState.CONVERGED)]))


def on_robustness(members: Sequence[Member], table: pd.DataFrame, reference: float) -> list[str]:
    """Say whether the other models of the main outcome reach its conclusion. `table` is the members' `overall`."""
    (main, first), *rows = zip(members, _upwards(shown(table), reference).itertuples(), strict=True)
    if main.state is not FitState.CONVERGED or first.sd == 0:
        return []
    # The main model under another name is no check on it.
    checks = [(m, row) for m, row in rows if m.kind not in ("subgroups", "mediation") and m.key != main.key]
    checks = [(m, row) for m, row in checks if m.spec is None or _subject(m) == _subject(main)]
    alike = [(m, row) for m, row in checks if m.state is FitState.CONVERGED and row.sd > 0]
    return list(_robustness(first, alike, is_whole=len(alike) == len(checks)))


def _robustness(main: Any, rows: Sequence[tuple[Member, Any]], is_whole: bool) -> Iterator[str]:
    if not rows:
        return
    count, which = len(rows), "" if is_whole else " that could be judged"
    differing = [(member, row) for member, row in rows if _side(row) != _side(main)]
    if not differing:
        every = {1: "the one other model", 2: "both other models"}.get(count, f"all {count} other models")
        yield (
            f"The conclusion held{' throughout,' if is_whole and count > 1 else ''} in {every} of this outcome{which}."
        )
        return
    yield (
        f"The conclusion did not hold throughout: it changed in {len(differing)} of "
        f"{counted(count, 'other model')} of this outcome{which}."
    )
    for side in (1, -1):
        if clear := [member for member, row in differing if _side(row) == side]:
            opposite = ", in the opposite direction" if _side(main) else ""
            yield f"There was {_FOUND[side]} in {_variations(clear)}{opposite}."
    for is_same, words in ((True, "kept its direction but"), (False, "changed direction and")):
        unclear = [m for m, row in differing if not _side(row) and (row.est * main.est > 0) == is_same]
        if unclear:
            yield f"In {_variations(unclear)}, the estimate {words} its interval included no effect."


def _of_another_outcome(member: Member, row: Any, name: Name) -> str:
    assert member.spec is not None
    columns = [column for column in (member.spec.outcome, member.spec.event) if column]
    is_named_for_it = member.label in (*columns, *map(name, columns))
    which = "" if is_named_for_it else f" ({member.label})"
    return f"The mixture had {_FOUND[_side(row)]} with {_outcome(member, name)}{which}."


def _difference(groups: Subgroups, quantile: float, name: Name) -> str:
    """Differences are known only at the deciles, against the medians."""
    table = _upwards(groups.differences(), 0.5)
    if quantile not in set(table["quantile"]) - {0.5}:
        quantile = 0.9
    fits, table = groups.fits, table[(table["quantile"] == quantile) & (table["sd"] > 0)]
    rows = [row for row in table.itertuples() if fits[row.group].converged and fits[row.against].converged]
    if not rows:
        return ""
    against = rows[0].against
    by = name(str(fits[against].spec.by))
    own = _upwards(groups.overall(), 0.5).query("quantile == @quantile").set_index("group")["est"]
    group = partial(subgroup, by=by)
    if clear := [f"{_compared(_side(row), own[row.group])} in {group(row.group)}" for row in rows if _side(row)]:
        rest = ", and not clearly different in the rest" if len(clear) < len(rows) else ""
        return f"The association differed by {by}: it was {listed(clear)} than in {group(against)}{rest}."
    others = listed((group(row.group) for row in rows), "or")
    return f"We found no clear difference in the association between {others} and {group(against)}."


def _compared(side: int, effect: float) -> str:
    """How a group's effect stands to another's, which it is above if `side` is 1 and below if it is −1."""
    return f"{'more' if side * effect > 0 else 'less'} {'positive' if effect > 0 else 'negative'}"


def by_state(members: Iterable[Member]) -> Iterator[str]:
    """A sentence for each state that some of them are in, which names those."""
    members = list(members)
    for state in FitState:
        if found := [member for member in members if member.state is state]:
            is_long = state is FitState.WAITING and len(found) > _MOST_NAMED
            yield f"{counted(len(found), 'fit') if is_long else _named(found)} {state.predicate(len(found))}."


def groups_of(members: Iterable[Member]) -> dict[str, list[Member]]:
    """The members that are subgroups, by variation and with the reference first."""
    groups: dict[str, list[Member]] = {}
    for member in members:
        if member.group:
            groups.setdefault(member.variation, []).append(member)
    return groups


def missing_differences(members: Iterable[Member]) -> dict[str, str]:
    """By variation, why some or all of the differences between its groups are absent though a group was fitted."""
    found = {}
    for name, (reference, *others) in groups_of(members).items():
        lacking = listed([f"“{m.group}” {m.state.predicate()}" for m in others if not m.fit] or [""])
        if not reference.fit and any(member.fit for member in others):
            found[name] = (
                f"In “{name}”, no difference can be estimated, because the reference group, “{reference.group}”, "
                f"{reference.state.predicate()}."
            )
        elif reference.fit and lacking:
            which = "not every" if any(member.fit for member in others) else "no"
            found[name] = f"In “{name}”, {which} difference can be estimated, because {lacking}."
    return found


def _side(row: Any) -> int:
    return 1 if row.lower > 0 else -1 if row.upper < 0 else 0


def _upwards(table: pd.DataFrame, reference: float) -> pd.DataFrame:
    """As effects of a rise in the exposures, which a quantile below the reference is not."""
    is_fall, flipped = table["quantile"] < reference, {"est": "est", "lower": "upper", "upper": "lower"}
    return table.assign(**{end: table[end].mask(is_fall, -table[other]) for end, other in flipped.items()})


def _subject(member: Member) -> object:
    """What a direction is of. It is the same under another transform or link."""
    assert member.spec is not None
    spec, column = member.spec, member.spec.event or member.spec.outcome
    formulas = [step.formula for step in member.recipe.steps if isinstance(step, Derive) and step.name == column]
    return spec.outcome, spec.event, dict(spec.reference).get(column), formulas


def _outcome(member: Member, name: Name) -> str:
    assert member.spec is not None and member.fit is not None
    return with_case(name(member.spec.event or member.spec.outcome), member.fit.design.case)


def _named(members: Iterable[Member]) -> str:
    return listed(f"“{member.label}”" for member in members)


def _variations(members: Sequence[Member]) -> str:
    count = "one variation" if len(members) == 1 else f"{len(members)} variations"
    return f"{count} ({'; '.join(member.label for member in members)})"
