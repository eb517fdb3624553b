"""The model's posterior as a density over θ."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from hbkmr_engine.arrays import Floats
from hbkmr_engine.model.prior import Parameters, Prior
from hbkmr_engine.sampling.chain import Density, Point
from hbkmr_engine.solvers.conditional import Conditional, Solver
from hbkmr_engine.solvers.fixed_basis import FixedBasis, FixedConditional, Summary


def density(prior: Prior, solver: Solver) -> Density:
    """log p(θ | y) up to a constant. A point's `extra` is its `Evidence`, from which β is drawn."""
    condition = _remembering_noise(solver) if isinstance(solver, FixedBasis) else solver.condition

    def evaluate(theta: Floats) -> Point:
        try:
            parameters = prior.parameters(theta)
            evidence = condition(parameters).evidence if parameters.tau > 0 else None
        except np.linalg.LinAlgError:
            evidence = None
        if evidence is None or not math.isfinite(evidence.log_likelihood):
            return Point(theta, -math.inf)
        return Point(theta, evidence.log_likelihood + prior.log_density(theta), evidence)

    return evaluate


def _remembering_noise(solver: FixedBasis) -> Callable[[Parameters], Conditional]:
    """Most moves leave the noise as it was, and then the rows need no new summary."""

    @lru_cache(maxsize=8)
    def summary(gamma: bytes, cluster_variance: float) -> Summary:
        return solver.summarise(np.frombuffer(gamma), cluster_variance)

    return lambda p: FixedConditional(solver, p, summary(p.gamma.tobytes(), p.cluster_variance))
