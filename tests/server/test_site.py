import pytest


@pytest.mark.parametrize(
    "settings",
    [
        {"host": "0.0.0.0"},
        {"host": "::"},
        {"host": "192.0.2.1"},
        {"host": "lab.example.org"},
        {"public_url": "https://lab.example.org"},
        {"proxies": 1},
        {"accounts": True},
    ],
)
def test_anything_but_loopback_needs_accounts_even_with_a_token(web, settings):
    shared = web(token="secret", **settings)
    assert shared.site.has_accounts
    assert shared.visitor().client.get("/?token=secret").status_code == 401


def test_the_token_is_kept_across_restarts(web):
    assert len(web().site.token) >= 32
    assert web().site.link() == web().site.link()
    assert web(token="a b").site.link() == "http://127.0.0.1:8050/?token=a%20b"


def test_a_laptop_that_gains_accounts_keeps_its_analyses_and_never_goes_back(web):
    local = web().site.local_user
    assert web(accounts=True).person("admin", is_admin=True).user.id == local.id
    assert web().site.has_accounts
