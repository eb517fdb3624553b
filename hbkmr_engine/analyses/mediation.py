"""Mediation: how much of the mixture's effect goes through one mediator."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from hbkmr_engine import storage
from hbkmr_engine.analyses.mediator_models import cautions, is_yes_no, mediator_spec, outcome_spec
from hbkmr_engine.errors import InputError
from hbkmr_engine.estimands.causal_reading import causal_reading
from hbkmr_engine.estimands.mediation import QUANTILES, Effects, evaluate
from hbkmr_engine.fitted import Fit
from hbkmr_engine.model.design import Design, prepare
from hbkmr_engine.progress import Progress
from hbkmr_engine.reading import Reading, as_reading
from hbkmr_engine.run import Run
from hbkmr_engine.saving.contents import MEDIATION_FITS, MEDIATION_RECORD, MEDIATION_TABLES, Kind, csv_names, under
from hbkmr_engine.saving.targets import FolderTarget
from hbkmr_engine.specs.spec import Spec

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Mediation:
    """The fit of the `outcome`, with the mediator as its modifier, and that of the `mediator`, on the same rows.

    All exposures move from one quantile to the other. Effects are differences in the outcome, after any transform, or
    differences in risk. They take a pass over both fits' draws, once.
    """

    outcome: Fit
    mediator: Fit
    from_quantile: float = QUANTILES[0]
    to_quantile: float = QUANTILES[1]

    def __post_init__(self) -> None:
        first, second = self.outcome.design, self.mediator.design
        shared = ("exposures", "cluster")
        if not (
            first.spec.modifier == second.spec.outcome
            and second.spec.family in ("gaussian", "logit")
            and not (second.survey or second.imputation)
            and all(getattr(first.spec, name) == getattr(second.spec, name) for name in shared)
            and first.data[list(first.spec.exposures)].equals(second.data[list(first.spec.exposures)])
        ):
            raise InputError("These are not the two fits of one mediation analysis. Make them with `mediate`.")
        outcome_spec(first.spec, second.spec.outcome)  # which checks it
        is_yes_no(first, (self.from_quantile, self.to_quantile))

    @property
    def converged(self) -> bool:
        return self.outcome.converged and self.mediator.converged

    @cached_property
    def warnings(self) -> list[str]:
        """What may bias the effects, beyond each fit's own warnings."""
        return list(cautions(self.mediator.design))

    def effects(self) -> pd.DataFrame:
        """The `total`, `direct` and `indirect` effects, and each controlled one with the mediator held `at` a value.

        The indirect effect has the `proportion` mediated where that has a meaning, and the total has its E-values.
        """
        return self._tables.effects.copy()

    def paths(self) -> pd.DataFrame:
        """The exposures' effect on the mediator; and the mediator's on the outcome, with the exposures moved.

        The second takes the mediator from its 25th to its 75th percentile, or from no to yes.
        """
        return self._tables.paths.copy()

    def save(self, directory: str | Path) -> None:
        """Write `mediation.csv` and `paths.csv`, and the two fits in `outcome` and `mediator`."""
        with FolderTarget(Path(directory), Kind.MEDIATION).writing() as draft:
            for folder, fit in zip(MEDIATION_FITS, (self.outcome, self.mediator), strict=True):
                fit.save(draft / folder)
            for name, table in zip(MEDIATION_TABLES, self._tables, strict=True):
                storage.write_csv(table, draft / f"{name}.csv")
            name = self.mediator.spec.outcome
            record = {"format": FORMAT, "mediator": name, "converged": self.converged}
            record |= {"from_quantile": self.from_quantile, "to_quantile": self.to_quantile}
            storage.write_json(draft / MEDIATION_RECORD, record | {"assumptions": causal_reading(name)})

    @cached_property
    def _tables(self) -> Effects:
        return evaluate(self.outcome._parts[0], self.mediator._parts[0], (self.from_quantile, self.to_quantile))


def designs_for(
    reading: Reading, spec: Spec, mediator: str, variance: Sequence[str], quantiles: tuple[float, float]
) -> tuple[Design, Design]:
    """The outcome's design and the mediator's. Raises `InputError` if either cannot be fitted."""
    outcome = prepare(reading, outcome_spec(spec.matched_to(reading.table.columns), mediator, variance))
    return outcome, prepare(reading, mediator_spec(outcome.spec, is_yes_no(outcome, quantiles), variance))


def file_names(designs: Sequence[Design]) -> set[str]:
    """As `storage.file_names`, for the two designs."""
    fits = (under(folder, storage.file_names(each)) for folder, each in zip(MEDIATION_FITS, designs, strict=True))
    return {MEDIATION_RECORD, *csv_names(MEDIATION_TABLES)}.union(*fits)


def mediate(
    data: pd.DataFrame | Reading,
    spec: Spec,
    mediator: str,
    *,
    mediator_variance: Sequence[str] = (),
    from_quantile: float = QUANTILES[0],
    to_quantile: float = QUANTILES[1],
    progress: Callable[[Progress], None] | None = None,
    threads: int = 1,
) -> Mediation:
    """Fit the outcome and then the mediator. Both are checked before either is fitted."""
    variance = [mediator_variance] if isinstance(mediator_variance, str) else mediator_variance
    fits: list[Fit] = []
    for design in designs_for(as_reading(data), spec, mediator, variance, (from_quantile, to_quantile)):
        run = Run(design, threads)
        for step in run:
            if progress:
                message = f"{design.spec.outcome}: {step.message}"
                progress(Progress(step.stage, (len(fits) + step.fraction) / 2, message))
        assert run.fit is not None
        fits.append(run.fit)
    analysis = Mediation(fits[0], fits[1], from_quantile, to_quantile)
    for warning in analysis.warnings:
        warnings.warn(warning, stacklevel=2)
    return analysis
