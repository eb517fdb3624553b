"""The fields under a variation in the list, and the actions that change it."""

from collections.abc import Iterator
from typing import Any

from app.charts.wording import r_prior
from app.dashboard import variation_actions
from app.dashboard.actions import edits
from app.dashboard.assumptions import cases_in, is_case_unknown
from app.dashboard.controls import multi_select, number_field, select, text_field
from app.dashboard.display import Child
from app.dashboard.page import Page
from app.dashboard.steps.model import loss
from app.dashboard.steps.model.columns import TREATMENTS
from app.dashboard.steps.model.roles import column_choices, term_choices
from app.dashboard.steps.variations import mediation
from hbkmr_engine import InputError, Spec, Term, Variation
from hbkmr_engine.analyses.studies.variations import LISTED, SUBSTITUTIONS
from hbkmr_engine.families import FAMILIES, Family, family_of
from hbkmr_engine.families.base import ROLES
from hbkmr_engine.specs.options import MAX_EFFORT

_ROLE_WORDS = {"event": "Event", "offset": "Person-time"}
_MOST_CODES = 20  # a column of numbers with no more values than this may hold codes for categories


@edits
def set_variation(page: Page, id_: str, key: str, value: Any) -> None:
    """`key` is "name", "outliers", "below_limit", "transform" for an outcome's, or a field of the model."""
    coded = _coded(page, value) if key in ("covariates", "loss_weights") else []
    if key == "loss_weights" and not value:
        raise InputError("The weights need at least one column. To do without them, remove the variation.")
    with variation_actions.changing(page) as listed:
        variation = listed.get(id_)
        if key == "name":
            variation = variation.replace(name=value)
        elif key in ("outliers", "below_limit"):
            if not value:
                raise InputError("That needs a value. To do without the variation, remove it.")
            variation = variation.replace(**{key: value})
        else:
            variation = _with_setting(variation, key, value, coded)
        listed.put(id_, variation)
    page.options["edited"] = opened(page) | {id_: True}  # though it may now be a fit that was run before


@edits
def set_variation_level(page: Page, id_: str, column: str, level: str) -> None:
    """The reference level: of the subgroups, or of a yes/no column, whose other level is the case."""
    with variation_actions.changing(page) as listed:
        variation = listed.get(id_)
        reference = {**variation.model.get("reference", {}), column: level}
        listed.put(id_, variation.replace(model={**variation.model, "reference": reference}))


@edits
def remove_variation(page: Page, id_: str) -> None:
    with variation_actions.changing(page) as listed:
        listed.remove(id_)


@edits
def run_variation_longer(page: Page, id_: str) -> None:
    """All its fits, since the study's file has one effort for a variation."""
    with variation_actions.changing(page) as listed:
        variation = listed.get(id_)
        effort = min(MAX_EFFORT, 2 * variation.model.get("effort", 1))
        listed.put(id_, variation.replace(model={**variation.model, "effort": effort}))
    study = page.afresh().study
    study.start(study.of(variation))


def opened(page: Page) -> dict[str, bool]:
    """By id, whether each variation's fields are shown, where the user has said."""
    asked = page.options.get("edited")
    return asked if isinstance(asked, dict) else {}


def fields(page: Page, id_: str, variation: Variation) -> Iterator[Child]:
    model = variation.model
    if "outcome" in model:
        yield from _outcome_fields(page, id_, variation)
    if "covariates" in model:
        yield from _covariate_fields(page, id_, variation)
    if column := model.get("by"):
        levels = [each.member.group for each in page.study.of(variation) if each.member.group]
        choices, first = {level: level for level in sorted(levels)}, next(iter(levels), None)
        yield select("Compare the others with", choices, first, set_variation_level, id_, column)
    if chosen := model.get("loss_weights"):
        yield loss.field(page, chosen, set_variation, id_, "loss_weights")
    if variation.mediator:
        yield from mediation.fields(page, id_, variation)
    if variation.outliers:
        yield number_field("SDs from the mean", variation.outliers, set_variation, id_, "outliers", min=1)
    if variation.below_limit:
        methods = {method: words.capitalize() for method, words in SUBSTITUTIONS.items()}
        yield select("Below the detection limit", methods, variation.below_limit, set_variation, id_, "below_limit")
    if "r_prior" in model:
        priors = dict.fromkeys(
            [model["r_prior"], "log-normal:0.1", "log-normal:0.2", Spec.r_prior, "inverse-uniform:1000", "uniform:5"]
        )
        choices = {prior: r_prior(Spec("outcome", ["exposure"], r_prior=prior)) for prior in priors}
        yield select("Prior on r", choices, model["r_prior"], set_variation, id_, "r_prior")
    yield text_field("Name", variation.name, set_variation, id_, "name")


def _outcome_fields(page: Page, id_: str, variation: Variation) -> Iterator[Child]:
    model, family = variation.model, _family(variation.model)
    outcome, titles = model["outcome"], {key: each.title for key, each in FAMILIES.items()}
    yield select("Kind of outcome", titles, family.name, set_variation, id_, "family")
    if family.is_continuous:
        main = page.models.spec.transform(outcome) if outcome not in variation.reset else None
        transform = next((key for key in ("log", "sqrt") if outcome in model.get(key, ())), main or "none")
        yield select("Treat as", TREATMENTS, transform, set_variation, id_, "transform")
    if role := family.role:
        others = {column: words for column, words in column_choices(page).items() if column != outcome}
        props = {"searchable": True, "placeholder": "Choose a column", "clearable": role == "offset"}
        props["clearButtonProps"] = {"aria-label": "No person-time"}
        yield select(_ROLE_WORDS[role], others, model.get(role), set_variation, id_, role, **props)
    if column := model.get("event") or (family.has_cases and outcome):
        yield _case_field(page, id_, variation, column)
    if family.has_variance_model:
        terms = {term: words for term, words in term_choices(page).items() if Term.parse(term).column != outcome}
        chosen = model.get("variance", [])
        hint = "Add another" if chosen else "None"
        yield multi_select("Variance predictors", terms, chosen, set_variation, id_, "variance", placeholder=hint)


def _case_field(page: Page, id_: str, variation: Variation, column: str) -> Child:
    """The model names the other level, which is the reference."""
    try:
        levels = list(cases_in(page, column).cat.categories)
    except InputError:
        return None  # its fit says what is wrong with it
    if len(levels) != 2:
        return None
    label = f"{'An event' if 'event' in variation.model else 'A case'} is"
    usual = None if is_case_unknown(page, column, "event" in variation.model) else levels[0]
    reference = variation.model.get("reference", {}).get(column, usual)
    choices = dict(zip(levels, levels[::-1], strict=True))
    return select(label, choices, reference, set_variation_level, id_, column, placeholder="Choose one")


def _covariate_fields(page: Page, id_: str, variation: Variation) -> Iterator[Child]:
    spec, chosen = page.models.spec, variation.model["covariates"]
    taken = {variation.model.get("outcome", spec.outcome), spec.event, spec.cluster, spec.matched, *spec.exposures}
    free = {column: words for column, words in column_choices(page).items() if column not in taken}
    yield multi_select("Covariates", free, chosen, set_variation, id_, "covariates", placeholder="Add")
    numbers = page.columns.index[page.columns["numeric"]].intersection(list(free))
    added = {column: free[column] for column in chosen if column not in spec.covariates and column in numbers}
    few = {column: words for column, words in added.items() if page.columns.at[column, "distinct"] <= _MOST_CODES}
    for key, label, choices in (("categorical", "Treat as categories", few), ("log", "Take the log of", added)):
        if choices:
            listed = variation.model.get(key, [])
            yield multi_select(label, choices, listed, set_variation, id_, key, placeholder="Add")


def _coded(page: Page, covariates: list[str]) -> list[str]:
    """Those new to the model that hold codes for categories, which it would be wrong to fit as amounts."""
    codes = page.columns.get("category_codes", {})
    return [name for name in covariates if name not in page.models.spec.covariates and codes.get(name) is True]


def _with_setting(variation: Variation, key: str, value: Any, coded: list[str]) -> Variation:
    """Settings that no longer apply go, so that the same choices are always the same fit."""
    before, reset = variation.model, variation.reset
    model, outcome = {**before, key: value}, before.get("outcome")
    if key == "transform" or (key == "family" and not _family(model).is_continuous):
        model.pop("transform", None)
        model |= {kind: [n for n in before.get(kind, ()) if n != outcome] for kind in ("log", "sqrt")}
        if key == "transform" and value in ("log", "sqrt"):
            model[value].append(outcome)
        reset = [name for name in reset if name != outcome] + ([str(outcome)] if value == "none" else [])
    if key == "family":
        family = _family(model)
        model |= {role: None for role in ROLES if role != family.role}
        model |= {"reference": None} | ({} if family.has_variance_model else {"variance": None})
    if key in ("covariates", "loss_weights"):
        gone, new = set(before.get(key, ())) - set(value), [n for n in coded if n not in before.get(key, ())]
        model |= {kind: [name for name in before.get(kind, ()) if name not in gone] for kind in LISTED}
        model["categorical"] += new
    # An empty list is a choice only where it replaces the main model's.
    is_kept = {"covariates", "complete", "splines", "products", "groups"} | (set() if outcome else {"variance"})
    return variation.replace(model={k: v for k, v in model.items() if v or k in is_kept}, reset=reset)


def _family(model: Any) -> Family:
    """An unknown name raises `InputError`."""
    return family_of(Spec("outcome", ["exposure"], family=model.get("family", Spec.family)))
