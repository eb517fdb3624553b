import pytest
from sqlalchemy import event

from tests.stack import cohort, logged

MINUTE = 60


def test_polling_is_not_activity_and_the_half_built_model_is_kept(lab, clock):
    person = lab.person("member")
    analysis = person.workspace.create("a.csv", cohort())
    url = f"/analyses/{analysis.id}/data"
    reply = person.ask(url, ["rename", "Half built"])
    for _ in range(5):
        clock(11 * MINUTE)
        reply = person.ask(url, last=reply)
        assert person.client.head(url).status_code == 200
    assert person.client.get("/idle").json["left"] == pytest.approx(5 * MINUTE, abs=30)
    clock(6 * MINUTE)
    assert not person.is_in and person.client.post("/idle", json={}).status_code == 401

    form = person.visit(f"{url}?rows=50").location
    assert "Your work is saved" in person.visit(form).text
    assert person.sign_in("member", path=form).location == f"{url}?rows=50"
    assert "Half built" in person.ask(url)["title"]


@pytest.mark.parametrize(
    "act",
    [
        lambda person: person.ask("/", ["set_option", "a", 1]),
        lambda person: person.visit("/account"),
        lambda person: person.client.post("/idle", json={}),
    ],
    ids=["a click", "a page", "reading"],
)
def test_activity_puts_it_off_for_that_sign_in_alone(lab, clock, act):
    here, there = lab.person("member"), lab.visitor()
    there.sign_in("member")
    clock(50 * MINUTE)
    act(here)
    clock(50 * MINUTE)
    assert here.is_in and not there.is_in


@pytest.mark.parametrize(
    "settings", [{"accounts": True, "idle_minutes": 0}, {"token": "secret"}], ids=["off", "laptop"]
)
def test_there_is_none_when_it_is_off_or_on_a_laptop(web, clock, settings):
    site = web(**settings)
    visitor = site.person("member") if site.site.has_accounts else site.visitor()
    visitor.visit("/?token=secret")
    clock(24 * 60 * MINUTE)
    assert visitor.is_in and "idle.js" not in visitor.visit("/").text


def test_polling_writes_nothing(lab, clock):
    person = lab.person("member")
    url = f"/analyses/{person.workspace.create('a.csv', cohort()).id}/data"
    reply, statements = person.ask(url), []
    while reply["partial"]:
        reply = person.ask(url, last=reply)
    event.listen(lab.site.store._engine, "before_cursor_execute", lambda *given: statements.append(given[2]))
    for _ in range(5):
        clock(10 * MINUTE)
        reply = person.ask(url, last=reply)
    assert {each.split()[0] for each in statements} == {"SELECT"}
    assert len(logged(lab.site.store, "view")) == 1
