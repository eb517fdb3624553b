"""The marginal likelihood of the parameters: the model gives each row's variance, and a solver does the rest."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from hbkmr_engine.arrays import Floats
from hbkmr_engine.inference.pseudo_marginal import Weighed, innovation_blocks, weigh
from hbkmr_engine.mcmc.elliptical import elliptical_slice
from hbkmr_engine.model.blocks import Blocks
from hbkmr_engine.model.joint import LatentModel, Model
from hbkmr_engine.model.latent import Realisation
from hbkmr_engine.model.prior import Parameters
from hbkmr_engine.solvers.choice import DENSE, NYSTROM, SolverError, SolverSettings, measure_error
from hbkmr_engine.solvers.conditional import Conditional, Evidence, LowRankConditional, Solver
from hbkmr_engine.solvers.dense import Dense
from hbkmr_engine.solvers.fixed_basis import FixedBasis, build_basis
from hbkmr_engine.solvers.nystrom import Nystrom, rank_limit

# What a chain holds beside its θ: the log likelihood there, and the means to draw β.
Evaluation = Evidence | Weighed


class Draw(NamedTuple):
    """One value of the parameters, with the posterior of h and β given it."""

    parameters: Parameters
    conditional: Conditional


class LatentDraw(NamedTuple):
    """The same where h and β were drawn too."""

    parameters: Parameters
    conditional: Realisation


@dataclass(frozen=True, eq=False)
class Likelihood:
    model: Model
    solver: Solver

    @staticmethod
    def build(model: Model, settings: SolverSettings) -> Generator[None, None, "Likelihood"]:
        data, beta_variance, is_latent = model.data, model.prior.beta_variance, isinstance(model, LatentModel)
        solver: Solver
        if settings.kind == DENSE:
            solver = Dense(data, beta_variance)
        elif settings.kind == NYSTROM:
            max_rank = rank_limit(len(data)) if is_latent else None  # h is drawn through knots, so it never turns dense
            solver = Nystrom(
                data, beta_variance, settings.tolerance, max_rank, settings.easing_rank, settings.allows_single
            )
        else:
            packed = np.array(settings.anchors)
            anchors = [model.prior.unpack(anchor).hyperparameters for anchor in packed]
            variance = model.variance(model.prior.unpack(np.median(packed, axis=0)))
            max_rank = min(settings.max_rank or len(data), rank_limit(len(data)))
            solver = yield from build_basis(data, beta_variance, anchors, variance, settings.tolerance, max_rank)
        return LatentLikelihood(model, solver) if isinstance(model, LatentModel) else Likelihood(model, solver)

    @property
    def innovations(self) -> int:
        """How many standard normals an evaluation takes."""
        return 0

    def condition(self, parameters: Parameters) -> Draw:
        """Raises `LinAlgError` where the covariance is numerically singular."""
        variance, response = self.model.variance(parameters), self.model.response(parameters)
        return Draw(parameters, self.solver.condition(parameters.hyperparameters, variance, response))

    def evaluate(self, draw: Draw, innovations: Floats) -> Evaluation:
        return draw.conditional.evidence.times(self.model.log_factor(draw.parameters))

    def measure_error(self, draws: Sequence[Parameters]) -> Generator[None, None, SolverError]:
        points = [(parameters.hyperparameters, self.model.variance(parameters)) for parameters in draws]
        return measure_error(self.solver, self.model.data, self.model.prior.beta_variance, points)


@dataclass(frozen=True, eq=False)
class LatentLikelihood(Likelihood):
    """The solver works on the pseudo-observations, and each evaluation corrects for that."""

    model: LatentModel

    @cached_property
    def _blocks(self) -> Blocks:
        data = self.model.data
        if isinstance(self.solver, FixedBasis):
            return innovation_blocks(self.model, data.x.shape[1] + 2 * self.solver.rank, has_leftover=False)
        return innovation_blocks(self.model, data.x.shape[1] + rank_limit(len(data)), has_leftover=True)

    @property
    def innovations(self) -> int:
        return self._blocks.size

    def evaluate(self, draw: Draw, innovations: Floats) -> Weighed:
        assert isinstance(draw.conditional, LowRankConditional)
        return weigh(self.model, draw.parameters, draw.conditional, self._blocks, innovations)

    def redraw(self, parameters: Parameters, held: Weighed, rng: np.random.Generator) -> Weighed:
        """Move h, β and the intercepts with the parameters held."""
        return elliptical_slice(held, partial(self.evaluate, self.condition(parameters)), rng)
