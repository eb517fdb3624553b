"""The list of the files that an analysis holds, from which its owner can delete one for good."""

from dash import html

from app.charts.wording import counted
from app.dashboard import display, file_usage
from app.dashboard.actions import edits
from app.dashboard.controls import button, closer, dialog, opener
from app.dashboard.display import Child
from app.dashboard.page import Page
from app.dashboard.panels import Card
from hbkmr_store.analysis.files import HeldFile


@edits
def delete_file(page: Page, upload_id: str) -> None:
    page.analysis.delete_file(upload_id, file_usage.forget)


def held_files(page: Page) -> Card | None:
    """Shown only where there is more than the first file, and only to those who could bring one back."""
    analysis = page.analysis
    if not analysis.can_edit or len(analysis.attachments()) < 2:
        return None
    files = analysis.files()
    uses, items = file_usage.uses(analysis.document, files), []
    for file in files:
        use = "In the table" if file.is_in_table else uses.get(file.upload.id, "Not in use")
        is_needed = file.is_in_table or file_usage.variation_of(
            analysis.document, file.upload.filename, file.upload.sha256
        )
        about = html.Div([html.Strong(file.upload.filename), display.note(f"{use} · {file.upload.size:,} bytes")])
        deleting = _deleting(file) if analysis.role == "owner" and not is_needed else []
        items.append(html.Li([about, *deleting], className="spread"))
    reading = (
        "A file stays here after its step is removed, and an editor can bring it back. The owner can then delete it "
        "permanently. A duplicate of the analysis gets only the files in use."
    )
    return Card("Files in this analysis", reading, html.Ul(items, className="people"))


def _deleting(file: HeldFile) -> list[Child]:
    name, filename = f"delete-file-{file.upload.id}", file.upload.filename
    fits = f", including {counted(file.fits, 'fit')}" if file.fits else ""
    lines = [
        f"“{filename}” will be deleted permanently, with everything that was made from it{fits}. Undo cannot bring it "
        "back."
    ]
    if file.copies:
        others = "another of your analyses" if file.copies == 1 else f"{file.copies} more of your analyses"
        lines.append(f"The same file is in {others}, and stays until you delete it there too.")
    sure = button("Delete the file", delete_file, file.upload.id, look="danger", data_close="")
    choices = html.Div([closer("Keep it"), sure], className="buttons end")
    return [
        opener("Delete", name, "quiet small", "bin", aria_label=f"Delete {filename}"),
        dialog(name, "Delete this file?", *map(html.P, lines), choices),
    ]
