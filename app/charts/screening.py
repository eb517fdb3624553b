"""A screen of many outcomes: its volcano plot, its heat map of weights, the cells of its table, and its sentences."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from app.charts import style
from app.charts.axes import around
from app.charts.description import Axis, Chart, Panel, Row, Rows
from app.charts.marks import Guide, HeatMap, Mark, Points
from app.charts.wording import Labels, counted, decimal, interval, ratio_figures
from hbkmr_engine import Screen
from hbkmr_engine.analyses.panel.result import FDR
from hbkmr_engine.errors import quoted

SELECTED = (
    "The kernel fits' intervals do not allow for their outcomes having been picked by the screen, so those effects are "
    "likely to be overstated."
)
MOST_MAPPED = 30  # discoveries in the heat map
_MOST_NAMED = 3
_LEAST_P = 1e-300


def finding(found: Screen) -> str:
    """Say how many outcomes each test discovered."""
    table = found.screen
    by_psi, by_kernel = table["q_value"] <= FDR, table["kernel_q_value"] <= FDR
    opening = f"In a screen of {counted(len(table), 'outcome')}, at a false discovery rate of {FDR:.0%},"
    sentence = f"{opening} the mixture was associated with {by_psi.sum() or 'none'} by quantile g-computation"
    if table["kernel_p_value"].isna().all():
        return f"{sentence}."
    both = f" ({(by_kernel & by_psi).sum() or 'none'} by both methods)" if by_psi.any() and by_kernel.any() else ""
    return f"{sentence}, and with {by_kernel.sum() or 'none'} by a kernel machine test{both}."


def notes(found: Screen) -> list[str]:
    """What a reader should know of how the screen went. Outcomes that share a reason are listed together."""
    left_out = [
        f"{counted(len(names), 'outcome')} could not be tested ({quoted(names[:_MOST_NAMED])}"
        f"{', …' if len(names) > _MOST_NAMED else ''}). {reason}"
        for reason, names in found.left_out.groupby("reason", sort=False)["outcome"].agg(list).items()
    ]
    if len(left_out) > _MOST_NAMED:
        left_out = [f"{counted(len(found.left_out), 'outcome')} could not be tested, each for the reason listed."]
    return list(filter(None, [*left_out, found.methods["no_kernel_test"], *found.methods["notes"]]))


def measure(found: Screen) -> str:
    """What ψ is, for a heading or an axis."""
    if found.spec.family == "logit":
        return "Log odds ratio"
    scale = {"log": "log outcome", "sqrt": "√outcome"}.get(found.methods["transform"], "outcome")
    return "Change in probit" if found.spec.family == "probit" else f"Change in {scale}"


def cells(table: pd.DataFrame, name: Callable[[str], str], as_odds_ratio: bool = False) -> pd.DataFrame:
    """The text of some rows of a screen."""
    ends = table[["psi", "lower", "upper"]].to_numpy()
    texts = [ratio_figures(*np.exp(row)).text() if as_odds_ratio else interval(*row) for row in ends]
    columns = {"Outcome": table["outcome"].map(name), "n": table["n"].map("{:,}".format)}
    columns |= {f"{'Odds ratio' if as_odds_ratio else 'ψ'} (95% CI)": pd.Series(texts, table.index, "str")}
    tests = {"p": "p_value", "q": "q_value", "Kernel p": "kernel_p_value", "Kernel q": "kernel_q_value"}
    return pd.DataFrame(columns | {title: table[key].map(_small) for title, key in tests.items() if table[key].count()})


def _small(value: float) -> str:
    """Among many tests, how far below 0.001 a value lies matters."""
    return decimal(value, 3) if value >= 0.001 else f"{value:.1e}".replace("e-0", "e-").replace("e-", "e−")


def volcano(found: Screen, labels: Labels) -> Chart:
    table = found.screen.assign(height=-np.log10(found.screen["p_value"].clip(lower=_LEAST_P)))
    by_psi, by_kernel = table["q_value"] <= FDR, table["kernel_q_value"] <= FDR
    kinds = {
        "Not a discovery": (~by_psi & ~by_kernel, style.Look(style.RULE), 6),
        "Discovery by ψ": (by_psi, style.Look(style.PALETTE[2]), 8),
        "By the kernel test alone": (~by_psi & by_kernel, style.Look(style.PALETTE[1], filled=False), 9),
    }
    marks: list[Mark] = [Guide("y", -np.log10(FDR * by_psi.mean()))] if by_psi.any() else []
    for label, (rows, look, size) in kinds.items():
        if len(own := table[rows]):
            tooltips = [[labels.name(name), f"q = {_small(q)}"] for name, q in own[["outcome", "q_value"]].to_numpy()]
            marks.append(Points(own["psi"], own["height"], look, label, tooltips, size=size))
    reach = table["psi"].abs().max()
    x = Axis(f"{measure(found)} per {found.grouping.noun} (ψ)", around(-reach, reach), null=0)
    y = Axis("−log₁₀ p", around(0, table["height"].max()))
    line = " Those above the dotted line have q ≤ 0.05." if by_psi.any() else ""
    caption = f"Each point is an outcome, with its association with {found.grouping.step}.{line}"
    return Chart([Panel("Volcano plot", marks, x, y, height=380)], caption)


def weights(found: Screen, labels: Labels) -> Chart | None:
    """Weights divide up ψ, so they are shown only for the discoveries that ψ made."""
    table = found.screen[found.screen["q_value"] <= FDR].sort_values("p_value")
    if table.empty or found.weights["exposure"].nunique() < 2:
        return None
    grid = found.weights.pivot(index="outcome", columns="exposure", values="weight")
    grid = grid.loc[table["outcome"].head(MOST_MAPPED), found.weights["exposure"].unique()]
    outcomes, exposures = (list(map(labels.name, names)) for names in (grid.index, grid.columns))
    tooltips = [
        [[outcome, f"{exposure}: {decimal(weight, 2, True)}"] for exposure, weight in zip(exposures, row, strict=True)]
        for outcome, row in zip(outcomes, grid.to_numpy(), strict=True)
    ]
    across, down = np.arange(len(exposures)), np.arange(len(outcomes))
    marks = [HeatMap(across, down, grid.to_numpy(float), (-1, 1), "Weight", tooltips, numbered=True)]
    x = Axis(ticks=dict(enumerate(exposures)), grid=False)
    y = Rows(list(map(Row, outcomes)), spacing=22, letters=26, lines=1, striped=False)
    which = f"the {MOST_MAPPED} strongest discoveries" if len(table) > MOST_MAPPED else "each discovery"
    caption = (
        f"Each exposure's weight in ψ, for {which}. In a row, the positive weights add up to 1 and the negative ones "
        "to −1, however small their part of ψ."
    )
    return Chart([Panel("Weights of the exposures", marks, x, y, height=170)], caption)
