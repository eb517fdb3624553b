"""A simulated cohort whose children are measured several times, each along a line of their own."""

import numpy as np
import pandas as pd

INTERCEPT_SD, SLOPE_SD, CORRELATION, NOISE_SD = 1.0, 0.25, 0.4, 0.5  # the slope is for one year


def visits(children: int = 40, ages: tuple[int, ...] = (2, 4, 6, 8), seed: int = 0, tails: float = 1e6) -> pd.DataFrame:
    """One row for each visit. Lead steepens the rise of BMI with age, and the noise is t with `tails` degrees."""
    rng = np.random.default_rng(seed)
    child, years = np.arange(children).repeat(len(ages)), np.tile(ages, children)
    lead, mercury, first, second = rng.normal(size=(4, children))[:, child]
    slope = SLOPE_SD * (CORRELATION * first + np.sqrt(1 - CORRELATION**2) * second)
    bmi = 16 + 0.5 * lead + INTERCEPT_SD * first + (0.3 + 0.1 * lead + slope) * (years - np.mean(ages))
    return pd.DataFrame(
        {
            "child": child + 101,
            "sex": np.where(child % 2, "girl", "boy"),
            "lead": lead,
            "mercury": mercury,
            "years": years,
            "bmi": bmi + NOISE_SD * rng.standard_t(tails, len(child)),
        }
    )


def wide(long: pd.DataFrame) -> pd.DataFrame:
    """The same with one row for each child, and columns such as "bmi_2y"."""
    table = long.pivot(index=["child", "sex", "lead", "mercury"], columns="years", values="bmi")
    return table.rename(columns="bmi_{}y".format).rename_axis(columns=None).reset_index()
