"""Each family's checks of its fit. A Gaussian's have controls and prose of their own, in the Variance step."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from app import needs
from app.charts import distributions, residuals, risks, survival
from app.outputs.kinds import Output
from hbkmr_engine import Fit


def _stored(name: str, title: str, facts: Sequence[str] = (), **parts: Any) -> Output:
    """Register one of `Fit.checks`, with a column for each of some `facts` in the fit's summary."""

    def table(fit: Fit) -> pd.DataFrame:
        return fit.checks()[name].assign(**{fact: fit.summary()[fact] for fact in facts})

    return Output(name.replace("_", "-"), title, table, need=needs.check(name), step="checks", **parts)


CHECKS = (
    _stored(
        "calibration",
        "Calibration",
        facts=["auc", "auc_se"],
        chart=risks.calibration,
        shows="the observed against the predicted risks",
        finding=risks.discrimination,
        method="Each row's risk was predicted from all the others by Pareto-smoothed importance sampling {}. We give "
        "the area under the ROC curve of those risks {}, and set them against the observed share of cases in groups "
        "by risk.",
        works=["Vehtari et al. 2017", "DeLong et al. 1988"],
    ),
    _stored(
        "binned_residuals",
        "Binned residuals",
        chart=risks.binned_residuals,
        shows="the mean residual in groups by predicted risk",
        finding=risks.bins_inside,
    ),
    _stored(
        "set_calibration",
        "Calibration within sets",
        facts=["concordance", "concordance_se"],
        chart=risks.set_calibration,
        shows="how often rows were their set's case, against the predicted chance",
        finding=risks.concordance,
        method="Each row's chance of being its set's case was predicted from all the other sets by Pareto-smoothed "
        "importance sampling {}. We set those chances against the observed share of cases, in groups by chance. The "
        "concordance is the share of a set's controls that were ranked below its case, averaged over the sets.",
        works=["Vehtari et al. 2017"],
    ),
    _stored(
        "t_quantiles",
        "Q-Q plot against the fitted t",
        facts=["nu", "nu_lower", "nu_upper"],
        chart=distributions.t_quantiles,
        shows="how well the t distribution describes the errors",
        finding=distributions.tails,
        method="We set the leave-one-out residuals against the quantiles of the fitted t distribution, and give ν as a "
        "posterior median with an interval from posterior quantiles.",
    ),
    _stored(
        "rootogram",
        "Rootogram",
        facts=["dispersion"],
        chart=distributions.rootogram,
        shows="how often each count was observed and expected",
        finding=distributions.dispersion,
        method="We compared the observed frequencies of the counts with their leave-one-out predictions in a "
        "rootogram {}. The dispersion is given as a posterior median, with any variance predictors at their means.",
        works=["Kleiber and Zeileis 2016"],
    ),
    Output(
        "quantile-residuals",
        "Randomised quantile residuals",
        table=lambda fit: residuals.against_normal(fit.residuals()),
        chart=distributions.quantile_residuals,
        shows="how well the negative binomial distribution describes the counts",
        need=needs.check("rootogram"),
        step="checks",
    ),
    _stored(
        "survival_curves",
        "Fitted and Kaplan–Meier survival curves",
        chart=survival.curves,
        shows="how well the model follows the observed survival",
        method="We compared fitted survival with Kaplan–Meier curves in thirds of the sample by fitted hazard.",
    ),
    _stored(
        "proportional_hazards",
        "Proportional hazards",
        chart=survival.proportional_hazards,
        shows="how far each hazard ratio changes over the follow-up",
        finding=survival.drifting,
        method="We tested proportional hazards for a linear term in each exposure and for each covariate, by the trend "
        "of its Schoenfeld residuals with the rank of time {}, with a Bonferroni correction.",
        works=["Grambsch and Therneau 1994"],
    ),
)
