"""The report as one HTML file. It holds Plotly itself, and its security policy forbids every request."""

import json
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from app.charts import screen, style
from app.charts.description import Chart
from app.report.document import COVER_NOTE, Document
from app.report.inputs import Report
from app.report.recognising import sealed_page


def write(report: Report, document: Document, path: Path) -> None:
    templates = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    templates.filters["kind"] = lambda block: type(block).__name__
    charts = {figure.name: figure.chart for figure in document.figures if isinstance(figure.chart, Chart)}
    plots = {name: list(map(screen.figure, chart.panels)) for name, chart in charts.items()}
    page = templates.get_template("webpage.html").render(
        document=document,
        cover_note=COVER_NOTE,
        style=style,
        plots=json.loads(to_json_plotly(plots)),
        plotly=get_plotlyjs(),
    )
    path.write_bytes(sealed_page(page.encode()))
