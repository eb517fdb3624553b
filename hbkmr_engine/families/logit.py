"""A yes/no outcome whose effects are log odds ratios: P(case) = 1 / (1 + exp(−η))."""

import numpy as np
from scipy.special import expit, logit

from hbkmr_engine.arrays import Floats
from hbkmr_engine.families.base import Words
from hbkmr_engine.families.binary import Binary


class Logit(Binary):
    name = "logit"
    title = "Yes/no, as odds ratios"
    purpose = "Effects are odds ratios and risk differences."
    words = Words(
        outcome="yes/no",
        effect="log odds ratio",
        errors="logistic",
        prediction="risk",
        ratio="odds ratio",
        scale="log odds",
    )

    def mean(self, eta: Floats) -> Floats:
        return expit(eta)

    def log_mean(self, eta: Floats) -> Floats:
        return np.minimum(eta, 0) - np.log1p(np.exp(-np.abs(eta)))  # quicker than SciPy's `log_expit`

    def link(self, risk: float) -> float:
        return float(logit(risk))
