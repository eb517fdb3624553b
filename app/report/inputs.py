"""What a report's sections are written from: its fits and options, with the names and tables that they share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import pandas as pd

from app.charts.wording import flagged, r_prior
from app.outputs.kinds import Output
from app.parts import MANUSCRIPT, SUPPLEMENT
from app.report.columns import Columns
from app.report.compatibility import is_same, require_one_mean_model
from app.report.likelihoods import Account, account_of
from app.report.scale import Scale
from hbkmr_engine import Fit, InputError, Spec, Subgroups, term_tests, variance_tests
from hbkmr_engine.analyses.comparison import require_alike
from hbkmr_engine.columns.tables import reordered
from hbkmr_engine.errors import quoted
from hbkmr_engine.estimands.catalogue import QUANTILES
from hbkmr_engine.estimands.interventions import Intervention
from hbkmr_engine.estimands.question import Estimand
from hbkmr_engine.fitted import estimate
from hbkmr_engine.model.describe import exposures_at
from hbkmr_engine.regressions.per_cents import with_per_cents
from hbkmr_engine.results.series import stack

FEW_EXPOSURES, LEADING = 6, 4  # up to the first, one figure shows every curve large; beyond it, only the leading ones


@dataclass(frozen=True, eq=False)
class Report(Columns):
    """Making one raises `InputError` unless the fits and the options belong together."""

    _tables: dict[str, pd.DataFrame] = field(default_factory=dict, init=False, repr=False)

    def _require_one_analysis(self) -> None:
        require_alike(self.fits)
        if self.chosen and self.chosen not in self.fits:
            raise InputError("The chosen fit must be one of the fits in the report.")
        require_one_mean_model(self.fits)
        if self.spec.subgroup is not None:
            raise InputError("This is the fit of one subgroup. Give the fits of all, or the folder that holds them.")
        if self.study and not (self.study.main.fit and is_same(self.study.main.fit, self.main)):
            raise InputError("The report's main model must be the study's, and that must have been fitted.")

    def __post_init__(self) -> None:
        self._require_one_analysis()
        if self.split_by is not None and self.split_by not in self.columns:
            raise InputError(f'Table 1 cannot be split by "{self.split_by}". Choose from {quoted(self.columns)}.')
        if not 0 < self.reference < 1:
            raise InputError("The reference quantile must lie between 0 and 1: write 0.25 for the 25th percentile.")
        if not all(0 <= quantile <= 1 for quantile in self.quantiles):
            raise InputError("A quantile must lie between 0 and 1: write 0.25 for the 25th percentile.")
        if self.headline is not None and not (0 <= self.headline <= 1 and self.headline != self.reference):
            raise InputError("The headline's quantile must lie between 0 and 1, and differ from the reference.")
        if unknown := set(self.moved.values()) - {MANUSCRIPT, SUPPLEMENT}:
            raise InputError(
                f'A table or figure goes in the "{MANUSCRIPT}" or the "{SUPPLEMENT}", not {quoted(unknown)}.'
            )
        if unknown := self.group_names.keys() - {name for group in self.spec.groups for name in group}:
            raise InputError(f"A group is named by one of its exposures, and {quoted(unknown)} is in no group.")
        if not set(self.quantiles) - {self.reference}:
            raise InputError("The overall effect needs at least one quantile other than the reference.")
        if self.screen and _mean_model(self.screen.spec) != _mean_model(self.spec):
            raise InputError("The screen has other exposures, covariates or sampling than this model. Screen again.")
        for scenario in self.scenarios:
            try:
                Intervention(self.design, scenario)
            except InputError as error:
                raise InputError(
                    *(f'In the scenario "{scenario.title()}": ' + each for each in error.problems)
                ) from None
        if self.percent and self.spec.outcome not in self.spec.log:
            raise InputError(f'Per cent changes need a logged outcome, and "{self.spec.outcome}" is not logged.')

    # Words

    @cached_property
    def scale(self) -> Scale:
        return Scale(self.labels)

    @property
    def account(self) -> Account:
        return account_of(self.spec)

    @property
    def people(self) -> str:
        """What the rows are called. With clusters, one person may have several."""
        return "observations" if self.spec.cluster else "participants"

    def label(self, fit: Fit) -> str:
        return self.results(fit).label

    def name(self, fit: Fit) -> str:
        """Name a fit, as in "HBKMR (variance by Age + Sex)", with its prior if that is not the main one."""
        return self.labels.model(fit.spec) + (f", {r_prior(fit.spec)}" if fit in self.sensitivity else "")

    def flagged_name(self, fit: Fit) -> str:
        return flagged(self.name(fit), fit.converged)

    # Tables

    def stacked(self, read: Callable[[Fit], pd.DataFrame], fits: Sequence[Fit] | None = None) -> pd.DataFrame:
        """One table, stacked over `series` or else over these fits."""
        return reordered(stack(list(map(self.results, fits)) if fits else self.series, read), ["model"])

    def table_of(self, output: Output) -> pd.DataFrame:
        """Stack an output's table. It is kept, since an estimand takes a pass over the draws."""
        if output.name not in self._tables:
            read = partial(estimate, estimand=output.table) if isinstance(output.table, Estimand) else output.table
            self._tables[output.name] = self.stacked(read)
        table = self._tables[output.name]
        return self.labels.scaled(table) if output.is_difference_in_h else table

    def of_estimand(self, estimand: Estimand) -> pd.DataFrame:
        """The main fit's stacked table, on the model's scale. It is kept too."""
        if (key := repr(estimand)) not in self._tables:
            self._tables[key] = self.stacked(partial(estimate, estimand=estimand), [self.main])
        return self._tables[key]

    def with_per_cents(self, table: pd.DataFrame) -> pd.DataFrame:
        """For a sheet that stays on the log scale, where the report shows per cents."""
        return with_per_cents(table) if self.percent else table

    def effect(self, kind: str, fits: Sequence[Fit] | None = None, **arguments: Any) -> pd.DataFrame:
        """The "overall", "single" or "curves" table, as per cent changes if those were asked for."""
        return self.labels.scaled(self.stacked(lambda fit: getattr(fit, kind)(**arguments), fits))

    @cached_property
    def overall(self) -> pd.DataFrame:
        """The overall effect is kept, since any reference but the median takes a pass over the draws."""
        return self.effect("overall", reference=self.reference, quantiles=self.overall_at)

    @property
    def overall_at(self) -> list[float]:
        """The quantiles of the overall effect, in order, and without the noise that `arange` leaves in them."""
        asked = [*self.quantiles, *([] if self.headline is None else [self.headline])]
        return sorted({round(float(quantile), 10) for quantile in asked})

    @cached_property
    def headline_at(self) -> float:
        """The quantile that the text leads with. The user, the reference and any ties set it, never the results."""
        ends = [self.overall_at[-1], self.overall_at[0]]
        ends = ends if self.reference <= 0.5 else ends[::-1]
        ends = ends if self.headline is None else [round(self.headline, 10), *ends]
        *amounts, reference = exposures_at(self.design, [*ends, self.reference]).to_numpy()
        return next((end for end, row in zip(ends, amounts, strict=True) if (row != reference).any()), ends[0])

    @property
    def ranked(self) -> list[str]:
        """The exposures as given or, if they are many, with the strongest evidence first."""
        return list(self.spec.exposures) if len(self.spec.exposures) <= FEW_EXPOSURES else self.by_evidence

    @cached_property
    def by_evidence(self) -> list[str]:
        if self.spec.selection:
            evidence = self.main.pips().set_index("exposure")["pip"]
        else:
            single = self.main.single().query("fixed_quantile == 0.5").set_index("exposure")
            evidence = (single["est"] / single["sd"]).abs()
        return list(evidence.sort_values(ascending=False, kind="stable").index)

    @property
    def leading(self) -> list[str]:
        return self.ranked if len(self.ranked) <= FEW_EXPOSURES else self.ranked[:LEADING]

    def group_name(self, number: int) -> str:
        """The name of a group of exposures, counted from 1. One that stands alone goes by its own."""
        group = self.spec.all_groups[number - 1]
        unnamed = f"group {number}" if len(group) > 1 else self.labels.name(group[0])
        return next((self.group_names[name] for name in group if self.group_names.get(name)), unnamed)

    @cached_property
    def variance_tests(self) -> pd.DataFrame:
        """Test each fit shown against the same columns, which include those that only HBKMR uses."""
        return self.stacked(lambda fit: variance_tests(self.shown[-1].design, fit.residuals()))

    @cached_property
    def term_tests(self) -> pd.DataFrame:
        return term_tests(self.design, self.main.residuals())

    def of_main(self, table: pd.DataFrame) -> pd.DataFrame:
        return self.results(self.main).rows(table)


def _mean_model(spec: Spec) -> tuple[object, ...]:
    """All that one methods text says of a model and of its screen alike."""
    predictors = [(name, spec.transform(name)) for name in (*spec.exposures, *spec.covariates)]
    return predictors, spec.covariate_terms, spec.cluster, spec.survey_columns, spec.impute, spec.imputed


class SubgroupReport(Report):
    """A report whose `fits` are the subgroups'. The methods describe the one whose model has the most terms."""

    def _require_one_analysis(self) -> None:
        if self.reference != 0.5 or self.overall_at != list(QUANTILES) or self.split_by or self.rows or self.screen:
            raise InputError(
                "A report of subgroups alone is at the deciles against the medians, and has no Table 1, screen or "
                "individual rows. For those, make the subgroups a variation of a study."
            )

    @cached_property
    def models(self) -> list[Fit]:
        return [max(self.fits, key=lambda fit: len(fit.spec.covariate_terms) + len(fit.spec.variance))]

    @cached_property
    def sensitivity(self) -> list[Fit]:
        return []

    @property
    def subgroups(self) -> Subgroups:
        return Subgroups({str(fit.spec.subgroup): fit for fit in self.fits})

    def name(self, fit: Fit) -> str:
        return f"{self.labels.name(str(fit.spec.by))} = {fit.spec.subgroup}"
