"""The priors on r in words, and which to try as a sensitivity analysis."""

from hbkmr_engine.model.prior import LOG_R_SD
from hbkmr_engine.specs.spec import Spec

FLEXIBLE_MEDIAN = 0.1
MOST_ROUGHNESS = 0.3  # the medians of all exposures together, so that a typical pair of rows stays correlated
# Under r ~ U(0, 5), two typical rows are correlated at about exp(−5) for each exposure. With many exposures h is then
# as good as noise, and the kernel of full rank: a fit of 18 on 1,007 rows ran forty times as long without ending.
_MOST_EXPOSURES = 5
_ROUGH_BOUND = 10  # on 1/r, at which the same fit ran six times as long without ending


def other_prior(spec: Spec) -> str:
    """The flexible prior, or for a model that does not have the paper's default, that."""
    return flexible_prior(spec) if spec.r_prior_parts[0] == "inverse-uniform" else Spec.r_prior


def twin_of(spec: Spec) -> Spec:
    """The same model under the other prior, with the usual effort."""
    return spec.replace(r_prior=other_prior(spec), effort=1)


def prior_name(spec: Spec, other: Spec, article: str = "the ") -> str:
    """What to call a prior in a sentence that sets it against another."""
    if spec.r_prior == Spec.r_prior:
        return f"{article}default prior"
    if spec.r_prior_parts[0] == "log-normal" != other.r_prior_parts[0]:
        return f"{article}flexible prior"
    return f"{article}prior {r_prior(spec)}"


def earlier_others(spec: Spec) -> list[str]:
    """What versions 0.1.0 and 0.2.0 tried in place of an inverse-uniform prior."""
    return ["uniform:5", f"inverse-uniform:{10 * spec.r_prior_parts[1]:g}"]


def flexible_prior(spec: Spec) -> str:
    """The log-normal prior. Its median is smaller with many exposures, unless selection can leave them out."""
    median = FLEXIBLE_MEDIAN if spec.selection else min(FLEXIBLE_MEDIAN, MOST_ROUGHNESS / len(spec.exposures))
    return f"log-normal:{median:.2g}"


def r_prior(spec: Spec) -> str:
    """The prior on r, as a formula."""
    kind, number = spec.r_prior_parts
    if kind == "log-normal":
        return f"log r ~ Normal(log {number:g}, SD {LOG_R_SD:g})"
    return f"{'r' if kind == 'uniform' else '1/r'} ~ Uniform(0, {number:g})"


def is_slow(spec: Spec) -> bool:
    """Whether its prior is one of those under which many exposures take very long."""
    kind, bound = spec.r_prior_parts
    is_rough = kind == "uniform" or (kind == "inverse-uniform" and bound <= _ROUGH_BOUND)
    return is_rough and len(spec.exposures) > _MOST_EXPOSURES
