"""A forward search for a variance model."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count, islice

import pandas as pd

from hbkmr_engine.errors import InputError
from hbkmr_engine.fitted import Fit
from hbkmr_engine.run import fit
from hbkmr_engine.spec import Spec
from hbkmr_engine.steps import Progress
from hbkmr_engine.variance.comparison import compare
from hbkmr_engine.variance.screening import variance_tests

CANDIDATES = 3
MIN_GAIN = 4.0
STEP_COLUMNS = ["step", "term", "model", "gain", "gain_se", "converged", "kept"]


@dataclass(frozen=True, eq=False)
class Suggestion:
    """Where a search stands.

    `spec` is its choice so far, `fit` that spec's fit, and `baseline` the constant-variance fit that it began from.
    `waiting` lists the specs to fit before it can go on, and is empty at the end. `steps` has a row for each
    candidate, with its leave-one-out gain over the model that it would replace.
    """

    spec: Spec
    fit: Fit | None
    baseline: Fit | None
    waiting: tuple[Spec, ...]
    steps: pd.DataFrame
    verdict: str


def search(spec: Spec, lookup: Callable[[Spec], Fit | None]) -> Suggestion:
    """Go as far as the finished fits allow, which `lookup` finds. Call it again when those in `waiting` are done.

    Each step tries the three best-ranked predictors, and keeps the best if it converged and its gain exceeds both
    4 and its standard error.
    """
    chosen = spec.baseline()
    baseline = lookup(chosen)
    steps: list[dict] = []

    def standing(current: Fit | None, waiting: list[Spec], verdict: str) -> Suggestion:
        return Suggestion(chosen, current, baseline, tuple(waiting), pd.DataFrame(steps, columns=STEP_COLUMNS), verdict)

    if (current := baseline) is None:
        return standing(None, [chosen], "Fitting the constant-variance model.")
    for step in count(1):
        candidates = _candidates(current)
        found = {candidate: lookup(candidate) for candidate in candidates}
        fits = {candidate: done for candidate, done in found.items() if done}
        rows = [
            {**compare([current, done]).iloc[1], "step": step, "term": candidate.variance[-1], "kept": False}
            for candidate, done in fits.items()
        ]
        steps += rows
        if waiting := [candidate for candidate in candidates if candidate not in fits]:
            return standing(current, waiting, f"Step {step}: trying {', '.join(c.variance[-1] for c in candidates)}.")
        clear = [i for i, row in enumerate(rows) if row["converged"] and row["gain"] > max(MIN_GAIN, row["gain_se"])]
        if not clear:
            break
        best = max(clear, key=lambda i: rows[i]["gain"])
        rows[best]["kept"] = True
        chosen = candidates[best]
        current = fits[chosen]
    return standing(current, [], _verdict(current, steps))


def suggest(
    data: pd.DataFrame, spec: Spec, *, progress: Callable[[Progress], None] | None = None, threads: int = 1
) -> Suggestion:
    """Run `search` to its end, fitting each model that it asks for."""
    fits: dict[Spec, Fit] = {}
    while (suggestion := search(spec, fits.get)).waiting:
        fits |= {wanted: fit(data, wanted, progress=progress, threads=threads) for wanted in suggestion.waiting}
    return suggestion


def _candidates(current: Fit) -> list[Spec]:
    def usable(spec: Spec) -> bool:
        try:
            current.design.with_variance(spec.variance)
        except InputError:
            return False
        return True

    ranked = variance_tests(current.design, current.residuals(), untried=True)["term"]
    specs = (current.spec.replace(variance=(*current.spec.variance, term)) for term in ranked)
    return list(islice(filter(usable, specs), CANDIDATES))


def _verdict(chosen: Fit, steps: list[dict]) -> str:
    rule = f"improved the leave-one-out score by more than {MIN_GAIN:g} and by more than its standard error"
    if terms := chosen.spec.variance:
        listed = " and ".join([", ".join(terms[:-1]), terms[-1]] if len(terms) > 1 else terms)
        verdict = f"The spread depends on {listed}. No further predictor {rule}."
    else:
        verdict = f"Constant variance is fine: no predictor {rule}."
    if not (chosen.converged and all(row["converged"] for row in steps)):
        verdict += " Some of the fits did not converge, so this is in doubt: run them longer."
    return verdict
