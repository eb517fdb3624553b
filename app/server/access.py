"""Who is asking. Every route needs a known user unless it is listed here as public."""

from contextlib import suppress
from urllib.parse import quote, urlencode

from flask import Flask, Response, abort, g, redirect, request, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy.exc import DBAPIError

from app.server.guard import same_secret
from app.server.site import Site, current_site
from hbkmr_store import Workspace
from hbkmr_store.audit import Actor
from hbkmr_store.schema import User

# The two static routes hold style sheets and scripts, which the sign-in page needs too. Metrics have their own token.
_PUBLIC = {"static", "_dash_assets.static", "healthz", "readyz", "metrics"}
_PUBLIC |= {"account.sign_in", "account.welcome", "sign_on.start", "sign_on.callback"}
_TOKEN_COOKIE_SECONDS = 365 * 24 * 3600


def current_workspace() -> Workspace:
    """The only way from a request to anyone's data."""
    site = current_site()
    answers, unasked_fits = site.broker.answered_lately, site.settings.unasked_fits
    return Workspace(site.store, g.user, _announce_later, site.quota, answers, address(), unasked_fits)


def address() -> str:
    return request.remote_addr or ""


def actor() -> Actor:
    return Actor.of(g.user, address())


def require_administrator() -> None:
    if not g.user.is_admin:
        abort(403, "Only an administrator can open this page.")


def install(app: Flask) -> None:
    app.before_request(_identify)
    app.after_request(_remember_token)
    app.after_request(_announce)


def wants_page() -> bool:
    """Whether a browser will show the answer, rather than a script read it."""
    return "text/html" in request.accept_mimetypes.values()


def identify(site: Site, cookie: str, token: str, is_activity: bool = False) -> User | None:
    """Whose request it is, from the site's cookie and the token in the address."""
    if site.has_accounts:
        return site.accounts.signed_in(cookie, is_activity) if cookie else None
    return site.local_user if same_secret(token, site.token) or same_secret(cookie, site.token) else None


def how_to_enter(site: Site) -> str:
    if site.has_accounts:
        return "You are signed out. Reload the page to sign in."
    return (
        "Open hbkmr with the link that “hbkmr serve” printed in the terminal where you started it. "
        "That link ends in a token, which keeps other people on this computer away from your data."
    )


def _identify() -> ResponseReturnValue | None:
    if request.endpoint in _PUBLIC:
        return None
    site, token = current_site(), request.args.get("token", "")
    cookie = request.cookies.get(site.cookie, "")
    user = identify(site, cookie, token, _is_activity())
    if user is None:
        if site.has_accounts and request.method == "GET" and wants_page():
            then = request.full_path.removesuffix("?")
            return redirect(url_for("account.sign_in", next=then if then != "/" else None, ended=1 if cookie else None))
        abort(401, how_to_enter(site))
    g.user, g.token_in_link = user, same_secret(token, site.token)
    if g.token_in_link and request.method == "GET" and wants_page():
        # Take the token out of the address bar, from where it would get into screenshots and emails.
        rest = urlencode([pair for pair in request.args.items(multi=True) if pair[0] != "token"])
        return redirect(f"{local_path(request.path)}{'?' if rest else ''}{rest}")
    return None


def _is_activity() -> bool:
    """Whether a person asked, and not a page by itself. static/idle.js reports their reading and typing."""
    if not request.path.startswith("/_dash-"):
        return request.method != "HEAD" and (request.endpoint, request.method) != ("account.idle", "GET")
    if request.method == "POST" and request.is_json:
        with suppress(LookupError, TypeError):
            return bool((request.get_json(silent=True) or {})["inputs"][0]["value"]["event"])  # polls have none
    return False


def _remember_token(response: Response) -> Response:
    if g.get("token_in_link"):
        site = current_site()
        site.set_cookie(response, site.cookie, site.token, _TOKEN_COOKIE_SECONDS)
    return response


def _announce_later() -> None:
    g.has_queued = True


def _announce(response: Response) -> Response:
    """Tell the workers of a request's jobs once, and after its answer has gone. They also look every second."""
    if g.get("has_queued"):
        broker = current_site().broker

        @response.call_on_close
        def announce() -> None:
            with suppress(DBAPIError):
                broker.announce()

    return response


def local_path(path: str) -> str:
    """A path on this server, whatever it was given, so that no redirect leads to another site."""
    return current_site().prefix + quote(path.lstrip("/"))


def local_address(target: str) -> str:
    """The same with its query, which holds how a page shows its results."""
    path, mark, query = target.partition("?")
    return local_path(path) + mark + quote(query, safe="=&%+")
