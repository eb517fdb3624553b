"""The part that each fit plays in a report."""

from functools import cached_property

from app.report.compatibility import is_same
from app.report.options import Options
from app.searches import Search
from hbkmr_engine import Design, Fit, InputError, Spec, Subgroups, compare
from hbkmr_engine.analyses.gains import MIN_GAIN
from hbkmr_engine.message_text import flag
from hbkmr_engine.regressions.grouping import Grouping
from hbkmr_engine.results.series import Results, default_label


class Roles(Options):
    @cached_property
    def models(self) -> list[Fit]:
        """The variance models tried, simplest first, under the prior of the chosen fit or else of the first."""
        prior = (self.chosen or self.fits[0]).spec.r_prior_parts
        tried = [fit for fit in self.fits if fit.spec.r_prior_parts == prior]
        return sorted(tried, key=lambda fit: len(fit.design.coding.variance))

    @cached_property
    def sensitivity(self) -> list[Fit]:
        """The fits under another prior on r."""
        return [fit for fit in self.fits if fit not in self.models]

    @cached_property
    def main(self) -> Fit:
        """The fit that the text draws its conclusions from."""
        if self.chosen:
            return self.chosen
        if len(self.models) == 1:
            return self.models[0]
        if self.models[0].design.survey:
            raise InputError(
                "Under a survey design or other weights there are no scores by which to choose among these variance "
                "models. Say which is the main one" + flag("chosen", "DIR") + "."
            )
        sound = [fit for fit in self.models if fit.converged] or self.models
        return next(fit for fit in sound if not any(clearly_beats(other, fit) for other in sound))

    @cached_property
    def baseline(self) -> Fit | None:
        return None if self.models[0].spec.variance else self.models[0]

    @cached_property
    def heteroscedastic(self) -> Fit | None:
        """The HBKMR that is set beside BKMR: the main fit, or else the best tried, or without scores the simplest."""
        if self.main.spec.variance:
            return self.main
        tried = [fit for fit in self.models if fit.spec.variance]
        return max(tried, key=lambda fit: (fit.converged, fit.summary()["elpd_loo"] or 0), default=None)

    @cached_property
    def shown(self) -> list[Fit]:
        return [fit for fit in (self.baseline, self.heteroscedastic) if fit]

    def results(self, fit: Fit) -> Results[Fit]:
        """A fit under the label that it has in this report's text, tables and figures."""
        return Results(default_label(fit.spec), fit)

    @cached_property
    def series(self) -> list[Results[Fit]]:
        """What tables and figures overlay."""
        return list(map(self.results, self.shown))

    @property
    def subgroups(self) -> Subgroups | None:
        """The fits, in a report that has subgroups and no model of everyone."""
        return None

    @cached_property
    def every_fit(self) -> list[Fit]:
        """The distinct fits, including the variations'."""
        fits = [*self.fits, *(self.study.fits.values() if self.study else ())]
        return [fit for index, fit in enumerate(fits) if not any(is_same(fit, other) for other in fits[:index])]

    @property
    def models_tried(self) -> int:
        return max(self.tried, self.study.tried if self.study else 0, len(self.every_fit))

    @cached_property
    def all_searches(self) -> list[Search]:
        """Every search that tried a model."""
        found = [each if isinstance(each, Search) else Search.of(each) for each in self.searches]
        found += [Search(self.spec, self.search)] if self.search is not None else []
        return [search for search in found if len(search.steps)]

    @property
    def grouping(self) -> Grouping:
        return Grouping(self.quantile_groups, self.merge_ties)

    @property
    def spec(self) -> Spec:
        return self.main.spec

    @property
    def design(self) -> Design:
        return self.main.design

    @property
    def analysed(self) -> int:
        return sum(fit.design.n_used for fit in self.fits) if self.subgroups else self.design.n_used

    @property
    def is_grouped(self) -> bool:
        """Groups of one exposure each are component-wise selection, whatever was asked for."""
        return any(len(group) > 1 for group in self.spec.groups)

    @property
    def has_waic(self) -> bool:
        return self.main.summary()["waic_joint"] is not None

    @property
    def is_imputed(self) -> bool:
        return any(fit.design.imputation for fit in self.fits)


def gain(fit: Fit, other: Fit) -> tuple[float, float]:
    """Give the lead of a fit's leave-one-out score over another's, and its standard error."""
    table = compare([other, fit])
    return float(table["elpd_loo"].diff().iloc[1]), float(table["se_diff"].max())


def clearly_beats(fit: Fit, other: Fit) -> bool:
    difference, error = gain(fit, other)
    return difference > max(MIN_GAIN, error)
