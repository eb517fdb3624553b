"""How columns, models and numbers are written for people. All of it is plain text, never markup."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hbkmr_engine import Spec, Term
from hbkmr_engine.analyses.other_prior import r_prior as r_prior
from hbkmr_engine.analyses.screening import SIGNIFICANT
from hbkmr_engine.errors import counted as counted
from hbkmr_engine.families import Family, family_of
from hbkmr_engine.names import with_case
from hbkmr_engine.phrases import listed
from hbkmr_engine.phrases import percentile as percentile
from hbkmr_engine.results.shown import POSTERIOR_ENDS, shown
from hbkmr_engine.rounding import number as number


class Interval(NamedTuple):
    """What a kind of interval is called, in full and in a table."""

    name: str
    short: str

    @property
    def note(self) -> str:
        return f"{self.short}, {self.name}."


CREDIBLE, DESIGN_BASED = Interval("credible interval", "CrI"), Interval("design-based confidence interval", "CI")
ROBUST = Interval("robust confidence interval", "CI")


@dataclass(frozen=True)
class Labels:
    """The user's names and units for the columns of one model."""

    spec: Spec
    names: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    percent: bool = False  # effects on a logged outcome are shown as a per cent change
    case: str = ""  # the level that counts as a case or an event, if there is one and it is known

    def name(self, column: str) -> str:
        return self.names.get(column) or column

    def axis(self, column: str) -> str:
        """A column as it is in the file: "Lead (µg/L)"."""
        unit = self.units.get(column)
        return f"{self.name(column)} ({unit})" if unit else self.name(column)

    def transformed(self, column: str) -> str:
        """A column as the model sees it: "log Lead (µg/L)"."""
        prefix = "log " if column in self.spec.log else "√" if column in self.spec.sqrt else ""
        return prefix + self.axis(column)

    def amount(self, column: str, *values: float) -> str:
        """One value or a change, with its unit: "1.2 → 3.1 µg/L"."""
        return f"{' → '.join(map(number, values))} {self.units.get(column, '')}".strip()

    @property
    def shared_unit(self) -> str:
        """The unit of the exposures, if there are several and all have the same."""
        units = {self.units.get(name, "") for name in self.spec.exposures}
        return units.pop() if len(units) == 1 and len(self.spec.exposures) > 1 else ""

    @property
    def family(self) -> Family:
        return family_of(self.spec)

    @property
    def outcome(self) -> str:
        """The name of what happens to people. For a time to an event, that is the event: "Status = dead"."""
        return with_case(self.name(self.spec.event or self.spec.outcome), self.case)

    @property
    def linear_scale(self) -> str:
        """The scale on which effects add: "log Score (points)", or "Asthma (log odds scale)"."""
        scale = self.family.words.scale
        return f"{self.outcome} ({scale} scale)" if scale else self.transformed(self.spec.outcome)

    @property
    def effect(self) -> str:
        """The axis of every effect: "Change in Score (points)", or "Odds ratio for Asthma"."""
        if ratio := self.family.words.ratio:
            return f"{ratio.capitalize()} for {self.outcome}"
        return f"Change in {self.outcome} (%)" if self.percent else f"Change in {self.linear_scale}"

    @property
    def interval(self) -> Interval:
        """That of an effect, a covariate's coefficient or a risk difference."""
        return DESIGN_BASED if self.spec.weights else ROBUST if self.spec.loss_weights else CREDIBLE

    @property
    def no_effect(self) -> int:
        return 1 if self.family.words.ratio else 0

    @property
    def interaction(self) -> str:
        """The axis of one effect against another."""
        ratio = self.family.words.ratio
        if self.percent:
            return f"Relative difference in the association with {self.outcome} (%)"
        return f"Ratio of {ratio}s for {self.outcome}" if ratio else f"Difference in {self.linear_scale}"

    @property
    def fitted(self) -> str:
        """The axis of the fitted values, against which residuals are plotted."""
        return f"Fitted {self.transformed(self.spec.outcome) if self.family.is_continuous else self.outcome}"

    def probability(self, time: float | None = None) -> str:
        """What is predicted where that is no new outcome: "Risk of Asthma", or "Survival to 5 years"."""
        prediction = self.family.words.prediction.capitalize()
        return f"{prediction} of {self.outcome}" if time is None else f"{prediction} to {self.time(time)}"

    def time(self, value: float) -> str:
        """A time or a person-time as it was typed: "5 years" or, for want of a unit, "Follow-up = 5"."""
        column, typed = self.spec.offset or self.spec.outcome, f"{value:,.10g}"
        unit = self.units.get(column)
        return f"{typed} {unit}" if unit else f"{self.name(column)} = {typed}"

    def scaled(self, effects: pd.DataFrame) -> pd.DataFrame:
        """A table of effects on the scale that `effect` names. Ratios stay in their own columns: see `as_shown`."""
        if not self.percent:
            return effects
        changes = 100 * np.expm1(effects.filter(["est", "lower", "upper", *POSTERIOR_ENDS.values()]))
        return effects.drop(columns="sd").assign(**changes, scale="per cent change")

    def term(self, term: str) -> str:
        """A variance predictor: "age", "distance from typical age" or "squared distance from typical age"."""
        column, shape = Term.parse(term)
        return shaped(self.name(column), shape)

    def rename(self, text: str, columns: Iterable[str]) -> str:
        """A message with those of these columns that it quotes under their display names."""
        quoted = "|".join(re.escape(column) for column in sorted(columns, key=len, reverse=True))
        return re.sub(f'"({quoted})"', lambda found: self.name(found[1]), text) if quoted else text

    def spread_finding(self, test: Any) -> str:
        """The finding in a row of `variance_tests`. One on a number ends with its column, if it found anything."""
        if test.kind == "numeric" and test.p_value < SIGNIFICANT:
            return str(test.finding.removesuffix(test.column)) + self.name(test.column)
        return str(test.finding)

    def model(self, spec: Spec) -> str:
        return self.variance_model(spec.variance)

    def variance_model(self, terms: Sequence[str]) -> str:
        """ "HBKMR (variance by Age + Sex)". A bare list of columns would pass for an adjustment set."""
        if not terms:
            return "BKMR"
        return f"HBKMR ({self.family.words.variance} by {' + '.join(map(self.term, terms))})"


def shaped(name: str, shape: str | None) -> str:
    return {None: "{}", "abs": "distance from typical {}", "sq": "squared distance from typical {}"}[shape].format(name)


def distinguishing(names: Sequence[str], room: int) -> list[str]:
    """If names are too long for their room, only the words in which they differ from one another."""
    words = [re.split(r"(?<=[ _])", name) for name in names]
    if len(set(names)) < 2 or max(map(len, names)) <= room:
        return list(names)
    spare = min(map(len, words)) - 1
    head = next((at for at in range(spare) if len({parts[at] for parts in words}) > 1), spare)
    tail = next((at for at in range(spare - head) if len({parts[-1 - at] for parts in words}) > 1), spare - head)
    cut = "…" if head else ""
    return [cut + "".join(parts[head : len(parts) - tail]).strip(" _") for parts in words]


def flagged(model: str, converged: bool) -> str:
    return model if converged else f"{model} (not converged)"


def decimal(value: float, places: int = 1, signed: bool = False) -> str:
    """A number to fixed decimal places, for scores and columns that must line up."""
    if math.isnan(value):
        return "–"
    return f"{value:{'+' if signed else ''}z,.{places}f}".replace("-", "−")


class Figures(NamedTuple):
    """An estimate and the ends of its interval, each rounded and written."""

    est: str
    lower: str
    upper: str

    def text(self, unit: str = "", label: str = "") -> str:
        """The three as "1.20 (0.31 to 2.09)", or with a unit and a label as "1.20 mmHg (95% CrI 0.31 to 2.09)"."""
        return f"{self.est}{unit} ({label}{' ' if label else ''}{self.lower} to {self.upper})"


def interval(est: float, lower: float, upper: float) -> str:
    return _difference_figures(est, lower, upper).text()


def _difference_figures(est: float, lower: float, upper: float) -> Figures:
    """An estimate and its interval, to the same decimal places. An end near 0 never loses its sign."""
    reach, width = max(abs(lower), abs(upper)), upper - lower
    if not (1e-4 < reach < 1e9 and width > 1e-6 * reach):
        return Figures(number(est), number(lower), number(upper))
    places = max(0, 2 - math.floor(math.log10(reach)), 1 - math.floor(math.log10(width)))
    ends = (decimal(end, places) if round(end, places) else number(end, 1) for end in (lower, upper))
    return Figures(decimal(est, places), *ends)


def ratio_figures(est: float, lower: float, upper: float) -> Figures:
    """A ratio and its interval: to two decimal places, as is usual, or to more if they are needed to tell it from 1."""
    if not lower < upper < math.inf:
        return Figures(number(est), number(lower), number(upper))
    places = max(2, 1 - math.floor(math.log10(upper - lower)))

    def written(value: float, is_end: bool) -> str:
        if not 0.1 <= value < 10:
            return number(value, 2 if value < 1 else 3)
        needed = places
        while is_end and round(value, needed) == 1 != value:
            needed += 1
        return decimal(value, needed)

    return Figures(written(est, False), written(lower, True), written(upper, True))


def as_shown(effects: pd.DataFrame) -> pd.DataFrame:
    """A table whose `est`, `lower` and `upper` are those to show: its ratios, if it has any, and the `shown` ends."""
    effects = shown(effects)
    if "ratio" not in effects:
        return effects
    return effects.assign(est=effects["ratio"], lower=effects["ratio_lower"], upper=effects["ratio_upper"])


def figures(effects: pd.DataFrame) -> list[Figures]:
    """Each row's estimate and interval, as a ratio if it has one."""
    rows, write = as_shown(effects), ratio_figures if "ratio" in effects else _difference_figures
    return list(map(write, rows["est"], rows["lower"], rows["upper"]))


def written(effects: pd.DataFrame) -> list[str]:
    return [row.text() for row in figures(effects)]


def log_ticks(low: float, high: float, most: int = 6) -> dict[float, str]:
    """Round values for a log axis, as close together as `most` of them allow, and how to write each."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in ((1, 1.1, 1.25, 1.5, 2, 3, 4, 5, 6, 7, 8, 9), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = [tick for power in powers for step in steps if low <= (tick := float(f"{step}e{power}")) <= high]
        if len(ticks) <= most:
            break
    if len(ticks) < 3 and high < 2 * low:  # so short a stretch is all but linear
        ticks = _even_ticks(low, high, most)
    if len(ticks) < 2:
        return {low: number(low), high: number(high)}
    stride = math.ceil(len(ticks) / most)
    first = ticks.index(1) % stride if 1 in ticks else 0  # a ratio's axis must name its null
    return {tick: tick_text(tick) for tick in ticks[first::stride]}


def tick_text(value: float) -> str:
    """A round number in plain digits, unless it would take more than a dozen."""
    if value and not 1e-9 <= abs(value) < 1e12:
        return f"{value:.3g}".replace("-", "−")
    return f"{Decimal(f'{value:.10g}'):z,f}".replace("-", "−")


def _even_ticks(low: float, high: float, most: int) -> list[float]:
    power = math.floor(math.log10((high - low) / most))
    step = next(step for size in (1, 2, 5, 10, 20) if (high - low) / (step := size * 10.0**power) < most)
    ticks = (float(f"{count * step:.12g}") for count in range(math.ceil(low / step), math.floor(high / step) + 1))
    return [tick for tick in ticks if low <= tick <= high]


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else "> 0.99" if value > 0.99 else decimal(value, 3 if value < 0.1 else 2)


def percentiles(quantiles: Sequence[float]) -> str:
    """ "10th percentile", or "10th, 20th and 30th percentiles"."""
    return f"{listed(map(percentile, quantiles))} percentile{'s' if len(quantiles) > 1 else ''}"


def duration(seconds: float) -> str:
    """A rough time: "20 seconds", "3 minutes"."""
    if seconds < 55:
        return counted(max(5, 5 * round(seconds / 5)), "second")
    if seconds < 5400:
        return counted(round(seconds / 60), "minute")
    return counted(round(seconds / 3600), "hour")


def per_cent(change: float) -> str:
    return "–" if math.isnan(change) else f"{decimal(change, signed=True)}%"


def bayes_factor(pip: float, prior: float) -> str:
    """Draws show little of odds beyond 99 to 1 either way, so those are given as a bound."""
    known = min(max(pip, 0.01), 0.99)
    sign = "> " if pip > known else "< " if pip < known else ""
    if math.isnan(pip):
        return "–"
    factor = known / (1 - known) * (1 - prior) / prior
    if sign:  # A bound is rounded outwards, so that it stays true.
        step = 10.0 ** (math.floor(math.log10(factor)) - 1)
        factor = step * (math.floor if pip > known else math.ceil)(round(factor / step, 9))
    return sign + number(factor, 2)
