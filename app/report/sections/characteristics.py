"""Table 1: those who were analysed, as a whole and, if asked, by group."""

from typing import Any

import pandas as pd

from app.charts import aligned
from app.charts.wording import number
from app.report import groups
from app.report.blocks import Table
from app.report.document import Document
from app.report.inputs import Report
from app.report.observed import Variable
from app.report.prose import listed, share, unbroken, unrepeated
from hbkmr_engine.columns.ordering import reordered
from hbkmr_engine.columns.tables import is_category

_MOST_GROUPS = 6  # whose columns fit across a page
_NUMBERS = ["mean", "sd", "p25", "p50", "p75"]
_NOTE = "SD, standard deviation."


def table(report: Report, document: Document) -> Table:
    by = report.split_by or (report.spec.outcome if report.spec.matched else None)
    return _split(report, document, by) if by else _whole(report, document)


def _whole(report: Report, document: Document) -> Table:
    variables = [Variable.of(report, name) for name in _variables(report) if name not in report.spec.exposures]
    table = _summaries(report, variables, report.columns.index)
    document.sheet("sample", "The variables other than the exposures, in the file's units", _as_sheet(report, table))
    rows, everyone = list(_with_texts([table])[0].itertuples()), report.design.n_used
    words = {"Variable": unrepeated(table["column"].map(report.labels.axis))}
    words |= {"Level": [_level(report, row) for row in rows]} if table["level"].any() else {}
    cells = words | {
        "Mean (SD) or n (%)": [_count(row) if row.level else _mean(row) for row in rows],
        "Median (quartiles)": ["" if row.level else _median(row) for row in rows],
    }
    if any(map(_has_total, rows)):
        cells["Total"] = [_total(row) if _has_total(row) else "" for row in rows]
    if table["missing"].any():
        firsts = table.drop_duplicates("column")["missing"].map("{:,}".format)
        cells["Missing, n"] = list(firsts.reindex(table.index, fill_value=""))
    caption, note = f"Characteristics of the {everyone:,} {report.people}.", f"{_basis(report, variables)}{_NOTE}"
    return document.table("sample", caption, cells, len(words), note)


def _split(report: Report, document: Document, by: str) -> Table:
    """With the exposures too, whose own table is of everyone."""
    values = reordered(report.observed[by], report.levels).dropna()
    grouped, everyone = groups.grouped(values, _MOST_GROUPS), report.columns.index
    is_cut = not is_category(values) and values.nunique() > grouped.nunique()
    variables = [Variable.of(report, name) for name in _variables(report) if name != by or is_cut]
    members = [("All", everyone), *((str(level), rows.index) for level, rows in values.groupby(grouped))]
    members += [("Imputed", unknown)] if len(unknown := everyone.difference(values.index)) else []
    parts = [_summaries(report, variables, index).assign(group=label) for label, index in members]
    description = f"The variables in the file's units, in all and by {report.labels.name(by)}"
    document.sheet("sample", description, _as_sheet(report, pd.concat(parts)))

    # A variable's count of missing values follows its last row.
    has_count = (parts[0]["missing"] > 0) & ~parts[0]["column"].duplicated(keep="last")
    lines = [
        [_lines(report, *pair) for pair in zip(part.itertuples(), has_count, strict=True)]
        for part in _with_texts(parts)
    ]
    names = (report.labels.axis(name) for name, each in zip(parts[0]["column"], lines[0], strict=True) for _ in each)
    cells = {"Variable": unrepeated(names), "Level or statistic": [line for each in lines[0] for line, _ in each]}
    headings = {}
    if by == report.spec.outcome and report.design.family.has_cases and report.design.case == "1":
        headings = {"0": "Controls" if report.spec.matched else "Non-cases", "1": "Cases"}
    for (label, index), own in zip(members, lines, strict=True):
        cells[f"{headings.get(label, label)} ({unbroken(f'n = {len(index):,}')})"] = [
            text for each in own for _, text in each
        ]
    split = report.labels.axis(by)
    if is_cut:
        split = f"{'unweighted ' if report.design.survey else ''}quartile group of {split}"
    caption = f"Characteristics of the {report.design.n_used:,} {report.people}, by {split}."
    levels = "Categorical variables are shown as n (%). " if parts[0]["level"].any() else ""
    note = f"{levels}{_basis(report, variables)}IQR, interquartile range; {_NOTE}"
    return document.table("sample", caption, cells, 2, note)


def _basis(report: Report, variables: list[Variable]) -> str:
    """What the numbers are of, where that is not simply the rows. It ends in a space, or is empty."""
    words = ""
    if report.design.survey:
        words += "Per cents, means, SDs and quartiles are weighted, and the other figures are not. "
    if any(each.values.isna().any() for each in variables):
        words += "Summaries are of the observed values, and the missing ones were imputed for the analysis. "
    if drawn := [report.labels.name(str(each.values.name)) for each in variables if each.copies > 1]:
        words += f"Those of {listed(drawn)} are over the completed tables, so as to include values below a limit. "
    return words


def _as_sheet(report: Report, table: pd.DataFrame) -> pd.DataFrame:
    """Without weights or gaps, the counts say it all."""
    is_plain = not (report.design.survey or report.is_imputed)
    return table.drop(columns=["share", "missing"], errors="ignore") if is_plain else table


def _variables(report: Report) -> list[str]:
    """The event and the person-time follow the outcome that they belong to."""
    spec = report.spec
    ordered = dict.fromkeys([spec.outcome, spec.event, spec.offset, *report.columns])
    return [name for name in ordered if name and name not in (spec.cluster, spec.matched)]


def _summaries(report: Report, variables: list[Variable], rows: pd.Index) -> pd.DataFrame:
    """Counts, follow-up and person-time also have a `total`."""
    summed = [] if report.design.family.is_continuous else [report.spec.outcome, report.spec.offset]
    parts = []
    for variable in variables:
        part = variable.summary(rows)
        is_summed = variable.values.name in summed and "mean" in part
        parts.append(part.assign(total=variable.values.loc[rows].sum()) if is_summed else part)
    return pd.concat(parts, ignore_index=True)


def _lines(report: Report, row: Any, has_count: bool) -> list[tuple[str, str]]:
    """A row's cells in a split table, each after what it is called."""
    if row.level:
        lines = [(_level(report, row), _count(row))]
    else:
        lines = [("Mean (SD)", _mean(row)), ("Median (IQR)", _median(row))]
        lines += [("Total", _total(row))] if _has_total(row) else []
    return [*lines, ("Missing, n", f"{row.missing:,}")] if has_count else lines


def _level(report: Report, row: Any) -> str:
    """The level that counts as a case or an event says so, unless that is its name."""
    spec, column = report.spec, report.columns[row.column]
    if row.column in (spec.outcome, spec.event) and is_category(column) and row.level == column.cat.categories[-1]:
        noun = "event" if spec.event else "case"
        return row.level if row.level.casefold().startswith(noun) else f"{row.level} ({noun})"
    return row.level


def _has_total(row: Any) -> bool:
    return pd.notna(getattr(row, "total", None))


def _total(row: Any) -> str:
    return f"{row.total:,.0f}" if row.total % 1 == 0 else number(row.total)


def _count(row: Any) -> str:
    return f"{row.n:,} ({share(row.share)})" if pd.notna(row.share) else "–"


def _with_texts(parts: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Write each summary out in a column of its own, to the same places in every part."""
    numbers = pd.concat([part.reindex(columns=_NUMBERS) for part in parts], axis="columns", keys=range(len(parts)))
    texts = aligned.amounts(numbers)
    return [part.join(texts[at].add_suffix("_text")) for at, part in enumerate(parts)]


def _mean(row: Any) -> str:
    return f"{row.mean_text} ({row.sd_text})" if row.n else "–"


def _median(row: Any) -> str:
    return f"{row.p50_text} ({row.p25_text} to {row.p75_text})" if row.n else "–"
