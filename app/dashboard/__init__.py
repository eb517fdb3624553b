"""The dashboard: pages as functions of what is stored, and actions that change it.

Data flows one way. A click or an edit runs an action (`actions`); the panels of the open page are then drawn
from a `Page` (`exchange`), and the browser swaps in those that changed (`assets/exchange.js`).
"""

from collections.abc import Callable

import dash_mantine_components as dmc
from dash import ClientsideFunction, Dash, Input, Output, dcc, html
from flask import Flask

from app.charts import style
from app.dashboard import downloads, exchange, manual
from hbkmr_store import Workspace

_SHADES = ["#eef5fb", "#d9e9f6", "#b2d1ec", "#87b7e0", "#5a9bd1", "#2f7cba", style.BLUE, "#0f4d7c", "#0c3e64"]
_THEME = {
    "fontFamily": style.FONT,
    "primaryColor": "brand",
    "colors": {"brand": [*_SHADES, "#092f4c"]},
    "black": style.INK,
    "defaultRadius": 7,
    "components": {"Notification": {"defaultProps": {"closeButtonProps": {"aria-label": "Dismiss"}}}},
}
_TOAST_MILLISECONDS = 12_000  # long enough to read an error of a few lines
_INDEX = """<!DOCTYPE html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title><link rel="icon" href="LOGO">{%css%}</head>
<body>{%app_entry%}{%config%}{%scripts%}{%renderer%}</body>
</html>"""


def mount(server: Flask, current_workspace: Callable[[], Workspace]) -> Dash:
    """Serve the dashboard and its manual from this Flask app. `current_workspace` is that of whoever is asking."""
    prefix = server.config["URL_PREFIX"]
    server.register_blueprint(manual.blueprint)
    server.register_blueprint(downloads.blueprint(current_workspace))
    app = Dash(
        __name__,
        server=server,  # type: ignore[arg-type]
        routes_pathname_prefix="/",
        requests_pathname_prefix=prefix,
        title="hbkmr",
        update_title=None,
        index_string=_INDEX.replace("LOGO", f"{prefix}assets/logo.svg"),
        enable_mcp=False,
        shared_storage=None,
    )
    app.layout = _layout()

    @app.callback(Output("reply", "data"), Input("request", "data"), prevent_initial_call=True)
    def answer(request: exchange.Request) -> exchange.Reply:
        return exchange.answer(current_workspace(), prefix, request)

    app.clientside_callback(ClientsideFunction("hbkmr", "receive"), Input("reply", "data"))
    return app


def _layout() -> dmc.MantineProvider:
    """The empty frame, the same for every user. `exchange` fills its slots."""
    return dmc.MantineProvider(
        [
            html.A("Skip to content", href="#main", className="skip"),
            html.Header(id="bar"),
            html.Div(
                [
                    html.Div([html.Div(id="steps"), html.Div(id="activity")], className="side"),
                    html.Main(id="main", tabIndex="-1"),
                ],
                className="frame",
            ),
            html.Div(id="offline", role="status"),
            dmc.NotificationContainer(id="toasts", position="top-center", autoClose=_TOAST_MILLISECONDS),
            *(dcc.Store(name) for name in ("request", "reply")),
            # An unseen plot, so that Plotly is loaded by the time that a real one needs it.
            html.Div(dcc.Graph(config={"staticPlot": True}), hidden=True),
        ],
        theme=_THEME,
        forceColorScheme="light",
    )
