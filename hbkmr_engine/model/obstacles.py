"""What can be seen before sampling that may keep the chains from converging. A longer run mends none of it."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from hbkmr_engine.message_text import advice, flag
from hbkmr_engine.messages import Message, code_of, serious
from hbkmr_engine.model.coding import Coding, matrix
from hbkmr_engine.model.kernel import ALL, Kernel
from hbkmr_engine.model.prior import Prior
from hbkmr_engine.specs.spec import Spec

CODES = ("separating-exposure", "tied-outcome", "rough-prior")  # the families warn of the first two
# The mean correlation of h between two rows. Under r ~ U(0, 5) that takes six independent exposures.
LEAST_CORRELATION = 0.002
SAMPLED_ROWS = 600  # whose 180,000 pairs give that mean to a few per cent


def among(warnings: Iterable[str]) -> list[Message]:
    """The warnings that name an obstacle."""
    return [warning for warning in warnings if isinstance(warning, Message) and code_of(warning) in CODES]


def rough_prior(transformed: pd.DataFrame, coding: Coding, spec: Spec) -> Iterable[str]:
    """Judged by the kernel at the prior's median r. Selection can smooth h by leaving exposures out."""
    if spec.selection:
        return
    rows = np.linspace(0, len(transformed) - 1, min(len(transformed), SAMPLED_ROWS)).astype(int)
    z, prior = matrix(coding.exposures, transformed.iloc[rows]), Prior(((0,),), (), False, False, *spec.r_prior_parts)
    r = prior.parameters(np.zeros(prior.blocks.size)).r.repeat(z.shape[1])
    if Kernel(z).at(1.0, r).between(ALL, ALL)[np.triu_indices(len(z), 1)].mean() >= LEAST_CORRELATION:
        return
    names = spec.exposures
    which = f"these {len(names)} exposures" if len(names) > 1 else f'"{names[0]}"'
    if spec.standardize == "none":
        which += ", unstandardised"
        remedy = "Standardise the exposures" + flag("standardize", "all") + "."
    elif spec.r_prior != Spec.r_prior:
        remedy = "Use the default prior" + flag("r-prior", Spec.r_prior) + ", or fewer exposures."
    else:
        remedy = "Use fewer exposures, or select among them" + flag("selection", "component") + "."
    yield serious(
        "rough-prior",
        f"The prior on r is too rough for {which}: it expects the mixture's effect in one row to say almost nothing "
        "of that in any other. The effect then cannot be told from noise, and the fit may be slow or not converge."
        + advice(remedy),
        *names,
    )
