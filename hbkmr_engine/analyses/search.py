"""A forward search for a variance model, which also tries heavy tails."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import pandas as pd

from hbkmr_engine.analyses.comparison import NO_SCORES, compare
from hbkmr_engine.analyses.gains import MIN_GAIN, can_predict, highest_plausible, predicted_gains
from hbkmr_engine.analyses.screening import SIGNIFICANT, variance_tests
from hbkmr_engine.analyses.tails import Tails, explained_by_tails, gains_under_heavy_tails, predicted_tails
from hbkmr_engine.analyses.verdict import verdict
from hbkmr_engine.analyses.waiting import outlook, seconds_per_fit
from hbkmr_engine.errors import InputError
from hbkmr_engine.families import family_of
from hbkmr_engine.fitted import Fit
from hbkmr_engine.model.design import Design, prepare
from hbkmr_engine.names import Names
from hbkmr_engine.posterior.residuals import least_squares_residuals
from hbkmr_engine.progress import Progress
from hbkmr_engine.reading import Reading
from hbkmr_engine.run import Run
from hbkmr_engine.specs.spec import Spec

CANDIDATES = 3
STEP_COLUMNS = ["step", "term", "model", "gain", "gain_se", "converged", "kept", "predicted_gain", "fitted"]
STEP_COLUMNS += ["predicted_gain_student", "set_aside"]
_FORESEEN_COLUMNS = 8  # the best-ranked, which are enough for a count of the fits to come


@dataclass(frozen=True, eq=False)
class Suggestion:
    """Where a search stands.

    `spec` is its choice so far, `fit` that spec's fit, and `baseline` the constant-variance fit that it began from.
    `waiting` lists the specs to fit before it can go on, and is empty at the end. `steps` has a row for each
    candidate, with its leave-one-out gain over the model that it would replace. One that was only screened is not
    `fitted`: it has a `predicted_gain`, and no `gain`, `gain_se` or `converged`. Where the residuals have heavy tails
    it has a `predicted_gain_student` too, and is `set_aside` if those explain its gain. `fits_left` is a forecast of
    the fits still to come, those in `waiting` among them.

    At the end of a search under normal errors, `tails` says whether heavy ones are `recommended`. `spec` and `fit` keep
    the family that the search was given.
    """

    spec: Spec
    fit: Fit | None
    baseline: Fit | None
    waiting: tuple[Spec, ...]
    steps: pd.DataFrame
    verdict: str
    fits_left: int = 0
    tails: Tails | None = None


class _Candidate(NamedTuple):
    term: str
    spec: Spec
    predicted_gain: float
    predicted_gain_student: float
    is_explained_by_tails: bool


class _Shortlist(NamedTuple):
    """A step's candidates, best first, how many columns were ranked, and why any that mattered cannot be fitted."""

    candidates: list[_Candidate]
    ranked: int
    refused: dict[str, str]


def search(spec: Spec, lookup: Callable[[Spec], Fit | None], pool: Design | None = None) -> Suggestion:
    """Go as far as the finished fits allow, which `lookup` finds. Call it again when those in `waiting` are done.

    Each step ranks the exposures, the covariates and the columns of the spec's variance predictors. It predicts the
    gains of the best three from the residuals, and fits them in that order for as long as one could still win. It keeps
    the best if it converged and its gain exceeds both 4 and its standard error. Where the residuals have heavy tails
    with or without a candidate, it is fitted only if they predict such a gain under t errors too. Last, if they point
    to heavy tails, the chosen model is fitted with t errors and judged by the same rule.

    `pool`, a design of the same rows, offers its variance predictors' columns in place of the spec's. It is for a
    caller whose constant-variance fit was made without them.
    """
    require_variance_model(spec)
    chosen = spec.baseline()
    baseline = lookup(chosen)
    steps: list[dict] = []

    def standing(current: Fit | None, waiting: list[Spec], words: str, fits_left: int) -> Suggestion:
        table = pd.DataFrame(steps, columns=STEP_COLUMNS)
        return Suggestion(chosen, current, baseline, tuple(waiting), table, words, fits_left)

    if (current := baseline) is None:
        return standing(None, [chosen], "Fitting the constant-variance model.", 1)
    offered = pool or current.design
    named = _named(offered, pool.spec if pool else spec)
    for step in count(1):
        design, residuals = replace(offered, spec=current.spec), current.residuals()
        shortlist = _shortlist(design, residuals, named)
        to_beat, best, first = MIN_GAIN, None, len(steps)
        for candidate in shortlist.candidates:
            row = _screened_row(step, candidate)
            could_win = not can_predict(design) or highest_plausible(candidate.predicted_gain) > to_beat
            row["set_aside"] = could_win and candidate.is_explained_by_tails
            if could_win and not row["set_aside"]:
                if (done := lookup(candidate.spec)) is None:
                    fits_left = max(1, _foreseen_fits(design, residuals, named) - (len(steps) - first))
                    return standing(current, [candidate.spec], f"Step {step}: trying {candidate.term}.", fits_left)
                row |= {**compare([current, done]).iloc[1], "fitted": True}
                if row["converged"] and row["gain"] > max(to_beat, row["gain_se"]):
                    to_beat, best = row["gain"], (row, candidate.spec, done)
            steps.append(row)
        if best is None:
            break
        row, chosen, current = best
        row["kept"] = True
    tails = predicted_tails(design, residuals, chosen.variance)
    if tails and highest_plausible(tails.predicted_gain) > MIN_GAIN:
        heavy = chosen.replace(family=tails.family)
        if (done := lookup(heavy)) is None:
            return standing(current, [heavy], "Trying heavy tails.", 1)
        tails = tails.measured(current, done)
    words = verdict(current, steps, shortlist.ranked, shortlist.refused, tails)
    return replace(standing(current, [], words, 0), tails=tails)


def require_variance_model(spec: Spec) -> None:
    family = family_of(spec)
    if not family.has_variance_model:
        raise InputError(
            f"A {family.words.outcome} outcome has no variance of its own to model, so there is nothing to search "
            "for. Fit the model as it is."
        )
    if spec.is_weighted:
        raise InputError(NO_SCORES)
    if spec.by and spec.subgroup is None:
        raise InputError(f'The search is for one sample. Run it without the subgroups of "{spec.by}", then add them.')


def suggest(
    data: pd.DataFrame | Reading, spec: Spec, *, progress: Callable[[Progress], None] | None = None, threads: int = 1
) -> Suggestion:
    """Run `search` to its end, fitting each model that it asks for.

    `progress` hears of each fit in turn. Its messages begin with the count of fits and the time left.
    """
    fits: dict[Spec, Fit] = {}
    timings: list[tuple[Design, float]] = []
    while (suggestion := search(spec, fits.get)).waiting:
        wanted, fits_left = suggestion.waiting[0], suggestion.fits_left
        design = prepare(data, wanted)
        if progress and not fits:
            fits_left = fits_at_outset(design, spec)
        run, seconds_each, start = Run(design, threads), seconds_per_fit(design, timings), time.monotonic()
        for now in run:
            if progress and now.fraction < 1:
                ahead = outlook(len(fits), fits_left, seconds_each, now.fraction)
                progress(now._replace(message=f"{ahead}. {now.message}"))
            elif progress:
                progress(now._replace(message=f"Fit {len(fits) + 1} is done: {wanted.model_name}"))
        assert run.fit is not None
        fits[wanted] = run.fit
        timings.append((design, time.monotonic() - start))
    return suggestion


def fits_at_outset(design: Design, spec: Spec) -> int:
    """A forecast of all the search's fits, from least squares on the baseline's design, before there is any fit."""
    baseline = replace(design, spec=design.spec.replace(variance=()))
    return 1 + _foreseen_fits(baseline, least_squares_residuals(baseline), _named(design, spec))


def _named(offered: Design, spec: Spec) -> list[str]:
    """The columns of the spec's variance predictors, as the data spells them."""
    return list(Names(offered.data).resolve(term.column for term in spec.terms).values())


def _shortlist(design: Design, residuals: pd.DataFrame, named: Sequence[str]) -> _Shortlist:
    tests = variance_tests(design, residuals, untried=True, also=named)
    specs: dict[str, Spec] = {}
    refused = {}
    for test in tests.itertuples():
        if len(specs) == CANDIDATES:
            break
        try:
            specs[test.term] = design.with_variance((*design.spec.variance, test.term)).spec
        except InputError as error:
            if test.p_value < SIGNIFICANT or test.column in named:
                refused[test.term] = error.problems[0]
    if not can_predict(design):
        return _Shortlist([_Candidate(*each, math.nan, math.nan, False) for each in specs.items()], len(tests), refused)
    gains = predicted_gains(design, residuals, design.spec.variance, list(specs))
    student = gains_under_heavy_tails(design, residuals, design.spec.variance, list(specs))
    explained = explained_by_tails(design, residuals, design.spec.variance, student)
    candidates = [
        _Candidate(term, specs[term], gain, student.get(term, math.nan), term in explained)
        for term, gain in zip(specs, gains, strict=True)
    ]
    return _Shortlist(sorted(candidates, key=lambda each: -each.predicted_gain), len(tests), refused)


def _screened_row(step: int, candidate: _Candidate) -> dict:
    about = {"step": step, "term": candidate.term, "model": candidate.spec.model_name}
    unknown = {"gain": math.nan, "gain_se": math.nan, "converged": None}
    predicted = {"predicted_gain": candidate.predicted_gain, "predicted_gain_student": candidate.predicted_gain_student}
    return about | unknown | predicted | {"kept": False, "fitted": False}


def _foreseen_fits(design: Design, residuals: pd.DataFrame, named: Sequence[str]) -> int:
    """How many fits the search would make from here on, if every gain were as these residuals predict."""
    terms = list(variance_tests(design, residuals, untried=True, also=named)["term"][:_FORESEEN_COLUMNS])
    kept, fits = list(design.spec.variance), 0
    while terms:
        student = gains_under_heavy_tails(design, residuals, kept, terms)
        explained = explained_by_tails(design, residuals, kept, student)
        open_terms = [term for term in terms if term not in explained]
        gains = predicted_gains(design, residuals, kept, open_terms)
        to_beat = max([MIN_GAIN, *gains])
        plausible = [gain for gain in gains if not can_predict(design) or highest_plausible(gain) > to_beat]
        fits += min(CANDIDATES, len(plausible))
        if to_beat == MIN_GAIN:
            break
        kept.append(open_terms[gains.index(to_beat)])
        terms.remove(kept[-1])
    tails = predicted_tails(design, residuals, kept)
    return fits + 1 if tails and highest_plausible(tails.predicted_gain) > MIN_GAIN else fits
