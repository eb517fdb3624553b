"""What pages and reports say of a modifier: the names of its values, and whether the effect differs by it."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from app.charts.modifiers import value_names
from app.charts.wording import Labels, figures
from hbkmr_engine.estimands.modified import ALL_EXPOSURES
from hbkmr_engine.phrases import listed
from hbkmr_engine.results.shown import shown

SHRINKAGE = (
    "The model shrinks differences towards zero, so a true one may be larger than its interval suggests, and an "
    "unclear difference is weak evidence that there is none."
)
_MOST_QUOTED = 3  # comparisons in one sentence


def verdict(rows: pd.DataFrame, labels: Labels, unit: str = "") -> str:
    """Say whether the overall effect differs, from one series' `Fit.modification`."""
    name, together = labels.name(str(labels.spec.modifier)), _judged(rows, labels, unit).query("is_overall")
    subject = "overall association" if len(labels.spec.exposures) > 1 else "association"
    if not rows["converged"].all():
        return f"This model did not converge, so it cannot say whether the {subject} differs by {name}."
    clear = together[together["is_clear"]]
    quoted = clear if len(clear) else together
    opening = (
        f"The {subject} differed by {name}."
        if len(clear)
        else f"We found no clear difference in the {subject} by {name}."
    )
    if len(quoted) > _MOST_QUOTED:
        count = f"{len(clear) or 'none'} of the {len(together)} comparisons"
        return f"{opening} The 95% interval excluded {'1' if labels.no_effect else 'zero'} in {count}."
    ratio = labels.family.words.ratio
    moving = "all exposures" if len(labels.spec.exposures) > 1 else "the exposure"
    return (
        f"{opening} For a rise in {moving} from the 25th to the 75th percentile, the "
        f"{f'ratio of the {ratio}s' if ratio else 'difference in the association'} was {listed(quoted['words'])}."
    )


def single_verdict(rows: pd.DataFrame, labels: Labels) -> str:
    """The same for each exposure alone."""
    if len(labels.spec.exposures) == 1 or not rows["converged"].all():
        return ""
    alone = _judged(rows, labels).query("not is_overall")
    if not len(names := alone.loc[alone["is_clear"], "exposure"].unique()):
        return "No single exposure's association clearly differed."
    return (
        f"With the others at their medians, the association of {listed(map(labels.name, names))} differed. That is "
        f"{alone['is_clear'].sum()} of {len(alone)} such comparisons, with no allowance for their number."
    )


def comparison_cells(rows: pd.DataFrame, labels: Labels) -> dict[str, Iterable[str]]:
    """The columns of text that say what each row of one series' `Fit.modification` compares."""
    names = value_names([*rows["at"], *rows["against"]], labels)
    return {
        labels.name(str(labels.spec.modifier)): [
            f"{names[r.at]} against {names[r.against]}" for r in rows.itertuples()
        ],
        "Exposure": ["All together" if each == ALL_EXPOSURES else labels.name(each) for each in rows["exposure"]],
    }


def _judged(rows: pd.DataFrame, labels: Labels, unit: str = "") -> pd.DataFrame:
    ends, names = shown(rows), value_names([*rows["at"], *rows["against"]], labels)

    def words(row: Any, amount: Any) -> str:
        at, against = names[row.at], names[row.against]
        place = "for" if isinstance(row.at, str) else "at"
        return (
            f"{amount.text('%' if labels.percent else unit, f'95% {labels.interval.short}')} {place} {at} against "
            f"{against}"
        )

    return rows.assign(
        is_overall=rows["exposure"] == ALL_EXPOSURES,
        is_clear=(ends["lower"] > 0) | (ends["upper"] < 0),
        words=list(map(words, rows.itertuples(), figures(labels.scaled(rows)))),
    )
