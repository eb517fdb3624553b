"""Simulated data that trips samplers up. Each fit must agree with a long dense run, or say that it did not converge.

Agreement is every overall and single effect within 0.21 reference sd, and its sd within 11%: the usual 0.15 and 8%,
times √2 because both runs have Monte Carlo error, unless the reference is a quadrature.
Each seed is a new data set. A fit whose sds miss that is silent
unless it warns that they are unsure, and misses by no more than three times the error that it states.

python -m benchmarks.hard_cases [CASE …] [--count 1] [--minutes M]
"""

import numpy as np
import pandas as pd

import hbkmr_engine as hb
from benchmarks import plain_sampler, quadrature, study
from benchmarks.cases import show
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.mcmc.diagnostics import least_ess
from hbkmr_engine.progress import repeatable
from hbkmr_engine.results.facts import MAX_SD_ERROR
from hbkmr_engine.solvers.choice import DENSE, SolverSettings

CASES = ["wiggly", "no signal", "two modes", "outlier", "hundredfold sds", "30 rows"]
SWEEPS, COLDNESS = 2500, (1.0, 0.5, 0.22)
ON_A_GRID, GRID_DRAWS = {"two modes"}, 2000  # tempering crosses between the modes too seldom to weigh them


def make(case: str, seed: int) -> tuple[pd.DataFrame, hb.Spec]:
    rng, n = np.random.default_rng(seed), 30 if case == "30 rows" else 160
    a, b, x, noise = rng.normal(size=(4, n))
    h, sd = np.tanh(a) + 0.3 * a * b, 0.5 * np.exp(0.2 * x)
    if case == "wiggly":
        h = np.sin(5 * a) + 0.3 * b
    elif case == "no signal":
        h = 0 * a
    elif case == "two modes":  # a trend, and a ripple that the data can barely tell from noise
        h = 0.4 * a + 0.225 * np.sin(7 * a)
    elif case == "outlier":
        a[0] = 40
    elif case == "hundredfold sds":
        sd = 0.02 * 100 ** ((x - x.min()) / np.ptp(x))
    return pd.DataFrame({"a": a, "b": b, "x": x, "y": h + sd * noise}), hb.Spec("y", ["a", "b"], variance=["x"])


def trial(case: str, seed: int) -> list[dict]:
    fit = hb.fit(*make(case, seed))
    data = fit.design.matrices
    with repeatable():
        if case in ON_A_GRID:
            rough = plain_sampler.sample(data, SWEEPS // 5, 0)[:, -2:]
            kept = np.random.default_rng(0).permutation(quadrature.sample(data, rough, GRID_DRAWS, 0)).reshape(4, -1, 5)
        else:
            walk = np.array([plain_sampler.sample(data, SWEEPS, chain, COLDNESS) for chain in range(4)])
            kept = walk[:, ::3]
    packed = np.concatenate([np.exp(kept[..., :1]), 0 * kept[..., :1], np.exp(kept[..., 1:3]), kept[..., 3:]], axis=-1)
    reference = hb.Fit(fit.design, Draws(packed, packed[..., :0], SolverSettings(DENSE)))
    ours, theirs = (pd.concat([f.overall().query("quantile != 0.5"), f.single()]) for f in (fit, reference))
    return [
        {
            "converged": fit.converged,
            "est": float(((ours["est"] - theirs["est"]) / theirs["sd"]).abs().max()),
            "sd": float((ours["sd"] / theirs["sd"] - 1).abs().max()),
            "sd_error": fit.summary()["max_sd_error"],
            "wiggly": [float((f.draws()["r[a]"] > 2).mean()) for f in (fit, reference)],
            "reference_ess": None if case in ON_A_GRID else least_ess(walk),
        }
    ]


def verdict(row) -> str:
    if not row.converged:
        return "says not converged"
    est, sd = (0.15, 0.08) if row.scenario in ON_A_GRID else (0.21, 0.11)
    if row.est <= est and row.sd <= sd:
        return "agrees"
    warned = row.est <= est and row.sd_error > MAX_SD_ERROR and row.sd <= 3 * row.sd_error
    return f"estimates agree; warns of a {row.sd_error:.0%} error in sds" if warned else "WRONG AND SILENT"


def main() -> None:
    rows = [
        {
            "Case": row.scenario,
            "Seed": row.seed,
            "Largest gap in est, sds": f"{row.est:.2f}",
            "Largest gap in sd": f"{row.sd:.0%}",
            "Draws with r > 2: fit, reference": ", ".join(f"{share:.0%}" for share in row.wiggly),
            "Reference ESS": "quadrature" if row.scenario in ON_A_GRID else f"{row.reference_ess:,.0f}",
            "Verdict": verdict(row),
        }
        for row in study.run("hard_cases", trial, CASES, 1, __doc__).itertuples()
    ]
    show(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
