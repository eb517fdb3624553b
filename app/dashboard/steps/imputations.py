"""The Checks step's cards for an imputed fit."""

import pandas as pd

from app import imputation
from app.charts import imputed
from app.dashboard import calculating, display
from app.dashboard.display import Child
from app.dashboard.page import Page
from app.dashboard.panels import Card

_NOTHING = "No value was missing in the rows used, so nothing was imputed."


def imputed_values(page: Page) -> Card:
    def table() -> pd.DataFrame:
        return calculating.quick(page.analysis, "imputed_values", {}, [page.models.ready[-1].job])["table"]

    def body(table: pd.DataFrame) -> list[Child]:
        if not page.models.ready[-1].fit.design.imputation:
            return [display.note(_NOTHING)]
        if table.empty:
            return [display.note(imputation.TOO_FEW)]
        chart = imputed.beside_observed(table, page.labels)
        return [display.chart(chart), display.note(f"{chart.caption} {imputation.TOO_FEW}")]

    reading = f"Look for values that make no sense. {imputation.MAY_DIFFER}"
    return Card("Are the imputed values plausible?", reading, body, table)


def missing_information(page: Page) -> Card | None:
    done = [model for model in page.models.shown if model.job.done]
    if not (done and (made := done[-1].fit.design.imputation)):
        return None
    model = done[-1]

    def body(table: pd.DataFrame) -> list[Child]:
        parts: list[Child] = [display.table("Missing information", imputation.information_cells(table), text_columns=2)]
        if (most := table["missing_information"].max()) > made.count / 100:
            words = (
                f"Up to {most:.0%} of the information is missing, and there are {made.count} tables. With about one "
                "table for each 1% of missing information, another random seed would change the results little."
            )
            parts.insert(0, display.notice("info", "More completed tables would be steadier", words))
        return parts

    return Card(
        "How much do the missing values cost?",
        f"Under {page.labels.model(model.spec)}. {imputation.INFORMATION}",
        body,
        lambda: model.results.labelled(imputation.missing_information(model.fit, page.labels)),
    )
