"""All that an analysis's report depends on: its fits, its options, and what led to its model."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, TypeVar

from app.dashboard import companions, history, saved_options, screening, twins
from app.dashboard.calculating import finished
from app.dashboard.model_history import count_tried
from app.dashboard.models import Model
from app.dashboard.page import Page
from app.dashboard.steps.effects.effect_options import (
    DECILES,
    PERCENTILES,
    RANGES,
    REFERENCE,
    Quantile,
    range_argument,
)
from app.searches import records, tails_in
from hbkmr_engine import Spec
from hbkmr_store import Job
from hbkmr_store.jobs import SUGGESTION

_Value = TypeVar("_Value")


def request(page: Page, with_unasked: bool = True) -> tuple[dict[str, Any], list[Job]]:
    """All that the report depends on, so that a change in any of it asks for a new one."""
    unasked = unasked_fits(page) if with_unasked else []
    analysis, labels, own = page.analysis, page.labels, [*own_fits(page), *unasked]
    fits = list({job.id: job for job in (*own, *page.study.jobs) if job.done}.values())
    arguments = {
        "source": _source(page),
        "names": dict(labels.names),
        "units": dict(labels.units),
        "reference": reference(page).of(page),
        "percent": in_per_cent(page),
        "rows": with_rows(page),
        "simulated": analysis.document.get("simulated") == analysis.dataset.id,
    }
    # Left out where it says nothing new, so that a report from before it existed is still found.
    arguments |= {"tried": tried} if (tried := count_tried(page) + len(unasked)) > len(own) else {}
    arguments |= range_argument(quantile_range(page))
    arguments |= {"headline": chosen} if (chosen := headline(page)) else {}
    arguments |= {"screen": screening.arguments(page)} if (job := screening.job_of(page)) and job.done else {}
    return arguments | _choices(page) | _past(page, [job.spec for job in own]) | _study(page, fits, len(own)), fits


def _study(page: Page, fits: list[Job], own: int) -> dict[str, Any]:
    """Each member has the place of its fit among `fits`, of which the first `own` are the main model's."""
    if not page.study.has_started:
        return {}
    places, members = {job.id: place for place, job in enumerate(fits)}, []
    for each in page.study.planned:
        place = places.get(each.job.id) if each.job else None
        members.append(each.outcome.to_dict() | {"fit": place})
    return {"study": {"study": page.study.study.to_dict(), "own": own, "members": members}}


def _choices(page: Page) -> dict[str, Any]:
    """Those that were made, so that a report from before they existed is still found."""
    draft, grouped = page.draft, {name for group in page.models.spec.groups for name in group}
    choices: dict[str, Any] = {
        "split_by": split_by(page),
        "considered": draft.considered,
        "orders": {name: levels for name, levels in draft.orders.items() if levels},
        "advised": [str(term) for term in page.models.spec.covariate_terms if str(term) in draft.advised],
    }
    if with_regressions(page):
        grouping = companions.grouping_of(page.analysis).arguments()
        choices |= {"merge_ties": grouping.get("merge_ties"), "quantile_groups": grouping.get("quantiles")}
    choices["moved"] = saved_options.read(page, saved_options.MOVED)
    choices["group_names"] = {name: text for name, text in draft.named_groups.items() if name in grouped}
    choices["scenarios"] = [each.to_dict() for each in page.study.scenarios]
    made = {key: value for key, value in choices.items() if value}
    return made if with_regressions(page) else made | {"regressions": False}


def _source(page: Page) -> dict[str, Any]:
    analysis, profile = page.analysis, page.analysis.reading().result("profile")
    source = {"name": analysis.dataset.filename, "sha256": analysis.dataset.sha256, "options": analysis.options}
    source |= {"missing_found": profile["missing_found"]} if "missing_found" in profile else {}
    return source | ({"notes": profile["notes"]} if profile["notes"] else {})


def _past(page: Page, specs: list[Spec]) -> dict[str, Any]:
    """What led to the model. Empty lists are left out, so that a report from before they existed is still found."""
    own, searches = page.models.search, history.searches(page.analysis, page.models)
    # Steps alone do not say what a search found of heavy tails, so one that tried them goes whole, among `searches`.
    steps = records(own.result("steps")) if own and own.done and not tails_in(own.stage(SUGGESTION) or {}) else None
    past: dict[str, list[Any]] = {
        "searches": [search.to_dict() for search in (searches[:-1] if steps else searches)],
        "set_aside": history.set_aside(page.analysis, page.models, specs, searches),
        "unfinished": [model.spec.to_dict() for model in other_models(page) if not model.job.done],
    }
    return {"search": steps} | {key: value for key, value in past.items() if value}


def other_models(page: Page) -> list[Model]:
    """The models beside the chosen one, then those under other priors."""
    models = page.models
    priors = sorted({job.spec.r_prior for job in page.fits} - {models.spec.r_prior})
    others = [model for model in models.all if model is not models.chosen]
    return others + [model for prior in priors for model in models.with_prior(prior).all]


def own_fits(page: Page) -> list[Job]:
    """The chosen model's, then those of the other finished models that have its rows."""
    chosen = finished(page.models.chosen.job)
    done = [model for model in other_models(page) if model.job.done]
    return [chosen, *(model.job for model in done if model.fit.design.n_used == chosen.load().design.n_used)]


def unasked_fits(page: Page) -> list[Job]:
    """The chosen model's twin, if that came unasked and has converged."""
    twin = twins.finished_twin(page)
    return [twin.job] if twin and twin.job in page.unasked_fits and twin.fit.converged else []


def splits(page: Page) -> dict[str, str]:
    spec = page.models.spec
    names = [*spec.covariates, *(term.column for term in spec.terms), spec.outcome, *spec.exposures]
    return {"": "Everyone together"} | {name: f"Split by {page.name(name)}" for name in names}


def options(page: Page) -> dict[str, Any]:
    return {
        "reference": reference(page).of(page),
        "percent": in_per_cent(page),
        "split_by": split_by(page),
        "regressions": with_regressions(page),
        "rows": with_rows(page),
        "range": quantile_range(page),
        "headline": headline(page),
    }


def _option(page: Page, key: str, default: _Value, allowed: Collection[_Value]) -> _Value:
    """The value in the address, or else the last report's."""
    last = saved_options.read(page, saved_options.REPORT).get("options", {}).get(key, default)
    return page.option(key, last if last in allowed else default, allowed)


def reference(page: Page) -> Quantile:
    return replace(REFERENCE, default=_option(page, REFERENCE.key, REFERENCE.default, PERCENTILES))


def quantile_range(page: Page) -> str:
    return _option(page, "range", DECILES, RANGES)


def headlines(page: Page) -> dict[float, str]:
    """0 leaves the choice to the report."""
    others = {quantile: words for quantile, words in PERCENTILES.items() if quantile != reference(page).of(page)}
    return {0: "The farthest percentile"} | others


def headline(page: Page) -> float:
    return _option(page, "headline", 0, headlines(page))


def in_per_cent(page: Page) -> bool:
    spec = page.models.spec
    return spec.outcome in spec.log and _option(page, "percent", False, [False, True])


def split_by(page: Page) -> str:
    return _option(page, "split_by", "", splits(page))


def with_regressions(page: Page) -> bool:
    return _option(page, "regressions", True, [False, True])


def with_rows(page: Page) -> bool:
    return _option(page, "rows", False, [False, True])
