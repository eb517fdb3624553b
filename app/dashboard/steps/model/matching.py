"""The matched sets of a case-control study. Their field appears once the offer to fit them has been taken."""

from app.dashboard.actions import edits
from app.dashboard.controls import select
from app.dashboard.display import Child
from app.dashboard.page import Page
from hbkmr_engine.families import MATCHED


@edits
def set_matched(page: Page, name: str | None) -> None:
    """The sets take the place of any cluster, and their column has no other role."""
    with page.editing() as draft:
        if not name:
            draft.model.pop("matched", None)
            return
        draft.change_family(MATCHED.name)
        covariates = [each for each in draft.listed("covariates") if each != name]
        draft.model |= {"matched": name, "cluster": None, "covariates": covariates}


def matched_field(page: Page, choices: dict[str, str]) -> Child:
    return select(
        "Matched sets",
        choices,
        page.draft.matched,
        set_matched,
        description="The column that each case shares with its own controls.",
        searchable=True,
        clearable=True,
        clearButtonProps={"aria-label": "No matching"},
    )
