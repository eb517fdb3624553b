"""What is known before fitting: the rows used, any problems, and the exposures' distributions."""

from typing import Any

import pandas as pd
from dash import html

from app import needs
from app.charts import exposures
from app.charts.wording import counted, decimal, duration, number
from app.dashboard import display
from app.dashboard.actions import edits
from app.dashboard.assumptions import assumptions_of, is_open_question
from app.dashboard.cautions import open_cautions, warnings_here
from app.dashboard.controls import button, jump_to, link
from app.dashboard.page import RESULTS, Page
from app.dashboard.panels import Card
from app.dashboard.running import restore_model, run
from app.dashboard.steps.model.assumptions import TO_QUESTIONS
from app.dashboard.steps.model.missing import imputing_offer
from app.dashboard.steps.model.setting import described, is_sound
from hbkmr_engine.analyses.other_prior import is_slow
from hbkmr_engine.model.matching import unmatched_rows

_MOST_LISTED = 6
_COSTS = {"missing": "Missing", "only_missing": "Alone"}


@edits
def stop_requiring(page: Page, column: str) -> None:
    with page.editing() as draft:
        draft.model["complete"] = [name for name in draft.listed("complete") if name != column]
        draft.kept = [name for name in draft.kept if name != column]


def ready_to_run(page: Page) -> Card:
    def body() -> list[Any]:
        if lacking := _still_to_choose(page):
            return [display.note(lacking), button("Run", run, look="primary large", disabled=True)]
        facts = described(page)
        guesses = assumptions_of(page)
        if (questions := sum(is_open_question(page, guess) for guess in guesses)) and not page.has_run:
            answer = jump_to(f"Answer {counted(questions, 'question')} first", TO_QUESTIONS, "warned small", "warning")
            return [button("Run", run, look="primary large", disabled=True), answer]
        warnings = [*facts["warnings"], *(guess for guess in guesses if guess.is_warning)]
        serious = sum(caution.is_serious for caution in open_cautions(page, warnings))
        words, place = f"See {counted(serious, 'warning')} first", f"{TO_QUESTIONS}, #model-warnings .button"
        first = jump_to(words, place, "warned small", "warning") if serious else None
        return [_run_button(page, facts["seconds"]), first]

    return Card("Ready to run?", "", body)


def model_warnings(page: Page) -> list[html.Div] | None:
    """The warnings, beside the controls that settle them. Those that state a guess are in the list of assumptions."""
    if not is_sound(page):
        return None
    listed = assumptions_of(page)
    return warnings_here(page, [warning for warning in described(page)["warnings"] if warning not in listed])


def _still_to_choose(page: Page) -> str | None:
    draft = page.draft
    if not (draft.model.get("outcome") and draft.listed("exposures")):
        return "Choose an outcome and at least one exposure."
    if draft.family.role == "event" and not draft.role_column:
        return "Choose the column that says whether each time ended in the event."
    return None


def rows_used(page: Page) -> Card | None:
    if not is_sound(page):
        return None

    def body(exclusions: pd.DataFrame) -> list[Any]:
        facts = described(page)
        count: Any = html.P(f"{facts['n_used']:,} of {facts['n_total']:,}", className="headline")
        if outcome := facts.get("outcome_note"):
            count = html.Div([count, display.note(outcome)])
        lost = exclusions.query("missing > 0").sort_values("only_missing", ascending=False)
        freeing = [button(f"Stop requiring {page.name(n)}", stop_requiring, n) for n in page.draft.spec().complete]
        if incomplete := facts.get("n_imputed"):
            count = html.Div([count, display.note(f"With imputed values: {counted(incomplete, 'row')}.")])
        if unmatched := unmatched_rows(exclusions):
            words = f"Left out because their set has no case or no control: {counted(unmatched, 'row')}."
            count = html.Div([count, display.note(words)])
        if lost.empty:
            whole = None if incomplete else display.note("No value is missing in these columns.")
            return [html.Div([count, whole]), *freeing]
        shown, weights = lost.head(_MOST_LISTED), page.draft.model.get("weights")
        cells: dict[str, Any] = {
            "Column": ["A weight of 0" if name == weights else page.name(name) for name in shown["column"]]
        }
        cells |= {words: shown[key].map("{:,}".format) for key, words in _COSTS.items()}
        rest = f" The download has {counted(len(lost) - len(shown), 'more column')}." if len(lost) > len(shown) else ""
        return [
            count,
            imputing_offer(page),
            display.table("Rows lost to each column", cells),
            display.note(f"“Alone” counts the rows that you would regain by leaving that column out.{rest}"),
            *freeing,
        ]

    return Card("Rows used", "", body, lambda: described(page)["exclusions"])


def exposure_table(page: Page) -> Card | None:
    if not is_sound(page):
        return None

    def table() -> pd.DataFrame:
        facts = described(page)
        return facts["quantiles"].merge(facts["inflation"], on="exposure")

    def body(table: pd.DataFrame) -> Any:
        quantiles = table.drop(columns=["exposure", "vif"])
        cells = {"Exposure": table["exposure"].map(page.labels.axis)}
        cells |= {f"{name[1:]}th": quantiles[name].map(number) for name in quantiles}
        return display.table("The exposures", cells | {"VIF": table["vif"].map(decimal)})

    percentiles = "Weighted percentiles" if page.meets(needs.weights) else "Percentiles"
    reading = (
        f"{percentiles} in the rows used. A variance inflation factor (VIF) over 5 or so means that other columns "
        "nearly determine this exposure, so its own effect will be hard to tell from theirs."
    )
    return Card("The exposures", reading, body, table, summary=f"{percentiles}, and variance inflation")


def correlations(page: Page) -> Card | None:
    if len(page.draft.listed("exposures")) < 2 or not is_sound(page):
        return None

    def body(table: pd.DataFrame) -> Any:
        return display.wide_chart("Correlations", exposures.correlations(table, page.labels), table["first"].nunique())

    reading = "Spearman correlations. Purple pairs rise together; in green pairs one falls as the other rises."
    if page.meets(needs.weights):
        reading += " They are not weighted."
    return Card(
        "How the exposures go together",
        reading,
        body,
        lambda: described(page)["correlations"],
        summary="Their correlations",
    )


def _run_button(page: Page, seconds: float) -> html.Div:
    draft = page.draft
    if page.has_run and all(model.job.active or model.job.done for model in page.models.shown):
        parts = [
            link("See the results", page.link(RESULTS), "primary large", "next"),
            display.note("This model has been run."),
        ]
    else:
        both = "each of two fits: yours, and" if draft.listed("variance") else "the first fit,"
        fits = f" for {both} the constant-{draft.family.words.variance} baseline"
        words = f"About {duration(seconds)}{fits if draft.family.has_variance_model else ''}."
        if is_slow(draft.spec()):
            words += " With so many exposures, this prior on r can make the fit take many times as long."
        parts = [button("Run", run, look="primary large"), display.note(words)]
        if draft.last_run not in (None, draft.model):
            parts.append(button("Undo changes since the last run", restore_model, look="quiet small"))
    return html.Div(parts, className="run-summary")
