"""Heteroscedastic Bayesian kernel machine regression: a table goes in, tidy tables come out.

The names here are the public interface. Everything in the submodules is private.
"""

from hbkmr_engine.analyses.comparison import common_rows, compare, interval_widths
from hbkmr_engine.analyses.mean_model import moved_estimates, term_tests
from hbkmr_engine.analyses.mediation import Mediation, mediate
from hbkmr_engine.analyses.panel.result import Screen
from hbkmr_engine.analyses.panel.testing import screen
from hbkmr_engine.analyses.prior_dependence import prior_dependence
from hbkmr_engine.analyses.screening import variance_tests
from hbkmr_engine.analyses.search import Suggestion, search, suggest
from hbkmr_engine.analyses.studies.folder import load_study
from hbkmr_engine.analyses.studies.results import StudyResults
from hbkmr_engine.analyses.studies.running import run_study
from hbkmr_engine.analyses.studies.study import Study
from hbkmr_engine.analyses.studies.variations import Variation
from hbkmr_engine.analyses.subgroups import Subgroups, fit_subgroups
from hbkmr_engine.errors import InputError
from hbkmr_engine.estimands.scenarios import Scenario
from hbkmr_engine.fitted import Fit, load
from hbkmr_engine.model.describe import (
    exposure_correlations,
    exposure_quantiles,
    inflation_factors,
    suggest_groups,
)
from hbkmr_engine.model.design import Design, prepare
from hbkmr_engine.posterior.forecast import estimate_memory, estimate_seconds
from hbkmr_engine.posterior.residuals import least_squares_residuals
from hbkmr_engine.preparing.recipe import Prepared, Recipe
from hbkmr_engine.preparing.recipe_steps import Append, Derive, Join, Keep, Lengthen, Widen
from hbkmr_engine.progress import Progress
from hbkmr_engine.reading import Reading, read_file, read_table
from hbkmr_engine.regressions.companions import Regressions, regress
from hbkmr_engine.run import Run, fit
from hbkmr_engine.simulation import example, simulate
from hbkmr_engine.specs.spec import Spec
from hbkmr_engine.specs.terms import Term
from hbkmr_engine.storage import spreadsheet_safe
from hbkmr_engine.version import __version__

__all__ = [
    "Append",
    "Derive",
    "Design",
    "Fit",
    "InputError",
    "Join",
    "Keep",
    "Lengthen",
    "Mediation",
    "Prepared",
    "Progress",
    "Reading",
    "Recipe",
    "Regressions",
    "Run",
    "Scenario",
    "Screen",
    "Spec",
    "Study",
    "StudyResults",
    "Subgroups",
    "Suggestion",
    "Term",
    "Variation",
    "Widen",
    "__version__",
    "common_rows",
    "compare",
    "estimate_memory",
    "estimate_seconds",
    "example",
    "exposure_correlations",
    "exposure_quantiles",
    "fit",
    "fit_subgroups",
    "inflation_factors",
    "interval_widths",
    "least_squares_residuals",
    "load",
    "load_study",
    "mediate",
    "moved_estimates",
    "prepare",
    "prior_dependence",
    "read_file",
    "read_table",
    "regress",
    "run_study",
    "screen",
    "search",
    "simulate",
    "spreadsheet_safe",
    "suggest",
    "suggest_groups",
    "term_tests",
    "variance_tests",
]
