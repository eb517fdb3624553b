"""A fit: the draws, and every table that follows from them."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hbkmr_engine import storage
from hbkmr_engine.arrays import Bools
from hbkmr_engine.columns.tables import reordered
from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.estimands import g_computation
from hbkmr_engine.estimands.catalogue import (
    FIXED_QUANTILES,
    QUANTILES,
    Contrast,
    Curves,
    Interaction,
    Overall,
    RiskDifference,
    Single,
    Slices,
    Surface,
)
from hbkmr_engine.estimands.e_values import of_effects
from hbkmr_engine.estimands.evaluation import evaluate
from hbkmr_engine.estimands.interventions import Intervention
from hbkmr_engine.estimands.modified import MODIFIED, Modification, ModifiedCurves, ModifiedOverall, ModifiedSingle
from hbkmr_engine.estimands.pooling import pool_rows
from hbkmr_engine.estimands.profiles import Profiles
from hbkmr_engine.estimands.question import Estimand
from hbkmr_engine.estimands.scenarios import Scenario
from hbkmr_engine.estimands.trajectories import Trajectories
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.inference.likelihood import Likelihood
from hbkmr_engine.model import revisions, ties
from hbkmr_engine.model.assumptions import with_clusters_as_fitted
from hbkmr_engine.model.design import Design
from hbkmr_engine.model.new_rows import NewRows, match
from hbkmr_engine.model.support import Support, extrapolation
from hbkmr_engine.posterior import intervals
from hbkmr_engine.posterior.residuals import least_squares_residuals, residual_table, standardized_residuals
from hbkmr_engine.posterior.table import TablePosterior
from hbkmr_engine.progress import finish, repeatable
from hbkmr_engine.reading import Reading, as_reading
from hbkmr_engine.results import outcomes, predictions
from hbkmr_engine.results.convergence import Convergence
from hbkmr_engine.results.parameters import UserParameters
from hbkmr_engine.results.shown import for_showing, shown
from hbkmr_engine.results.summary import CHECK, EFFECTS, Summariser, Summary

RESIDUAL_KINDS = ("bayesian", "point", "least-squares")
_USUAL = (*EFFECTS, *MODIFIED, RiskDifference())  # which a fit that can have them works out at once


class Fit:
    """Made by `fit`, `Run` or `load`.

    Tables are DataFrames in the user's units, after the outcome's transform. Estimates have the columns `est`,
    `sd`, `lower` and `upper` (95%). With default arguments a table is ready at once; with others, and for
    `surface`, `slices`, `contrast` and `predict`, it takes a pass over the draws. Under imputation every table is
    pooled, and under a survey design effects and coefficients are corrected for it.
    """

    def __init__(
        self, design: Design, draws: Draws, stored: Summary | None = None, likelihoods: Sequence[Likelihood] = ()
    ) -> None:
        self.design, self.spec = design, design.spec
        self._draws, self._stored, self._built = draws, stored, likelihoods
        self._usual: dict[Estimand, pd.DataFrame] = {}  # pages and reports ask for these many times

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        return f"<Fit of {self.spec.outcome}: {self.spec.model_name}, {self.design.n_used:,} rows, {state}>"

    @property
    def converged(self) -> bool:
        return self._stored.facts["converged"] if self._stored else not self._convergence.problems()

    def summary(self) -> dict[str, Any]:
        """The scores and the convergence verdict, as `summary.json` holds them."""
        return dict(self._summary.facts)

    def save(self, directory: str | Path) -> None:
        """Write the main tables as CSV, and all that `load` needs."""
        storage.save(Path(directory), self.design, self._draws, self._summary, self._exports())

    def _exports(self) -> dict[str, Callable[[], pd.DataFrame]]:
        names = [
            "overall",
            "single",
            "curves",
            "interaction",
            "predictions",
            "loo",
            "residuals",
            "coefficients",
            "diagnostics",
            "draws",
        ]
        if self.design.family.no_predictions:
            names.remove("predictions")
        if self.design.family.has_variance_model:
            names += ["variance_coefficients", "sd_ratios"]
        if self.spec.selection:
            names.append("pips")
        if self.spec.cluster:
            names.append("cluster_sd")
        if self.spec.modifier:
            names += [each.kind for each in MODIFIED]
        if "risk_difference" in self._summary.tables:
            names.append("risk_difference")
        return {name: getattr(self, name) for name in names} | {name: t.copy for name, t in self.checks().items()}

    # Effects

    def _estimate(self, estimand: Estimand) -> pd.DataFrame:
        """The table that answers any estimand. The methods that follow are short ways to ask the usual ones."""
        if estimand not in _USUAL:
            return self._answer(estimand)
        if estimand not in self._usual:
            self._usual[estimand] = self._answer(estimand)
        return self._usual[estimand].copy()

    def _answer(self, estimand: Estimand) -> pd.DataFrame:
        if estimand in _USUAL and estimand.kind in self._summary.tables:
            table = self._summary.table(estimand.kind)
            if estimand in (Single(), Interaction()) and "contrast" not in table:
                table = self._with_contrasts(estimand)
        else:
            table = evaluate(self.design, self._draws, self._parts, estimand.question(self._profiles))
        # Newer columns go last, so that the others stay where programs written for earlier versions expect them.
        table = reordered(table, last=["contrast", *intervals.COLUMNS])
        if estimand in EFFECTS:  # Versions 0.1.0 and 0.2.0 saved none of the posterior's own intervals.
            table = table.assign(**{name: np.nan for name in intervals.COLUMNS if name not in table})
        if isinstance(estimand, Overall | Single | Contrast | RiskDifference):
            table = table.assign(supported=self._supported(estimand))
        return table

    def overall(
        self,
        reference: float = 0.5,
        exposures: Sequence[str] | None = None,
        fixed: float = 0.5,
        quantiles: Sequence[float] = QUANTILES,
    ) -> pd.DataFrame:
        """All exposures at each of the `quantiles` against all at `reference`.

        With `exposures`, only those move and the rest stay at the quantile `fixed`.
        """
        return self._estimate(Overall(reference, exposures, 0.5 if exposures is None else fixed, quantiles))

    def single(self, fixed: Sequence[float] = FIXED_QUANTILES, low: float = 0.25, high: float = 0.75) -> pd.DataFrame:
        """Each `exposure` from its `low` to its `high` quantile, with the rest at each `fixed_quantile`.

        Where the two quantiles are one value, it moves between that and the median of the values beyond it.
        `contrast` says which in words.
        """
        return self._estimate(Single(fixed, low, high))

    def curves(self, fixed: float = 0.5) -> pd.DataFrame:
        """Each `exposure` at each `value` over its range with the rest at `fixed`, against all at `fixed`."""
        return self._estimate(Curves(fixed))

    def interaction(self, low: float = 0.25, high: float = 0.75) -> pd.DataFrame:
        """Each single effect with the rest at `high`, minus the same with the rest at `low`.

        `contrast` is as in `single`. If all the rest are tied, they too move as they do there.
        """
        return self._estimate(Interaction(low, high))

    def surface(self, first: str, second: str, fixed: float = 0.5) -> pd.DataFrame:
        """Two exposures over a grid, against all at `fixed`. `supported` is False where no row lies near."""
        return self._estimate(Surface(first, second, fixed))

    def slices(self, first: str, second: str, fixed: float = 0.5) -> pd.DataFrame:
        """The first exposure's curve with the second at its 0.1, 0.5 and 0.9 quantiles."""
        return self._estimate(Slices(first, second, fixed))

    def contrast(self, profile: Mapping[str, float], reference: Mapping[str, float]) -> pd.DataFrame:
        """One exposure profile against another, in the file's units. An exposure left out sits at its median.

        It warns if either profile is not `supported` by the data.
        """
        table = self._estimate(Contrast(profile, reference))
        if not table["supported"].all():
            warnings.warn(extrapolation(self.design, [*profile.items(), *reference.items()]), stacklevel=2)
        return table

    def risk_difference(self) -> pd.DataFrame:
        """For a yes/no outcome: the mean risk with all exposures at each `quantile`, less that at their medians.

        It is a proportion, and its interval is from the draws' quantiles, or from t under a survey or imputation.
        """
        return self._estimate(RiskDifference())

    def modified_overall(self, reference: float = 0.5, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """`overall` with the modifier held `at` each level, or at a number's 10th, 50th and 90th percentiles."""
        return self._estimate(ModifiedOverall(reference, quantiles=quantiles))

    def modified_single(
        self, fixed: Sequence[float] = FIXED_QUANTILES, low: float = 0.25, high: float = 0.75
    ) -> pd.DataFrame:
        """`single` with the modifier held `at` each of those values."""
        return self._estimate(ModifiedSingle(fixed, low, high))

    def modified_curves(self, fixed: float = 0.5) -> pd.DataFrame:
        """`curves` with the modifier held `at` each of those values."""
        return self._estimate(ModifiedCurves(fixed))

    def modification(self, low: float = 0.25, high: float = 0.75) -> pd.DataFrame:
        """The effect from `low` to `high` `at` each of those values, less that at the one that it is set `against`.

        `exposure` is "(all)" for all together. For one, the rest are at their medians.
        """
        return self._estimate(Modification(low, high))

    def trajectories(self, quantiles: Sequence[float] = (0.25, 0.75)) -> pd.DataFrame:
        """The mean of a continuous outcome `at` each time, with all exposures at each `quantile`.

        The time is the modifier, which must vary within clusters. The mean is over the rows' other covariates.
        """
        return self._estimate(Trajectories(quantiles))

    def whatif(self, scenario: Scenario) -> pd.DataFrame:
        """The mean, share, risk or rate over the fit's rows `before` and `after` a change, and how the two compare.

        Each `quantity` has a row for each `measure`. `e_value` and `e_value_interval` are those of a mean's difference,
        or of any other ratio. Of the `rows` averaged over, some are `changed`, and of those some land `unsupported`.
        If many do, the result is not `supported`, and it warns. It warns too unless a share `agrees` with the
        `observed` one.
        """
        intervention = Intervention(self.design, scenario)
        for warning in (each for each in intervention.messages() if each.is_warning):
            warnings.warn(warning, stacklevel=2)
        table = g_computation.answer(self._draws, intervention)
        if misfit := g_computation.misfit(table):
            warnings.warn(misfit, stacklevel=2)
        return table

    def whatif_range(self, scenario: Scenario) -> pd.DataFrame:
        """The same differences with its exposures capped at each `percentile` or, if it cuts them, each `per_cent`."""
        return g_computation.along_range(self.design, self._draws, scenario)

    def e_values(self, reference: float = 0.5, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The `overall` effects, with each one's `e_value` and the `e_value_interval` of the interval that is shown."""
        table = self.overall(reference, quantiles=quantiles)
        return table.assign(**of_effects(self.design, shown(for_showing(table, self.spec))))

    # Rows

    def predictions(self, original_scale: bool = False, time: float | None = None) -> pd.DataFrame:
        """A new outcome at each used row's values; or its risk, or its survival to `time`, which is as in `predict`."""
        design, family = self.design, outcomes.family_at(self.design, time)
        table = outcomes.fitted(design, self._summary.table("rows"))
        if time is not None:
            rows = [NewRows(t.data, t.transformed, t.matrices.cluster, notes=pd.DataFrame()) for t in design.tables]
            found = pool_rows([part.predict(family, own) for part, own in zip(self._parts, rows, strict=True)])
            table = outcomes.estimated(design, family, table.filter(["row", "observed", "event"]), found)
        return self._scaled(table, original_scale)

    def predict(
        self, data: pd.DataFrame | Reading, original_scale: bool = False, time: float | None = None
    ) -> pd.DataFrame:
        """The same for each row of `data`. A row with a missing value gets no estimate, and a `note`.

        `time` is the time to survive to, or the person-time of a count in place of each row's own.
        Columns that a recipe derived are derived again, with the fitted data's means, cuts and detection rules.
        """
        design, family = self.design, outcomes.family_at(self.design, time)
        rows = match(design, with_clusters_as_fitted(as_reading(data), design.data, design.spec), time is not None)
        found = pool_rows([part.predict(family, rows) for part in self._parts])
        table = outcomes.estimated(design, family, pd.DataFrame(index=rows.transformed.index), found)
        return self._scaled(table, original_scale).reindex(rows.notes.index).join(rows.notes).reset_index()

    def loo(self) -> pd.DataFrame:
        """Each row predicted from all the others. One row is left out at a time, not its whole cluster.

        A matched set is left out whole. `est` is then the chance of being its case, whose row has the set's `elpd`.
        """
        rows = self._summary.table("rows")
        table = outcomes.fitted(self.design, rows, "loo_")
        if self.design.family.has_prediction_intervals:
            table["covered"] = table["observed"].between(table["lower"], table["upper"])
        return table.assign(elpd=rows["elpd"], pareto_k=rows["pareto_k"])

    def checks(self) -> dict[str, pd.DataFrame]:
        """The tables that check this family's assumptions, by name. The Gaussian's checks are its `residuals`."""
        tables = self._summary.tables
        return {name.removeprefix(CHECK): tables[name].copy() for name in tables if name.startswith(CHECK)}

    def coverage(self, by: str | pd.Series | None = None) -> pd.DataFrame:
        """How often the leave-one-out 95% intervals cover, by the levels or quartiles of a column.

        `by` names a column of the fit, or is any column indexed by row number from 1.
        """
        data, family = self.design.data, self.design.family
        if not family.has_prediction_intervals:
            raise InputError(f"A {family.words.outcome} outcome has no intervals for new outcomes to fall in.")
        if isinstance(by, str) and by not in data:
            raise InputError(f'"{by}" is not a column of this fit. Choose from {quoted(data)}.')
        column = data[by] if isinstance(by, str) else by
        return predictions.coverage(self.loo(), None if column is None else column.reindex(data.index))

    def residuals(self, kind: str = "bayesian") -> pd.DataFrame:
        """`fitted`, `residual` and `standardized`: "bayesian", or the short cuts "point" and "least-squares".

        For any family but the Gaussian, `standardized` is the randomised quantile residual.
        """
        if kind not in RESIDUAL_KINDS:
            raise InputError(f'"{kind}" is no kind of residual. The choices are {quoted(RESIDUAL_KINDS)}.')
        if kind == "least-squares":
            return least_squares_residuals(self.design)
        if kind == "point":
            return self._stored.table("point_residuals") if self._stored else self._point_residuals.copy()
        rows = self._summary.table("rows")
        return residual_table(self.design, rows["fitted"].to_numpy(), standardized_residuals(self.design, rows))

    # Parameters

    def coefficients(self) -> pd.DataFrame:
        """β: the change in the outcome for one unit of each covariate, or for a level against its reference.

        `change` says which in words, also for a spline, a product and the parts of a product.
        """
        return self._summary.table("coefficients") if self.design.survey else self._parameters.coefficients()

    def variance_coefficients(self) -> pd.DataFrame:
        """γ: the same for the log of the residual variance."""
        return self._parameters.variance_coefficients()

    def sd_ratios(self) -> pd.DataFrame:
        """The factor by which a stated `change` in each variance predictor multiplies the residual sd."""
        return self._parameters.sd_ratios()

    def cluster_sd(self) -> pd.DataFrame:
        """The sd of the clusters' intercepts. Empty without clusters.

        With slopes, `term` names three rows: the intercepts' sd at the mean of the slope's column, the slopes' sd for
        one unit of it, and their correlation.
        """
        return self._parameters.cluster_table()

    def pips(self) -> pd.DataFrame:
        """Inclusion probabilities of each exposure, of its group and within its group. Empty without selection."""
        return self._convergence.pips.copy()

    def draws(self) -> pd.DataFrame:
        """`chain`, `draw` and one column for each parameter."""
        return self._parameters.table()

    def diagnostics(self) -> pd.DataFrame:
        """`rhat`, `ess_bulk` and `ess_tail` of each parameter."""
        return self._convergence.diagnostics.copy()

    # The work behind them

    @cached_property
    def _parameters(self) -> UserParameters:
        return UserParameters(self.design, self._draws)

    @cached_property
    def _convergence(self) -> Convergence:
        return Convergence(self.design, self._draws)

    @cached_property
    def _profiles(self) -> Profiles:
        return Profiles(self.design)

    @cached_property
    def _support(self) -> Support:
        return Support.of(self.design)

    def _supported(self, estimand: Estimand) -> Bools:
        """Whether both profiles of each contrast are supported. It needs no draws, so older fits have it too."""
        profiles = estimand.question(self._profiles).exposures(self.design)
        return np.asarray(self._support.holds(profiles).all(axis=(0, 2)))

    def _with_contrasts(self, estimand: Estimand) -> pd.DataFrame:
        """Version 0.1.0 saved no `contrast`, and an effect of 0 for a tied exposure, which is worked out anew."""
        question = estimand.question(self._profiles)
        table = self._summary.table(estimand.kind).assign(contrast=question.keys["contrast"])
        if (tied := table["contrast"] != ties.between_percentiles()).any():
            table.update(evaluate(self.design, self._draws, self._parts, question)[tied])
        return table

    @cached_property
    def _parts(self) -> list[TablePosterior]:
        built: Sequence[Likelihood | None] = self._built or [None] * self._draws.tables
        return list(map(TablePosterior, self.design.tables, self._draws.by_table, built))

    @cached_property
    def _point_residuals(self) -> pd.DataFrame:
        return pool_rows([part.point_residuals() for part in self._parts]).assign(row=self.design.data.index)

    @property
    def _summary(self) -> Summary:
        if self._stored is None:
            with repeatable():
                likelihoods = [part.likelihood for part in self._parts]
                self._stored = finish(Summariser(self.design).run(self._draws, likelihoods, self._point_residuals))
        return self._stored

    def _scaled(self, table: pd.DataFrame, original_scale: bool) -> pd.DataFrame:
        return predictions.on_original_scale(table, self.spec.transform(self.spec.outcome) if original_scale else None)


def estimate(fit: Fit, estimand: Estimand) -> pd.DataFrame:
    """Ask a fit any question of the catalogue. Estimands are not public, so this is not one of its methods."""
    return fit._estimate(estimand)


def load(directory: str | Path) -> Fit:
    """Open a fit that `Fit.save` or `hbkmr fit` wrote. It warns if the fit's method has been corrected since."""
    fit = load_quietly(directory)
    for warning in revisions.outdated(fit.design).values():
        warnings.warn(f'In "{directory}": {warning}', revisions.OutdatedWarning, stacklevel=2)
    return fit


def load_quietly(directory: str | Path) -> Fit:
    """The same for a caller that shows the fit's warnings itself."""
    return Fit(*storage.load(Path(directory)))
