"""Effects of the exposures. Each takes a stacked table, and overlays its series."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from app.charts import remarks, style
from app.charts.axes import ROW_ROOM, column_axis, effect_axis, forest_rows
from app.charts.description import Axis, Chart, Panel, Row, Rows
from app.charts.marks import Bars, HeatMap, Line, Mark, Points, Rug, Symbol
from app.charts.series import RING_KEY, Series, by_series
from app.charts.wording import Labels, as_shown, log_ticks, percentile, percentiles, written
from hbkmr_engine.model import ties
from hbkmr_engine.results.shown import is_fixed, is_unsupported

_SYMBOLS: dict[int, list[Symbol]] = {1: ["circle"], 2: ["down", "up"], 3: ["down", "circle", "up"]}
_LISTED = 8  # exposures named in a tooltip
_RUG_MARKS = 200  # more would merge into a bar
VALUE_OF = "value of "  # before an exposure's name, in a table that has its value at each quantile
_QUANTILE_ROOM = 0.05  # half of the step between the overall effect's quantiles
_MOST_TICKS = 10  # that fit across a phone
_LEVEL_ROOM = 0.29  # of a row, for each level of the other exposures
_GREY = style.Look(style.MUTED)


def overall(table: pd.DataFrame, concentrations: pd.DataFrame, labels: Labels, reference: float = 0.5) -> Chart:
    """`concentrations` has a row for each quantile and a column for each exposure that moves."""
    return _by_quantile("Overall effect", labels.effect, table, concentrations, labels, reference)


def risk_difference(table: pd.DataFrame, concentrations: pd.DataFrame, labels: Labels) -> Chart:
    """The same for a table of proportions, which are drawn as percentage points."""
    title = f"Change in the risk of {labels.outcome} (percentage points)"
    return _by_quantile("Risk difference", title, in_per_cent(table), concentrations, labels, 0.5)


def in_per_cent(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(**100 * table.filter(["est", "sd", "lower", "upper"]))


def _by_quantile(
    name: str, title: str, table: pd.DataFrame, concentrations: pd.DataFrame, labels: Labels, reference: float
) -> Chart:
    def amounts(row: pd.Series) -> list[str]:
        """An overlaid variation's row has its own values."""
        own = row[row.index.str.startswith(VALUE_OF)].dropna().rename(lambda name: name.removeprefix(VALUE_OF))
        values = own if len(own) else concentrations.loc[row["quantile"]]
        lines = [f"{labels.name(name)}: {labels.amount(name, value)}" for name, value in values.items()]
        return lines if len(lines) <= _LISTED else [*lines[:_LISTED], f"and {len(lines) - _LISTED} more"]

    table, y = effect_axis(title, table)
    same, levels = repeats_reference(table, reference), sorted(set(table["quantile"]))
    room = min(np.diff(levels) / 2, default=_QUANTILE_ROOM)
    marks: list[Mark] = []
    for series in by_series(table[~same]):
        quantiles = series.rows["quantile"]
        notes = (
            [f"At the {percentile(row['quantile'])} percentile", *amounts(row)] for _, row in series.rows.iterrows()
        )
        places = quantiles + series.dodge(room)
        marks += [series.intervals("y", places, notes), *series.rings("y", places)]
    if same.any():
        unmoved = table[same].drop_duplicates("quantile")
        tooltips = [
            [f"No estimate at the {percentile(row['quantile'])} percentile", *amounts(row)]
            for _, row in unmoved.iterrows()
        ]
        label = "Same exposures as the reference"
        marks.append(Points(unmoved["quantile"], unmoved["est"], _GREY, label, tooltips, "cross", size=7))
    ticks = {quantile: f"{100 * quantile:.4g}%" for quantile in levels[:: math.ceil(len(levels) / _MOST_TICKS)]}
    x = Axis("Percentile of the exposures", ticks=ticks, grid=False)
    return _with_ring_key(Panel(name, marks, x, y, height=360), table, labels)


def _with_ring_key(panel: Panel, table: pd.DataFrame, labels: Labels) -> Chart:
    """A chart of intervals, whose legend and caption explain the rings if it has any."""
    if not is_unsupported(table).any():
        return Chart([panel], _lines(labels))
    return Chart([replace(panel, marks=[*panel.marks, RING_KEY])], f"{_lines(labels)} {remarks.RINGS}")


def _lines(labels: Labels) -> str:
    return f"Lines are 95% {labels.interval.name}s."


def _bands(labels: Labels) -> str:
    return f"Bands are pointwise 95% {labels.interval.name}s"


def repeats_reference(table: pd.DataFrame, reference: float) -> pd.Series:
    """The rows of an overall effect at other percentiles where, through ties, the exposures are the reference's."""
    return is_fixed(table) & (table["quantile"] != reference)


def single(table: pd.DataFrame, order: list[str], labels: Labels) -> Chart:
    """A row for each exposure in `order`, with a mark for each series and level of the other exposures."""
    table, x = effect_axis(labels.effect, table)  # so that the parts of a long list share their axis
    table = table[table["exposure"].isin(order)]
    fixed = sorted(set(table["fixed_quantile"]))
    symbols = dict(zip(fixed, _SYMBOLS[len(fixed)], strict=True))
    marks: list[Mark] = []
    for series in by_series(table):
        rows = series.rows
        level = rows["fixed_quantile"].map(fixed.index) - (len(fixed) - 1) / 2
        places = rows["exposure"].map(order.index) + _LEVEL_ROOM * level + series.dodge(0.9 * _LEVEL_ROOM)
        notes = (
            [
                f"{labels.name(row.exposure)}: {labels.amount(row.exposure, row.from_value, row.to_value)}",
                row.contrast.capitalize(),
                f"The others at their {percentile(row.fixed_quantile)} percentile",
            ]
            for row in rows.itertuples()
        )
        marks.append(series.intervals("x", places, notes, rows["fixed_quantile"].map(symbols)))
        marks += series.rings("x", places)
    marks += [Points([], [], _GREY, f"Others at {percentile(q)}", symbol=symbol) for q, symbol in symbols.items()]
    moves = table.drop_duplicates("exposure").set_index("exposure").loc[order]
    unit = labels.shared_unit if len(order) > _LISTED else ""
    bare = replace(labels, units={}) if unit else labels
    names = [
        Row(labels.name(name), [bare.amount(name, move.from_value, move.to_value), *_remark_on_ties(move.contrast)])
        for name, move in zip(order, moves.itertuples(), strict=True)
    ]
    y = forest_rows(names, len(fixed) * table["model"].nunique())
    chart = _with_ring_key(Panel("Single-exposure effects", marks, x, y), table, labels)
    return replace(chart, caption=f"{chart.caption} Exposures are in {unit}.") if unit else chart


def interaction(table: pd.DataFrame, order: list[str], labels: Labels) -> Chart:
    table, x = effect_axis(labels.interaction, labels.scaled(table[table["exposure"].isin(order)]))
    marks = []
    for series in by_series(table):
        exposures = series.rows["exposure"]
        notes = zip(exposures.map(labels.name), series.rows["contrast"].str.capitalize(), strict=True)
        marks.append(series.intervals("x", exposures.map(order.index) + series.dodge(ROW_ROOM), notes))
    contrasts = table.drop_duplicates("exposure").set_index("exposure")["contrast"]
    y = forest_rows([Row(labels.name(name), _remark_on_ties(contrasts[name])) for name in order], len(marks))
    return Chart([Panel("Interactions", marks, x, y)], _lines(labels))


def curves(table: pd.DataFrame, observed: Mapping[str, pd.Series], labels: Labels, ticks: str) -> Chart:
    """A panel for each exposure in `observed`, over a rug of those values. `ticks` says in words what they are."""
    table, y = effect_axis(labels.effect, table)
    panels = []
    for name, values in observed.items():
        rug = np.quantile(values, np.linspace(0, 1, min(len(values), _RUG_MARKS)), method="nearest")
        marks = [*_ribbons(table[table["exposure"] == name], name, labels), Rug(rug)]
        x = column_axis(name, values, labels)
        panels.append(Panel(f"Exposure-response curve of {labels.name(name)}", marks, x, y, height=290))
    return Chart(panels, f"{_bands(labels)}, and ticks mark {ticks}.", small_multiples=True)


def slices(table: pd.DataFrame, first: str, second: str, labels: Labels) -> Chart:
    """The first exposure's curve, in a panel for each value at which the second is held."""
    table, y = effect_axis(labels.effect, table)
    x, panels = column_axis(first, table["value"], labels), []
    # Percentiles that coincide share a slice: two copies of one curve would pass for a lack of interaction.
    # The values are the first series', since a fit to other rows has percentiles of its own.
    for value, quantiles in by_series(table)[0].rows.groupby("second_value")["second_quantile"].unique().items():
        title = f"{labels.name(second)} at its {percentiles(sorted(quantiles))}"
        marks = _ribbons(table[table["second_quantile"] == quantiles[0]], first, labels)
        panels.append(Panel(title, marks, x, y, height=290, title=title, subtitle=labels.amount(second, value)))
    return Chart(panels, f"{_bands(labels)}.", small_multiples=True)


def pairs(table: pd.DataFrame, labels: Labels) -> Chart:
    """One series' curve of each `exposure` at three percentiles of each `other`."""
    table = as_shown(table)
    _, y = effect_axis(labels.effect, table.assign(**dict.fromkeys(table.filter(regex="lower|upper"), table["est"])))
    panels, looks = [], (style.Look(style.PALETTE[0], dashed=True), style.Look(style.INK), style.Look(style.PALETTE[1]))
    for (first, second), rows in table.groupby(["exposure", "other"], sort=False):
        marks = []
        for look, (quantile, own) in zip(looks, rows.groupby("other_quantile"), strict=True):
            tooltips = [
                [text, f"At {labels.amount(first, at)}"] for text, at in zip(written(own), own["value"], strict=True)
            ]
            marks.append(Line(own["value"], own["est"], look, f"{percentile(quantile)} percentile", tooltips))
        title, x = f"By {labels.name(second)}", column_axis(first, rows["value"], labels)
        panels.append(Panel(f"{labels.name(first)} by {labels.name(second)}", marks, x, y, height=240, title=title))
    caption = "Parallel lines suggest no interaction. Intervals are left out for clarity."
    return Chart(panels, caption, small_multiples=len(panels) > 2)


def surface(table: pd.DataFrame, first: str, second: str, labels: Labels) -> Chart:
    """A map for each series, blank where there are no data nearby, all on one colour scale."""
    # Where effects are smaller than their intervals the map stays pale, and shows no pattern that is only noise.
    known = table[table["supported"]]  # by ± 1.96 sd, which selection never leaves without width
    reach = float(max(known["est"].abs().max(), (known["upper"] - known["lower"]).median() / 2))
    x, y = column_axis(first, table["first_value"], labels), column_axis(second, table["second_value"], labels)
    panels = []
    for series in by_series(table):
        cells = _cells(series, first, second, labels, reach)
        panels.append(Panel(f"Surface under {series.label}", [cells], x, y, height=360, title=series.name))
    return Chart(panels, "Colour is the estimate, and is absent where there are no data nearby.")


def inclusion(table: pd.DataFrame, labels: Labels) -> Chart:
    """Inclusion probabilities, highest first, from a table of `exposure`, `pip`, `mcse` and `prior`."""
    final = table.drop_duplicates("exposure", keep="last").sort_values("pip", ascending=False, kind="stable")
    order, count = final["exposure"].tolist(), max(2, table["model"].nunique())
    marks: list[Mark] = []
    for series in by_series(table):
        rows = series.rows
        tooltips = [
            [labels.name(row.exposure), f"{series.name}: {row.pip:.2f} ± {row.mcse:.3f} (Monte Carlo error)"]
            for row in rows.itertuples()
        ]
        places = rows["exposure"].map(order.index) + series.dodge(1.2 * ROW_ROOM)
        marks.append(Bars("x", places, rows["pip"], ROW_ROOM / count, series.look, series.name, tooltips))
    priors = [[f"Prior probability: {prior:.2f}"] for prior in final["prior"]]
    ink = style.Look(style.INK)
    marks.append(Points(final["prior"], range(len(order)), ink, "Before seeing the data", priors, "tick", size=18))
    x = Axis("Posterior inclusion probability (PIP)", limits=(0, 1.02))
    y = Rows([Row(labels.name(name)) for name in order], spacing=17 * count)
    caption = "Posterior inclusion probability of each exposure. The tick on each row marks its prior probability."
    return Chart([Panel("Inclusion probabilities", marks, x, y)], caption)


def _remark_on_ties(contrast: str) -> Sequence[str]:
    """Nothing as a rule, or the first way in which an exposure's contrast is unusual."""
    return [f"({part})" for part in ties.unusual(contrast)][:1]


def _ribbons(table: pd.DataFrame, exposure: str, labels: Labels) -> list[Mark]:
    marks: list[Mark] = []
    for series in by_series(table):
        values = series.rows["value"]
        places = (f"At {labels.amount(exposure, value)}" for value in values)
        tooltips = list(zip(series.estimates(), places, strict=True))
        marks += [series.band(values), Line(values, series.rows["est"], series.look, series.name, tooltips)]
    return marks


def _cells(series: Series, first: str, second: str, labels: Labels, reach: float) -> HeatMap:
    near = replace(series, rows=series.rows[series.rows["supported"]])
    places = zip(near.rows["first_value"], near.rows["second_value"], strict=True)
    estimates = dict(zip(places, near.estimates(), strict=True))
    shown = series.rows.assign(est=series.rows["est"].where(series.rows["supported"]))
    grid = shown.pivot(index="second_value", columns="first_value", values="est")
    across = {value: f"{labels.name(first)}: {labels.amount(first, value)}" for value in grid.columns}
    up = {value: f"{labels.name(second)}: {labels.amount(second, value)}" for value in grid.index}
    tooltips = [[[estimates[x, y], across[x], up[y]] if (x, y) in estimates else [] for x in across] for y in up]
    cells = HeatMap(grid.columns, grid.index, grid.to_numpy(), (-reach, reach), labels.effect, tooltips)
    if "ratio" not in series.rows:
        return cells
    # Colour follows the log, so that a doubling and a halving are equally deep.
    ratios = log_ticks(np.exp(-reach), np.exp(reach))
    return replace(cells, ticks={float(np.log(ratio)): text for ratio, text in ratios.items()})
