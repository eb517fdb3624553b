"""The two routes of single sign-on: to the provider, and back from it."""

from urllib.parse import parse_qsl, urlencode

from flask import Blueprint, make_response, redirect, render_template, request
from flask.typing import ResponseReturnValue

from app.server.access import address, local_address
from app.server.account import with_sign_in
from app.server.guard import same_secret
from app.server.provider import OldSignIn, Provider, Refused, Unproven, WrongState
from app.server.site import current_site
from hbkmr_engine import InputError
from hbkmr_store import audit, identities

_FLOW_SECONDS = 15 * 60  # to find a phone for the second factor
_LONGEST_NEXT = 2000  # which leaves the cookie within what browsers keep


def blueprint(provider: Provider) -> Blueprint:
    routes = Blueprint("sign_on", __name__, url_prefix="/sign-in")

    @routes.get("/start")
    def start() -> ResponseReturnValue:
        return _to_provider(provider, request.args.get("next", ""))

    @routes.get("/callback")
    def callback() -> ResponseReturnValue:
        site, flow = current_site(), dict(parse_qsl(request.cookies.get(_cookie(), "")))
        then = flow.get("next", "")
        try:
            person = _person(provider, flow)
            secret = identities.sign_in(site.store, person, provider.admission, address())
            response = with_sign_in(secret, local_address(then))
        except Unproven as error:
            if isinstance(error, OldSignIn) and "afresh" not in flow:
                return _to_provider(provider, then, afresh=True)
            response = make_response(_unproven(error, then))
        except InputError as error:
            response = make_response(render_template("sign_in.html", error=str(error), then=then), 403)
        site.set_cookie(response, _cookie(), "", 0)
        return response

    return routes


def _to_provider(provider: Provider, then: str, afresh: bool = False) -> ResponseReturnValue:
    try:
        flow = provider.begin(afresh)
    except Unproven as error:
        return _unproven(error, then)
    response = make_response(redirect(flow.pop("url")))
    flow["next"] = then if len(urlencode({"next": then})) <= _LONGEST_NEXT else ""
    if afresh:
        flow["afresh"] = "true"  # so that it is tried only once
    # In a cookie, so that only the browser that began a sign-in can end it, and strangers store nothing here.
    current_site().set_cookie(response, _cookie(), urlencode(flow), _FLOW_SECONDS)
    return response


def _person(provider: Provider, flow: dict[str, str]) -> identities.Person:
    is_whole = {"state", "nonce", "code_verifier"} <= set(flow)
    if not (is_whole and same_secret(request.args.get("state", ""), flow["state"])):
        raise WrongState("wrong state")
    if "error" in request.args or not request.args.get("code"):
        raise Refused("refused by the provider")
    return provider.finish(request.args["code"], flow["nonce"], flow["code_verifier"])


def _unproven(error: Unproven, then: str) -> tuple[str, int]:
    audit.record_refusal(current_site().store, audit.Actor.of(None, address()), f"single sign-on: {error}")
    return render_template("sign_in.html", error=error.for_the_page, then=then), error.status


def _cookie() -> str:
    return f"{current_site().cookie}-flow"
