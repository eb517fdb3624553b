"""The methods that were corrected after a release, each declared once.

A saved fit lists the revisions that changed its result. It is loaded as a design that `predates` all the others, so
it keeps the old rules and its old numbers. Where one of those would change the result, it says that a refit is better.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from scipy.special import stdtrit

from hbkmr_engine.errors import counted
from hbkmr_engine.families.survival import MORE_INTERVALS, Survival
from hbkmr_engine.messages import Message, code_of, serious

if TYPE_CHECKING:
    from hbkmr_engine.model.design import Design

OUTDATED = "outdated-method"  # the code of the warning
# Without a PSU column, one row left out takes 5,000 degrees of freedom to 4,999, and that is not worth a refit.
NOTABLE_WIDENING = 1.01


class OutdatedWarning(UserWarning):
    """Python's warning, on loading a fit that calls for a refit."""


class Revision(NamedTuple):
    """One correction. Its `name` is stored, so it never changes.

    `changes` says whether the old and the new method give a design different results. `fault` says what was wrong
    with a design that predates it, or gives "" if the difference is too small to call for a refit.
    """

    name: str
    changes: Callable[["Design"], bool]
    fault: Callable[["Design"], str]


def _intervals(design: "Design") -> list[tuple[float, ...]]:
    """The baseline hazard's cuts by the old rule and by the new."""
    families = (replace(design, predates=names).family for names in (frozenset([MORE_INTERVALS]), frozenset[str]()))
    return [family.cuts if isinstance(family, Survival) else () for family in families]


def _survival_fault(design: "Design") -> str:
    old, new = (len(cuts) + 1 for cuts in _intervals(design))
    return (
        f"It gave the baseline hazard {counted(old, 'interval')}, where there would now be {new}. With too few, hazard "
        "ratios and survival can be far off."
    )


def _survey_fault(design: "Design") -> str:
    assert design.survey
    old, new = design.survey.whole_df, design.survey.df_in_use
    if new and stdtrit(new, 0.975) < NOTABLE_WIDENING * stdtrit(old, 0.975):
        return ""
    return (
        f"It took the whole survey's {counted(old, 'degree')} of freedom, where the PSUs and strata of the rows used "
        f"give {new:,}. So its intervals are too narrow."
    )


SURVIVAL = Revision(MORE_INTERVALS, lambda design: len(set(_intervals(design))) > 1, _survival_fault)
SURVEY = Revision(
    "survey-df",
    lambda design: bool(design.survey and design.survey.whole_df != design.survey.df_in_use),
    _survey_fault,
)
IMPUTATION = Revision(
    "compatible-imputation",
    lambda design: bool(design.imputation and not design.imputation.is_given),
    lambda _: (
        "Its imputation model did not follow the analysis's own terms, which can bias an effect or show one that is "
        "not there."
    ),
)
REVISIONS: tuple[Revision, ...] = (SURVIVAL, SURVEY, IMPUTATION)  # those in force, oldest first


def used_by(design: "Design") -> list[str]:
    """The names to save with a fit: those of the revisions that changed its result."""
    return [each.name for each in REVISIONS if each.name not in design.predates and each.changes(design)]


def as_saved(design: "Design", saved: Iterable[str]) -> "Design":
    """A loaded design under the rules that its fit was made by, with a warning for each that has been corrected."""
    predates = frozenset(each.name for each in REVISIONS) - set(saved)
    survey = design.survey and replace(design.survey, counts_empty_psus=SURVEY.name in predates)
    design = replace(design, predates=predates, survey=survey)
    return replace(design, warnings=tuple(with_warnings(design, design.warnings)))


def missed(design: "Design") -> list[Revision]:
    """The revisions that would change a stored fit's result, however little."""
    return [each for each in REVISIONS if each.name in design.predates and each.changes(design)]


def outdated(design: "Design") -> dict[str, Message]:
    """The warning for each revision that a stored fit should be made again for, by name and oldest first."""
    faults = {each.name: each.fault(design) for each in missed(design)}
    opening = "This fit was made by an earlier version of hbkmr, with a method that has since been corrected."
    closing = "Its results are shown as they were, and a refit is better."
    return {name: serious(OUTDATED, f"{opening} {fault} {closing}") for name, fault in faults.items() if fault}


def with_warnings(design: "Design", warnings: Iterable[str]) -> list[str]:
    """A stored fit's warnings, led by those of outdated methods. A fit that was saved again has them already."""
    return [*outdated(design).values(), *(text for text in warnings if code_of(text) != OUTDATED)]
