"""What keeps other websites from using a visitor's browser against this server."""

import ipaddress
import secrets
import socket
from urllib.parse import urlsplit

from flask import Flask, Response, abort, g, request

from app.server.site import Site, current_site, is_loopback

_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")
_DEFAULT_PORTS = {"http": 80, "https": 443}


def install(app: Flask) -> None:
    app.before_request(_check_host)
    app.before_request(_check_origin)
    app.before_request(_check_form)
    app.after_request(_add_headers)
    app.add_template_global(csrf_token)


def csrf_token() -> str:
    """The value that a form must send back. It matches a cookie, which other sites cannot read."""
    if "csrf" not in g:
        g.csrf = request.cookies.get(_csrf_cookie()) or secrets.token_urlsafe(24)
    return g.csrf


def same_secret(given: str, expected: str) -> bool:
    return bool(expected) and secrets.compare_digest(given.encode(), expected.encode())


def _check_host() -> None:
    """A foreign name that resolves to this machine would make its site's scripts count as ours."""
    _, host, _ = _origin(request.host_url)
    if not _is_ours(host, current_site()):
        abort(400, "This server does not answer to that name. Its administrator can set HBKMR_PUBLIC_URL.")


def _is_ours(host: str, site: Site) -> bool:
    if is_loopback(host) or host == site.public.hostname:
        return True
    if not site.has_accounts:
        return False
    try:
        return bool(ipaddress.ip_address(host))
    except ValueError:
        return host in (site.settings.host.lower(), socket.gethostname().lower())


def _check_origin() -> None:
    ours = {_origin(url) for url in (request.host_url, current_site().settings.public_url) if url}
    foreign = request.origin is not None and _origin(request.origin) not in ours
    from_elsewhere = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
    if foreign or (from_elsewhere and request.method not in _SAFE_METHODS):
        abort(403, "That request came from another website, so it was refused.")


def _check_form() -> None:
    """Browsers ask leave before another site sends JSON or a PUT. Anything else needs the form's token."""
    if request.method != "POST" or request.mimetype == "application/json":
        return
    if not same_secret(request.form.get("csrf", ""), request.cookies.get(_csrf_cookie(), "")):
        abort(403, "That form has expired. Go back, reload the page and try again.")


def _add_headers(response: Response) -> Response:
    site = current_site()
    scripts = " ".join(["'self'", *site.script_hashes])
    response.headers["Content-Security-Policy"] = (
        f"default-src 'self'; script-src {scripts}; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data: blob:; font-src 'self' data:; object-src 'none'; base-uri 'none'; "
        "form-action 'self'; frame-ancestors 'none'"
    )
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Referrer-Policy"] = "same-origin"
    response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
    if response.mimetype in ("text/html", "application/json"):
        response.headers["Cache-Control"] = "no-store"
    if "csrf" in g:
        site.set_cookie(response, _csrf_cookie(), g.csrf, None)
    return response


def _csrf_cookie() -> str:
    return f"{current_site().cookie}-csrf"


def _origin(url: str) -> tuple[str, str, int | None]:
    try:
        parts = urlsplit(url)
        return parts.scheme, parts.hostname or "", parts.port or _DEFAULT_PORTS.get(parts.scheme)
    except ValueError:
        return "", "", None
