"""Testing each outcome of a panel: quantile g-computation, and the kernel test."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import orth
from scipy.special import chdtrc, stdtr

from hbkmr_engine.analyses.panel.kernel_test import KernelTest
from hbkmr_engine.analyses.panel.picking import picked
from hbkmr_engine.analyses.panel.result import FDR, Screen, q_values
from hbkmr_engine.arrays import Floats
from hbkmr_engine.columns import codes
from hbkmr_engine.columns.tables import row_numbers, with_column
from hbkmr_engine.errors import InputError, counted, quoted
from hbkmr_engine.estimands.pooling import pool
from hbkmr_engine.estimands.tables import with_interval
from hbkmr_engine.families import family_of
from hbkmr_engine.messages import code_of
from hbkmr_engine.model.design import Design, prepare
from hbkmr_engine.preparing.conversion import transformed
from hbkmr_engine.preparing.recipe import Prepared
from hbkmr_engine.progress import Progress, repeatable
from hbkmr_engine.reading import Reading, as_reading
from hbkmr_engine.regressions.errors import errors_for, within
from hbkmr_engine.regressions.grouping import QUARTILES, Grouping
from hbkmr_engine.regressions.models import KINDS, LeastSquares
from hbkmr_engine.regressions.sample import Sample
from hbkmr_engine.regressions.scoring import Scoring
from hbkmr_engine.regressions.solution import NoEstimate
from hbkmr_engine.regressions.tabulating import Tabulator
from hbkmr_engine.specs.spec import Spec

TRANSFORMS = ("log", "sqrt")
MIN_ROWS = 20  # of an outcome; with fewer, a quartile is a handful of people
MAX_SKEWNESS = 2.0  # of the residuals; beyond it, the smallest p-values can be several times too small
MIN_CASES, FEW_CASES = 10, 30  # of the rarer value of a yes/no outcome: to test it, and to trust a robust error
_OF_PRIORS = ("few-events", "separation")  # the codes of warnings that apply only to a kernel fit
_PLACEHOLDER = "(any outcome)"


class _Tested(NamedTuple):
    n: int
    psi: float
    se: float
    df: float
    coefficients: Floats
    kernel_p_value: float = np.nan
    skewness: float = 0.0
    warnings: Sequence[str] = ()
    spread_p_value: float = np.nan
    has_few_cases: bool = False


def screen(
    data: pd.DataFrame | Reading,
    spec: Spec,
    outcomes: str | Iterable[str],
    *,
    transform: str | None = None,
    merge_ties: bool = False,
    quantiles: int = QUARTILES,
    progress: Callable[[Progress], None] | None = None,
) -> Screen:
    """Test each of many outcomes against the spec's mixture, and give false discovery rates.

    `outcomes` has names, patterns such as "met_*", or ranges such as "met_01:met_60". Each takes the place of the
    spec's own outcome, after any `transform`: "log" or "sqrt". An outcome that cannot be tested is listed with its
    reason. Raises `InputError` if the data does not suit the rest of the spec.
    """
    reading, entries = as_reading(data), [outcomes] if isinstance(outcomes, str) else list(outcomes)
    names = outcomes_in(entries, list(map(str, reading.table.columns)), spec)
    spec = spec.replace(outcome=names[0]).matched_to(reading.table.columns)
    _require_suitable(spec, transform)
    tested, left_out = dict[str, _Tested](), dict[str, str]()
    with repeatable():
        panel = _Panel(reading, spec, names, transform, Grouping(quantiles, merge_ties))
        for done, name in enumerate(names):
            if progress:
                progress(Progress("screening", done / len(names), f"Testing {counted(len(names), 'outcome')}"))
            try:
                tested[name] = panel.test(name)
            except InputError as error:
                left_out[name] = " ".join(error.problems)
            except NoEstimate as failure:
                left_out[name] = f"It has no estimate, because {failure.explained(panel.scoring.varying_names)}."
    if not tested:
        raise InputError(f'No outcome could be tested. For the first, "{names[0]}": {left_out[names[0]]}')
    methods = {
        "spec": spec.to_dict(),
        "outcomes": entries,
        "transform": transform,
        "merge_ties": merge_ties,
        "quantiles": panel.grouping.quantiles,
        "regression": KINDS[spec.family].name,
        "errors": panel.errors[-1].name,
        "n_rows": panel.shared.n_used,
        "no_kernel_test": panel.no_kernel_test,
        "n_skewed": len(_skewed(tested)),
        "notes": list(dict.fromkeys(map(str, panel.notes(tested)))),
    }
    reasons = pd.DataFrame(left_out.items(), columns=["outcome", "reason"], dtype="str")
    return Screen(_table(tested), _weights(tested, panel.scoring.varying_names), reasons, methods)


def outcomes_in(entries: Iterable[str], columns: Sequence[str], spec: Spec) -> list[str]:
    """The columns that the entries pick, of those that have no other role in the spec."""
    others = spec.replace(outcome=_PLACEHOLDER, complete=()).matched_to([*columns, _PLACEHOLDER])
    flags = [name for rule in others.detection_rules.values() for name in rule.columns.values()]
    return picked(entries, columns, {*others.columns, *others.survey_columns, *flags, others.imputed or ""})


def _require_suitable(spec: Spec, transform: str | None) -> None:
    family = family_of(spec)
    if spec.matched:
        raise InputError("A screen has no matched sets, since those are matched for one outcome alone.")
    if not (family.is_continuous or family.has_risks):
        raise InputError(f'A screen is of continuous or yes/no outcomes, and not of the family "{spec.family}".')
    if spec.by:
        raise InputError(f'A screen has no subgroups. Keep one level of "{spec.by}" at a time, with a filter.')
    if spec.loss_weights:
        raise InputError("A screen has no weights for loss to follow-up, since each outcome loses other rows.")
    if transform not in (None, *TRANSFORMS):
        raise InputError(f'"{transform}" is not a transform. Choose from {quoted(TRANSFORMS)}.')
    if transform and not family.is_continuous:
        raise InputError("Yes/no outcomes have no transform. Turn it off.")


@dataclass(eq=False)
class _Panel:
    """What the outcomes share: the rows that have the exposures and covariates, and their scores and kernel."""

    reading: Reading
    spec: Spec
    names: Sequence[str]
    transform: str | None
    grouping: Grouping

    def __post_init__(self) -> None:
        table, spec, reading = self.reading.table, self.spec, self.reading
        read = {*spec.complete, *spec.auxiliary}
        read |= set(reading.record.recipe.columns_read) if isinstance(reading, Prepared) else set()
        self._others = table.drop(columns=[name for name in self.names if name not in read])
        # Noise stands for the outcome. A person has the same in each of any stacked tables.
        person = table.groupby(spec.imputed, dropna=False).cumcount() if spec.imputed else np.arange(len(table))
        noise = pd.Series(np.random.default_rng(0).standard_normal(len(table))[person], table.index, name=_PLACEHOLDER)
        self.shared = self._prepared(noise, spec.family if family_of(spec).is_continuous else Spec.family)
        self.errors, self._sample = errors_for(self.shared), Sample.all_of(self.shared)[0]
        self.scoring = Scoring(Tabulator(self.shared, [self._sample]), self.grouping)
        if not self.scoring.varying:
            raise InputError(
                f"All rows fall in one {self.grouping.noun} of every exposure, so there is nothing to test."
            )
        self._scores = self.scoring.mixture(self._sample)

    def test(self, name: str) -> _Tested:
        column = self.reading.table[name]
        if (count := column.count()) < MIN_ROWS:
            raise InputError(f"It has only {counted(count, 'value')}, and needs {MIN_ROWS}.")
        if (distinct := column.nunique()) == 1:
            raise InputError("It has the same value in every row.")
        if self._is_continuous and distinct == 2:
            raise InputError("It has two values, so screen it among yes/no outcomes.")
        is_plain = column.dtype.kind in "fi" and not np.isinf(column).any() and name not in dict(self.spec.detection)
        if is_plain and self._is_continuous and not self.shared.imputation:
            numbers = column.set_axis(self._row_numbers).loc[self.shared.data.index].astype(float)
            tested = self._of_numbers(transformed(numbers, self._transform_of(name)).to_numpy())
            coded = numbers[numbers.isin(codes.likely_missing_codes(numbers.to_numpy()))]
            return tested._replace(warnings=[codes.question(coded, "number")] if len(coded) else [])
        design = self._prepared(column, self.spec.family)
        if not design.imputation and self._is_continuous:
            tested = self._of_numbers(design.transformed[name].reindex(self.shared.data.index).to_numpy(float))
        else:
            rarer = np.inf if self._is_continuous else design.data[name].value_counts().min()
            if rarer < MIN_CASES:
                raise InputError(f"Its rarer value is in only {counted(int(rarer), 'row')}, and needs {MIN_CASES}.")
            tested = _psi([(sample, self.scoring.mixture(sample)) for sample in Sample.all_of(design)])
            tested = tested._replace(has_few_cases=rarer < FEW_CASES)
        return tested._replace(warnings=[each for each in design.warnings if code_of(each) not in _OF_PRIORS])

    def _of_numbers(self, y: Floats) -> _Tested:
        """For an outcome that needs no reading or imputing, on the shared rows."""
        rows = ~np.isnan(y)
        if rows.sum() < MIN_ROWS:
            raise InputError(f"Only {rows.sum()} rows have it with the exposures and covariates. It needs {MIN_ROWS}.")
        sample = replace(self._sample, model=LeastSquares(y, self._sample.weights, np.zeros(len(y))))
        sample = sample.take(np.flatnonzero(rows), [within(errors, rows) for errors in self.errors])
        tested = _psi([(sample, self._scores[rows])])
        if self.no_kernel_test:
            return tested._replace(skewness=_skewness(y[rows]))
        residuals = self._kernel_test.residuals(y)[rows]
        return tested._replace(
            kernel_p_value=self._kernel_test.p_value(y),
            skewness=_skewness(residuals),
            spread_p_value=_spread_p_value(residuals, self._scores[rows]),
        )

    @cached_property
    def no_kernel_test(self) -> str:
        """Why the kernel test's assumptions fail, if they do."""
        spec = self.spec
        failures = {
            "the outcomes are yes/no": not self._is_continuous,
            "the rows are in clusters": spec.cluster,
            "the rows come from a survey": spec.weights,
            "values were imputed": self.shared.imputation,
            "the model has unequal variance": spec.variance,
            "the model has heavy tails": KINDS[spec.family].ignores_tails,
        }
        reason = next(filter(failures.get, failures), "")
        return reason and f"The kernel test needs complete, independent rows with normal errors, but {reason}."

    def notes(self, tested: dict[str, _Tested]) -> Iterator[str]:
        self.scoring.note_tied_ends()
        self.scoring.note_ties("qgcomp")
        yield from (note for _, note in self.scoring.tabulator.notes)
        yield from (warning for warning in self.shared.warnings if _PLACEHOLDER not in warning)
        yield from (warning for each in tested.values() for warning in each.warnings)
        if skewed := _skewed(tested):
            yield (
                f"{len(skewed):,} of the outcomes, such as {quoted(skewed[:3])}, are strongly skewed or have outlying "
                "values, so their p-values may be too small. Check for codes such as 999, or take logarithms."
            )
        spreads = q_values(pd.Series({name: each.spread_p_value for name, each in tested.items()}))
        if uneven := list(spreads.index[spreads <= FDR]):
            yield (
                f"The spread of {len(uneven):,} of the outcomes, such as {quoted(uneven[:3])}, changes with the "
                "exposures, so their p-values may be too small. With a variance predictor, ψ has robust errors."
            )
        if few := [name for name, each in tested.items() if each.has_few_cases]:
            yield (
                f"{len(few):,} of the outcomes, such as {quoted(few[:3])}, have their rarer value in under {FEW_CASES} "
                "rows, so their p-values are unreliable. With clusters or a survey, they are often too small."
            )

    @cached_property
    def _kernel_test(self) -> KernelTest:
        return KernelTest(self._sample.exposures, self._sample.covariates)

    @cached_property
    def _is_continuous(self) -> bool:
        return family_of(self.spec).is_continuous

    @cached_property
    def _row_numbers(self) -> pd.Index:
        return row_numbers(self.reading.table)

    def _transform_of(self, name: str) -> str | None:
        return self.spec.transform(name) or self.transform

    def _prepared(self, column: pd.Series, family: str) -> Design:
        name, kept = str(column.name), {*self._others.columns, column.name}
        fields = {
            key: [each for each in getattr(self.spec, key) if each in kept] for key in (*TRANSFORMS, "categorical")
        }
        if name != _PLACEHOLDER and (transform := self._transform_of(name)):
            fields[transform].append(name)
        for key in ("detection", "reference"):
            fields[key] = [pair for pair in getattr(self.spec, key) if pair[0] in kept]
        table = with_column(self._others.drop(columns=name, errors="ignore"), column)
        return prepare(replace(self.reading, table=table), self.spec.replace(outcome=name, family=family, **fields))


def _psi(tables: Sequence[tuple[Sample, Floats]]) -> _Tested:
    """From each completed table and its scores, with the most robust errors that it has."""
    found = [sample.fit(scores) for sample, scores in tables]
    estimates = np.array([[each.coefficients.sum()] for each in found])
    psi, se, df, _ = pool(estimates, np.array([[each.covariances[-1].sum()] for each in found]), found[0].dfs[-1])
    return _Tested(len(tables[0][0]), psi[0], se[0], df[0], np.mean([each.coefficients for each in found], axis=0))


def _skewness(values: Floats) -> float:
    return float(np.mean((values - values.mean()) ** 3) / values.std() ** 3)


def _spread_p_value(residuals: Floats, scores: Floats) -> float:
    """Koenker's test (Journal of Econometrics 1981) of a variance that changes with the scores."""
    basis = orth(scores - scores.mean(axis=0))
    squares = (residuals - basis @ (basis.T @ residuals)) ** 2
    return float(chdtrc(basis.shape[1], ((basis.T @ squares) ** 2).sum() / squares.var()))


def _skewed(tested: dict[str, _Tested]) -> list[str]:
    return [name for name, each in tested.items() if abs(each.skewness) > MAX_SKEWNESS]


def _table(tested: dict[str, _Tested]) -> pd.DataFrame:
    found = pd.DataFrame(tested.values()).assign(outcome=list(tested))
    ends = with_interval(found[[]], *(found[name].to_numpy() for name in ("psi", "se", "df")))
    p_values = 2 * stdtr(found["df"], -(found["psi"] / found["se"]).abs())
    return found[["outcome", "n", "psi", "se"]].assign(
        lower=ends["lower"],
        upper=ends["upper"],
        p_value=p_values,
        q_value=q_values(p_values),
        kernel_p_value=found["kernel_p_value"],
        kernel_q_value=q_values(found["kernel_p_value"]),
    )


def _weights(tested: dict[str, _Tested], exposures: Sequence[str]) -> pd.DataFrame:
    """A weight is a coefficient's share of those that have its sign, and has that sign too."""
    coefficients = np.array([each.coefficients for each in tested.values()])
    rising, falling = (np.abs(coefficients.clip(*ends).sum(axis=1, keepdims=True)) for ends in ((0, None), (None, 0)))
    weights = coefficients / np.where(coefficients > 0, rising, np.where(falling > 0, falling, 1))
    keys = {"outcome": np.repeat(list(tested), len(exposures)), "exposure": np.tile(exposures, len(tested))}
    return pd.DataFrame(keys | {"coefficient": coefficients.ravel(), "weight": weights.ravel()})
