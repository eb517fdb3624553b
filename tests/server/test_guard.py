import pytest

from tests.stack import cohort


@pytest.mark.parametrize("accounts", [False, True])
@pytest.mark.parametrize(
    ("host", "status"),
    [("localhost:8050", 200), ("[::1]:8050", 200), ("other.example", 400), ("localhost.other.example", 400)],
)
def test_a_foreign_host_is_rejected(web, accounts, host, status):
    assert web(accounts=accounts).visitor().client.get("/healthz", headers={"Host": host}).status_code == status


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "http://localhost:9999"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_another_site_cannot_use_a_visitors_sign_in(lab, headers):
    person = lab.person("member")
    assert person.client.put("/uploads", data=cohort().read(), headers=headers).status_code == 403
    assert person.workspace.analyses() == []
    ours = {"Origin": "http://localhost", "Sec-Fetch-Site": "same-origin"}
    assert person.client.put("/uploads", data=cohort().read(), headers=ours).status_code == 201


@pytest.mark.parametrize("body", [{"data": {}}, {"data": {"csrf": ""}}, {"data": {"csrf": "é"}}])
def test_a_form_needs_its_token(lab, body):
    person = lab.person("member")
    assert person.client.post("/sign-out", **body).status_code == 403
    person.visit("/account")
    assert person.client.post("/sign-out", **body).status_code == 403
    assert person.is_in


def test_pages_allow_only_their_own_scripts_and_are_never_cached(lab):
    headers = lab.person("member").visit("/").headers
    policy = dict(part.split(" ", 1) for part in headers["Content-Security-Policy"].split("; "))
    assert all(source == "'self'" or source.startswith("'sha256-") for source in policy["script-src"].split())
    assert (policy["default-src"], policy["frame-ancestors"]) == ("'self'", "'none'")
    assert headers["Cache-Control"] == "no-store"


def test_cookies_are_safe_and_kept_to_the_sub_path(web):
    cookie = web(public_url="https://lab.example.org/hbkmr/").visitor().visit("/sign-in").headers["Set-Cookie"]
    assert {"Secure", "HttpOnly", "SameSite=Lax", "Path=/hbkmr"} <= set(cookie.split("; "))
