"""What the families for a measured outcome share: its checks, and the variance model log σ_i² = w_i'γ."""

from abc import abstractmethod
from collections.abc import Iterable

import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.columns import codes
from hbkmr_engine.columns.levels import level_names, levels_of
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.families.base import Family, NormalPrior, Own
from hbkmr_engine.message_text import advice, flag, subject
from hbkmr_engine.messages import serious
from hbkmr_engine.specs.spec import Spec

GAMMA_VARIANCE = 1000.0  # the paper's
LEAST_TIED_ROWS = 5  # of a level; fewer may share a rounded value by chance


class Continuous(Family):
    has_variance_model = is_continuous = has_prediction_intervals = True
    gamma_variance = GAMMA_VARIANCE
    discounts_outliers = False  # if so, it can take all but the commonest value for outliers

    def problems(self, spec: Spec) -> Iterable[str]:
        yield from super().problems(spec)
        if spec.outcome in spec.categorical:
            yield subject(spec.outcome) + " is marked as a category, but a continuous outcome must be numbers."

    def read(self, column: pd.Series, spec: Spec) -> None:
        if column.nunique() == 2:
            raise InputError(
                "The outcome "
                + subject(column.name)
                + f" is binary: it has only the values {quoted(levels_of(column))}. This model is for an outcome on a "
                "continuous scale. Fit it as a yes/no outcome" + flag("family", "logit") + "."
            )

    def cautions(self, data: pd.DataFrame, spec: Spec, covariate_columns: int) -> Iterable[str]:
        outcome = data[spec.outcome]
        if codes.are_category_codes(outcome.to_numpy()):
            counts = advice("If it counts events, fit it as a count" + flag("family", "count") + ".")
            yield serious(
                "few-outcome-values",
                f'"{outcome.name}" takes only {outcome.nunique()} whole values, from {outcome.min():g} to '
                f"{outcome.max():g}. The model is for an outcome on a continuous scale, so its intervals are rough."
                + (counts if outcome.min() == 0 else ""),
            )
        if self.discounts_outliers or spec.variance:
            yield from self._ties(data, spec)

    def _ties(self, data: pd.DataFrame, spec: Spec) -> Iterable[str]:
        """Rows that share one value can be fitted exactly, and the likelihood grows as their variance shrinks to 0."""
        outcome = data[spec.outcome]
        consequence = "The model can shrink their variance to 0, so its intervals may be far too narrow, and the fit "
        consequence += "may be slow or not converge."
        if (tied := int((outcome == (value := outcome.median())).sum())) > len(outcome) / 2:
            yield serious(
                "tied-outcome",
                f'Most outcomes are one value: "{outcome.name}" is {value:g} in {tied:,} of {len(outcome):,} rows. '
                f"{consequence}"
                + advice(
                    f"Derive a column that says whether it is {value:g}, and fit that as a yes/no outcome"
                    + flag("family", "logit")
                    + ", or keep only the other rows."
                ),
                outcome.name,
            )
            return
        for name in dict.fromkeys(term.column for term in spec.terms):
            if is_category(data[name]) or data[name].nunique() == 2:
                groups = outcome.groupby(level_names(data[name]))
                is_tied = (groups.min() == groups.max()) & (groups.size() >= LEAST_TIED_ROWS)
                if len(levels := is_tied.index[is_tied]):
                    yield serious(
                        "tied-outcome",
                        f'"{outcome.name}" has one value in all the rows with {quoted(levels[:5])} in "{name}". '
                        f"{consequence}" + advice(f'Merge levels, or take "{name}" out of the variance predictors.'),
                        outcome.name,
                        name,
                    )

    @abstractmethod
    def error_cdf(self, errors: Floats, own: Own) -> Floats:
        """The distribution function of (y − η) / σ, which is symmetric, for one draw of its own parameters."""

    def priors(self, w: Floats) -> tuple[NormalPrior, ...]:
        return (NormalPrior("gamma", w.shape[1], self.gamma_variance),)
