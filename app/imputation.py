"""What pages and reports both say of an imputed fit."""

import pandas as pd

from app import covariates
from app.charts.wording import Labels, counted, percentile
from hbkmr_engine import Fit
from hbkmr_engine.results.imputed import FEWEST_SUMMARISED

_OVERALL_AT = (0.1, 0.9)
INFORMATION = (
    "The fraction of missing information is the share of an estimate's variance that comes from differences between "
    "the completed tables. A few per cent can be Monte Carlo error alone."
)
MAY_DIFFER = (
    "Imputed values may rightly differ from observed ones, since those who lack a value may differ from the rest. Any "
    "that were imputed below a detection limit are lower by design."
)
TOO_FEW = f"A variable with fewer than {FEWEST_SUMMARISED} imputed or observed values is not summarised."


def missing_information(fit: Fit, labels: Labels) -> pd.DataFrame:
    """The main estimates, by `subject` and `contrast`, with the `df` of each one's interval."""
    overall, single = fit.overall(), fit.single().query("fixed_quantile == 0.5")
    overall = overall[overall["quantile"].round(6).isin(_OVERALL_AT)]
    contrasts = [f"{percentile(quantile)} against 50th percentile" for quantile in overall["quantile"]]
    parts = [
        overall.assign(subject="Overall", contrast=contrasts),
        single.assign(subject=single["exposure"].map(labels.name)),
    ]
    if fit.spec.covariates:
        terms = covariates.described(fit.coefficients(), fit.design, labels)
        parts.append(terms.assign(subject=terms["covariate"], contrast=terms["change"]))
    kept = ["subject", "contrast", "missing_information", "df"]
    # Where ties leave nothing to estimate, there is no information to miss.
    return pd.concat([part.loc[part["sd"] > 0, kept] for part in parts], ignore_index=True)


def fraction(value: float) -> str:
    return "< 1%" if value < 0.005 else f"{value:.0%}"


def information_cells(table: pd.DataFrame) -> dict[str, list[str]]:
    return {
        "Estimate": list(table["subject"]),
        "Contrast": list(table["contrast"]),
        "Fraction": list(map(fraction, table["missing_information"])),
        "Degrees of freedom": ["> 1,000" if df > 1000 else f"{df:,.0f}" for df in table["df"]],
    }


def count_cells(table: pd.DataFrame, labels: Labels) -> dict[str, list[str]]:
    """For a table of `imputed_counts`."""
    return {
        "Variable": list(table["column"].map(labels.name)),
        "Method": list(table["method"].str.capitalize()),
        "Imputed, n (%)": [f"{row.imputed:,} ({row.imputed / row.n:.1%})" for row in table.itertuples()],
    }


def about_chains(fit: Fit) -> str:
    """Empty without imputation."""
    if not (imputation := fit.design.imputation):
        return ""
    return (
        f"Each of the {imputation.count} completed tables has "
        f"{counted(fit.summary()['chains'] // imputation.count, 'chain')}. Those of different tables need not agree, "
        "so convergence is judged after centring each table's draws on their own mean."
    )
