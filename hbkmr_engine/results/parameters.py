"""The parameters in the user's units: after any transform, and with the standardising undone."""

import math

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.estimands.tables import pooled_table
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.message_text import advice
from hbkmr_engine.messages import serious
from hbkmr_engine.model.coding import Feature
from hbkmr_engine.model.describe import quantiles
from hbkmr_engine.model.design import Design
from hbkmr_engine.model.population import weighted_quantiles
from hbkmr_engine.model.prior import Prior
from hbkmr_engine.results.changes import change_of
from hbkmr_engine.rounding import number

CLUSTER_TERMS = ("intercept", "slope", "correlation")
MAX_SHARE_OF_BOUND = 0.5  # with a median above this, a uniform prior's bound cuts off the posterior's upper tail
MAX_PRIOR_PULL = 0.1  # posterior sds: about the Monte Carlo error that a converged fit is allowed


class UserParameters:
    """Arrays are (chains, draws, ·). r alone stays on the model's scale, where its prior is stated."""

    def __init__(self, design: Design, draws: Draws) -> None:
        self._design, self._draws = design, draws
        coding, scale = design.coding, design.coding.outcome.scale
        blocks = design.prior.packing.split(draws.parameters)
        clusters = blocks["cluster_variance"]
        self._variances = blocks["tau"].squeeze(-1), clusters[..., :2].max(axis=-1)
        self.tau = self._variances[0] * scale**2
        self._clusters = {"cluster_sd": np.sqrt(clusters[..., 0]) * scale}
        if coding.slope:
            self._clusters["slope_sd"] = np.sqrt(clusters[..., 1]) * scale / coding.slope.scale
            self._clusters["slope_correlation"] = clusters[..., 2]
        # A family with no variance model has only an intercept here, which nothing shows.
        self.r, gamma = blocks["r"], blocks.get("gamma", np.zeros((*self.tau.shape, 1)))
        self._others = design.family.named(blocks)
        self.beta = draws.beta * scale / np.array([f.scale for f in coding.covariates])
        slopes = gamma[..., 1:] / np.array([f.scale for f in coding.variance])
        intercept = gamma[..., 0] - slopes @ np.array([f.centre for f in coding.variance]) + 2 * math.log(scale)
        self.gamma = np.concatenate([intercept[..., None], slopes], axis=-1)

    def named(self) -> dict[str, Floats]:
        """Every parameter's draws (chains, draws), by the name of its column in the table of draws."""
        coding = self._design.coding
        named = {"tau": self.tau} | {f"r[{f.name}]": self.r[..., m] for m, f in enumerate(coding.exposures)}
        if coding.modifier:
            named["rho"] = np.exp(-self.r[..., -1])
        if self._design.family.has_variance_model:
            named["gamma_intercept"] = self.gamma[..., 0]
        named |= {f"gamma[{f.name}]": self.gamma[..., q + 1] for q, f in enumerate(coding.variance)}
        named |= self._others
        named |= {f"beta[{f.name}]": self.beta[..., p] for p, f in enumerate(coding.covariates)}
        return named | (self._clusters if self._design.spec.cluster else {})

    def table(self) -> pd.DataFrame:
        chain, draw = np.indices(self.tau.shape) + 1
        columns = {"chain": chain, "draw": draw} | self.named()
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()})

    def coefficients(self, factors: Floats | float = 1.0) -> pd.DataFrame:
        """`factors` multiply the variances."""
        features = self._design.coding.covariates
        changes = pd.array([change_of(feature, self._design) for feature in features], dtype="str")
        return self._design.family.effect_table(
            self._estimates(_keys(features), self.beta, factors).assign(change=changes)
        )

    def variance_coefficients(self) -> pd.DataFrame:
        table = self._estimates(_keys((Feature("intercept"), *self._design.coding.variance)), self.gamma)
        return table if self._design.family.has_variance_model else table.head(0)

    def cluster_table(self) -> pd.DataFrame:
        """The interval is from quantiles, since an sd's posterior is skewed and cannot go under 0."""
        spec, draws = self._design.spec, np.stack(list(self._clusters.values()), axis=-1)
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
        table = self._estimates(pd.DataFrame({"cluster": [spec.cluster] * len(lower)}), draws)
        table = table.assign(lower=lower, upper=upper)
        return table.assign(term=CLUSTER_TERMS) if spec.slope else table.head(1 if spec.cluster else 0)

    def sd_ratios(self) -> pd.DataFrame:
        """The factor by which each variance predictor multiplies the residual sd: its median and 95% interval."""
        features = self._design.coding.variance
        changes = [self._change(feature) for feature in features]
        slopes = self.gamma.reshape(-1, self.gamma.shape[-1])[:, 1:] * np.array([size for size, _ in changes])
        est, lower, upper = np.exp(np.quantile(slopes / 2, [0.5, 0.025, 0.975], axis=0)).reshape(3, -1)
        return _keys(features).assign(change=[words for _, words in changes], est=est, lower=lower, upper=upper)

    def _estimates(self, keys: pd.DataFrame, draws: Floats, factors: Floats | float = 1.0) -> pd.DataFrame:
        tables = self._draws.tables
        by_table = draws.reshape(tables, draws.shape[0] * draws.shape[1] // tables, -1)
        return pooled_table(self._design, keys, by_table.mean(axis=1), factors * by_table.var(axis=1, ddof=1))

    def _change(self, feature: Feature) -> tuple[float, str]:
        """A telling change in a variance predictor, and its description."""
        column = self._design.transformed[feature.column]
        if feature.level is not None:
            return 1.0, f"{feature.level} against {column.cat.categories[0]}"
        if feature.shape:
            return 1.0, "one standard deviation from the mean, against at the mean"
        weights = self._design.matrices.weights
        for low, high, words in ((0.25, 0.75, "25th to 75th percentile"), (0, 1, "lowest to highest")):
            if size := float(np.ptp(weighted_quantiles(column.to_numpy(), [low, high], weights))):
                transform = self._design.spec.transform(feature.column)
                start, end = quantiles(self._design.data[feature.column], transform, [low, high], weights)
                return size, f"from {number(start)} to {number(end)} ({words})"
        raise AssertionError("a constant column cannot be a variance predictor")

    def prior_warnings(self, prior: Prior) -> list[str]:
        """Unstandardised, an outcome in large units meets priors that were meant to be vague."""
        if self._design.spec.standardize == "all":
            return []
        largest_sd = np.sqrt(np.maximum(*self._variances))
        pressed = []
        if np.median(largest_sd) > MAX_SHARE_OF_BOUND * prior.sd_bound:
            pressed.append("√τ or the cluster sd" if prior.clustered else "√τ")
        size, spread = np.abs(self._draws.beta.mean(axis=(0, 1))), self._draws.beta.std(axis=(0, 1))
        # The prior pulls β towards 0 by about |β| sd / variance of its own sd.
        pull = np.maximum(size, spread) * spread / prior.beta_variance
        held_back = (pull > MAX_PRIOR_PULL) | (size**2 > 4 * prior.beta_variance)
        pressed += [
            f'β for "{f.name}"' for f, hit in zip(self._design.coding.covariates, held_back, strict=True) if hit
        ]
        if not pressed:
            return []
        return [
            serious(
                "prior-holds-back",
                f"The prior holds back {', '.join(pressed)}, because the outcome is in large units and was not "
                "standardised. The results may be wrong." + advice('Fit again with standardize set to "all".'),
            )
        ]


def _keys(features: tuple[Feature, ...]) -> pd.DataFrame:
    return pd.DataFrame(
        [(f.name, f.column, f.level) for f in features], columns=["term", "column", "level"], dtype="str"
    )
