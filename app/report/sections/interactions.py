"""The companion regressions at each value of a modifier and in each subgroup, with their tests for interaction."""

import pandas as pd

from app.charts import regressions as charts
from app.report.blocks import Table
from app.report.companions import Companions
from app.report.document import Document
from app.report.inputs import Report
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.regressions.companions import INTERACTIONS


def methods(report: Report, document: Document, every: list[Companions]) -> list[str]:
    sentences, design = [], report.design
    if name := report.spec.modifier:
        is_line = not is_category(design.data[name]) and design.data[name].nunique() > 2
        sentences.append(
            f"To test for interaction with {report.labels.name(name)}, we added its products with the exposures, or "
            f"with their scores, to those regressions{', taking it as linear' if is_line else ''}. Wald tests "
            "were of each exposure's products, and of their sums over the scores."
        )
    if any(len(each.fits) > 1 for each in every):
        shared = ", allowing for their covariance" if design.survey or report.spec.cluster else ""
        sentences.append(f"Wald tests compared the subgroups' own estimates{shared}.")
    if sentences and design.imputation:
        sentences.append(f"Tests of three levels or more were pooled by the D1 rule {document.cite('Li et al. 1991')}.")
    return sentences


def write(report: Report, document: Document, found: Companions) -> list[Table]:
    """A table for the subgroups, and one for the modifier in each."""
    if (table := found.tables().get(INTERACTIONS)) is None:
        return []
    labels, sheet, written = report.labels, INTERACTIONS + found.suffix, []
    description = "The regressions at each value of a modifier or in each subgroup, with the test for interaction"
    document.sheet(sheet, description, table)
    groups = table["group"].fillna("") if "group" in table else pd.Series("", table.index)
    for (column, group), rows in table.groupby(["column", groups], sort=False):
        where = f", where {labels.name(str(found.spec.by))} = {group}" if group else ""
        caption = f"{report.scale.caption} by {labels.name(column)}{where}, in the regressions."
        cells = charts.interaction_columns("Estimate (95% CI)", rows, labels)
        written.append(
            document.table(
                sheet, caption, cells, 2, f"{charts.about_interactions(found.grouping)} CI, confidence interval."
            )
        )
        document.paragraph(
            f"{written[-1].label} gives the regressions by {labels.name(column)}{where}.",
            charts.interaction_finding(rows, labels),
        )
        document.add(written[-1])
    return written
