"""The Predictions step: intervals for the people in the data, how often they hold, and intervals for new people."""

from typing import Any

import pandas as pd
from dash import html
from flask import current_app
from pandas.api.types import is_numeric_dtype

from app import needs
from app.charts import predictions
from app.charts.series import by_series
from app.charts.wording import counted, decimal, interval, number
from app.dashboard import display
from app.dashboard.actions import edits
from app.dashboard.calculating import NotReady
from app.dashboard.controls import labelled, number_field, option_select, segments, upload_area
from app.dashboard.notices import caveats, models_shown
from app.dashboard.page import Page, set_option
from app.dashboard.panels import Card, Step, only_with
from app.dashboard.steps.model.roles import column_choices
from hbkmr_engine import Derive, InputError, released_wording
from hbkmr_engine.columns.ordering import reordered
from hbkmr_engine.message_text import flags_in
from hbkmr_engine.names import folded
from hbkmr_engine.preparing.conversion import as_category
from hbkmr_engine.preparing.detection_rule import Detection
from hbkmr_engine.results.outcomes import family_at

_MOST_GROUPS = 30
_FIRST_PEOPLE = 50
_PLAINER_FILE = (
    "For a file of new people, make that choice in the file itself: save the table alone as CSV UTF-8, with one row of "
    "headings and no thousands separators, and upload it again."
)


@edits
def use_new_people(page: Page, answer: dict[str, str]) -> None:
    page.analysis.update(new_people=page.analysis.attachment(answer["upload"]).id)


def intervals(page: Page) -> Card:
    labels, choices = page.labels, {None: "Predicted value"} | _groupable(page)
    by = page.option("sort", _telling_column(page, choices), choices)

    def table() -> pd.DataFrame:
        return page.models.stored(lambda fit: fit.predictions(_own_scale(page)).assign(pareto_k=fit.loo()["pareto_k"]))

    def body(table: pd.DataFrame) -> Any:
        key = _column(page, by) if by else table.drop_duplicates("row", keep="last").set_index("row")["est"]
        chart = predictions.intervals(table, key, labels.axis(by) if by else "predicted value", _outcome_title(page))
        averaged = display.note(
            "With this many people, the limits are averaged over neighbouring points. The download has each person's "
            "limits."
        )
        return [
            display.chart(chart),
            averaged if table["row"].nunique() > predictions.MOST_PEOPLE else None,
        ]

    controls = [option_select("Sort or group by", "sort", choices, by)]
    if labels.spec.transform(labels.spec.outcome):
        scales = segments(
            "Scale", {False: "As modelled", True: "Its own scale"}, _own_scale(page), set_option, "own_scale"
        )
        controls.append(labelled("Show the outcome", scales))
    reading = (
        "Grey marks are observed outcomes, over the limits of each person's 95% prediction interval. "
        "Good limits follow the scatter, wide where it is wide and narrow where it is narrow."
    )
    return Card("Prediction intervals", reading, body, table, controls)


def probabilities(page: Page) -> Card:
    labels, choices = page.labels, {None: "Predicted value"} | _groupable(page)
    by, prediction = page.option("sort", None, choices), labels.family.words.prediction

    def table() -> pd.DataFrame:
        if at := _at_time(page):
            return page.models.calculated("predictions", **at)
        return page.models.stored(lambda fit: fit.predictions())

    def body(table: pd.DataFrame) -> Any:
        key, title = (_column(page, by), labels.axis(by)) if by else (None, f"predicted {prediction}")
        return display.chart(predictions.probabilities(table, key, title, _predicted(page, table)))

    reading = (
        f"The line is each person's predicted {prediction}, given their exposures and covariates, and the band is "
        "its 95% credible interval. The download has proportions."
    )
    controls = [option_select("Sort or group by", "sort", choices, by)]
    if labels.spec.event:
        controls.insert(0, _time_field(page, "Survival to", "Median follow-up"))
    return Card(f"Predicted {prediction}", reading, body, table, controls)


def coverage(page: Page) -> Card:
    choices = {None: "Everyone together"} | _groupable(page)
    by = page.option("coverage", _telling_column(page, choices), choices)

    def table() -> pd.DataFrame:
        column = _column(page, by) if by else None
        return page.models.stored(lambda fit: fit.coverage(column))

    def body(table: pd.DataFrame) -> list[Any]:
        groups = table.drop_duplicates("group")
        cells = {"Group": groups["group"], "Rows": groups["n"].map("{:,}".format)}
        for series in by_series(table):
            cells[f"Covered, {series.name}"] = [f"{decimal(100 * share)}%" for share in series.rows["coverage"]]
            cells[f"Mean width, {series.name}"] = series.rows["mean_width"].map(number)
        return [
            display.chart(predictions.coverage(table)),
            display.disclosure("The numbers", display.table("Coverage by group", cells)),
        ]

    reading = (
        "Each person is predicted from all the others, and 95% of every group should land inside their interval. "
        f"Constant {page.labels.family.words.variance} can fail here, with coverage too low in a group whose outcomes "
        "vary widely, and too high in the other groups."
    )
    if not page.meets(needs.continuous):
        reading += " Intervals whose limits are whole numbers cover somewhat more than 95%."
    if page.models.spec.cluster:
        reading += " One row is left out at a time, not its whole cluster."
    return Card(
        "Do the intervals hold for everyone?",
        reading,
        body,
        table,
        [option_select("Group by", "coverage", choices, by)],
    )


def new_people(page: Page) -> Card:
    spec, upload = page.models.spec, page.analysis.document.get("new_people")
    unneeded = [spec.outcome, spec.event, *spec.complete, spec.offset if _time(page) is not None else None]
    needed = [name for name in spec.columns if name not in unneeded]
    rules = [rule for name, rule in spec.detection_rules.items() if name in needed and rule.method != "keep"]
    needed += dict.fromkeys(name for rule in rules for name in rule.columns.values())
    needed = _before_deriving(page, needed)
    listed = ", ".join(needed)
    area = upload_area(
        "Upload another file" if upload else "Upload new people",
        f"It needs these columns: {listed}."
        if len(listed) < 200
        else f"It needs the model's {len(needed)} columns, by name.",
        f"{page.prefix}uploads?analysis={page.analysis.id}",
        current_app.config["MAX_UPLOAD_BYTES"],
        use_new_people,
    )
    title, reading = (
        "Predict for new people",
        "An outcome and its 95% prediction interval for each row of another file.",
    )
    if page.meets(needs.probabilities):
        reading = f"Predicted {page.labels.family.words.prediction} and its 95% interval for each row of another file."
    timing = [_time_field(page, "For a person-time of", "Each row's own")] if spec.offset else []
    if any(isinstance(step, Derive) for step in page.analysis.recipe.steps):
        reading += (
            " New columns are calculated as they were for the fit, with its means and cut points. No row is filtered "
            "out."
        )
    if spec.cluster:
        kept = "level and slope" if spec.slope else "level"
        reading += f" A known cluster keeps its own {kept}; a new one gets a wider interval."
    if not upload:
        return Card(title, reading, area, controls=timing)

    def arguments() -> dict[str, Any]:
        return {"reading": page.analysis.options, "original_scale": _own_scale(page)} | _at_time(page)

    def table() -> pd.DataFrame:
        try:
            return _with_ids_last(page.models.calculated("predict", upload, **arguments()))
        except NotReady as wait:
            # The controls for reading a file are for the fitted one, so they are no remedy here.
            if any(map(flags_in, wait.job.problems)):
                raise InputError(*map(display.message, wait.job.problems), _PLAINER_FILE) from wait
            raise

    def body(table: pd.DataFrame) -> list[Any]:
        people = table.drop_duplicates("row", keep="last")
        first = people.head(_FIRST_PEOPLE)
        cells = {"Row": first["row"], "Note": first["note"].fillna("")}
        for series in by_series(table[table["row"].isin(first["row"])]):
            ends = series.rows[["est", "lower", "upper"]].to_numpy()
            cells[series.name] = ["–" if pd.isna(row[0]) else _written(page, *row) for row in ends]
        outside = int(people["outside_range"].sum())
        found = page.analysis.calculate("predict", arguments(), [page.models.ready[-1].job], upload).stage("result")
        doubtful = (found or {}).get("may_be_undetected", released_wording.count_undetected(people["note"]))
        doubt = "Their values are used as measurements, since the fit and this file do not have the same flags."
        words = "Their intervals rest on assumption more than on evidence."
        return [
            html.H3(f"{_predicted(page, table)} for {page.analysis.attachment(upload).filename}"),
            display.notice("warning", f"Outside the range of the data: {counted(outside, 'row')}", words)
            if outside
            else None,
            display.notice("warning", f"May be below a detection limit: {counted(doubtful, 'row')}", doubt)
            if doubtful
            else None,
            display.table("Predictions for new people", cells, text_columns=2),
            display.note(f"The download has all {len(people):,} rows.") if len(people) > len(first) else None,
        ]

    return Card(title, reading, body, table, [*timing, area])


def _with_ids_last(table: pd.DataFrame) -> pd.DataFrame:
    """The file's IDs follow each fit's `note`. They move to the end, so that other columns keep their places."""
    names = list(table)
    ids = names[names.index("note") + 1 : names.index("model")]
    return table[[*table.columns.drop(ids), *ids]]


def _before_deriving(page: Page, names: list[str]) -> list[str]:
    """The columns, with each derived one replaced by those that it is made from, and their flags and limits."""
    recipe = page.analysis.recipe
    further = {folded(name): Detection.parse(rule).columns.values() for name, rule in dict(recipe.detection).items()}
    for step in reversed(recipe.steps):
        if isinstance(step, Derive):
            sources = [each for name in step.parsed.columns for each in (name, *further.get(folded(name), ()))]
            names = [each for name in names for each in (sources if folded(name) == folded(step.name) else [name])]
    return list({folded(name): name for name in names}.values())


def _groupable(page: Page) -> dict[str, str]:
    columns = page.columns[page.columns["numeric"] | (page.columns["distinct"] <= _MOST_GROUPS)]
    return {name: words for name, words in column_choices(page).items() if name in columns.index}


def _telling_column(page: Page, choices: dict[Any, str]) -> str | None:
    """The models differ most plainly along a variance predictor."""
    return next((term.column for term in page.models.spec.terms if term.column in choices), None)


def _column(page: Page, name: str) -> pd.Series:
    """A column as the model saw it, if it did, so that coded categories are groups."""
    data = page.models.ready[-1].fit.design.data
    values = data[name] if name in data else page.column(name)
    return reordered(values if is_numeric_dtype(values) else as_category(values.dropna()), page.levels)


def _time(page: Page) -> float | None:
    """The time to survive to, or the person-time, that was typed."""
    time, spec = page.options.get("time"), page.models.spec
    return float(time) if (spec.event or spec.offset) and isinstance(time, int | float) else None


def _at_time(page: Page) -> dict[str, Any]:
    """The time as an argument for the engine. Raises `InputError` for one that the fit cannot predict for."""
    if (time := _time(page)) is None:
        return {}
    family_at(page.models.ready[0].fit.design, time)
    return {"time": time}


def _time_field(page: Page, label: str, placeholder: str) -> Any:
    spec = page.models.spec
    unit = page.labels.units.get(spec.offset or spec.outcome)
    return number_field(
        f"{label} ({unit})" if unit else label, _time(page), set_option, "time", placeholder=placeholder
    )


def _predicted(page: Page, table: pd.DataFrame) -> str:
    """What a table of predictions is of."""
    time = next(iter(table["time"].dropna()), None) if "time" in table else _time(page)
    if page.meets(needs.probabilities):
        return page.labels.probability(time)
    return _outcome_title(page) + ("" if time is None else f" in {page.labels.time(time)}")


def _written(page: Page, est: float, lower: float, upper: float) -> str:
    if page.meets(needs.probabilities):
        return f"{decimal(100 * est)}% ({decimal(100 * lower)} to {decimal(100 * upper)})"
    return (
        interval(est, lower, upper) if page.meets(needs.continuous) else f"{number(est)} ({lower:,.0f} to {upper:,.0f})"
    )


def _own_scale(page: Page) -> bool:
    return page.option("own_scale", False, [True])


def _outcome_title(page: Page) -> str:
    labels = page.labels
    return (labels.axis if _own_scale(page) else labels.transformed)(labels.spec.outcome)


STEP = Step(
    "predictions",
    "Predictions",
    "What outcome should one person expect, and how sure can we be?",
    (
        caveats,
        only_with(needs.variance_model, models_shown),
        only_with(needs.prediction_intervals, intervals),
        only_with(needs.prediction_intervals, coverage),
        only_with(needs.probabilities, probabilities),
        new_people,
    ),
    "plots#predictions",
    needs=(needs.predictions,),
)
