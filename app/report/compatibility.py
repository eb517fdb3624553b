"""Whether fits are alike enough to share a report."""

from collections.abc import Sequence

import pandas as pd

from hbkmr_engine import Design, Fit, InputError, Recipe, Spec
from hbkmr_engine.errors import quoted
from hbkmr_engine.model import revisions
from hbkmr_engine.specs.declaration import Sharing
from hbkmr_engine.specs.options import OPTIONS


def require_one_mean_model(fits: Sequence[Fit]) -> None:
    """Each fit must differ from the others in its variance predictors or its prior on r, and in nothing else."""
    for index, fit in enumerate(fits):
        _require_same_mean_model(fits[0], fit)
        if any(_identity(fit) == _identity(earlier) for earlier in fits[:index]):
            raise InputError(f'Two of the fits are "{fit.spec.model_name}" with one prior. Leave one out.')


def modelled_columns(spec: Spec) -> Sequence[str]:
    return spec.replace(complete=()).columns


def is_same(fit: Fit, other: Fit) -> bool:
    return fit is other or (fit.spec == other.spec and _recipe(fit) == _recipe(other))


def without_imputed(design: Design) -> pd.DataFrame:
    return design.data.mask(design.imputation.original.isna()) if design.imputation else design.data


def _recipe(fit: Fit) -> Recipe | None:
    return fit.design.preparation.recipe if fit.design.preparation else None


def _identity(fit: Fit) -> object:
    return frozenset(fit.spec.variance), fit.spec.r_prior_parts


def _require_same_mean_model(first: Fit, other: Fit) -> None:
    """One methods text has to be true of every fit."""
    if first.spec.family != other.spec.family:
        raise InputError(
            f'These fits are of the families "{first.spec.family}" and "{other.spec.family}", and one methods text '
            "cannot describe both likelihoods. Choose between them by their leave-one-out scores, which `compare` "
            "gives, and write a report for each that you keep."
        )

    if revisions.outdated(first.design).keys() != revisions.outdated(other.design).keys():
        older = first if revisions.outdated(first.design) else other
        raise InputError(
            f'"{older.spec.model_name}" was fitted by a method that was corrected before the other fits were made, and '
            "one methods text cannot describe both. Fit it again."
        )

    is_imputed = first.design.imputation and other.design.imputation  # else one had no gap, as they share their rows
    shared = [name for name in modelled_columns(first.spec) if name in modelled_columns(other.spec)]

    must_agree = (Sharing.NEVER, Sharing.UNLESS_IMPUTED) if is_imputed else (Sharing.NEVER,)

    def settings(fit: Fit) -> list[tuple[str, object]]:
        """Other settings of single columns show in their values, which are compared below."""
        own = [(each.label, getattr(fit.spec, name)) for name, each in OPTIONS.items() if each.sharing in must_agree]
        return [*own, ("recipe", _recipe(fit)), ("transforms", list(map(fit.spec.transform, shared)))]

    pairs = zip(settings(first), settings(other), strict=True)
    differing = list(dict.fromkeys(label for (label, ours), (_, theirs) in pairs if ours != theirs))
    # What is imputed depends on a model's other columns.
    tables = without_imputed(first.design), without_imputed(other.design)
    differing += [name for name in shared if not _same_coding(tables[0][name], tables[1][name])]
    if differing:
        raise InputError(
            f'"{first.spec.model_name}" and "{other.spec.model_name}" differ in {quoted(differing)}. The fits of one '
            "report may differ only in their variance predictors and their prior on r. Write a report for each."
        )


def _same_coding(first: pd.Series, other: pd.Series) -> bool:
    """The same values and, for categories, the same reference level."""
    return first.equals(other) and first.sort_values().index.equals(other.sort_values().index)
