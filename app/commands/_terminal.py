"""What the commands that fit or read fits print."""

import shutil
import sys
import time
from collections.abc import Callable, Collection, Iterable, Mapping

import pandas as pd

from app import covariates
from hbkmr_engine import Design, Fit, Progress, term_tests
from hbkmr_engine.errors import quoted
from hbkmr_engine.message_text import flag, without_flags
from hbkmr_engine.messages import code_of
from hbkmr_engine.model.revisions import OUTDATED, outdated
from hbkmr_engine.results.convergence import may_run_longer

NOT_CONVERGED = 3
_LONGER = 4  # times the effort, which halves the Monte Carlo error
# Seconds between tables of provisional inclusion probabilities. A log keeps every one, so it gets fewer.
_PROVISIONAL_SECONDS, _PROVISIONAL_SECONDS_IN_A_LOG = 3.0, 30.0
_PROVISIONAL = "Provisional inclusion probabilities (Monte Carlo error), not for reporting:"


class ProgressLine:
    """One line on stderr that rewrites itself; in a log, a new line for each tenth.

    While the fit samples, whatever `pips` gives is shown too. A terminal loses it again when the fit ends.
    """

    def __init__(self, pips: Callable[[], pd.DataFrame | None] = lambda: None) -> None:
        self._pips, self._is_terminal = pips, sys.stderr.isatty()
        self._tenth, self._lines_drawn = -1, 0
        self._provisional: list[str] = []
        self._due = time.monotonic() + _PROVISIONAL_SECONDS

    def __call__(self, progress: Progress) -> None:
        line = f"{progress.fraction:4.0%}  {progress.message}"
        is_fresh = progress.stage == "sampling" and self._refresh()
        if self._is_terminal:
            self._redraw(line, is_last=progress.fraction == 1)
            return
        if (tenth := int(progress.fraction * 10)) != self._tenth:
            self._tenth = tenth
            print(line, file=sys.stderr, flush=True)
        if is_fresh:
            print(*self._provisional, sep="\n", file=sys.stderr, flush=True)

    def _refresh(self) -> bool:
        if time.monotonic() < self._due or (table := self._pips()) is None:
            return False
        width = table["exposure"].str.len().max()
        rows = (f"  {row.exposure:{width}}  {row.pip:.2f} ({row.mcse:.3f})" for row in table.itertuples())
        self._provisional = [_PROVISIONAL, *rows]
        self._due = time.monotonic() + (_PROVISIONAL_SECONDS if self._is_terminal else _PROVISIONAL_SECONDS_IN_A_LOG)
        return True

    def _redraw(self, line: str, is_last: bool) -> None:
        """The cursor cannot go back over what has wrapped or scrolled away, so the text is cut to the window."""
        columns, rows = shutil.get_terminal_size()
        above = [] if is_last else self._provisional
        if len(above) >= rows:
            shown = max(rows - 2, 1)
            above = [*above[:shown], f"  and {len(above) - shown} more"]
        up = f"\033[{self._lines_drawn}A" if self._lines_drawn else ""
        text = "\033[K\n".join(each[: columns - 1] for each in [*above, line])
        print(f"\r{up}{text}\033[J", end="\n" if is_last else "", file=sys.stderr, flush=True)
        self._lines_drawn = len(above)


def print_table(table: pd.DataFrame, digits: str = ".4g") -> None:
    print(table.to_string(index=False, float_format=lambda value: format(value + 0.0, digits)))


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def print_before_fitting(design: Design, said: Collection[str], worded: Callable[[str], str] = str) -> None:
    """What a model assumes and warns of, so that a long fit can be stopped. `said` was printed with the reading."""
    assumed = [guess for guess in design.assumptions if not guess.is_warning and guess not in said]
    for note in filter(None, [*map(str, design.below_limit), design.outcome_note, *assumed]):
        print(f"Note: {worded(note)}", file=sys.stderr)
    print_warnings(map(worded, design.warnings))


def print_term_advice(fit: Fit) -> None:
    # The tests take the rows as independent and of equal weight.
    if (
        fit.converged
        and not fit.design.survey
        and (terms := covariates.advised(term_tests(fit.design, fit.residuals())))
    ):
        best, *others = map(str, terms)
        rest = f" There is also evidence for {quoted(others)}." if others else ""
        print(
            f'Note: The residuals call for the covariate "{best}"' + flag("covariates", best) + f".{rest}",
            file=sys.stderr,
        )


def print_cautions(fit: Fit, said: Collection[str] = ()) -> None:
    """The warnings of a fit just made, but for those `said` before it, and any reasons why it did not converge."""
    print_warnings(warning for warning in fit.summary()["warnings"] if warning not in said)
    _print_problems(fit, f"fit again with --effort {_LONGER * fit.spec.effort}")
    print_term_advice(fit)


def print_outdated(fits: Mapping[str, Fit]) -> None:
    """For each of some saved fits, by its name, any corrected method that calls for a refit."""
    print_warnings(f'In "{name}": {words}' for name, fit in fits.items() for words in outdated(fit.design).values())


def print_saved_cautions(fit: Fit) -> None:
    """The same for a command that only reads a fit, and so takes none of the flags that its warnings name."""
    print_warnings(
        warning if code_of(warning) == OUTDATED else f"When the model was fitted: {without_flags(warning)}"
        for warning in fit.summary()["warnings"]
    )
    _print_problems(fit, f"repeat its `hbkmr fit` command with --effort {_LONGER * fit.spec.effort}")


def _print_problems(fit: Fit, how_to_run_longer: str) -> None:
    problems = fit.summary()["problems"]
    for problem in problems:
        print(f"Not converged: {problem}", file=sys.stderr)
    if may_run_longer(problems):
        print(f"To run longer, {how_to_run_longer}.", file=sys.stderr)
