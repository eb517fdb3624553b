"""The variance models that were tried, and what the one shown says about the spread."""

from typing import Any

import pandas as pd

from app.charts.wording import CREDIBLE, decimal
from app.covariates import in_level_order
from app.report.blocks import Table
from app.report.document import Document
from app.report.estimates import PROVISIONAL, estimate, written
from app.report.inputs import Report
from app.report.prose import described, listed, predictor, unrepeated
from app.report.roles import clearly_beats, gain
from app.report.sections.choice import called, differences
from app.report.sections.survey import caveat
from app.searches import Search
from hbkmr_engine import Fit, Term, compare

_ELPD = "elpd, expected log predictive density in leave-one-out cross-validation (higher is better); SE, standard error"


def summary(report: Report) -> str:
    baseline, varying = report.baseline, report.heteroscedastic
    if not varying:
        return ""
    terms = listed(predictor(term, report.labels) for term in varying.spec.variance)
    quantity = report.account.spread.quantity
    if report.design.survey and varying is not report.main:
        return f"Beside it we fitted HBKMR, with the {quantity} depending on {terms}."
    if not baseline or report.design.survey:
        return f"The {quantity} was modelled as depending on {terms}."
    difference, error = gain(varying, baseline)
    score = f"(difference in leave-one-out elpd {decimal(difference, signed=True)}, standard error {decimal(error)})"
    if not (baseline.converged and varying.converged):
        return f"Whether the {quantity} depends on {terms} is open until both models have converged {score}."
    worse = "worse" if clearly_beats(baseline, varying) else "no better, within error,"
    verdict = "better" if clearly_beats(varying, baseline) else worse
    return f"HBKMR, with the {quantity} depending on {terms}, predicted {verdict} than BKMR {score}."


def write(report: Report, document: Document) -> None:
    comparison = None if report.design.survey else _comparison(report, document)
    steps = [_steps(report, document, search) for search in report.all_searches]
    doubtful = [called(report, search) for search in report.all_searches if not search.fitted["converged"].all()]
    if not (comparison or steps or report.heteroscedastic):
        return
    labels, searches = listed(table.label for table in steps) if steps else "", "searches" if steps[1:] else "search"
    tables = f"For the steps of the {searches}, see {labels}." if steps else ""
    if comparison:
        tables = f"{comparison.label} gives the scores" + (
            f", and {labels} the steps of the {searches}." if steps else "."
        )
    document.heading("Model comparison" if comparison and len(report.models) > 1 else "Variance model")
    document.paragraph(
        summary(report),
        tables,
        *(f"Some candidates of {name} did not converge, so its choice is in doubt." for name in doubtful),
        *(_tails(report, search) for search in report.all_searches),
        _standing(report) if comparison and len(report.models) > 1 else "",
    )
    document.add(comparison, *steps)
    if report.heteroscedastic:
        _sd_ratios(report, document, report.heteroscedastic)


def _standing(report: Report) -> str:
    best = max(report.models, key=lambda fit: fit.summary()["elpd_loo"])
    if best is report.main:
        return "The main model had the highest elpd."
    ahead, error = gain(best, report.main)
    return (
        f"The highest elpd was that of {report.flagged_name(best)}, {decimal(ahead)} above the main model's "
        f"(standard error {decimal(error)})."
    )


def _gains(table: pd.DataFrame) -> list[str]:
    return [f"{decimal(row.gain, signed=True)} ({decimal(row.gain_se)})" for row in table.itertuples()]


def _comparison(report: Report, document: Document) -> Table:
    table = compare(report.models).assign(main=[fit is report.main for fit in report.models])
    table = table if report.has_waic else table.drop(columns="waic_joint")
    document.sheet("comparison", "The models' scores; gain is against the simplest, elpd_diff against the best", table)
    cells = {
        "Model": [report.flagged_name(fit) + (" (main model)" if fit is report.main else "") for fit in report.models],
        "elpd": table["elpd_loo"].map(decimal),
        "Gain in elpd (SE)": ["Reference", *_gains(table)[1:]],
    }
    note = f"{_ELPD}."
    if report.has_waic:
        cells["WAIC"] = table["waic_joint"].map(decimal)
        note = f"{_ELPD}; WAIC, widely applicable information criterion (lower is better)."
    if doubtful := table["n_high_pareto_k"].max():
        note += f" In any one model, the elpd is unreliable for at most {doubtful:,} of the rows (high Pareto k)."
    if len(table) == 1:
        del cells["Gain in elpd (SE)"]
    caption = "Comparison of the variance models." if len(table) > 1 else "Scores of the model."
    return document.table("comparison", caption, cells, note=note)


def _tails(report: Report, search: Search) -> str:
    """What the search found of heavy tails, and whether the main model follows it."""
    tails, name = search.tails, called(report, search)
    if not tails:
        return ""
    if tails.gain is None or tails.gain_se is None:
        return f"In {name}, the residuals predicted no clear gain from Student t errors, so those were not fitted."
    if not tails.converged:
        return f"In {name}, the fit with Student t errors did not converge, so whether the tails are heavy is open."
    verdict = "better" if tails.recommended else "not clearly better"
    found = (
        f"In {name}, Student t errors were {verdict} at prediction than normal ones (difference in elpd "
        f"{decimal(tails.gain, signed=True)}, standard error {decimal(tails.gain_se)})"
    )
    if tails.recommended and report.spec.family == search.spec.family:
        return f"{found}, but the main model keeps normal errors."
    return f"{found}."


def _steps(report: Report, document: Document, search: Search) -> Table:
    steps, differing, searches = search.steps, differences(report, search), report.all_searches
    sheet = "search" if len(searches) == 1 else f"search-{searches.index(search) + 1}"
    title = called(report, search, "forward search")
    document.sheet(sheet, f"Each candidate of {title}, and its gain over the model before", steps)
    cells = {"Step": unrepeated(steps["step"].map(str)), "Predictor added": steps["term"].map(report.labels.term)}
    note = "Each gain is over the model kept at the step before, or at step 1 over BKMR."
    if search.screens:
        cells["Predicted gain"] = [decimal(predicted, signed=True) for predicted in steps["predicted_gain"]]
        note += " Predicted gains come from that model's residuals, without a fit."
    if search.screens_under_t:
        under_t = steps["predicted_gain_student"]
        cells["Under t errors"] = ["–" if pd.isna(each) else decimal(each, signed=True) for each in under_t]
        note += " Where those had heavy tails, the gain was also predicted under Student t errors."
    rows = list(steps.itertuples())
    cells["Gain in elpd (SE)"] = [
        text if row.fitted else "Not fitted" for text, row in zip(_gains(steps), rows, strict=True)
    ]
    cells["Kept"] = list(map(_kept, rows))
    note += f" {_ELPD}."
    return document.table(sheet, f"Steps of {title}{f', run {differing}' if differing else ''}.", cells, 2, note)


def _kept(row: Any) -> str:
    if row.set_aside:
        return "No (heavy tails)"
    return "Yes" if row.kept else "No (not converged)" if row.fitted and not row.converged else "No"


def _sd_ratios(report: Report, document: Document, fit: Fit) -> None:
    labels, table = report.labels, report.stacked(Fit.sd_ratios, [fit])
    quantity, symbol, sd, meaning = report.account.spread
    document.sheet("sd-ratios", f"The factor by which each variance predictor multiplies the {sd}", table)
    gamma = report.stacked(Fit.variance_coefficients)
    document.sheet("variance-coefficients", f"γ: coefficients of log {symbol}, for the {quantity}", gamma)

    def name(row: Any) -> str:
        is_bent = pd.isna(row.level) and Term.parse(row.term).shape
        return labels.term(row.term) if is_bent else described(report.columns[row.column], labels)

    table = in_level_order(table, fit.design.coding.variance, report.levels)
    rows = list(written(table, null=1).itertuples())
    cells = {
        "Variance predictor": unrepeated(map(name, rows)),
        "Contrast": [row.change if pd.isna(row.level) else row.level for row in rows],
        "Ratio (95% CrI)": [row.text for row in rows],
    }
    caption = f"Ratios of the {sd.replace('SD', 'standard deviation')} under {report.flagged_name(fit)}."
    note = f"{meaning} Estimates are posterior medians. {CREDIBLE.note} {caveat(report, 'These intervals do')}"
    ratios = document.table("sd-ratios", caption, cells, 2, note.strip())
    if not fit.converged:
        document.paragraph(f"{ratios.label} gives the ratios of the {sd} under HBKMR.", PROVISIONAL)
    elif clear := [row for row in rows if row.found]:
        row = max(clear, key=lambda row: max(row.est, 1 / row.est))
        document.paragraph(
            f"Under HBKMR, the largest clear contrast in spread was for {labels.name(row.column)}, {row.change}, where "
            f"the ratio of {sd}s was {estimate(row, CREDIBLE)} ({ratios.label}).",
            caveat(report, "That interval does"),
        )
    else:
        document.paragraph(f"Under HBKMR, every interval for a ratio of {sd}s included 1 ({ratios.label}).")
    document.add(ratios)
