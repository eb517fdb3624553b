"""The columns that predict who was analysed, for weights against loss to follow-up."""

from typing import Any

from app.dashboard.actions import edits
from app.dashboard.controls import multi_select
from app.dashboard.display import Child
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.dashboard.steps.model.roles import column_choices

LABEL = "Predict who was analysed from"


@edits
def set_loss_weights(page: Page, columns: list[str]) -> None:
    with page.editing() as draft:
        draft.model["loss_weights"] = columns


def known_for_everyone(page: Page) -> dict[str, str]:
    gaps = page.columns["missing"]
    return {name: words for name, words in column_choices(page).items() if not gaps[name]}


def field(page: Page, chosen: list[str], *action: Any) -> Child:
    choices = known_for_everyone(page) | {name: page.name(name) for name in chosen}
    hint = "Only columns with no missing values are listed."
    return multi_select(LABEL, choices, chosen, *action, placeholder="Add", description=hint)


def loss_weighting(page: Page) -> Card | None:
    """For the Model step, where a weighted fit has been made the main model."""
    if not (chosen := page.draft.listed("loss_weights")):
        return None
    reading = "Each row is weighted by the inverse of its probability of being analysed. Clear the list for no weights."
    return Card(
        "Loss to follow-up",
        reading,
        field(page, chosen, set_loss_weights),
        summary=f"Weighted by {', '.join(map(page.name, chosen))}",
    )
