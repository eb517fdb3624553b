"""What the sampler has learnt of the posterior's shape, and the moves that follow from it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hbkmr_engine.arrays import Floats
from hbkmr_engine.inference import jumps
from hbkmr_engine.inference.mixture import Mixture, Resample
from hbkmr_engine.mcmc.moves import Leap, Move, Redraw, WideStep
from hbkmr_engine.mcmc.walkers import MoveSet, Walkers
from hbkmr_engine.model.prior import Prior

REDRAWS = 5  # from the mixture; and of everything, the kernel's parameters, the noise's, and every r from its prior
MIXTURE_WALKERS = 32  # the fewest to fit one to, so chains that go without a surrogate have none
TARGET_ACCEPTANCE = 0.2  # near the best rate for a random walk in many dimensions
SHORTEST_STEP = 0.01
ARCHIVE = 128  # draws kept for leaps; a mode with 3% of the mass is then nearly sure to be among them
NORMAL_TAILS = 1000  # degrees of freedom at which a t is a normal
SHOULDER_TAILS = 2  # where the data allow an sd of 0, its posterior has a long shoulder on that side


@dataclass(frozen=True, eq=False)
class Shape:
    """A normal approximation to θ's continuous part, each redraw's step, some draws to leap by, and any mixture."""

    mean: Floats
    covariance: Floats
    steps: Floats
    archive: Floats
    mixture: Mixture | None = None

    @classmethod
    def guessed(cls, theta: Floats, covariance: Floats) -> "Shape":
        continuous = theta[:, : len(covariance)]
        return cls(continuous.mean(axis=0), covariance, np.ones(REDRAWS), continuous[:ARCHIVE])

    def refitted(self, prior: Prior, draws: Floats, ess: float, guess: Floats, walkers: Walkers) -> "Shape":
        """From draws (·, θ) with about this effective sample size, and the acceptances of the walkers that made them.

        In the coordinates that `guess` makes independent, correlations shrink to 0 as far as noise could explain them.
        """
        size, root = len(guess), np.linalg.cholesky(guess)
        mixture = Mixture.fitted(prior, draws) if len(walkers.theta) >= MIXTURE_WALKERS else None
        draws = draws[:, :size]
        empirical = np.cov(np.linalg.solve(root, draws.T)) + 1e-4 * np.eye(size)  # in case none has moved
        trust = ess / (ess + 2 * size)
        shrunk = trust * empirical + (1 - trust) * np.diag(empirical.diagonal())
        rate = (walkers.acceptances[:REDRAWS] + TARGET_ACCEPTANCE) / (walkers.tries[:REDRAWS] + 1)
        steps = np.clip(self.steps * np.sqrt(rate / TARGET_ACCEPTANCE).clip(0.5, 2), SHORTEST_STEP, 1.0)
        return Shape(draws.mean(axis=0), root @ shrunk @ root.T, steps, draws[-ARCHIVE:], mixture)

    def moves(self, prior: Prior) -> MoveSet:
        """Every move, with a weight for how much it can do. A `Redraw` does more the longer its step."""
        blocks, everything = prior.blocks, np.arange(prior.n_continuous)
        kernel, noise = blocks.positions("tau", "r", "modifier"), blocks.positions(*prior.own_sizes, "cluster")
        from_mixture, whole, kernel_only, noise_only, from_prior = self.steps
        standard = np.zeros(len(everything)), np.eye(len(everything))
        noisiness = max(1.0, len(kernel) / 10) if len(noise) else 0.0
        crowding = len(kernel) / 10  # 1 for a typical study
        weighted: list[tuple[Move, float]] = [
            (Redraw(self.mean, self.covariance, everything, whole), (0.3 + 3 * whole**2) * max(1.0, crowding / 2)),
            (
                Redraw(self.mean, self.covariance, kernel, kernel_only),
                (0.5 + 1.5 * kernel_only**2) * max(1.0, crowding / 2),
            ),
            (Redraw(self.mean, self.covariance, noise, noise_only), 0.6 * noisiness),
            # Of many exposures the data say little each, and then their prior is a better guide than noisy estimates.
            (Redraw(*standard, blocks.positions("r"), from_prior, NORMAL_TAILS), crowding * (0.2 + from_prior**2)),
            (WideStep(self.covariance, kernel), 0.5 + 1.5 * crowding),
            (WideStep(self.covariance, noise), 0.3 * noisiness),
            (Leap(self.archive), 0.5),
        ]
        if "gamma" in prior.own_sizes:
            weighted.append((partial(jumps.absorb, prior), min(crowding / 3, 2) ** 2))
        for sd in blocks.positions("tau", "cluster"):
            weighted.append((Redraw(self.mean, 2 * self.covariance, np.array([sd]), tails=SHOULDER_TAILS), 1.5))
        for u in blocks.positions("modifier"):  # with no modification, ρ has a long shoulder towards 1
            weighted.append((Redraw(self.mean, 2 * self.covariance, np.array([u]), tails=SHOULDER_TAILS), 1.0))
        if prior.selecting:
            share = 2 + len(prior.groups) / 3
            weighted += [(partial(jumps.flip, prior), share), (partial(jumps.resize, prior), share / 2)]
            weighted.append((partial(jumps.trade, prior), share / 3))
            if prior.sizes.max() > 1:
                weighted.append((partial(jumps.switch, prior), 2 + prior.sizes.max() / 2))
        if not self.mixture:
            return MoveSet([(Leap(self.archive), 0.0), *weighted])  # in its place, since acceptances count by position
        # The mixture does most of the work on the kernel, which leaves more steps for the noise.
        rest, (noise_redraw, _) = sum(weight for _, weight in weighted), weighted[2]
        weighted[2] = noise_redraw, 0.6 * noisiness + (rest / 3 if len(noise) else 0.0)
        return MoveSet([(Resample(prior, self.mixture, from_mixture**2), rest * (0.2 + from_mixture**2)), *weighted])

    def probes(self, prior: Prior) -> MoveSet:
        """The moves that repay the price of the exact density: those that could find what the surrogate lacks."""
        weighted: list[tuple[Move, float]] = [(WideStep(self.covariance, np.arange(prior.n_continuous)), 2.0)]
        if prior.selecting:
            weighted.append((partial(jumps.flip, prior), 1.0))
        return MoveSet(weighted)
