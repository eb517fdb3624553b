"""Picking the outcome, the exposures, the covariates, the variance predictors and the cluster."""

from dash import html

from app import needs
from app.charts.wording import shaped
from app.dashboard import display
from app.dashboard.actions import edits
from app.dashboard.controls import button, multi_select, select, skip_to
from app.dashboard.draft import Draft
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.dashboard.steps.model.columns import apply_transform, shape_of
from app.dashboard.steps.model.family import outcome_fields
from app.dashboard.steps.model.matching import matched_field
from app.dashboard.steps.model.visits import slope_field
from app.dashboard.terms import terms_field
from hbkmr_engine import Spec, Term


@edits
def set_exposures(page: Page, names: list[str]) -> None:
    """A skewed exposure starts out logged, in plain sight in the next card, unless it was given another treatment."""
    added = [name for name in names if name not in page.draft.listed("exposures")]
    skewed = [name for name in added if name in page.columns.index and shape_of(page, name).suggestion == "log"]
    with page.editing() as draft:
        removed = set(draft.listed("exposures")) - set(names)
        draft.unlogged = sorted({*draft.unlogged, *removed} - set(draft.listed("log")))
        draft.model["exposures"] = names
        settled = {*draft.unlogged, *draft.listed("log"), *draft.listed("sqrt"), *draft.listed("categorical")}
        for name in skewed:
            if name not in settled:
                apply_transform(draft, name, "log")
                draft.default_logs.append(name)
        _share_rows(page, draft)


@edits
def set_covariates(page: Page, names: list[str]) -> None:
    with page.editing() as draft:
        draft.model["covariates"] = names
        _share_rows(page, draft)


@edits
def set_variance(page: Page, terms: list[str]) -> None:
    with page.editing() as draft:
        draft.change_variance(terms)
        _share_rows(page, draft)


@edits
def set_cluster(page: Page, name: str | None) -> None:
    with page.editing() as draft:
        draft.model["cluster"] = name


def adopt(page: Page, spec: Spec) -> None:
    """Make this the model, as if it had been put together here."""
    rules = dict(page.analysis.recipe.detection)
    with page.editing() as draft:
        draft.replace_model(spec, rules)
        _share_rows(page, draft)


def roles(page: Page) -> Card:
    draft = page.draft
    outcome, cluster = draft.model.get("outcome"), draft.model.get("cluster")
    exposures, covariates = draft.listed("exposures"), draft.listed("covariates")
    names = column_choices(page)

    def free(*own: str | None) -> dict[str, str]:
        """A column has one role, so those in another are not offered."""
        taken = {*draft.main_columns, draft.matched, cluster} - set(own)
        return {name: words for name, words in names.items() if name not in taken}

    fields = [
        *outcome_fields(page, free(outcome, draft.role_column)),
        multi_select(
            "Exposures",
            free(*exposures),
            exposures,
            set_exposures,
            description="The mixture. Their effects may curve, and may depend on each other.",
            placeholder="Add a column",
        ),
        multi_select(
            "Covariates",
            free(*covariates),
            covariates,
            set_covariates,
            description="What to adjust for, such as age and sex. Optional.",
            placeholder="Add a column",
        ),
        terms_field(page),
    ]
    optional = [
        multi_select(
            "Variance predictors",
            term_choices(page),
            draft.listed("variance"),
            set_variance,
            description="Optional. The next step helps you find them."
            if draft.family.is_continuous
            else f"Optional. They change the {draft.family.words.variance}. The next step helps you find them.",
            placeholder="Add a column",
        )
        if page.meets(needs.variance_model)
        else None,
        matched_field(page, free(draft.matched))
        if draft.matched
        else select(
            "Cluster",
            free(cluster),
            cluster,
            set_cluster,
            description="Optional. A family, clinic or person that rows share.",
            placeholder="Rows are independent",
            searchable=True,
            clearable=True,
            clearButtonProps={"aria-label": "No cluster"},
        ),
    ]
    slope = slope_field(page, free(*covariates))
    to_run = (
        skip_to("Skip to Run", "#ready-to-run .primary, #ready-to-run a, #ready-to-run button") if exposures else None
    )
    return Card(
        "Columns and their roles",
        "",
        [*fields, to_run, html.Div(optional, className="pair"), slope, _variance_reset(page)],
    )


def _variance_reset(page: Page) -> html.Div | None:
    draft = page.draft
    if not (draft.reset_from and draft.family.has_variance_model):
        return None
    names, earlier = term_choices(page), page.name(draft.reset_from)
    listed = ", ".join(names.get(term, term) for term in draft.reset_terms)
    words = (
        f"The choice of {listed} was made for {earlier}, and another outcome may scatter in another way. "
        f"It comes back if you return to {earlier}."
    )
    usable = draft.usable(draft.reset_terms)
    actions = [button("Use them here too", set_variance, usable, look="small")] if usable else []
    return display.notice("info", "The variance predictors were reset", words, actions=actions)


def column_choices(page: Page) -> dict[str, str]:
    """Every column, to be found by its display name or by its name in the file."""
    choices = {}
    for name in page.columns.index:
        shown = page.name(name)
        choices[name] = (
            shown if shown.casefold() == name.replace("_", " ").casefold() or shown == name else f"{shown} ({name})"
        )
    return choices


def term_choices(page: Page) -> dict[str, str]:
    """Every possible variance predictor: the columns, then the abs() and sq() of those that are numbers."""
    draft = page.draft
    names = {name: words for name, words in column_choices(page).items() if name != draft.model.get("outcome")}
    numeric = page.columns.index[page.columns["numeric"]].difference(draft.listed("categorical"), sort=False)
    pairs = [(name, shape) for name in numeric if name in names for shape in ("abs", "sq")]
    return names | {str(Term(name, shape)): shaped(names[name], shape) for name, shape in pairs}


def _share_rows(page: Page, draft: Draft) -> None:
    """A variance predictor with gaps costs rows, and the baseline must lose the same ones."""
    extra = {Term.parse(term).column for term in draft.listed("variance")} - set(draft.main_columns)
    gaps = {name for name in extra if page.columns["missing"].get(name)}
    draft.model["complete"] = sorted(gaps | set(draft.listed("complete")))
