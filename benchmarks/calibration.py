"""Simulation-based calibration (Talts et al. 2018).

Parameters are drawn from a narrowed prior and data from them. If the sampler is right, the rank of each true value
among its posterior draws is uniform. The sampler is the product's own, with a short training of its
emulator, and stopped at 80 effective draws. A fit that spends a small budget first is kept, and counted as short.

python -m benchmarks.calibration [PATH …] [--count 200] [--minutes M]
"""

from contextlib import ExitStack
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.stats import chisquare

from benchmarks import study
from benchmarks.cases import RESULTS, show
from benchmarks.prior_data import Design, draw
from hbkmr_engine.inference import sampler, solver_choice, tuning, warmup
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.inference.likelihood import LatentDraw
from hbkmr_engine.mcmc.diagnostics import ess_bulk
from hbkmr_engine.mcmc.moves import Redraw
from hbkmr_engine.model.latent import Realisation
from hbkmr_engine.posterior.contrasts import Contrasts
from hbkmr_engine.progress import finish, repeatable
from hbkmr_engine.results.inclusion import inclusion_series
from hbkmr_engine.solvers import choice

KEPT, BINS, MIN_ESS = 49, 10, 80
QUANTITIES = ["τ", "r₁", "r₂", "first own", "last own", "β", "overall effect"]


class Path(NamedTuple):
    """`patches` send the sampler down this path. It takes this `share` of the data sets."""

    design: Design
    patches: tuple[tuple[object, str, object], ...] = ()
    share: float = 1.0


def forgetful(move: Redraw, theta: np.ndarray, rng: np.random.Generator, right=Redraw.__call__) -> tuple:
    return right(move, theta, rng)[0], np.zeros(len(theta))


SAVINGS = ((sampler, "MIN_DRAWS", 64), (sampler, "MAX_LIKELIHOODS", 10_000), (tuning, "MAX_ROUNDS", 3))
ON_A_BASIS = ((solver_choice, "FIXED_BASIS_ROWS", 300),)
NEVER_DENSE = ((solver_choice, "prefers_dense", lambda *_: False),)
PATHS = {
    "dense": Path(Design(50), share=0.5),
    "no surrogate": Path(Design(50), ((warmup, "is_crowded", lambda _: True),), 0.5),
    "nystrom": Path(Design(160), NEVER_DENSE, 0.5),
    "single precision": Path(Design(160), (*NEVER_DENSE, (choice, "SINGLE_PRECISION_ROWS", 0)), 0.5),
    "fixed basis": Path(Design(300), ON_A_BASIS, 0.5),
    "selection": Path(Design(50, groups=((0,), (1,), (2,), (3,), (4,)))),
    "groups": Path(Design(50, groups=((0, 1), (2, 3, 4))), share=0.5),
    **{family: Path(Design(60, family)) for family in ("student", "logit", "probit", "count", "survival")},
    "logit, fixed basis": Path(Design(300, "logit"), ON_A_BASIS),
    "logit, clusters": Path(Design(90, "logit", cluster_size=3), share=0.5),
    "matched sets": Path(Design(90, "matched")),
    "modifier": Path(Design(60, modifier_levels=3)),
    "slopes": Path(Design(80, cluster_size=4, has_slopes=True)),
    "student, slopes": Path(Design(80, "student", cluster_size=4, has_slopes=True), share=0.5),
    "broken": Path(Design(50), ((Redraw, "__call__", forgetful),), 0.25),
}
COUNT = 200


def shortfall(draws: Draws) -> float:
    varying = (series for series in np.moveaxis(np.dstack([draws.parameters, draws.beta]), -1, 0) if np.ptp(series))
    return MIN_ESS / min(ess_bulk(order) for series in varying for order in draws.orders(series))


def rank(values: np.ndarray, truth: float, rng: np.random.Generator) -> int:
    """With ties, as among the zeros of selection, broken at random."""
    return int((values < truth).sum() + rng.integers((values == truth).sum() + 1))


def trial(name: str, seed: int) -> list[dict]:
    path, rng = PATHS[name], np.random.default_rng([seed, *name.encode()])
    if seed > path.share * COUNT:
        return []
    with repeatable(), ExitStack() as patches:
        model, truth = draw(path.design, rng)
        for arguments in (*SAVINGS, *path.patches):
            patches.enter_context(patch.object(*arguments))
        draws, (likelihood,) = finish(sampler.Sampler([model], shortfall, seed).run())

        prior, contrast, values = model.prior, Contrasts.of([truth.profiles[:1], truth.profiles[1:]]), []
        for i in np.linspace(0, len(draws.pooled) - 1, KEPT).astype(int):
            p = prior.unpack(draws.pooled[i])
            if draws.latents is None:
                (mean,), (variance,) = contrast.moments(likelihood.condition(p))
            else:
                law = Realisation(model.data.z, p.hyperparameters, draws.latents[..., 0].flat[i])
                (mean,), (variance,) = contrast.moments(LatentDraw(p, law))
            own = [*p.own.get("gamma", []), *model.family.named(p.own).values()]
            if prior.has_slopes:
                own = [p.cluster_variance.slope**0.5, p.cluster_variance.correlation]
            elif prior.clustered:
                own.append(p.cluster_variance**0.5)
            own += [np.exp(-p.r[-1])] if prior.modifier_inputs else []
            values.append(quantities(p.tau, p.r, own, draws.beta.flat[i], rng.normal(mean, variance**0.5) * p.r.any()))
        drawn = pd.DataFrame(values)
        ranks = {q: rank(drawn[q].to_numpy(), value, rng) for q, value in quantities(*truth[:-1]).items()}
        if prior.selecting:
            ranks |= {
                "pips": inclusion_series(prior, draws).sum(axis=-1).mean(axis=(1, 2)).tolist(),
                "active": (truth.r > 0).tolist(),
            }
    return [ranks | {"short": bool(shortfall(draws) > 1)}]


def quantities(tau: float, r: np.ndarray, own: list[float], beta: float, effect: float) -> dict[str, float]:
    ends = (own[0] if own else None, own[-1] if len(own) > 1 else None)
    values = zip(QUANTITIES, (tau, *r[:2], *ends, beta, effect), strict=True)
    return {name: value for name, value in values if value is not None}


def inclusion_table(results: pd.DataFrame) -> pd.DataFrame:
    """How often exposures were active, by the probability that they were given. The error is over data sets."""
    pairs = results.dropna(subset="pips").explode(["pips", "active"]).astype({"pips": float, "active": float})
    rows = []
    for band, part in pairs.groupby(
        pd.cut(pairs["pips"].clip(0, 1), [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1], include_lowest=True)
    ):
        gaps = (part["active"] - part["pips"]).groupby(level=0).sum()
        rows.append(
            {
                "Probability given": f"{max(band.left, 0):g} to {band.right:g}",
                "Exposures": len(part),
                "Their mean probability": f"{part['pips'].mean():.3f}",
                "Share active": f"{part['active'].mean():.3f} ± {np.linalg.norm(gaps) / len(part):.3f}",
            }
        )
    return pd.DataFrame(rows)


def plot(counts: dict[str, np.ndarray]) -> None:
    from matplotlib.figure import Figure
    from scipy.stats import binom

    figure = Figure(figsize=(10, 0.95 * len(counts) + 0.3), layout="constrained")
    grid = figure.subplots(len(counts), len(QUANTITIES), sharey="row", squeeze=False)
    for row, (path, table) in zip(grid, counts.items(), strict=True):
        row[0].set_ylabel(path.replace(", ", ",\n"), fontsize=8)
        for axes, name, bins in zip(row, QUANTITIES, table, strict=True):
            axes.axhspan(*binom.interval(0.99, bins.sum(), 1 / BINS), color="0.85", lw=0)
            axes.bar(range(BINS), bins, color="#D55E00" if path == "broken" else "#0072B2", alpha=0.8)
            axes.set(xticks=[], title=name if row[0] is grid[0, 0] else None)
    figure.savefig(RESULTS / "calibration.png", dpi=110)


def main() -> None:
    results = study.run("calibration", trial, list(PATHS), COUNT, __doc__).reset_index(drop=True)
    counts, rows = {}, []
    for name in (name for name in PATHS if name in set(results["scenario"])):
        part = results[results["scenario"] == name]
        bins = (part.reindex(columns=QUANTITIES) * BINS // (KEPT + 1)).items()
        counts[name] = np.array([np.bincount(column.dropna().astype(int), minlength=BINS) for _, column in bins])
        p = {q: chisquare(row).pvalue for q, row in zip(QUANTITIES, counts[name], strict=True) if row.any()}
        sizes = {"Path": name, "Rows": PATHS[name].design.rows, "Data sets": len(part), "Short": part["short"].sum()}
        values = {q: f"{p[q]:.2g}" if q in p else "" for q in QUANTITIES}
        rows.append(sizes | values | {"Verdict": "passes" if min(p.values()) > 0.01 / len(p) else "fails"})
    show(pd.DataFrame(rows))
    if "pips" in results:
        print()
        show(inclusion_table(results))
    plot(counts)


if __name__ == "__main__":
    main()
