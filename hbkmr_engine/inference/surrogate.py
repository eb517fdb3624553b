"""The surrogate: the prior, times an emulator of the likelihood, tilted towards the draws that decide an effect's sd.

An emulator is a regression fitted to a costly function's values (Sacks et al., Statistical Science 1989). This one
costs a few microseconds whatever the number of rows.
"""

from dataclasses import dataclass, replace

import numpy as np

from hbkmr_engine.arrays import Bools, Floats
from hbkmr_engine.inference.features import DATA_GROUPS, Features
from hbkmr_engine.inference.regression import regress
from hbkmr_engine.inference.spectrum import Singles
from hbkmr_engine.mcmc.walkers import Density
from hbkmr_engine.model.joint import Model
from hbkmr_engine.model.prior import Prior

# A point this many log units under the recent ones counts a quarter as much: there, low is all that matters.
FORGIVEN_DEFICIT = 3.0
HEADROOM = 1.0  # log units over the best exact value; a higher peak is taken for a false one
# Outside the range that a feature has in plausible points, widened by this share of it, it can only lower the emulator,
# and by at least this much for each unit. A regression would otherwise find vast false modes by extrapolating.
TRUSTED_MARGIN, PLAUSIBLE_DEFICIT, LEAST_DESCENT = 0.15, 10.0, 0.03
MOST_EXCESS = 40.0  # a larger tilt would make a mode of any wiggle that the emulator overrates
ADAPTING_RIDGE = 0.2  # the variance that a table's change is left with, over that of a coefficient's change
LEAST_SLOPE_VARIANCE = 0.03  # that of a linear term which is in 3% of draws; a rarer one moves no effect


@dataclass(frozen=True, eq=False)
class Surrogate:
    """`trusted` (2, features, 1) has the ends of each feature's trust region. `slope_variance` is each exposure's
    posterior mean of `Spectrum.slope_variance`."""

    features: Features
    coefficients: Singles
    intercept: float
    ceiling: float
    trusted: Singles
    slope_variance: Floats

    @classmethod
    def train(cls, model: Model, theta: Floats, log_likelihood: Floats, typical: Floats, shares: Floats) -> "Surrogate":
        """From exact values at θ. The posterior is thought to be at the θ in `typical`, with these `shares`."""
        prior, known = model.prior, log_likelihood > -np.inf
        packed, log_likelihood, typical = prior.packed(theta[known]), log_likelihood[known], prior.packed(typical)
        features = Features.around(model, typical)
        guess, groups = features.at(prior.packing, packed, features.spectrum(prior.packing, packed))
        deficit = np.maximum(log_likelihood.max() - 2 * np.sqrt(prior.n_continuous) - log_likelihood, 0)
        coefficients, intercept = regress(groups, log_likelihood - guess, (1 + deficit / FORGIVEN_DEFICIT) ** -2)
        slopes = features.spectrum(prior.packing, typical).slope_variance() @ shares
        ceiling = float(log_likelihood.max()) + HEADROOM
        trusted = _trust_region(groups, deficit <= max(PLAUSIBLE_DEFICIT, np.median(deficit)))
        return cls(
            features,
            coefficients.astype(np.float32),
            intercept,
            ceiling,
            trusted,
            np.maximum(slopes, LEAST_SLOPE_VARIANCE),
        )

    def adapted(self, first: Model, other: Model, theta: Floats, change: Floats) -> "Surrogate":
        """For another completed table, whose log likelihood at θ (walkers, ·) is the first's plus `change`."""
        prior, known = first.prior, np.isfinite(change)
        theta, change = theta[known], change[known]
        packed = prior.packed(theta)
        moved = replace(self, features=self.features.carried_over(first, other, packed))
        gap = moved._emulated(prior, theta) - self._emulated(prior, theta)
        groups = moved.features.at(prior.packing, packed, moved.features.spectrum(prior.packing, packed))[1]
        is_free = np.repeat(np.isin(np.arange(len(groups)), np.mod(DATA_GROUPS, len(groups))), list(map(len, groups)))
        values, target = np.concatenate(groups)[is_free].astype(float), change - change.mean() - gap
        centred = values - values.mean(axis=1, keepdims=True)
        shift = np.zeros(len(is_free), np.float32)
        shift[is_free] = centred @ np.linalg.solve(centred.T @ centred + ADAPTING_RIDGE * np.eye(len(theta)), target)
        intercept = self.intercept + float(np.mean(target - shift[is_free] @ values))
        ceiling = self.ceiling + float(change.max() - change.mean())
        return replace(moved, coefficients=self.coefficients + shift, intercept=intercept, ceiling=ceiling)

    def _emulated(self, prior: Prior, theta: Floats) -> Floats:
        return replace(self, ceiling=np.inf).terms(prior, theta)[0]

    def terms(self, prior: Prior, theta: Floats) -> tuple[Floats, Floats]:
        """The emulated log likelihood, and the mean over exposures of how far the slope's variance exceeds its mean."""
        packed = prior.packed(theta)
        spectrum = self.features.spectrum(prior.packing, packed)
        guess, groups = self.features.at(prior.packing, packed, spectrum)
        values = np.concatenate(groups)
        held = np.minimum(np.maximum(values, self.trusted[0]), self.trusted[1])
        descent = (np.abs(self.coefficients) + np.float32(LEAST_DESCENT)) @ np.abs(values - held)
        emulated = guess + self.intercept + self.coefficients @ held - descent
        excess = np.maximum(spectrum.slope_variance() / self.slope_variance[:, None] - 1, 0).mean(axis=0)
        return np.minimum(emulated, self.ceiling), excess

    def density(self, prior: Prior, tilt: float, power: float = 1.0) -> Density:
        """With the likelihood to a `power`, and at most `tilt` as much mass again on wiggly and rarely active draws.

        Where the signal is weak a small contrast's variance comes from a few such draws. Importance sampling does best
        by visiting them in proportion to it, and their weights undo that.
        """

        def log_density(theta: Floats) -> Floats:
            emulated, excess = self.terms(prior, theta)
            return prior.log_density(theta) + power * (emulated - self.ceiling) + log_tilt(tilt, excess)

        return log_density


def log_tilt(tilt: float, excess: Floats) -> Floats:
    return np.log1p(tilt * np.minimum(excess, MOST_EXCESS))


def _trust_region(groups: list[Singles], plausible: Bools) -> Singles:
    """A group's features share one range, since what is plausible for one exposure may well be for another."""
    ends = np.array(
        [(group[:, plausible].min(initial=np.inf), group[:, plausible].max(initial=-np.inf)) for group in groups]
    )
    low, high = np.repeat(ends, [len(group) for group in groups], axis=0).T
    margin = TRUSTED_MARGIN * (high - low)
    return np.array([low - margin, high + margin], np.float32)[..., None]
