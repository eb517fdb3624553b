"""Every option of a model, declared once. Flags, study files, comparisons and checks are all made from this list."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass
from functools import partial

from hbkmr_engine.preparing.detection_rule import Detection
from hbkmr_engine.specs.declaration import Kind, Sharing, option, options_of, whole_number
from hbkmr_engine.specs.terms import Covariate, Term

STANDARDIZE = ("all", "exposures", "none")
SELECTION = ("component", "grouped")
R_PRIORS = ("inverse-uniform", "uniform", "log-normal")
MAX_EFFORT = 64
MAX_IMPUTATIONS = 100
DEFAULT_IMPUTATIONS = 20  # twenty lose under 1% of power with 30% of the information missing
MISSING_VALUES, SURVEY = "missing values", "survey design"  # sections of the flags


def _prior_problem(text: str) -> str:
    kind, _, bound = str(text).partition(":")
    try:
        is_sound = kind in R_PRIORS and 0 < float(bound) < math.inf
    except ValueError:
        is_sound = False
    advice = 'Write "inverse-uniform:100", "log-normal:0.1" or "uniform:5", with any number above 0.'
    return "" if is_sound else f'"{text}" is not a prior on r. {advice}'


def _imputations_problem(count: int) -> str:
    return "" if count == 0 else whole_number("The number of imputations", 2, MAX_IMPUTATIONS)(count)


_worded = partial(option, phrases=None)
_of_columns = partial(_worded, (), sharing=Sharing.IN_OTHER_COLUMNS)
_role = partial(option, None, kind=Kind.COLUMN, is_required_of_rows=True)
_of_survey = partial(option, None, kind=Kind.COLUMN, section=SURVEY)
_of_imputing = partial(_worded, section=MISSING_VALUES, sharing=Sharing.UNLESS_IMPUTED)


@dataclass(frozen=True)
class Settings:
    """The fields of a `Spec`, and what follows from them alone. Programs pass them by position, so add at the end."""

    outcome: str = _worded(MISSING, "outcome", Kind.COLUMN, "the health outcome", "Y")
    exposures: Sequence[str] = _worded(MISSING, "exposures", Kind.COLUMNS, "the mixture")
    covariates: Sequence[str] = _worded(
        (), "covariates", Kind.COLUMNS, "what to adjust for: NAME, spline(NAME) or NAME*OTHER"
    )
    variance: Sequence[str] = _worded(
        (),
        "variance predictors",
        Kind.TERMS,
        "variance predictors: NAME, abs(NAME) or sq(NAME); with none the model is BKMR",
        sharing=Sharing.ALWAYS,
    )
    log: Sequence[str] = _of_columns("transforms", Kind.SET, "columns to log-transform")
    sqrt: Sequence[str] = _of_columns("transforms", Kind.SET, "columns to square-root")
    categorical: Sequence[str] = _of_columns("categories", Kind.SET, "numeric columns that are codes for categories")
    reference: Mapping[str, str] | Sequence[tuple[str, str]] = _of_columns(
        "reference levels", Kind.BY_COLUMN, "a reference level", "COLUMN=LEVEL"
    )
    complete: Sequence[str] = _worded(
        (),
        "required columns",
        Kind.SET,
        "further columns that a row must have, so that models share their rows",
        sharing=Sharing.ALWAYS,
    )
    standardize: str = option("all", "standardising", Kind.VALUE, "what to standardise", choices=STANDARDIZE)
    r_prior: str = _worded(
        "inverse-uniform:100",
        "prior on r",
        Kind.VALUE,
        "the prior on r, such as the flexible log-normal:0.1",
        "KIND:NUMBER",
        problem=_prior_problem,
        sharing=Sharing.ALWAYS,
    )
    selection: str | None = _worded(
        None, "selection", Kind.VALUE, "estimate inclusion probabilities", choices=SELECTION
    )
    groups: Sequence[Sequence[str]] = _worded((), "selection", Kind.GROUPS, "one group of exposures", flag="group")
    cluster: str | None = _role(
        "cluster",
        help="a random intercept for each value of this column",
        metavar="ID",
        phrases=("clusters by {}", "no clusters"),
    )
    seed: int = option(
        1, "seed", Kind.VALUE, "of the random numbers", problem=whole_number("The seed", 0), sharing=Sharing.ALWAYS
    )
    effort: int = option(
        1,
        "effort",
        Kind.VALUE,
        "run about N times as long",
        problem=whole_number("The effort", 1, MAX_EFFORT),
        sharing=Sharing.ALWAYS,
    )
    detection: Mapping[str, str] | Sequence[tuple[str, str]] = _of_columns(
        "detection rules", Kind.BY_COLUMN, flag="below-limit"
    )
    splines: Sequence[str] = _worded((), "covariates", Kind.SET)
    products: Sequence[Sequence[str]] = _worded((), "covariates", Kind.GROUPS)
    family: str = _worded("gaussian", "family", Kind.VALUE, "the kind of outcome")
    event: str | None = _role("event", help="for survival: whether the time ended in the event")
    offset: str | None = _role("person-time", help="for a count: the person-time")
    by: str | None = _role("subgroups", help="fit each level of this column apart, and compare them", phrases=None)
    subgroup: str | None = _worded(None, "subgroups", Kind.VALUE)
    weights: str | None = _of_survey("survey weights", help="the sampling weights")
    strata: str | None = _of_survey("strata", help="the strata")
    psu: str | None = _of_survey("sampling units", help="the primary sampling units within strata")
    impute: int = _of_imputing(
        0, "imputation", Kind.VALUE, "impute covariates M times", "M", problem=_imputations_problem
    )
    imputed: str | None = _of_imputing(
        None, "imputed sets", Kind.COLUMN, "numbers the tables that mice or Stata stacked", phrases=("", "")
    )
    auxiliary: Sequence[str] = _of_imputing(
        (), "imputation", Kind.SET, "further columns to impute from", flag="impute-using"
    )
    impute_exposures: bool = _of_imputing(False, "imputation", Kind.SWITCH, "impute missing exposures too")
    loss_weights: Sequence[str] = option(
        (),
        "weights for loss to follow-up",
        Kind.SET,
        "weight the rows by the inverse of their chance of being analysed, as these columns predict it",
        section=MISSING_VALUES,
        phrases=("weighted for loss to follow-up by {}", "not weighted for loss to follow-up"),
    )
    modifier: str | None = _role(
        "modifier",
        help="let the mixture's effect depend on this column, which is a covariate too",
        phrases=("effect modified by {}", "no modifier"),
    )
    slope: str | None = _role(
        "random slope",
        help="give each cluster a random slope on this column, such as age at each visit",
        phrases=("a random slope on {}", "no random slope"),
    )
    matched: str | None = _role(
        "matched sets",
        help="for logit: the column that a case shares with its matched controls",
        metavar="SET",
        phrases=("matched on {}", "no matching"),
    )

    @property
    def terms(self) -> tuple[Term, ...]:
        """The variance predictors, parsed."""
        return tuple(map(Term.parse, self.variance))

    @property
    def covariate_terms(self) -> tuple[Covariate, ...]:
        """Each covariate or its spline, and then the products."""
        singles = (Covariate((name,), name in self.splines) for name in self.covariates)
        return (*singles, *(Covariate(tuple(pair)) for pair in self.products))

    @property
    def _modelled(self) -> list[str]:
        others = filter(None, (getattr(self, name) for name, each in OPTIONS.items() if each.is_required_of_rows))
        return [self.outcome, *self.exposures, *self.covariates, *(t.column for t in self.terms), *others]

    @property
    def columns(self) -> tuple[str, ...]:
        """Every column that a row must have, each once."""
        return tuple(dict.fromkeys([*self._modelled, *self.complete]))

    @property
    def survey_columns(self) -> tuple[str, ...]:
        """Those of the weights, strata and PSUs that it has."""
        return tuple(filter(None, [self.weights, self.strata, self.psu]))

    @property
    def is_weighted(self) -> bool:
        """Whether the rows have weights, of a survey or for loss to follow-up."""
        return bool(self.weights or self.loss_weights)

    @property
    def weighting(self) -> str:
        """What a sentence calls the source of the weights, after "the"."""
        return "weighting for loss" if self.loss_weights else "survey design"

    @property
    def model_name(self) -> str:
        """ "BKMR", or "HBKMR: " and the variance predictors. Any family but the default is in parentheses."""
        family = "" if self.family == Settings.family else f" ({self.family})"
        family = f" (conditional {self.family})" if self.matched else family
        return f"HBKMR{family}: {' + '.join(self.variance)}" if self.variance else f"BKMR{family}"

    @property
    def r_prior_parts(self) -> tuple[str, float]:
        """The kind of prior on r, and its bound."""
        kind, _, bound = self.r_prior.partition(":")
        return kind, float(bound)

    @property
    def detection_rules(self) -> dict[str, Detection]:
        """`detection`, parsed."""
        return {name: Detection.parse(rule) for name, rule in dict(self.detection).items()}

    @property
    def all_groups(self) -> tuple[tuple[str, ...], ...]:
        """The groups of exposures, in which one that is in no named group forms its own."""
        grouped = {name for group in self.groups for name in group}
        return (*map(tuple, self.groups), *((name,) for name in self.exposures if name not in grouped))

    def transform(self, column: str) -> str | None:
        """ "log", "sqrt" or None."""
        return "log" if column in self.log else "sqrt" if column in self.sqrt else None


OPTIONS = options_of(Settings)


def named(*kinds: Kind, sharing: Sharing | None = None) -> tuple[str, ...]:
    """The names of the options of these kinds."""
    return tuple(name for name, each in OPTIONS.items() if each.kind in kinds and sharing in (None, each.sharing))
