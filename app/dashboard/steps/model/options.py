"""Variable selection with its groups, and the settings that few need."""

from typing import Any

from dash import html

from app.charts.wording import counted
from app.dashboard import display
from app.dashboard.actions import edits
from app.dashboard.controls import button, number_field, segments, select, text_field
from app.dashboard.page import Page, set_option
from app.dashboard.panels import Card
from app.dashboard.steps.data.detection import add_detection_rule, used_columns
from app.dashboard.steps.model import missing, modifier, survey
from app.dashboard.steps.model.setting import DEFAULTS, described, is_sound
from hbkmr_engine import InputError
from hbkmr_engine.analyses.other_prior import flexible_prior

_SELECTION = {None: "None", "component": "Each exposure", "grouped": "Groups"}
_EXPLAINED = {
    None: "Every exposure stays in the model.",
    "component": "Each exposure gets a posterior inclusion probability (PIP): how likely it is to matter.",
    "grouped": "For exposures too alike to tell apart: a PIP for each group, and for each member within it.",
}
_PRIORS = {
    "inverse-uniform": "1/r is uniform (default)",
    "log-normal": "Flexible: r is log-normal",
    "uniform": "r is uniform",
}
_BOUNDS = {"inverse-uniform": 100, "log-normal": 0.1, "uniform": 5}
_STANDARDIZE = {"all": "All columns (default)", "exposures": "The exposures only", "none": "Nothing"}


@edits
def set_selection(page: Page, kind: str | None) -> None:
    with page.editing() as draft:
        draft.model["selection"] = kind
    if kind == "grouped" and not page.draft.listed("groups") and is_sound(page):
        suggest_groups(page)


@edits
def suggest_groups(page: Page) -> None:
    groups = [group for group in described(page)["groups"] if len(group) > 1]
    with page.editing() as draft:
        draft.change_groups({}, groups or [[]])


@edits
def add_group(page: Page) -> None:
    with page.editing() as draft:
        draft.change_groups(draft.groups, [[]])


@edits
def name_group(page: Page, group_id: int, name: str) -> None:
    with page.editing() as draft:
        if group_id not in draft.groups:
            raise InputError("That group is no longer there.")
        draft.change_groups(draft.groups)
        draft.group_names[str(group_id)] = str(name).strip()


@edits
def remove_group(page: Page, group_id: int) -> None:
    with page.editing() as draft:
        draft.change_groups({key: group for key, group in draft.groups.items() if key != group_id})


@edits
def toggle_member(page: Page, group_id: int, exposure: str) -> None:
    """Joining one group leaves any other, so groups cannot overlap."""
    with page.editing() as draft:
        if group_id not in draft.groups:
            raise InputError("That group has been removed.")
        for key, group in draft.groups.items():
            if exposure in group:
                group.remove(exposure)
            elif key == group_id:
                group.append(exposure)


@edits
def set_prior(page: Page, kind: str) -> None:
    is_flexible = kind == "log-normal" and is_sound(page)
    _set(page, r_prior=flexible_prior(page.draft.spec()) if is_flexible else f"{kind}:{_BOUNDS[kind]}")


@edits
def set_prior_bound(page: Page, bound: float | str) -> None:
    if isinstance(bound, str):
        raise InputError("The prior's bound or median must be a number above 0.")
    _set(page, r_prior=f"{_setting(page, 'r_prior').partition(':')[0]}:{bound:g}")


@edits
def set_standardize(page: Page, which: str) -> None:
    _set(page, standardize=which)


@edits
def set_seed(page: Page, seed: int) -> None:
    _set(page, seed=seed)


def selection(page: Page) -> Card | None:
    kind = page.draft.model.get("selection")
    if len(page.draft.listed("exposures")) < 2 and not kind:
        return None
    body = [display.note(_EXPLAINED.get(kind)), *(_groups(page) if kind == "grouped" else [])]
    control = segments("Variable selection", _SELECTION, kind, set_selection)
    groups = [group for group in page.draft.listed("groups") if group]
    line = {None: "No selection", "component": "Selection of each exposure"}.get(kind)
    line = line or f"Selection in {counted(len(groups), 'group')}"
    reading = "Variable selection is optional, and takes longer."
    return Card("Which exposures matter?", reading, body, controls=[control], summary=line)


def advanced(page: Page) -> Card:
    prior, _, bound = _setting(page, "r_prior").partition(":")
    is_flexible = prior == "log-normal"
    fields = [
        select("Prior on r", _PRIORS, prior, set_prior, description="r sets how sharply an effect may bend."),
        number_field(
            "Median of that prior" if is_flexible else "Upper bound of that prior",
            float(bound),
            set_prior_bound,
            description="Larger allows sharper bends." if is_flexible else "The paper uses 100 for 1/r, and 5 for r.",
        ),
        select(
            "Standardise",
            _STANDARDIZE,
            _setting(page, "standardize"),
            set_standardize,
            description="Results are in your units either way.",
        )
        if page.draft.family.is_continuous
        else None,
        number_field(
            "Seed",
            _setting(page, "seed"),
            set_seed,
            description="The same seed gives the same numbers.",
            allowDecimal=False,
        ),
    ]
    rules = page.draft.model.get("detection", {})
    if free := [name for name in used_columns(page) if page.columns.at[name, "numeric"] and name not in rules]:
        about = "Use this if a column's detection flag was not found. Its detection rule then appears above."
        choices = {name: name for name in free}
        fields.append(
            select("Add a detection rule", choices, None, add_detection_rule, description=about, placeholder="Column")
        )
    openers = [
        button("Add a modifier", set_option, modifier.OPEN, True, data_focus=modifier.TO_FIELD),
        button("Set up a survey design", set_option, survey.OPEN, True, data_focus="#survey-design input"),
        button("Set up imputation", set_option, missing.OPEN, True, data_focus=missing.TO_CARD),
    ]
    is_default = _setting(page, "r_prior") == DEFAULTS.r_prior
    line = f"{'Default prior' if is_default else f'Prior {prior}:{bound}'}, seed {_setting(page, 'seed')}"
    body = [html.Div(fields, className="pair"), html.Div(openers, className="buttons")]
    return Card("Advanced", "", body, summary=f"{line}. Add a modifier, survey weights or imputation here")


def _groups(page: Page) -> list[Any]:
    exposures, groups = page.draft.listed("exposures"), page.draft.groups
    alone = [name for name in exposures if not any(name in group for group in groups.values())]
    boxes = []
    for number, (key, group) in enumerate(groups.items(), start=1):
        title = f"Group {number}"
        members = [_member(page, key, name, name in group) for name in exposures if name in group or name in alone]
        remove = button("Remove", remove_group, key, look="quiet small", aria_label=f"Remove {title.lower()}")
        name = page.draft.group_names.get(str(key), "")
        field = text_field(f"Name of {title.lower()}", name, name_group, key, placeholder=title, hide_label=True)
        head = html.Div([field, remove], className="spread")
        label: dict[str, Any] = {"aria-label": title}
        boxes.append(html.Div([head, html.Div(members, className="buttons")], className="group", role="group", **label))
    rest = f" On their own: {', '.join(page.exposure_names[name] for name in alone)}." if alone else ""
    actions = [button("Add a group", add_group, symbol="plus"), button("Suggest from correlations", suggest_groups)]
    return [
        *boxes,
        display.note(f"Click an exposure to put it in a group or take it out.{rest}"),
        html.Div(actions, className="buttons"),
    ]


def _member(page: Page, group_id: int, name: str, is_in: bool) -> html.Button:
    look: dict[str, Any] = {"look": "small", "symbol": "check" if is_in else "plus", "aria_pressed": str(is_in).lower()}
    return button(page.exposure_names[name], toggle_member, group_id, name, **look)


def _setting(page: Page, field: str) -> Any:
    return page.draft.model.get(field, getattr(DEFAULTS, field))


def _set(page: Page, **fields: Any) -> None:
    DEFAULTS.replace(**fields)  # refuses a bad value in the engine's words
    with page.editing() as draft:
        draft.model |= fields
