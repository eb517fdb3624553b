"""The finding, in a sentence, which opens the Effects step."""

from typing import Any

import pandas as pd
from dash import html

from app.charts.wording import Labels, figures, percentile
from app.dashboard.page import Page
from hbkmr_engine import Fit
from hbkmr_engine.phrases import listed
from hbkmr_engine.results.shown import for_showing, is_fixed, is_unsupported, shown

_MOST_NAMED = 5


def finding(page: Page) -> html.Div | None:
    """It is of the chosen model at fixed percentiles, whatever the plots below are set to show."""
    if not (model := page.models.chosen).job.done:
        return None
    fit, labels = model.fit, page.labels
    lines = [html.P(words) for words in (_overall(fit, labels), _singles(fit, labels)) if words]
    return html.Div(lines, className="main-finding") if lines else None


def _overall(fit: Fit, labels: Labels) -> str:
    table = for_showing(fit.overall(), fit.spec)
    table = table[table["quantile"].isin([0.1, 0.9]) & ~is_fixed(table)].tail(1)
    if table.empty:
        return ""
    moved = "all exposures at their" if len(fit.spec.exposures) > 1 else f"{labels.name(fit.spec.exposures[0])} at its"
    contrast = f"with {moved} {percentile(table['quantile'].iloc[0])} percentile rather than the median"
    ratio, outcome = labels.family.words.ratio, labels.outcome if labels.percent else labels.linear_scale
    measure = f"the {ratio} for {labels.outcome} is" if ratio else f"the change in {outcome} is"
    amount = figures(labels.scaled(table))[0].text("%" if labels.percent else "", f"95% {labels.interval.name}")
    [sign] = _signs(table)
    verdict = f"There is {'a' if sign else 'no'} clear association"
    verdict = verdict if fit.converged else "This is provisional, as the fit has not converged"
    caveat = " That is an extrapolation: few people have such exposures." if is_unsupported(table).any() else ""
    return f"{verdict}: {contrast}, {measure} {amount}.{caveat}"


def _singles(fit: Fit, labels: Labels) -> str:
    if len(fit.spec.exposures) == 1 or not fit.converged:
        return ""
    table = for_showing(fit.single(), fit.spec).query("fixed_quantile == 0.5")
    parts = []
    for sign, direction in ((1, "positive"), (-1, "negative")):
        if names := list(map(labels.name, table["exposure"][_signs(table) == sign])):
            named = listed(names) if len(names) <= _MOST_NAMED else f"{len(names)} exposures"
            parts.append(f"{direction} for {named}")
    found = f"the association is {', and '.join(parts)}" if parts else "no exposure has a clear association"
    return f"Taken one at a time, {found}."


def _signs(table: pd.DataFrame) -> Any:
    rows = shown(table)
    return (rows["lower"] > 0).astype(int) - (rows["upper"] < 0).astype(int)
