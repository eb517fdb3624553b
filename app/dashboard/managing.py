"""Renaming, duplicating, sharing and deleting an analysis."""

from typing import Any

from dash import html

from app.charts.wording import counted
from app.dashboard import display, file_usage
from app.dashboard.actions import edits
from app.dashboard.controls import button, closer, dialog, opener, segments, text_field
from app.dashboard.page import Page, set_option
from hbkmr_engine.errors import quoted

_ROLES = {None: "No access", "view": "Can view", "edit": "Can edit"}


@edits
def rename(page: Page, name: str) -> None:
    page.analysis.rename(name)


@edits
def duplicate(page: Page) -> None:
    in_view = file_usage.uses(page.analysis.document, page.analysis.files())
    page.go("model", page.analysis.duplicate(in_view, file_usage.start_afresh))


@edits
def delete(page: Page) -> None:
    page.analysis.delete()
    page.go_home()


@edits
def share(page: Page, user_id: str, role: str | None) -> None:
    page.analysis.share(user_id, role)


def state(page: Page) -> list[object]:
    """What `title` and `menu` show that can change while the document and the table do not."""
    analysis, is_sharing = page.analysis, _is_sharing(page)
    shares = [(user.id, user.disabled, role) for user, role in analysis.shares()] if is_sharing else None
    colleagues = [(user.id, user.name) for user in page.workspace.colleagues()] if is_sharing else None
    return [analysis.name, analysis.role, analysis.owner_name, shares, colleagues]


def title(page: Page) -> html.Div:
    analysis = page.analysis
    name = text_field(
        "Name of this analysis",
        analysis.name,
        rename,
        hide_label=True,
        className="name",
        rightSection=display.icon("pencil") if analysis.can_edit else None,
        rightSectionPointerEvents="none",
        disabled=not analysis.can_edit,
    )
    badges = [display.badge("Simulated data")] if analysis.document.get("simulated") == analysis.dataset.id else []
    if analysis.role != "owner":
        may = "Shared by" if analysis.can_edit else "View only, from"
        badges.append(display.badge(f"{may} {analysis.owner_name}", "info"))
    return html.Div([name, *badges], className="title")


def menu(page: Page) -> Any:
    if page.analysis.role != "owner":
        return None
    sure = button("Delete", delete, look="danger", data_close="")
    warning = (
        f"“{page.analysis.name}” and its results will be deleted permanently. So will its copy of the data, unless "
        "another analysis uses it."
    )
    items = [
        button("Duplicate", duplicate, look="quiet compact", symbol="copy"),
        opener("Delete", "delete-dialog", "quiet compact", "bin"),
        dialog(
            "delete-dialog",
            "Delete this analysis?",
            html.P(warning),
            html.Div([closer("Keep it"), sure], className="buttons end"),
        ),
    ]
    if page.workspace.has_accounts:
        ask = button("Share", set_option, "sharing", True, look="quiet compact", symbol="people", data_open="sharing")
        items = [ask, dialog("sharing", "Share this analysis", *(_sharing(page) if _is_sharing(page) else ())), *items]
    return html.Div(items, className="buttons")


def _is_sharing(page: Page) -> bool:
    """Colleagues are listed only once asked for, since every poll would look them up."""
    return page.analysis.role == "owner" and page.option("sharing", False, [True])


def _sharing(page: Page) -> list[Any]:
    shares = page.analysis.shares()
    roles = {user.id: role for user, role in shares}
    people = [
        html.Li(
            [
                html.Div([html.Strong(user.name), display.note(user.email)]),
                segments(f"Access for {user.name}", _ROLES, roles.get(user.id), share, user.id),
            ],
            className="spread",
        )
        for user in page.workspace.colleagues()
    ]
    people += [_disabled(user.id, user.name, user.email, role) for user, role in shares if user.disabled]
    return [
        html.P("Anyone who can view it sees its results and its rows of data. Editors can also change and run it."),
        _unused_files(page),
        html.Ul(people, className="people") if people else display.note("Nobody else has an account here yet."),
        html.P(html.A("See who has viewed or downloaded it", href=f"{page.prefix}activity/{page.analysis.id}")),
    ]


def _disabled(user_id: str, name: str, email: str | None, role: str) -> html.Li:
    words = f"Account disabled. If it is enabled again, they can {role} this."
    remove = button("Remove access", share, user_id, None, look="small", aria_label=f"Remove access for {name}")
    about = html.Div([html.Strong(name), display.note(email), display.note(words)])
    return html.Li([about, remove], className="spread")


def _unused_files(page: Page) -> html.Div | None:
    held = page.analysis.files()
    uses = file_usage.uses(page.analysis.document, held)
    if not (unused := [each.upload.filename for each in held if not (each.is_in_table or each.upload.id in uses)]):
        return None
    remedy = "In the Data step, delete any file that editors must not see, or share a duplicate."
    words = f"An editor can bring back {quoted(unused)}. {remedy}"
    return display.notice("warning", f"This analysis still holds {counted(len(unused), 'unused file')}", words)
