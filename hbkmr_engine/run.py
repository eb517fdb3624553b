"""Running a fit, with progress, stop and resume."""

import hashlib
import json
import time
from collections.abc import Callable, Generator, Iterator
from pathlib import Path

import pandas as pd

from hbkmr_engine.errors import InputError
from hbkmr_engine.fitted import Fit
from hbkmr_engine.inference import checkpoint
from hbkmr_engine.inference.sampler import Sampler
from hbkmr_engine.inference.solver_choice import uses_basis
from hbkmr_engine.model import revisions
from hbkmr_engine.model.design import Design, prepare
from hbkmr_engine.progress import Progress, map_yields, repeatable
from hbkmr_engine.reading import Reading
from hbkmr_engine.results.convergence import Convergence
from hbkmr_engine.results.prognosis import Prognosis
from hbkmr_engine.results.summary import Summariser
from hbkmr_engine.specs.spec import Spec
from hbkmr_engine.version import __version__

SECONDS_BETWEEN_REPORTS = 0.1  # soon enough for a stop to feel prompt
MIN_PROVISIONAL_DRAWS = 32  # of each chain
THREADED_ROWS = 1500  # on fewer, a draw's results are mostly Python, which threads only slow down


class Run:
    """A fit in the making. Iterating does the work; leave the loop to stop, and iterate again to go on.

    `fit` is None until the sampling ends. The numbers depend on the design alone, whatever the threads, stops
    and resumes.
    """

    def __init__(self, design: Design, threads: int = 1) -> None:
        self.design, self._threads = design, threads
        self.fit: Fit | None = None
        spec = design.spec
        if spec.by and spec.subgroup is None:
            raise InputError(
                f'This model is fitted in each subgroup of "{spec.by}", and only one fit is possible here. Use '
                "fit_subgroups, or leave the subgroups out."
            )
        self._summariser = Summariser(design)
        self._sampler = Sampler(
            [table.model for table in design.tables],
            lambda draws: Convergence(design, draws).shortfall(),
            spec.seed,
            spec.effort,
            threads,
            self._summariser.observers,
            Prognosis(design),
        )
        self._steps, self._fraction = self._work(), 0.0

    def __iter__(self) -> Iterator[Progress]:
        stage = None
        while True:
            # The clock decides only how often the caller hears, never what is computed.
            deadline = time.monotonic() + SECONDS_BETWEEN_REPORTS
            with repeatable(self._threads):
                for progress in self._steps:
                    if progress.stage != stage or progress.fraction == 1 or time.monotonic() >= deadline:
                        break
                else:
                    return
            stage, self._fraction = progress.stage, max(self._fraction, progress.fraction)
            yield progress._replace(fraction=self._fraction)

    def _work(self) -> Generator[Progress, None, None]:
        design = self.design
        # On few rows, most of the summing up is done during the sampling.
        is_grouped = bool(design.spec.cluster or design.spec.matched)
        share = 0.7 if uses_basis(design.n_used, is_grouped, design.prior.selecting) else 0.92
        sampling = self._sampler.run()
        draws, likelihoods = yield from map_yields(lambda p: p._replace(fraction=share * p.fraction), sampling)
        self.fit = Fit(design, draws, likelihoods=likelihoods)

        def tell(done: float) -> Progress:
            fraction = share + (0.99 - share) * done
            return Progress("summarising", fraction, "Averaging the results over the draws")

        yield tell(0.0)
        threads = self._threads if design.n_used >= THREADED_ROWS else 1
        summary = yield from map_yields(
            tell, self._summariser.run(draws, likelihoods, self.fit.residuals("point"), threads)
        )
        self.fit = Fit(design, draws, summary, likelihoods)
        yield Progress("summarising", 1.0, "Done")

    def pips(self) -> pd.DataFrame | None:
        """Provisional inclusion probabilities from the draws so far, laid out as `Fit.pips` is.

        None without selection, and until there are enough draws to tell their Monte Carlo errors.
        """
        if not self.design.spec.selection or self._sampler.count < MIN_PROVISIONAL_DRAWS:
            return None
        with repeatable():
            return Convergence(self.design, self._sampler.draws()).pips

    def save(self, path: str | Path) -> None:
        """Write a checkpoint, whole or not at all."""
        checkpoint.save(Path(path), self._fingerprint(), self._sampler.attempts)

    @classmethod
    def resume(cls, design: Design, path: str | Path, threads: int = 1) -> "Run":
        """Go on from a checkpoint.

        One that is missing, damaged, or from another design or version is passed over: starting again gives
        the same numbers.
        """
        run = cls(design, threads)
        run._sampler.attempts = checkpoint.load(Path(path), run._fingerprint())
        return run

    def _fingerprint(self) -> str:
        asked = [__version__, self.design.spec.to_dict(), *revisions.used_by(self.design)]
        digest = hashlib.sha256(json.dumps(asked).encode())
        for table in self.design.tables:
            digest.update(pd.util.hash_pandas_object(table.data).to_numpy().tobytes())
        digest.update(self.design.survey.weights.tobytes() if self.design.survey else b"")
        return digest.hexdigest()


def fit(
    data: pd.DataFrame | Reading, spec: Spec, *, progress: Callable[[Progress], None] | None = None, threads: int = 1
) -> Fit:
    """Fit the model that `spec` describes, sampling until it converges or cannot do so within its budget.

    Check `converged` on the result. Raises `InputError` if the data does not suit the spec.
    """
    run = Run(prepare(data, spec), threads)
    for step in run:
        if progress:
            progress(step)
    assert run.fit is not None
    return run.fit
