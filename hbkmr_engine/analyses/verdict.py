"""What a search found, in words."""

from collections.abc import Mapping, Sequence

from hbkmr_engine.analyses.gains import MIN_GAIN
from hbkmr_engine.analyses.tails import Tails
from hbkmr_engine.errors import counted
from hbkmr_engine.fitted import Fit
from hbkmr_engine.message_text import flag, joined, terms_named


def verdict(chosen: Fit, steps: list[dict], ranked: int, refused: Mapping[str, str], tails: Tails | None) -> str:
    """It tells the predictors that were fitted from those that were only screened, and says what it leaves open.

    The last step `ranked` that many columns, and `refused` says why any of its terms could not be fitted.
    """
    sound = chosen.converged and all(row["converged"] for row in steps if row["fitted"])
    last_step = [row for row in steps if row["step"] > len(chosen.spec.variance)]
    sentences = [_finding(chosen, sound and bool(last_step) and not refused, tails)]
    if tails:
        sentences += _of_the_tails(tails, last_step)
    sentences += _of_the_candidates(last_step, sound)
    if others := ranked - len(last_step) - len(refused):
        sentences.append(f"{counted(others, 'other column')} had the residuals' test only, and no model was fitted.")
    sentences += ["It could not try " + terms_named([term]) + ": " + problem for term, problem in refused.items()]
    sentences.append("Columns outside the model were not looked at.")
    if not sound:
        sentences.append("Some of the fits did not converge, so this is in doubt: run them longer.")
    return joined(sentences)


def _finding(chosen: Fit, is_settled: bool, tails: Tails | None) -> str:
    is_heavy = tails is not None and tails.recommended
    spread, variance = ("spread", "variance") if chosen.design.family.is_continuous else ("dispersion", "dispersion")
    if terms := chosen.spec.variance:
        also = " The data ask for heavy tails as well." if is_heavy else ""
        return f"The {spread} depends on " + terms_named(terms) + f".{also}"
    if not is_settled:
        also = " The data ask for heavy tails." if is_heavy else ""
        return f"This search kept constant {variance}, but leaves the question open.{also}"
    if is_heavy:
        return "The data ask for heavy tails, and this search found no need for a variance model."
    return f"Constant {variance} is fine as far as this search can tell."


def _of_the_tails(tails: Tails, last_step: list[dict]) -> list[str]:
    if not tails.fitted:
        return ["The residuals show no sign of heavy tails."]
    if not tails.converged:
        return [
            "The residuals point to heavy tails, but the fit with Student t errors did not converge. To settle "
            "that, fit it for longer" + flag("family", tails.family) + "."
        ]
    gain = f"{tails.gain:.1f} ± {tails.gain_se:.1f}"
    if not tails.recommended:
        return [f"Heavy tails (Student t errors) changed the leave-one-out score by {gain}, which is no clear gain."]
    sentences: list[str] = [
        f"Student t errors raised the leave-one-out score by {gain}, so they are recommended in place of normal ones"
        + flag("family", tails.family)
        + "."
    ]
    if hidden := [row["term"] for row in last_step if row["predicted_gain_student"] > MIN_GAIN]:
        sentences.append(
            "With them the spread may also depend on " + terms_named(hidden, "or") + ", so search again then."
        )
    return sentences


def _of_the_candidates(last_step: list[dict], sound: bool) -> list[str]:
    sentences: list[str] = []
    if tried := [row["term"] for row in last_step if row["fitted"]]:
        gave = "improve" if sound else "give a converged fit that improved"
        sentences.append(
            "Adding "
            + terms_named(tried, "or")
            + f" did not {gave} the leave-one-out score by more than {MIN_GAIN:g} and by more than its standard error."
        )
    if aside := [row["term"] for row in last_step if row["set_aside"]]:
        sentences.append(
            "For "
            + terms_named(aside)
            + ", the residuals predict no clear gain once heavy tails are allowed for, "
            + f"so {_those_were(aside)} set aside."
        )
    if screened := [row["term"] for row in last_step if not row["fitted"] and not row["set_aside"]]:
        sentences.append(
            "For "
            + terms_named(screened)
            + f", the residuals predict a gain well under the {MIN_GAIN:g} needed, "
            + f"so {_those_were(screened)} not fitted."
        )
    return sentences


def _those_were(terms: Sequence[str]) -> str:
    return "that was" if len(terms) == 1 else "those were"
