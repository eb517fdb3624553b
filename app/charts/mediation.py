"""A mediation analysis for people: its path diagram, its forest plot, its numbers and its finding."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from app.charts import style
from app.charts.axes import effect_axis
from app.charts.description import Axis, Chart, Panel, Row, Rows
from app.charts.marks import Arrow, Guide, Intervals, Label, Mark
from app.charts.text import wrap
from app.charts.wording import Labels, decimal, figures, percentile, written
from hbkmr_engine import Mediation
from hbkmr_engine.estimands import e_values
from hbkmr_engine.estimands.causal_reading import causal_reading
from hbkmr_engine.estimands.mediation import DIRECT, HELD_QUANTILES, INDIRECT, TOTAL
from hbkmr_engine.message_text import Role, without

_ESTIMATES = ["est", "sd", "lower", "upper"]
_BOX, _BOX_LETTERS = (0.3, 0.2), 14  # a box's share of the diagram's width and height, and what fits on a phone
_POINTS = "percentage points"


@dataclass(frozen=True)
class Mediated:
    """An analysis with its `effects` and `paths`, which a page gets from a worker. `given` has names and units."""

    analysis: Mediation
    effects: pd.DataFrame
    paths: pd.DataFrame
    given: Labels

    @classmethod
    def of(cls, analysis: Mediation, given: Labels) -> "Mediated":
        return cls(analysis, analysis.effects(), analysis.paths(), given)

    @cached_property
    def _labels(self) -> list[Labels]:
        """The outcome's and the mediator's. Parts add up only as differences, so none is shown in per cent."""
        fits = self.analysis.outcome, self.analysis.mediator
        return [replace(self.given, spec=fit.spec, percent=False, case=fit.design.case) for fit in fits]

    @property
    def mediator(self) -> str:
        return self.given.name(self.analysis.mediator.spec.outcome)

    @property
    def move(self) -> str:
        start, end = map(percentile, (self.analysis.from_quantile, self.analysis.to_quantile))
        return f"all exposures from their {start} to their {end} percentile"

    @property
    def axis(self) -> str:
        return f"Change in {_measure(self._labels[0])}"

    @property
    def assumptions(self) -> str:
        return causal_reading(self.mediator)

    @cached_property
    def _shown(self) -> pd.DataFrame:
        return _in_points(self.effects, self._labels[0]).set_index("effect")

    def _rows(self) -> list[Row]:
        held, mediator = self._shown["at"].iloc[3:], self._labels[1]
        values = [mediator.amount(mediator.spec.outcome, at) if mediator.family.is_continuous else at for at in held]
        natural = [
            Row("Total", ["by every route"]),
            Row("Direct", ["by other routes"]),
            Row("Indirect", [f"through {self.mediator}"]),
        ]
        return [*natural, *(Row("Controlled direct", [f"{self.mediator} at {value}"]) for value in values)]

    def cells(self) -> dict[str, list[str]]:
        names = [", ".join([row.name, *row.notes]) for row in self._rows()]
        return {"Effect": names, "Estimate (95% CrI)": written(self._shown)}

    def forest(self) -> Chart:
        table, x = effect_axis(self.axis, self._shown)
        texts = [[f"{name}: {text}"] for name, text in zip(*self.cells().values(), strict=True)]
        look, marks = self._look, list[Mark]([Guide("y", 2.5, dotted=False)])
        for rows, own in ((slice(3), look), (slice(3, None), replace(look, filled=False))):
            est, lower, upper = table[["est", "lower", "upper"]].to_numpy()[rows].T
            marks.append(Intervals("x", range(len(table))[rows], est, lower, upper, own, self._flag, texts[rows]))
        caption = (
            f"The effect of moving {self.move}. The direct and indirect effects add up to the total. A controlled "
            "effect holds the mediator at one value for everyone. Lines are 95% credible intervals."
        )
        return Chart([Panel(f"Effects through {self.mediator}", marks, x, Rows(self._rows()))], caption)

    def diagram(self) -> Chart:
        outcome, mediator = self._labels
        first, second = (
            figures(_in_points(self.paths.iloc[[row]], labels))[0] for row, labels in enumerate((mediator, outcome))
        )
        direct, indirect = figures(self._shown.loc[[DIRECT, INDIRECT]])
        look, plain = self._look, style.Look(style.INK)

        def box(x: float, y: float, name: str) -> Label:
            return Label(x, y, wrap(name, _BOX_LETTERS, 3), plain, _BOX)

        def figure(x: float, y: float, title: str, found: tuple[str, str, str], own: style.Look) -> Label:
            return Label(x, y, [f"{title} {found[0]}".strip(), f"({found[1]} to {found[2]})"], own)

        marks: list[Mark] = [
            *(box(0.16, 0.22, "Exposures"), box(0.5, 0.88, mediator.outcome), box(0.84, 0.22, outcome.outcome)),
            Arrow((0.18, 0.33), (0.42, 0.77), look),
            Arrow((0.58, 0.77), (0.82, 0.33), look),
            Arrow((0.32, 0.22), (0.68, 0.22), plain),
            *(figure(0.16, 0.69, "", first, look), figure(0.84, 0.69, "", second, look)),
            *(figure(0.5, 0.46, "Indirect", indirect, look), figure(0.5, 0.12, "Direct", direct, plain)),
        ]
        low, *_, high = map(percentile, HELD_QUANTILES)
        rise = f"rises from its {low} to its {high} percentile"
        if not mediator.family.is_continuous:
            rise = "goes from {} to {}".format(*self._shown["at"].iloc[3:])
        caption = (
            f"On the left is the change in {_measure(mediator)} on moving {self.move}. On the right is the change in "
            f"{_measure(outcome)} as {self.mediator} then {rise}. The direct and indirect effects are on that scale "
            "too. In parentheses are 95% credible intervals."
        )
        caption += "" if self.analysis.converged else " A fit has not converged."
        frame = Axis(limits=(0, 1), is_hidden=True)
        return Chart([Panel(f"Paths through {self.mediator}", marks, frame, frame, 330)], caption)

    def finding(self) -> list[str]:
        table, found = self._shown, figures(self._shown.loc[[TOTAL, DIRECT, INDIRECT]])
        total, direct, indirect = (each.text(label="95% CrI") for each in found)
        columns = self.analysis.outcome.spec.columns
        return [
            "" if self.analysis.converged else "A fit has not converged, so these numbers may be wrong.",
            f"Moving {self.move} was associated with a change in {_measure(self._labels[0])} of {total}.",
            f"The indirect effect, through {self.mediator}, was {indirect}, and the direct effect was {direct}.",
            _proportion(table),
            "These are on the log scale, on which the parts add up." if self.given.percent else "",
            ""
            if table["supported"].all()
            else "This is an extrapolation: few or no rows have exposures like those compared.",
            *(self.given.rename(without(each, Role.ADVICE), columns) for each in self.analysis.warnings),
        ]

    def e_values(self) -> str:
        words = e_values.in_words(*self._shown.loc[TOTAL, e_values.COLUMNS])
        return f"For the total effect, {words[0].lower()}{words[1:]}"

    @property
    def _look(self) -> style.Look:
        return style.Look(style.BLUE if self.analysis.converged else style.ORANGE)

    @property
    def _flag(self) -> str:
        return "" if self.analysis.converged else "Not converged"


def _proportion(table: pd.DataFrame) -> str:
    total, indirect = table.loc[TOTAL], table.loc[INDIRECT]
    if pd.notna(indirect["proportion"]):
        est, lower, upper = (decimal(100 * indirect[f"proportion{end}"], 0) for end in ("", "_lower", "_upper"))
        return f"The proportion mediated was {est}% (95% CrI {lower}% to {upper}%)."
    is_unclear = total["lower"] <= 0 <= total["upper"]
    why = "the total effect is not clearly different from 0" if is_unclear else "the two parts differ in sign"
    return f"No proportion mediated is given, because {why}."


def _measure(labels: Labels) -> str:
    return labels.linear_scale if labels.family.is_continuous else f"the risk of {labels.outcome} ({_POINTS})"


def _in_points(table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    return table if labels.family.is_continuous else table.assign(**100 * table[_ESTIMATES])
