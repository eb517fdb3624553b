"""The marginal risk ratio and risk difference for ψ (Keil et al. 2020), with errors from the bootstrap.

Every row's risk is predicted with all the scores at 0, then at 1 and so on, and averaged over the rows. A marginal
structural model sums those risks up in one slope: log-binomial for the ratio, and linear for the difference.
Where ties leave an exposure fewer groups, all take only that many steps, so that no score leaves its range.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit, log_expit, log_ndtr, ndtr

from hbkmr_engine.arrays import Floats
from hbkmr_engine.model.design import Design
from hbkmr_engine.regressions.models import Logistic, Probit
from hbkmr_engine.regressions.sample import Sample
from hbkmr_engine.regressions.scoring import Scoring
from hbkmr_engine.regressions.solution import NoEstimate, maximise
from hbkmr_engine.regressions.tabulating import tested

METHOD = "qgcomp_marginal"
MEASURES = ("risk_ratio", "risk_difference")
RESAMPLES = 400  # in all, which leaves a standard error with a Monte Carlo error of 3.5%
_LEAST_RESAMPLES = 40  # of each completed table
_FEW_CASES = 20  # with fewer, many resamples separate the outcome
_RISK_RANGE = (1e-12, 1 - 1e-12)


def marginal(scoring: Scoring) -> pd.DataFrame:
    """A row for each `measure`. Empty unless the outcome has risks and ψ has an estimate."""
    tabulator, design = scoring.tabulator, scoring.tabulator.design
    if not (design.family.has_risks and scoring.varying):
        return pd.DataFrame()
    count = max(-(-RESAMPLES // len(tabulator.samples)), _LEAST_RESAMPLES)
    rng, estimates, variances = np.random.default_rng(design.spec.seed), [], []
    levels = _levels(scoring)
    for sample in tabulator.samples:
        try:
            complete_df = sample.fit(scores := scoring.mixture(sample)).dfs[0]
        except NoEstimate:
            return pd.DataFrame()  # the note on ψ says why
        risks = _Risks(sample, scores, levels)
        estimates.append(risks.slopes(sample.weights))
        resampled = [risks.slopes(sample.weights * each) for each in _multipliers(design, count, rng)]
        variances.append(np.var(resampled, axis=0, ddof=1))
    model = tabulator.samples[0].model
    assert isinstance(model, Logistic | Probit)
    if (rarer := int(min(model.y.sum(), (1 - model.y).sum()))) < _FEW_CASES:
        words = f"Only {rarer} rows have the rarer outcome, so the marginal risks' bootstrap intervals are unreliable."
        tabulator.note("qgcomp", words)
    table = tested(np.array(estimates), np.array(variances), complete_df)
    ratios = np.exp(table.loc[:0, ["est", "lower", "upper"]]).set_axis(["ratio", "ratio_lower", "ratio_upper"], axis=1)
    return pd.DataFrame({"measure": MEASURES}).join(table).join(ratios).assign(resamples=count * len(estimates))


def _levels(scoring: Scoring) -> Floats:
    """The scores (levels, exposures) at which risks are predicted. Each exposure's are in the middle of its own."""
    lowest, highest = np.transpose([(groups[0], groups[-1]) for groups in map(scoring.groups, scoring.varying)])
    steps = (highest - lowest).min()
    return np.arange(steps + 1)[:, None] + (lowest + highest - steps) / 2


class _Risks:
    """One table's regression on the scores, to be fitted again under many weights. statsmodels is too slow for that."""

    def __init__(self, sample: Sample, scores: Floats, levels: Floats) -> None:
        assert isinstance(sample.model, Logistic | Probit)
        self._x, scales, _ = sample.matrix(scores)
        self._signs, self._is_probit = 2 * sample.model.y - 1, isinstance(sample.model, Probit)
        self._levels = (levels - scores.mean(axis=0)) / scales
        self._start = np.zeros(self._x.shape[1])
        self._start = self._coefficients(sample.weights)

    def slopes(self, weights: Floats) -> Floats:
        """The log risk ratio and the risk difference for one step."""
        beta, size = self._coefficients(weights), self._levels.shape[1]
        eta = (self._levels @ beta[-size:])[:, None] + self._x[:, :-size] @ beta[:-size]
        risks = np.clip((ndtr if self._is_probit else expit)(eta) @ weights / weights.sum(), *_RISK_RANGE)
        return np.array([_log_binomial_slope(risks), np.polyfit(np.arange(len(risks)), risks, 1)[0]])

    def _coefficients(self, weights: Floats) -> Floats:
        used = weights > 0
        x, weights = self._signs[used, None] * self._x[used], weights[used]

        def derivatives(beta: Floats) -> tuple[Floats, Floats]:
            eta = x @ beta
            slope = np.exp(-(eta**2) / 2 - log_ndtr(eta)) / np.sqrt(2 * np.pi) if self._is_probit else expit(-eta)
            curvature = slope * (slope + eta if self._is_probit else 1 - slope)
            return (weights * slope) @ x, x.T @ ((weights * curvature)[:, None] * x)

        log_chance = log_ndtr if self._is_probit else log_expit
        return maximise(lambda beta: float(weights @ log_chance(x @ beta)), derivatives, self._start)[0]


def _log_binomial_slope(risks: Floats) -> float:
    x = np.c_[np.ones(len(risks)), np.arange(len(risks))]

    def log_likelihood(beta: Floats) -> float:
        eta = x @ beta
        return float(risks @ eta + (1 - risks) @ np.log(-np.expm1(eta))) if eta.max() < 0 else -np.inf

    def derivatives(beta: Floats) -> tuple[Floats, Floats]:
        fitted = np.exp(x @ beta)
        curvature = fitted * (1 - risks) / (1 - fitted) ** 2
        return ((risks - fitted) / (1 - fitted)) @ x, x.T @ (curvature[:, None] * x)

    return float(maximise(log_likelihood, derivatives, np.array([np.log(risks.mean()), 0.0]))[0][1])


def _multipliers(design: Design, count: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Each resample's factors on the rows' weights, by the rescaled bootstrap of Rao and Wu (JASA 1988).

    A stratum of n units has n − 1 drawn, each counting n/(n − 1) times. A lone unit counts 0 or 2 times. The units
    are PSUs, clusters or rows.
    """
    if design.survey:
        unit, strata = design.survey.psu, design.survey.strata
    else:
        unit = np.arange(design.n_used) if design.matrices.cluster is None else design.matrices.cluster
        strata = np.zeros(unit.max() + 1, int)
    order, sizes = np.argsort(strata, kind="stable"), np.bincount(strata)
    drawn_from = np.repeat(np.arange(len(sizes)), np.maximum(sizes - 1, 0))
    starts, own = (sizes.cumsum() - sizes)[drawn_from], sizes[strata]
    while count:
        times = np.bincount(order[starts + rng.integers(sizes[drawn_from])], minlength=len(strata))
        factors = np.where(own > 1, times * own / np.maximum(own - 1, 1), 2 * rng.integers(2, size=len(own)))[unit]
        if factors.any():  # a subpopulation can miss every PSU that was drawn
            count -= 1
            yield factors
