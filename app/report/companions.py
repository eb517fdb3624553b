"""The companion regressions that a report has: those of its main model, and of each set of its subgroups."""

from collections.abc import Mapping
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import pandas as pd

from app.report.inputs import Report
from hbkmr_engine import Fit, Regressions, Spec
from hbkmr_engine.progress import repeatable
from hbkmr_engine.regressions.agreement import SideBySide
from hbkmr_engine.regressions.companions import (
    INTERACTIONS,
    is_subgroup_of,
    newest_last,
    regress_design,
    stacked,
    with_subgroups,
)
from hbkmr_engine.regressions.grouping import USUAL, Grouping
from hbkmr_engine.regressions.interactions import between_subgroups
from hbkmr_engine.regressions.per_cents import with_per_cents

FOLDER = "regressions"

# The methods, the results and the bundle each ask for them.
# Each fit's are kept by their grouping.
_Made = tuple[Mapping[str, pd.DataFrame], pd.DataFrame | None]
_made: WeakKeyDictionary[Fit, dict[Grouping, _Made]] = WeakKeyDictionary()
_given: WeakKeyDictionary[Fit, dict[Grouping, Regressions]] = WeakKeyDictionary()
_tabulated: WeakKeyDictionary[Fit, dict[object, dict[str, pd.DataFrame]]] = WeakKeyDictionary()  # by the first fit


@dataclass(frozen=True)
class Companions:
    """What one `hbkmr regress` of `spec` gives, beside each of the `fits`: one, or one for each subgroup.

    `suffix` ends the names of its folder and sheets.
    """

    spec: Spec
    fits: list[Fit]
    suffix: str = ""
    grouping: Grouping = USUAL

    @property
    def folder(self) -> str:
        return FOLDER + self.suffix

    @property
    def parts(self) -> list[SideBySide]:
        return [_beside(fit, self.grouping) for fit in self.fits]

    def tables(self) -> dict[str, pd.DataFrame]:
        """As the command writes them, with each method's estimate for the `mixture`."""
        made, key = (
            _tabulated.setdefault(self.fits[0], {}),
            (self.grouping, self.spec, *(fit.spec for fit in self.fits)),
        )
        if key not in made:
            made[key] = self._tables()
        return {name: table.copy(deep=False) for name, table in made[key].items()}

    def _tables(self) -> dict[str, pd.DataFrame]:
        parts = [{**part.tables, "mixture": part.mixture} for part in self.parts]
        groups = [{"group": fit.spec.subgroup} if self.spec.by else {} for fit in self.fits]
        tables = stacked(
            [{name: t.assign(**g) for name, t in part.items()} for part, g in zip(parts, groups, strict=True)]
        )
        if len(self.fits) > 1:
            tables[INTERACTIONS] = with_subgroups(tables.get(INTERACTIONS), self._between())
        is_logged = self.spec.outcome in self.spec.log
        return {name: newest_last(with_per_cents(table) if is_logged else table) for name, table in tables.items()}

    def _between(self) -> pd.DataFrame:
        with repeatable():
            return between_subgroups([fit.design for fit in self.fits], self.grouping)


def companions_of(report: Report) -> list[Companions]:
    """The report's own first. Subgroups have none if one failed, or if they change the model in other ways too."""
    if not report.regressions:
        return []
    own = list(report.fits) if report.subgroups else [report.main]
    found = [Companions(report.spec.replace(subgroup=None), own, "", report.grouping)]
    if study := report.study:
        for variation in study.subgroups():
            members = [member for member in study.members if member.variation == variation]
            fits, spec = [member.fit for member in members if member.fit], members[0].spec
            if (
                spec
                and len(fits) == len(members)
                and members[0].recipe == study.main.recipe
                and is_subgroup_of(spec, report.spec)
            ):
                found.append(Companions(spec.replace(subgroup=None), fits, f"-{len(found) + 1}", report.grouping))
    return found


def reuse(fit: Fit, regressions: Regressions, grouping: Grouping) -> None:
    """Take these for the fit's, which spares making them again: minutes, with many completed tables."""
    _given[fit] = {grouping: regressions}


def _beside(fit: Fit, grouping: Grouping) -> SideBySide:
    made = _made.setdefault(fit, {})
    if grouping not in made:
        beside = (_given.get(fit, {}).get(grouping) or regress_design(fit.design, grouping=grouping)).beside(fit)
        made[grouping] = beside.tables, beside.whole
    tables, whole = made[grouping]
    return SideBySide(tables, fit, whole)
