"""Who is in the sample, who is not, and what they were exposed to."""

import numpy as np
import pandas as pd

from app.charts import aligned, exposures
from app.charts.wording import decimal, percentile
from app.report.blocks import Table
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed, share, span, unrepeated
from app.report.sections import characteristics, excluded, flow, limits, outcome
from hbkmr_engine import exposure_correlations, exposure_quantiles, inflation_factors
from hbkmr_engine.phrases import capitalised


def write(report: Report, document: Document) -> None:
    design, spec = report.design, report.spec
    diagram, table_one = flow.figure(report, document), characteristics.table(report, document)
    exclusions = _exclusions(report, document) if flow.lost(report).missing else None
    clusters = design.data[spec.cluster].nunique() if spec.cluster else 0
    document.heading("Sample")
    document.paragraph(
        f"{table_one.label} describes the {design.n_used:,} {report.people} who were analysed.",
        outcome.counts(report),
        f"They fell into {clusters:,} clusters by {report.labels.name(spec.cluster)}." if spec.cluster else "",
        *flow.sentences(report, diagram, exclusions.label if exclusions else ""),
    )
    document.add(table_one, diagram, exclusions)
    excluded.write(report, document)
    _exposures(report, document)
    if report.rows:
        blanks = ", and blank where a value was imputed" if report.is_imputed else ""
        rows = report.observed.reset_index(allow_duplicates=True)
        document.sheet("rows-used", f"The rows used, numbered as in the file{blanks}", rows)


def _exclusions(report: Report, document: Document) -> Table:
    table = flow.gaps(report)
    document.sheet("exclusions", "Rows that lack each column, and that lack nothing else", table)
    cells = {
        "Variable": table["column"].map(report.labels.name),
        "Missing, n (%)": [f"{n:,} ({share(n / report.design.n_total)})" for n in table["missing"]],
        "Missing this alone, n": table["only_missing"].map("{:,}".format),
    }
    note = "A row can lack several values, so the counts may add up to more than the number excluded."
    return document.table("exclusions", "Missing values that led to exclusion.", cells, note=note)


def _exposures(report: Report, document: Document) -> None:
    design, labels = report.design, report.labels
    ranks = exposure_quantiles(design)
    table = ranks.merge(inflation_factors(design), on="exposure")
    below = limits.counts(report, report.spec.exposures)
    table = table.assign(n_below_limit=pd.array(below, dtype="Int64")) if any(below) else table
    table["geometric_mean"] = _geometric_means(report)
    document.sheet("exposures", "Percentiles of the exposures in the file's units, and variance inflation", table)
    unit, cells = report.labels.shared_unit, {}
    if report.is_grouped:
        numbers = {name: number for number, group in enumerate(report.spec.all_groups, 1) for name in group}
        table = table.sort_values("exposure", key=lambda names: names.map(numbers), kind="stable")
        cells["Group"] = unrepeated(capitalised(report.group_name(numbers[name])) for name in table["exposure"])
    names, words = list(table["exposure"]), len(cells) + 1
    cells[f"Exposure ({unit})" if unit else "Exposure"] = list(map(labels.name if unit else labels.axis, names))
    if any(below):
        cells |= {"Limit": known} if set(known := limits.ranges(report, names)) != {"–"} else {}
        detected = (None if n is None else design.n_used - n for n in limits.counts(report, names))
        cells["Detected, n (%)"] = ["–" if n is None else f"{n:,} ({share(n / design.n_used)})" for n in detected]
    amounts = aligned.amounts(table[["geometric_mean", *ranks.columns[1:]]])
    has_means = table["geometric_mean"].notna().any()
    cells |= {"GM": list(amounts["geometric_mean"])} if has_means else {}
    cells |= {percentile(int(name[1:]) / 100): list(amounts[name]) for name in ranks.columns[1:]}
    cells["VIF"] = list(table["vif"].map(decimal))
    given = ["the other exposures"] if len(table) > 1 else []
    given += ["the covariates"] if report.spec.covariates else []
    note = f"VIF, variance inflation factor given {listed(given)}." if given else "VIF, variance inflation factor."
    note = f"GM, geometric mean; {note}" if has_means else note
    if any(below):
        fates = {"imputed" if found.method == "impute" else "substituted" for found in design.below_limit}
        note += f" The summaries include the values that were {listed(sorted(fates), 'or')} below a limit."
        note += " A dash means that no detection limit was given." if None in below else ""
    note += " The counts and the VIF are not weighted." if design.survey else ""
    caption = (
        f"{'Weighted distribution' if design.survey else 'Distribution'} of the exposures, with their percentiles."
    )
    percentiles = document.table("exposures", caption, cells, words, note)
    document.heading("Exposures")
    if len(table) == 1:
        document.paragraph(f"{percentiles.label} gives the distribution of the exposure.")
        document.add(percentiles)
        return

    correlations = exposure_correlations(design)
    document.sheet("correlations", "Spearman correlations between the exposures", correlations)
    figure = document.figure("correlations", exposures.correlations(correlations, labels))
    document.paragraph(
        f"{percentiles.label} gives the distribution of each exposure.", f"{correlated(report)} ({figure.label})."
    )
    document.add(percentiles, figure)


def correlated(report: Report) -> str:
    """A sentence on the correlations of several exposures, without its full stop."""
    pairs = exposure_correlations(report.design).query("first != second")
    extent = span(decimal(value, 2) for value in sorted(pairs["correlation"]))
    strongest = listed(map(report.labels.name, pairs.loc[pairs["correlation"].abs().idxmax(), ["first", "second"]]))
    spearman = f"Their {'unweighted ' if report.design.survey else ''}Spearman correlation"
    if len(report.spec.exposures) == 2:
        return f"{spearman} was {extent}"
    return f"{spearman}s ranged from {extent}, and the strongest was between {strongest}"


def _geometric_means(report: Report) -> list[float]:
    """They are over any completed tables, as the percentiles are, and NaN for an exposure with a value of 0 or less."""
    population = report.design.population
    return [
        float(np.exp(np.average(np.log(values), weights=population.weights))) if values.min() > 0 else np.nan
        for _, values in population.exposures.items()
    ]
