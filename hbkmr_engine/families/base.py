"""What a kind of outcome must supply. Nothing outside this package asks which family it has."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats, Ints
from hbkmr_engine.families.sets import Sets
from hbkmr_engine.message_text import flag, subject
from hbkmr_engine.messages import problem_with
from hbkmr_engine.specs.spec import Spec

# The values of a family's own parameters, by the name of their block. Arrays may have draws on leading axes.
Own = Mapping[str, Floats]

ROLES = {"event": "an event column", "offset": "a person-time column"}  # the fields of a spec that only some take


class NormalPrior(NamedTuple):
    """The prior of one block of a family's own parameters: `size` independent normals."""

    name: str
    size: int
    variance: float | tuple[float, ...]
    mean: float | tuple[float, ...] = 0.0


class Words(NamedTuple):
    """How pages and reports speak of a family. `ratio` is exp of an effect, where that has a meaning.

    `scale` is that of η, unless it is the outcome's own, and a variance predictor changes the `variance`, which
    is reported as a factor on the `spread`.
    """

    outcome: str
    effect: str
    errors: str
    prediction: str
    ratio: str | None = None
    scale: str | None = None
    spread: str = "residual sd"
    variance: str = "variance"


class Family(ABC):
    """A likelihood for the outcome, given the linear predictor η = h(z) + x'β + b.

    `w` (N, Q + 1) is the matrix of variance predictors, with the ones first.
    """

    name: ClassVar[str]
    title: ClassVar[str]  # in a list to choose from
    purpose: ClassVar[str]  # what it is for, in a sentence or two
    words: ClassVar[Words]
    has_variance_model: ClassVar[bool] = False
    is_continuous: ClassVar[bool] = False  # if so the outcome is standardised, and effects are differences in it
    has_prediction_intervals: ClassVar[bool] = False  # for a new outcome, whose coverage can then be checked
    has_waic: ClassVar[bool] = False  # the paper's, which needs h and β integrated out
    has_risks: ClassVar[bool] = False  # whether the mean is a probability, whose differences are reported
    has_cases: ClassVar[bool] = False  # whether the outcome is yes or no
    no_predictions: ClassVar[str] = ""  # why it has none, if so
    has_quantile_residuals: ClassVar[bool] = True  # normal scores, in place of differences over their sd
    average: ClassVar[str] = "mean"  # or "risk" or "rate"
    role: ClassVar[str | None] = None  # the one of `ROLES` that it takes
    check_names: ClassVar[tuple[str, ...]] = ()  # of the tables that its `checks` gives
    heavy_tailed: ClassVar[str | None] = None  # the family that is this one with heavier tails
    beta_variance: float = 1000.0  # the paper's
    intercept_sd: float = 0.0  # with none, the level of h does its work

    # The spec and the outcome's columns

    def problems(self, spec: Spec) -> Iterable[str]:
        """What the spec asks for that this family cannot do."""
        kind = f"A {self.words.outcome} outcome"
        for role, words in ROLES.items():
            if getattr(spec, role) and role != self.role:
                yield (
                    f"{kind} does not take {words}. Leave out "
                    + subject(getattr(spec, role))
                    + ", or choose another family."
                )
        if spec.variance and not self.has_variance_model:
            yield problem_with(
                "variance", f"{kind} has no variance of its own to model. Leave out the variance predictors."
            )
        if self.is_continuous:
            return
        if spec.slope:
            yield problem_with(
                "slope",
                f"{kind} says too little in each row to give every cluster a slope of its own, so random slopes are "
                f'for continuous outcomes only. Leave out the slope on "{spec.slope}", and keep it as a covariate.',
            )
        if spec.transform(spec.outcome) or spec.outcome in spec.detection_rules:
            yield f"{kind} is used as it is. Take the transform or detection rule off " + subject(spec.outcome) + "."
        if spec.standardize != "all":
            yield problem_with(
                "standardize",
                f"{kind} has priors for standardised covariates. Standardise all" + flag("standardize", "all") + ".",
            )

    @abstractmethod
    def read(self, column: pd.Series, spec: Spec) -> pd.Series | None:
        """The outcome's column or its role's, checked and typed; or None if it is to be read like any measurement."""

    @abstractmethod
    def cautions(self, data: pd.DataFrame, spec: Spec, covariate_columns: int) -> Iterable[str]:
        """What does not stop a fit, but should be known before it is read."""

    def nothing_to_model(self, data: pd.DataFrame, spec: Spec) -> str:
        """Why some of the rows that it has read cannot be fitted alone, if an outcome that varies is not enough."""
        return ""

    def before(self, revisions: frozenset[str]) -> Self:
        """This family as it was before some corrections, for a stored fit that predates them."""
        return self

    def fitted_to(self, data: pd.DataFrame, spec: Spec) -> Self:
        """This family, with any constants that it takes from the rows used."""
        return self

    def describe(self, data: pd.DataFrame, spec: Spec) -> str:
        """A sentence on how the outcome was read, where that involves a choice."""
        return ""

    def outcome_predictors(self, data: pd.DataFrame, spec: Spec) -> pd.DataFrame:
        """The numbers that stand for the outcome in an imputation model, from its columns after any transform."""
        return data[[spec.outcome]]

    # Its own parameters

    @abstractmethod
    def priors(self, w: Floats) -> tuple[NormalPrior, ...]:
        """A block for each parameter that the kernel and the clusters do not account for."""

    def named(self, own: Own) -> dict[str, Floats]:
        """The family's parameters besides γ, as users know them."""
        return {}

    # Results

    def mean(self, eta: Floats) -> Floats:
        """The inverse of the link."""
        return eta

    def expected(self, eta: Floats, own: Own) -> Floats:
        """What a scenario averages over the rows, which `average` names, for one draw of its own parameters."""
        return self.mean(eta)

    def at_time(self, time: float) -> Self | None:
        """The family that predicts for that time or person-time; or None if its predictions have no time."""
        return None

    def prediction_keys(self) -> dict[str, float]:
        """Constant columns that say what its predictions are for."""
        return {}

    def effect_table(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table of contrasts of η, with the ratios that readers expect."""
        if not self.words.ratio:
            return table
        with np.errstate(over="ignore"):
            return table.assign(
                ratio=np.exp(table["est"]), ratio_lower=np.exp(table["lower"]), ratio_upper=np.exp(table["upper"])
            )


@dataclass(frozen=True, eq=False)
class Observed:
    """The rows as a likelihood takes them. Every array is (N, ·), and `y` has one column.

    `expected` is the events at the crude rate, and `events` those that happened, each with a column for each interval.
    `sets` are those of a matched study.
    """

    y: Floats
    w: Floats
    expected: Floats
    events: Floats
    sets: Sets | None = None

    @classmethod
    def of(cls, y: Floats, w: Floats, expected: Floats | None = None, events: Floats | None = None) -> "Observed":
        empty = np.empty((len(y), 0))
        return cls(y[:, None], w, empty if expected is None else expected, empty if events is None else events)

    def take(self, rows: Ints | slice) -> "Observed":
        sets = self.sets and self.sets.take(rows)
        return Observed(self.y[rows], self.w[rows], self.expected[rows], self.events[rows], sets)


class Predictor(NamedTuple):
    """Draws of η (N, draws) and of the family's parameters (draws, ·), with weights that add up to 1 in each row."""

    eta: Floats
    own: Own
    weights: Floats

    def mean(self, values: Floats) -> Floats:
        return (self.weights * values).sum(axis=1)

    def moments(self, values: Floats) -> tuple[Floats, Floats]:
        """The mean and the sd."""
        mean = self.mean(values)
        return mean, np.sqrt(self.mean((values - mean[:, None]) ** 2))


class Estimates(NamedTuple):
    """A prediction for each row, with its 95% interval."""

    est: Floats
    sd: Floats
    lower: Floats
    upper: Floats


class Position(NamedTuple):
    """What was `expected` of an outcome, and its prediction's distribution function just `below` and `at` it."""

    expected: Floats
    below: Floats
    at: Floats


class Checks(NamedTuple):
    """Tidy tables that hold no individual rows, and figures for `summary.json`."""

    tables: dict[str, pd.DataFrame]
    facts: dict[str, float]


class LatentFamily(Family):
    """One whose likelihood is not normal in η, so that η is drawn and not integrated out.

    The sampler needs only `log_density`. It finds a normal approximation by itself, and corrects for it.
    """

    @abstractmethod
    def observe(self, data: pd.DataFrame, spec: Spec, y: Floats, w: Floats) -> Observed:
        """`y` is the outcome on the model's scale, and missing for new rows."""

    @abstractmethod
    def start(self, observed: Observed) -> tuple[float, Own]:
        """An η for all rows, and values of its own parameters, that suit the outcome roughly."""

    @abstractmethod
    def log_density(self, observed: Observed, eta: Floats, own: Own) -> Floats:
        """log p(y | η) for η (N, draws). Each of `own` is (draws, ·), or (1, ·) for all of them."""

    @abstractmethod
    def predict(self, observed: Observed, predictor: Predictor) -> Estimates:
        """What `words.prediction` says, on the model's scale. It must not look at the outcome."""

    @abstractmethod
    def position(self, observed: Observed, predictor: Predictor) -> Position:
        """Where each outcome lies in its predicted distribution, from which residuals follow."""

    @abstractmethod
    def checks(self, observed: Observed, rows: pd.DataFrame, own: Own, predictors: pd.DataFrame) -> Checks:
        """Check the fit, from the table of `latent_rows`, draws of its own parameters, and the columns of X and Z."""
