"""Those who were analysed, beside those who were not."""

from typing import Any

import pandas as pd

from app.charts import aligned
from app.charts.wording import decimal
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed, share, unbroken, unrepeated
from hbkmr_engine.model.excluded import described

NOTABLE = 0.2  # a standardised difference that Cohen calls small
_GROUPS = ("included", "excluded")


def write(report: Report, document: Document) -> None:
    if (table := _compared(report)) is None:
        return
    design, is_level = report.design, table["level"] != ""
    document.sheet("excluded", "The outcome and covariates of those who were analysed and those who were not", table)
    numbers = aligned.amounts(table.loc[~is_level].filter(regex="^(mean|sd)_"))
    cells = {"Variable": unrepeated(table["column"].map(report.labels.axis)), "Level": list(table["level"])}
    for group, count in zip(_GROUPS, (design.n_used, design.n_total - design.n_used), strict=True):
        texts = [_cell(row, group, numbers) for _, row in table.iterrows()]
        cells[f"{group.capitalize()} ({unbroken(f'n = {count:,}')})"] = texts
    cells["SMD"] = [decimal(value, 2) for value in table["standardised_difference"]]
    note = (
        "Mean (SD), or n (%), among those with a value, without weights. SD, standard deviation; SMD, standardised "
        "mean difference, of the excluded less the included."
    )
    shown = document.table("excluded", f"The {report.people} who were included and excluded.", cells, 2, note)
    document.paragraph(f"{finding(report)} ({shown.label}).")
    document.add(shown)


def finding(report: Report) -> str:
    """A sentence without its full stop. Empty if the fit has no record of the excluded."""
    if (table := _compared(report)) is None:
        return ""
    names = table.loc[table["standardised_difference"].abs() > NOTABLE, "column"].unique()
    if not len(names):
        return f"Those excluded and included were similar, with no standardised difference above {NOTABLE}"
    differing = listed(map(report.labels.name, names))
    return f"The standardised difference between those excluded and included was above {NOTABLE} for {differing}"


def _compared(report: Report) -> pd.DataFrame | None:
    if (excluded := report.design.excluded) is None:
        return None
    parts = []
    for name, others in excluded.groupby("column", sort=False):
        values, has_levels = report.observed[name].dropna(), bool(others["level"].iloc[0])
        both = described(values, has_levels).merge(
            others, "outer", ["column", "level"], suffixes=[f"_{g}" for g in _GROUPS]
        )
        order = report.levels(str(name)) if isinstance(values.dtype, pd.CategoricalDtype) else []
        both = both.set_index("level").loc[
            list(dict.fromkeys([*(x for x in order if x in set(both["level"])), *both["level"]]))
        ]
        for group in _GROUPS:
            counts = both[f"n_{group}"] = both[f"n_{group}"].fillna(0).astype(int)
            if has_levels:
                shares = both[f"mean_{group}"] = counts / counts.sum()
                both[f"sd_{group}"] = (shares * (1 - shares)) ** 0.5
        parts.append(both.reset_index()[["column", "level", *both.columns.drop("column")]])
    table = pd.concat(parts, ignore_index=True)
    spread = ((table["sd_included"] ** 2 + table["sd_excluded"] ** 2) / 2) ** 0.5
    return table.assign(standardised_difference=(table["mean_excluded"] - table["mean_included"]) / spread)


def _cell(row: Any, group: str, numbers: pd.DataFrame) -> str:
    if row["level"]:
        return f"{row[f'n_{group}']:,} ({share(row[f'mean_{group}'])})"
    return f"{numbers.loc[row.name, f'mean_{group}']} ({numbers.loc[row.name, f'sd_{group}']})"
