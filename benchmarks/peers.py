"""Effective draws of the slowest parameter per CPU second, against the paper's scheme and kernelmix.

Set-up and sampling count; summaries do not. A peer runs for about `--seconds` in each setting, which is too short to
converge, so its ESS is an estimate that tends to flatter it. Its pilot runs are free. No ratio is given where it has
under 30 effective draws.

python -m benchmarks.peers [CASE …] [--seconds 120] [--kernelmix]      the last needs `pip install kernelmix`
"""

import argparse
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

import hbkmr_engine as hb
from benchmarks import cases, plain_sampler
from hbkmr_engine.inference.sampler import Sampler
from hbkmr_engine.mcmc.diagnostics import least_ess
from hbkmr_engine.progress import finish, repeatable
from hbkmr_engine.results.convergence import Convergence

MIN_ESS = 30
CASES = {"typical-1500": lambda: cases.typical_study(1500), "example": cases.simulated, "all-active": cases.all_active}
# Its dense sampler, and its two low-rank ones at ranks that it is quickest with, whether or not they are accurate.
KERNELMIX = {
    "kernelmix, dense": {},
    "kernelmix, 32 knots": {"approximation": "pp", "n_components": 32},
    "kernelmix, 32 Fourier features": {"approximation": "rff", "n_components": 32},
}


def timed(work: Callable[[], np.ndarray]) -> tuple[float, float]:
    """The least ESS of the draws (chains, draws, parameters) that `work` returns, and its CPU time."""
    start = time.process_time()
    with repeatable():
        draws = work()
    seconds = time.process_time() - start
    varying = [np.ptp(np.nan_to_num(series)) > 0 for series in np.moveaxis(draws, -1, 0)]
    return least_ess(draws[..., varying]), seconds


def ours(design: hb.Design) -> np.ndarray:
    sampler = Sampler([design.model], lambda draws: Convergence(design, draws).shortfall(), seed=1)
    draws, _ = finish(sampler.run())
    assert not Convergence(design, draws).problems()
    both = np.moveaxis(np.concatenate([draws.parameters, draws.beta], axis=-1), -1, 0)
    return np.stack([order for series in both for order in draws.orders(series)], axis=-1)


def paper(design: hb.Design, sweeps: int) -> np.ndarray:
    return plain_sampler.sample(design.matrices, sweeps, seed=1, selecting=design.prior.selecting)[None]


def peer(design: hb.Design, sweeps: int, **settings) -> np.ndarray:
    import kernelmix

    data = design.matrices
    fit = kernelmix.fit(
        data.y,
        data.z,
        data.x,
        variance_design=data.w[:, 1:],
        draws=sweeps,
        warmup=sweeps // 5,
        chains=1,
        seed=1,
        **settings,
    )
    return np.concatenate(
        [fit.samples[k].reshape(1, sweeps, -1) for k in ("r", "lambda", "sigma2", "gamma", "beta")], -1
    )


def within(seconds: float, sample: Callable[[int], np.ndarray]) -> tuple[float, float]:
    sweeps = max(20, int(10 * seconds / timed(lambda: sample(10))[1]))
    return timed(lambda: sample(sweeps))


def best_kernelmix(design: hb.Design, seconds: float, settings: dict) -> tuple[float, float]:
    """With whichever step size does best in a pilot."""

    def attempt(budget: float, step: float) -> tuple[float, float]:
        return within(budget, lambda n: peer(design, n, proposal_scales={"r": step, "lambda": step}, **settings))

    return attempt(seconds, max((0.3, 1.0), key=lambda step: np.divide(*attempt(seconds / 6, step))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--kernelmix", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # the peer's, that its chains are short
    for name in args.cases:
        design = hb.prepare(*CASES[name]())
        found = {"hbkmr": timed(lambda design=design: ours(design))}
        found["the paper's scheme"] = within(args.seconds, lambda n, design=design: paper(design, n))
        if args.kernelmix and not design.spec.selection:
            found |= {
                label: best_kernelmix(design, args.seconds / 2, settings) for label, settings in KERNELMIX.items()
            }
        rows = [
            {
                f"{name}: {design.n_used} × {len(design.spec.exposures)}": label,
                "Least ESS": f"{ess:.0f}",
                "CPU s": f"{seconds:.1f}",
                "ESS per s": f"{ess / seconds:.3g}",
                "hbkmr is faster by": f"{np.divide(*found['hbkmr']) / (ess / seconds):,.0f}×" if ess >= MIN_ESS else "",
            }
            for label, (ess, seconds) in found.items()
        ]
        cases.show(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
