"""A scenario's results, in words, cells and charts. Tables are those of `Fit.whatif`, stacked over the series."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from app.charts import remarks, style
from app.charts.axes import around, effect_axis
from app.charts.description import Axis, Chart, Panel
from app.charts.marks import Band, Line, Mark
from app.charts.series import RING_KEY, by_series
from app.charts.wording import Figures, Labels, decimal, figures, number, percentile, ratio_figures
from hbkmr_engine import Scenario
from hbkmr_engine.estimands import e_values
from hbkmr_engine.estimands.g_computation import MEAN, misfit
from hbkmr_engine.model.design import Design
from hbkmr_engine.phrases import capitalised
from hbkmr_engine.results.shown import is_fixed, is_unsupported, shown

_ENDS = ["est", "lower", "upper"]
_BEFORE, _AFTER = style.Look(style.MUTED), style.Look(style.INK)


class Quantity(NamedTuple):
    """How one of a scenario's quantities is spoken of. Its numbers are shown times `factor`, `per` so many."""

    noun: str
    per: str = ""
    factor: float = 1

    @classmethod
    def of(cls, row: Any, scenario: Scenario, labels: Labels) -> "Quantity":
        spec = labels.spec
        if row.quantity == MEAN:
            return cls(f"mean {labels.transformed(spec.outcome)}")
        if row.quantity == "rate":
            time = spec.offset and (labels.units.get(spec.offset) or f"units of {labels.name(spec.offset)}")
            return cls(f"rate of {labels.outcome}", f" per 1,000 {time or 'people'}", 1000)
        if row.quantity == "risk":
            by = f" by {labels.time(row.time)}" if spec.event else ""
            return cls(f"risk of {labels.outcome}{by}", " per 1,000", 1000)
        side, unit = "below" if scenario.above is None else "above", labels.units.get(spec.outcome, "")
        beyond = f"{side} {scenario.cut_off:,.10g} {unit}".strip()
        return cls(f"share with {labels.outcome} {beyond}", " per 1,000", 1000)

    @property
    def heading(self) -> str:
        return capitalised(self.noun) + (f",{self.per}" if self.per else "")


def _figures(row: pd.Series, factor: float = 1) -> Figures:
    return figures(factor * row[_ENDS].astype(float).to_frame().T)[0]


def _levels(values: Iterable[float], change: float) -> list[str]:
    """To enough decimal places to show a `change` of that size."""
    if not (change and np.isfinite(change)):
        return [number(value, 4) for value in values]
    places = int(np.clip(1 - np.floor(np.log10(abs(change))), 0, 8))
    return [decimal(value, places) for value in values]


def _reach(difference: pd.Series) -> float:
    return float(difference[_ENDS].abs().max())


def findings(table: pd.DataFrame, scenario: Scenario, labels: Labels, opening: str = "The") -> list[str]:
    """A sentence for each quantity of one series. The first starts with `opening`."""
    if not table["changed"].any():
        return ["Nobody's exposures would change, so neither would the outcome."]
    first, *rest = (
        _finding(rows.set_index("measure"), scenario, labels) for _, rows in table.groupby("quantity", sort=False)
    )
    return [f"{opening} {first}", *(f"The {each}" for each in rest), *filter(None, [misfit(table)])]


def _finding(rows: pd.DataFrame, scenario: Scenario, labels: Labels) -> str:
    difference, (before, after) = rows.loc["difference"], rows["est"].iloc[:2]
    noun, per, factor = Quantity.of(difference, scenario, labels)
    interval = f"{'' if difference['supported'] else 'extrapolated; '}95% {labels.interval.short}"
    is_clear = difference["converged"] and (difference["lower"] > 0 or difference["upper"] < 0)
    if difference["quantity"] == MEAN and "ratio" in rows.index:
        noun, change = f"geometric mean of {labels.axis(labels.spec.outcome)}", 100 * (rows.loc["ratio", _ENDS] - 1)
        start, end = _levels(np.exp([before, after]), np.exp(before) * _reach(difference))
        size = f"a change of {_figures(change).text('%', interval)}"
    else:
        start, end = _levels([factor * before, factor * after], factor * _reach(difference))
        size = f"a difference of {_figures(difference, factor).text(per, interval)}"
    sentence = f"{noun} would go from {start} to {end}{per}: {size}"
    if not difference["converged"]:
        return f"{sentence}, which is provisional."
    if not is_clear:
        return f"{sentence}, which is compatible with no change."
    if difference["quantity"] == MEAN or not (ratio := rows.loc["ratio"])["upper"] < 1:
        return f"{sentence}."
    prevented = pd.Series(100 * (1 - ratio[["est", "upper", "lower"]].to_numpy(float)), _ENDS)
    what = "events" if difference["quantity"] == "rate" else "cases"
    return f"{sentence}. That would prevent {_figures(prevented).text('%', interval)} of the {what}."


def e_value(table: pd.DataFrame) -> str:
    """That of the last quantity of one series, which is the share where there is a cut-off."""
    rows = table.dropna(subset=e_values.COLUMNS)
    if rows.empty or not (rows["changed"].any() and rows["converged"].all()):
        return ""
    which = "For the share, the" if table["quantity"].nunique() > 1 and rows["quantity"].iloc[-1] != MEAN else "The"
    return e_values.in_words(rows["e_value"].iloc[-1], rows["e_value_interval"].iloc[-1], which)


def overall_e_value(effect: pd.DataFrame, design: Design, labels: Labels) -> str:
    """The same for one row of a stacked table of overall effects, which `labels` has scaled."""
    if not effect["converged"].all() or is_fixed(effect).all():
        return ""
    found = overall_e_values(effect, design, labels)
    opening = f"At the {percentile(effect['quantile'].iloc[0])} percentile, the"
    return e_values.in_words(found["e_value"][0], found["e_value_interval"][0], opening)


def overall_e_values(effects: pd.DataFrame, design: Design, labels: Labels) -> pd.DataFrame:
    """Each `quantile`'s two E-values, from overall effects that `labels` has scaled."""
    ends = shown(effects)[_ENDS]
    found = e_values.of_effects(design, ends.apply(lambda column: np.log1p(column / 100)) if labels.percent else ends)
    return pd.DataFrame({"quantile": effects["quantile"].to_numpy(), **found})


def cells(table: pd.DataFrame, scenario: Scenario, labels: Labels) -> pd.DataFrame:
    """A row for each quantity and series. Its first two columns are words."""
    lines, short = [], labels.interval.short
    for _, own in table.groupby("quantity", sort=False):
        for series in by_series(own):
            rows = series.rows.set_index("measure")
            difference, bounds = rows.loc["difference"], rows[e_values.COLUMNS].dropna().to_numpy()
            quantity = Quantity.of(difference, scenario, labels)
            before, after = _levels(quantity.factor * rows["est"].iloc[:2], quantity.factor * _reach(difference))
            ratio = ratio_figures(*rows.loc["ratio", _ENDS]).text() if "ratio" in rows.index else "–"
            change = remarks.marked([_figures(difference, quantity.factor).text()], rows.loc[["difference"]])[0]
            lines.append(
                {
                    "Result": quantity.heading,
                    "Model": series.name,
                    "Before": before,
                    "After": after,
                    f"Difference (95% {short})": change,
                    f"Ratio (95% {short})": ratio,
                    "E-value (of the interval)": "{:.2f} ({:.2f})".format(*bounds[0]) if len(bounds) else "–",
                }
            )
    found = pd.DataFrame(lines)
    return found.loc[:, (found != "–").any()]


def distributions(table: pd.DataFrame, labels: Labels) -> Chart:
    """From `Intervention.distributions`."""
    panels = []
    for exposure, rows in table.groupby("exposure", sort=False):
        name, edges = str(exposure), np.r_[rows["low"], rows["high"].iloc[-1]]
        before, after = (100 * np.r_[rows[when], rows[when].iloc[-1]] for when in ("before", "after"))
        marks: list[Mark] = [
            Band(edges, 0 * before, before, _BEFORE, "As observed", opacity=0.35, steps="post"),
            Line(edges, after, _AFTER, "After the change", steps="post"),
        ]
        is_logged = name in labels.spec.log
        x = Axis(labels.axis(name), around(edges[0], edges[-1], is_logged), log=is_logged, grid=False)
        y = Axis("Share of people", suffix="%")
        panels.append(Panel(f"{labels.name(name)}, before and after", marks, x, y, height=260))
    caption = "The shaded area is each exposure's distribution as observed, and the line is that after the change."
    return Chart(panels, caption, small_multiples=len(panels) > 2)


def along_range(table: pd.DataFrame, scenario: Scenario, labels: Labels) -> Chart:
    """From `Fit.whatif_range`, with a panel for each quantity."""
    panels, is_cut = [], "per_cent" in table
    for _, own in table.groupby([key for key in ("quantity", "time") if key in table], sort=False):
        noun, per, factor = Quantity.of(own.iloc[0], scenario, labels)
        own, y = effect_axis(f"Change{per}" if per else "Change", own.assign(**factor * own[_ENDS]))
        marks: list[Mark] = []
        for series in by_series(own):
            levels = series.rows["per_cent" if is_cut else "percentile"]
            steps = levels.rank()
            places = steps + series.dodge(0.25)
            notes = ([_level(row, scenario, labels)] for _, row in series.rows.iterrows())
            marks.append(Line(places, series.rows["est"], series.look, width=1, opacity=0.6))
            marks += [series.intervals("y", places, notes), *series.rings("y", places)]
        ticks = dict(zip(steps, levels.map("{:g}%".format), strict=True))
        title = "Cut" if is_cut else "Percentile at which the exposures are capped"
        if "cap" in own:
            ticks = dict(zip(steps, map(number, by_series(own)[0].rows["cap"]), strict=True))
            title = f"Cap on {labels.axis(next(iter(scenario.set)))}"
        marks += [RING_KEY] if is_unsupported(own).any() else []
        x = Axis(title, ticks=ticks, grid=False)
        panels.append(Panel(f"Change in the {noun}", marks, x, y, height=320, title=capitalised(noun)))
    rings = f" {remarks.RINGS}" if is_unsupported(table).any() else ""
    return Chart(panels, f"Lines are 95% {labels.interval.name}s.{rings}")


def _level(row: pd.Series, scenario: Scenario, labels: Labels) -> str:
    if "per_cent" in row:
        return f"Cut by {row['per_cent']:g}%"
    amount = f": {labels.amount(next(iter(scenario.set)), row['cap'])}" if "cap" in row else ""
    return f"Capped at the {percentile(row['percentile'] / 100)} percentile{amount}"
