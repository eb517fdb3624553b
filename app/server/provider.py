"""The institution's OpenID Connect provider: the authorization code flow with PKCE, by Authlib."""

import logging
import ssl
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from app.server.claims import person_of
from hbkmr_engine import InputError
from hbkmr_store.identities import Admission, Person
from hbkmr_store.settings import Settings

log = logging.getLogger(__name__)

_WAIT_SECONDS = 5  # for each answer, while one of the web server's few threads is held
_CLOCK_SECONDS = 60  # by which the provider's clock may differ from ours
_LONGEST_SUBJECT = 255  # OpenID Connect Core 1.0, section 2
# Only public-key signatures, whatever the provider offers: never "none".
_ALGORITHMS = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"]
_CLAIMS = {"iss": "issuer", "aud": "audience", "azp": "audience", "nonce": "nonce", "sub": "subject"}
# Error codes of RFC 6749. Providers differ in which of the first three they give for a wrong secret.
_CLIENT_REFUSALS = ("invalid_client", "unauthorized_client", "access_denied")
_PASSING_FAULTS = ("server_error", "temporarily_unavailable")
_WHERE_FILES_GO = (
    "Under Compose, put it in the folder sign-on, which the server sees as /sign-on, for user 1000 to read."
)


class Unproven(Exception):
    """The provider's answer does not show who this is. The reason is in hbkmr's own words, for the audit log."""

    status = 400
    for_the_page = (
        "Single sign-on did not work. Try again. If it keeps failing, this server's administrator can see why."
    )


class OldSignIn(Unproven):
    """The provider last checked who this is longer ago than the idle timeout."""

    for_the_page = "Your institution did not check again who you are. Sign out there, then try again."


class WrongState(Unproven):
    for_the_page = "That sign-in took too long, or was not started in this browser. Try again."


class Refused(Unproven):
    for_the_page = "Your institution did not sign you in. Try again, or ask its IT office."


class Unavailable(Unproven):
    status = 502
    for_the_page = "Your institution's sign-in service is not answering. Try again in a moment."


class Provider:
    """Nothing is asked of it before the first sign-in, so the server starts while it is away."""

    def __init__(self, settings: Settings) -> None:
        from authlib.integrations.flask_client import FlaskIntegration, FlaskOAuth2App

        if not (settings.oidc_issuer and settings.oidc_client_id and settings.public_url):
            raise InputError("Single sign-on needs HBKMR_OIDC_ISSUER, HBKMR_OIDC_CLIENT_ID and HBKMR_PUBLIC_URL.")
        if settings.oidc_email_claim != "email" and not settings.oidc_trust_email:
            raise InputError(
                f"HBKMR_OIDC_EMAIL_CLAIM names {settings.oidc_email_claim}, which no provider marks as verified. "
                "If people cannot choose its value themselves, also set HBKMR_OIDC_TRUST_EMAIL=true."
            )
        self._settings, self._issuer = settings, settings.oidc_issuer.rstrip("/")
        self._return_to = f"{settings.public_url}/sign-in/callback"
        domains = _listed(settings.oidc_domains.lower().replace("@", ""), ",")
        self.admission = Admission(domains, _listed(settings.oidc_groups, ";"))  # a group's name can hold commas
        secret_file = settings.oidc_client_secret_file
        scopes = " ".join(dict.fromkeys(["openid", *settings.oidc_scopes.split()]))
        self._client = FlaskOAuth2App(
            FlaskIntegration("provider"),
            "provider",
            client_id=settings.oidc_client_id,
            client_secret=_secret_in(secret_file) if secret_file else settings.oidc_client_secret,
            server_metadata_url=f"{self._issuer}/.well-known/openid-configuration",
            client_kwargs={"scope": scopes, "code_challenge_method": "S256", "default_timeout": _WAIT_SECONDS},
        )
        if settings.oidc_ca_bundle:
            _check_authorities(settings.oidc_ca_bundle)
            self._client.client_kwargs["verify"] = str(settings.oidc_ca_bundle)

    def begin(self, afresh: bool = False) -> dict[str, str]:
        """The `url` to send the browser to, and the `state`, `nonce` and `code_verifier` that it must bring back.

        `afresh` tells the provider to check the person again, however lately it did.
        """
        # Or whoever finds a tab that has timed out would be let back in by the provider's own cookie.
        recent: dict[str, Any] = {"max_age": round(self._settings.idle_seconds)} if self._settings.idle_seconds else {}
        if afresh:
            recent["prompt"] = "login"
        with _explained():
            self._discover()
            return self._client.create_authorization_url(self._return_to, **recent)

    def finish(self, code: str, nonce: str, code_verifier: str) -> Person:
        settings = self._settings
        with _explained():
            metadata = self._discover()
            if self._client.client_secret:
                self._client.client_kwargs["token_endpoint_auth_method"] = _way_to_send_secret(metadata, settings)
            token = self._client.fetch_access_token(self._return_to, code=code, code_verifier=code_verifier)
            # Authlib checks the signature, the expiry and the nonce by itself, but the audience only if told to.
            expected = {"iss": metadata["issuer"], "aud": settings.oidc_client_id}
            options: dict[str, Any] = {name: {"essential": True, "value": value} for name, value in expected.items()}
            claims: Mapping[str, Any] | None = self._client.parse_id_token(
                token, nonce, options, _id_token_class(), leeway=_CLOCK_SECONDS
            )
            if claims is None:
                raise Unproven("no ID token")
            self._check_recent(claims.get("auth_time"))
            wanted = (
                ["email", "email_verified"] if settings.oidc_email_claim == "email" else [settings.oidc_email_claim]
            )
            wanted += [settings.oidc_groups_claim] if self.admission.groups else []
            if "userinfo_endpoint" in metadata and not all(name in claims for name in wanted):
                claims = self._completed(claims, token)
        person = person_of(claims, self._issuer, settings)
        if not 0 < len(person.subject) <= _LONGEST_SUBJECT:
            raise Unproven("wrong subject")
        return person

    def _check_recent(self, auth_time: float | None) -> None:
        """A provider may ignore `max_age`, and anyone can take it out of the address on the way there."""
        if not self._settings.idle_seconds:
            return
        if auth_time is None:
            log.warning("The provider sent no auth_time, so it may not have checked this person again after a timeout.")
            if self._settings.oidc_require_auth_time:
                raise Unproven("no time of sign-in")
        elif not -_CLOCK_SECONDS <= time.time() - auth_time <= self._settings.idle_seconds + _CLOCK_SECONDS:
            raise OldSignIn("old sign-in")

    def _completed(self, claims: Mapping[str, Any], token: Mapping[str, Any]) -> Mapping[str, Any]:
        from requests import HTTPError

        try:
            return _with_user_info(claims, self._client.userinfo(token=token))
        except HTTPError as error:
            if error.response is None or error.response.status_code not in (401, 403):
                raise
            return claims  # AD FS refuses the access tokens that it gives an application

    def _discover(self) -> dict[str, Any]:
        from authlib.integrations.base_client.errors import MismatchingIssuerError

        try:
            metadata = self._client.load_server_metadata()
        except MismatchingIssuerError as error:
            log.error("HBKMR_OIDC_ISSUER is %s, but the provider disagrees: %r", self._issuer, error.description)
            raise Unproven("wrong issuer") from None
        if str(metadata.get("issuer")).rstrip("/") != self._issuer:
            log.error("HBKMR_OIDC_ISSUER is %s, but the provider says %r", self._issuer, metadata.get("issuer"))
            self._client.server_metadata = {}
            raise Unproven("wrong issuer")
        metadata["id_token_signing_alg_values_supported"] = _ALGORITHMS
        return metadata


def _secret_in(path: Path) -> str:
    try:
        secret = path.read_text(encoding="utf-8-sig").strip()
    except (OSError, UnicodeError):
        secret = ""
    if not secret:
        raise InputError(f"HBKMR_OIDC_CLIENT_SECRET_FILE: {path} is missing, empty or unreadable. {_WHERE_FILES_GO}")
    return secret


def _check_authorities(path: Path) -> None:
    try:
        ssl.create_default_context(cafile=path)
    except OSError:
        problem = f"{path} is missing or unreadable, or holds no PEM certificate"
        raise InputError(f"HBKMR_OIDC_CA_BUNDLE: {problem}. {_WHERE_FILES_GO}") from None


def _way_to_send_secret(metadata: Mapping[str, Any], settings: Settings) -> str:
    """In Basic authentication a colon ends the id, and some providers decode no escapes. CILogon's ids have one."""
    offered = metadata.get("token_endpoint_auth_methods_supported") or []
    suits_basic = "client_secret_basic" in offered and ":" not in str(settings.oidc_client_id)
    return "client_secret_post" if "client_secret_post" in offered and not suits_basic else "client_secret_basic"


def _id_token_class() -> Any:
    from authlib.oidc.core import CodeIDToken

    class IDToken(CodeIDToken):
        def validate_auth_time(self) -> None:
            """CILogon has sent this number as text."""
            if isinstance(given := self.get("auth_time"), str) and given.isdecimal():
                self["auth_time"] = int(given)
            super().validate_auth_time()

    return IDToken


def _with_user_info(claims: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    if more.get("sub") != claims["sub"]:
        raise Unproven("wrong subject")
    merged = {**more, **claims}
    # The word that an address is verified counts only where it came with that address.
    merged.pop("email_verified", None)
    for source in (more, claims):
        if "email_verified" in source and source.get("email") == merged.get("email"):
            merged["email_verified"] = source["email_verified"]
    return merged


@contextmanager
def _explained() -> Iterator[None]:
    from authlib.common.errors import AuthlibBaseError
    from authlib.integrations.base_client.errors import InvalidIDTokenError, InvalidUserInfoError
    from joserfc.errors import JoseError
    from requests import RequestException
    from requests.exceptions import SSLError

    try:
        yield
    except (InvalidIDTokenError, InvalidUserInfoError) as error:
        raise Unproven(_fault_of_token(error.__cause__)) from None
    except JoseError as error:
        raise Unproven(_fault_of_token(error)) from None
    except AuthlibBaseError as error:
        if error.error in _PASSING_FAULTS:
            log.error("The provider could not answer: %r", error.error)
            raise Unavailable("provider unavailable") from None
        advice = "Check the client's id and secret." if error.error in _CLIENT_REFUSALS else ""
        log.error("The provider refused the code: %r. %s", error.error, advice)
        raise Unproven("code refused") from None
    except SSLError:
        log.error("TLS to the provider failed. If its certificate authority is private, set HBKMR_OIDC_CA_BUNDLE.")
        raise Unavailable("provider unavailable") from None
    except (RequestException, RuntimeError, ValueError, LookupError, TypeError) as error:
        log.error("The provider gave no usable answer: %s", type(error).__name__)
        raise Unavailable("provider unavailable") from None


def _fault_of_token(error: BaseException | None) -> str:
    """The reason for the audit log, from the error that joserfc raised and Authlib wrapped."""
    from joserfc.errors import BadSignatureError, ExpiredTokenError, InvalidKeyIdError

    if isinstance(error, ExpiredTokenError):
        return "expired token"
    if isinstance(error, BadSignatureError | InvalidKeyIdError):
        return "wrong signature"
    claim = _CLAIMS.get(getattr(error, "claim", ""))
    return f"wrong {claim}" if claim else "invalid token"


def _listed(text: str, separator: str) -> set[str]:
    return {each.strip() for each in text.split(separator)} - {""}
