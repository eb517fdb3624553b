"""Where a fit's shape or conclusion depends on its prior on r, going by the same model under another prior.

The constants were chosen on simulated data. docs/performance.md says how often the shape is found to depend.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hbkmr_engine.analyses.comparison import require_alike
from hbkmr_engine.analyses.other_prior import prior_name
from hbkmr_engine.arrays import Z_95, Floats
from hbkmr_engine.errors import InputError
from hbkmr_engine.fitted import Fit
from hbkmr_engine.messages import Message, note, serious
from hbkmr_engine.model import revisions
from hbkmr_engine.phrases import capitalised, listed, percentile
from hbkmr_engine.specs.spec import Spec

AGREES, SLIGHT, UNJUDGED = "prior-agrees", "prior-slight", "prior-unjudged"
CONCLUSION, SHAPE, WIDTH = "prior-conclusion", "prior-shape", "prior-width"

# These are in sds. With 400 effective draws, an estimate's Monte Carlo error is 0.05, and an interval's end's 0.085.
MARGIN = 0.17  # by which an interval must exclude or include no effect
LEAST_GAP = 0.3  # between two estimates of a curve that bends
SAME_ESTIMATE = 0.5  # two estimates that are closer are called much the same
WIDE_GAP = 1.0  # of the larger sd, at which two curves differ plainly, even if both are straight
LEAST_BEND = 1.1  # from a straight line. Noise bends the flexible prior's curves by less, as a rule.
VISIBLE_BEND = 0.125  # of the curve's own range
NOTABLE_WIDTH = 1.1  # the ratio of two intervals' widths that is worth a mention
CURVE_QUANTILES = (0.025, 0.05, 0.1, 0.25, 0.75, 0.9, 0.95, 0.975)  # beyond these, few rows hold a curve in place
_MOST_NAMED = 5  # exposures in a sentence

Name = Callable[[str], str]


class Estimates(NamedTuple):
    """Effects under two priors, each (2, K). A `score` is beyond ±1.96 where the interval excludes no effect."""

    est: Floats
    sd: Floats
    score: Floats


def prior_dependence(fit: Fit, other: Fit, name: Name = str) -> Message:
    """Say where the shape or the conclusion differs between two fits of one model under two priors on r.

    It looks at the overall effect, and at each exposure's single effect and curve with the rest at their medians.
    `name` gives an exposure's name in the text.
    """
    require_alike([fit, other])
    if not are_twins(fit.spec, other.spec):
        raise InputError("The two fits must be of one model, and differ in their prior on r alone.")
    fits = fit, other
    priors = [prior_name(ours.spec, theirs.spec) for ours, theirs in (fits, fits[::-1])]
    if unsound := [prior for prior, each in zip(priors, fits, strict=True) if not each.converged]:
        return note(UNJUDGED, f"The fit under {unsound[0]} did not converge, so it says nothing of the prior's effect.")
    if revisions.outdated(fit.design).keys() != revisions.outdated(other.design).keys():
        return note(UNJUDGED, "The fits under the two priors differ in their method too, which has been corrected.")
    keys, effects = _effects(fits)
    shapes, bent, gap = _shapes(fits, keys, effects, name)
    clear, unclear = np.abs(effects.score) > Z_95 + MARGIN, np.abs(effects.score) < Z_95 - MARGIN
    is_same = np.ptp(effects.est, axis=0) <= SAME_ESTIMATE * effects.sd.min(axis=0)
    moved, widened = [], []
    if (opposed := clear.all(axis=0) & (effects.score.prod(axis=0) < 0)).any():
        moved.append(f"the two priors give opposite directions for {_places(keys[opposed], name)}")
    for ours, theirs in ((0, 1), (1, 0)):
        differs = clear[ours] & unclear[theirs]
        is_wider = is_same & (effects.sd[theirs] > effects.sd[ours])
        if (rows := differs & ~is_wider).any():
            moved.append(
                f"for {_places(keys[rows], name)}, the 95% interval excludes no effect under {priors[ours]}, but not "
                f"under {priors[theirs]}"
            )
        if (rows := differs & is_wider).any():
            widened.append(
                f"For {_places(keys[rows], name)}, the estimate is much the same under {priors[theirs]}, but its 95% "
                f"interval is wider and includes no effect, which that under {priors[ours]} excludes."
            )
    conclusion = [f"The conclusion depends on the prior: {'; and '.join(moved)}."] if moved else []
    shape = []
    if gap > WIDE_GAP:
        shape = [f"The shape depends on the prior: under {priors[1]}, it changes in {shapes}."]
    elif gap:
        shape = [
            f"The shape depends slightly on the prior: under {priors[1]}, it changes in {shapes}.",
            "The two estimates are less than a standard deviation apart.",
        ]
    if moved or widened or gap > WIDE_GAP:
        code = CONCLUSION if moved else SHAPE if gap > WIDE_GAP else WIDTH
        return serious(code, " ".join([*conclusion, *shape, *widened]), *bent)
    if shape:
        return note(SLIGHT, " ".join([*shape, "No conclusion clearly changes."]), *bent)
    return note(AGREES, " ".join(_agreement(keys, effects, priors[1], name)))


def are_twins(spec: Spec, other: Spec) -> bool:
    """Whether they are one model under two priors on r, however each is sampled."""
    alike = other.replace(r_prior=spec.r_prior, effort=spec.effort, seed=spec.seed, variance=sorted(other.variance))
    return spec.r_prior_parts != other.r_prior_parts and alike == spec.replace(variance=sorted(spec.variance))


def gap_in_shape(x: Floats, est: Floats, sd: Floats) -> float:
    """The largest gap in sds between two curves (2, K), or 0 if it does not count. `x` is the distance from the median.

    A flexible prior moves even a straight line's estimates by about half an sd, so a small gap counts only on a curve
    that bends.
    """
    if not (sd.max(axis=0, initial=0) > 0).all() or not len(x):
        return 0.0
    gap, narrower, wider = np.ptp(est, axis=0), sd.min(axis=0), sd.max(axis=0)
    bend = np.abs(est - np.outer(est @ x / (x @ x), x))
    bends = (bend > LEAST_BEND * wider).any(axis=1) & (bend.max(axis=1) > VISIBLE_BEND * np.ptp(est, axis=1))
    largest = float((gap / wider).max())
    return largest if largest > WIDE_GAP or (bends.any() and (gap > LEAST_GAP * narrower).any()) else 0.0


def _effects(fits: Sequence[Fit]) -> tuple[pd.DataFrame, Estimates]:
    """The overall effects, whose keys have a `quantile`, and then the single effects, whose keys have an `exposure`."""
    tables = [
        pd.concat([fit.overall(), fit.single().query("fixed_quantile == 0.5")], ignore_index=True) for fit in fits
    ]
    is_estimate = (tables[0]["sd"] > 0) | (tables[1]["sd"] > 0)
    if len(fits[0].spec.exposures) == 1:  # whose single effect is one more overall effect
        is_estimate &= tables[0]["exposure"].isna()
    tables = [table[is_estimate] for table in tables]
    est, sd = (np.array([table[column] for table in tables]) for column in ("est", "sd"))
    return tables[0][["quantile", "exposure"]], Estimates(est, sd, np.array(list(map(_scores, fits, tables))))


def _scores(fit: Fit, table: pd.DataFrame) -> Floats:
    """Under selection these follow the posterior's own intervals, which have some of their mass at 0."""
    if not fit.spec.selection or table["probability_positive"].isna().any():
        return (2 * Z_95 * table["est"] / (table["upper"] - table["lower"])).fillna(0).to_numpy()
    is_out = fit.draws()[[f"r[{name}]" for name in fit.spec.exposures]].set_axis(fit.spec.exposures, axis=1) == 0
    zero = table["exposure"].map(is_out.mean()).fillna(is_out.all(axis=1).mean()).to_numpy(float)
    positive = table["probability_positive"].to_numpy()
    negative = 1 - positive - zero
    return np.sign(positive - negative) * ndtri(np.maximum(positive, negative).clip(0.5, 1 - 1e-9))


def _shapes(fits: Sequence[Fit], keys: pd.DataFrame, effects: Estimates, name: Name) -> tuple[str, list[str], float]:
    """The curves that differ in words, the exposures among them, and the largest gap."""
    population, exposures = fits[0].design.population, fits[0].spec.exposures
    medians, z = population.quantiles(0.5), population.transformed.to_numpy()
    curves, bent, gaps = [fit.curves().groupby("exposure") for fit in fits], [], [0.0]
    for m, (exposure, points) in enumerate(zip(exposures, population.quantiles(CURVE_QUANTILES).T, strict=True)):
        own, points = [each.get_group(exposure) for each in curves], points[points != medians[m]]
        grid = np.linspace(z[:, m].min(), z[:, m].max(), len(own[0]))
        est, sd = (np.array([np.interp(points, grid, rows[column]) for rows in own]) for column in ("est", "sd"))
        if gap := gap_in_shape(points - medians[m], est, sd):
            gaps.append(gap)
            bent.append(exposure)
    words = [f"the curve{'s' if len(bent) > 1 else ''} for {_named(bent, name)}"] if bent else []
    is_overall = keys["quantile"].notna().to_numpy()
    if is_overall.any() and (len(exposures) > 1 or not bent):
        quantiles = keys["quantile"].to_numpy()[is_overall]
        est, sd = effects.est[:, is_overall], effects.sd[:, is_overall]
        if gap := gap_in_shape(((population.quantiles(quantiles) - medians) / z.std(axis=0)).mean(axis=1), est, sd):
            gaps.append(gap)
            most = quantiles[np.argmax(np.ptp(est, axis=0) / sd.max(axis=0))]
            words.append(f"the overall curve, most clearly at the {percentile(most)} percentile")
    return ", and in ".join(words), bent, max(gaps)


def _agreement(keys: pd.DataFrame, effects: Estimates, prior: str, name: Name) -> Iterator[str]:
    yield f"Neither the shape nor the conclusion clearly changes under {prior}."
    is_overall = keys["quantile"].notna().to_numpy() & (effects.sd > 0).all(axis=0)
    if is_overall.any():
        ratio = float(np.median(effects.sd[1, is_overall] / effects.sd[0, is_overall]))
        if max(ratio, 1 / ratio) >= NOTABLE_WIDTH:
            change = f"{5 * round(20 * abs(ratio - 1))}% {'wider' if ratio > 1 else 'narrower'}"
            yield f"Its intervals for the overall effect are about {change}."
    excludes = np.abs(effects.score) > Z_95
    if (close := excludes[0] != excludes[1]).any():
        yield (
            f"{capitalised(_places(keys[close], name))} is borderline: only one of the two intervals excludes no "
            "effect, but the margin is within Monte Carlo error."
        )


def _places(keys: pd.DataFrame, name: Name) -> str:
    quantiles, exposures, places = keys["quantile"].dropna(), list(keys["exposure"].dropna()), []
    if len(quantiles):
        where = f"{listed(map(percentile, quantiles))} percentile{'s' if len(quantiles) > 1 else ''}"
        places.append(f"the overall effect at the {where} (against the median)")
    if exposures:
        places.append(f"the single effect of {_named(exposures, name)}")
    return ", and ".join(places)


def _named(exposures: Sequence[str], name: Name) -> str:
    names = list(map(name, exposures))
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} other exposures"]
    return listed(names)
