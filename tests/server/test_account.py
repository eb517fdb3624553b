import re
import time
from urllib.parse import quote

import pytest
from sqlalchemy import update

from hbkmr_store.schema import Token


def test_the_first_link_makes_one_administrator_once(lab):
    first, second = (lab.site.link().removeprefix("http://127.0.0.1:8050") for _ in range(2))
    visitor = lab.visitor()
    fields = {"name": "Admin", "email": "Admin@Example.org", "password": visitor.password}
    assert "differ" in visitor.submit(first, again="something else", **fields).text
    assert visitor.submit(first, again=visitor.password, **fields).location == "/admin"
    assert visitor.visit("/admin").status_code == 200
    assert [lab.visitor().visit(link).status_code for link in (first, second)] == [404, 404]
    assert "welcome" not in lab.site.link()
    assert lab.site.accounts.find("admin@example.org").password_hash.startswith("$argon2id$")


def test_signing_in_leads_back_to_the_page_that_was_asked_for(lab):
    lab.person("member")
    visitor = lab.visitor()
    form = visitor.visit("/analyses/1/data").location
    assert visitor.sign_in("member", path=form).location == "/analyses/1/data"
    assert visitor.is_in


@pytest.mark.parametrize("target", ["//other.example", "https://other.example", "/\\other.example", "/\t/x"])
def test_signing_in_never_leads_to_another_site(lab, target):
    lab.person("member")
    location = lab.visitor().sign_in("member", path=f"/sign-in?next={quote(target)}").location
    assert re.fullmatch(r"/[\w%][\w%./]*", location)


def test_a_wrong_password_and_an_unknown_address_look_alike(lab):
    lab.person("member")
    visitor = lab.visitor()
    wrong, unknown = visitor.sign_in("member", "wrong"), visitor.sign_in("nobody", "wrong")
    assert wrong.status_code == unknown.status_code == 400
    assert wrong.text.replace("member", "nobody") == unknown.text


def test_guessing_is_limited_without_locking_out_the_owner(web, database_url, monkeypatch):
    lab = web(accounts=True, database_url=database_url)
    lab.person("member")
    guesser, owner = lab.visitor(), lab.visitor()
    guesser.client.environ_base["REMOTE_ADDR"] = "192.0.2.1"
    assert [guesser.sign_in("member", "wrong").status_code for _ in range(6)] == [400] * 5 + [429]
    assert guesser.sign_in("member").status_code == 429
    assert owner.sign_in("member").status_code == 303
    later = time.time() + 16 * 60
    monkeypatch.setattr(time, "time", lambda: later)
    assert guesser.sign_in("member").status_code == 303


def test_signing_out_voids_a_copied_cookie(lab):
    person, copy = lab.person("member"), lab.visitor()
    copy.client.set_cookie(lab.site.cookie, person.client.get_cookie(lab.site.cookie).value)
    assert copy.is_in
    person.submit("/sign-out")
    assert not person.is_in and not copy.is_in


def test_a_new_password_ends_the_other_sign_ins(lab):
    here, there = lab.person("member"), lab.visitor()
    there.sign_in("member")
    new = {"password": "another long password", "again": "another long password"}
    assert "not your current" in here.submit("/account", current="wrong", **new).text
    assert "at least 10" in here.submit("/account", current=here.password, password="short", again="short").text
    assert there.is_in
    here.submit("/account", current=here.password, **new)
    assert here.is_in and not there.is_in
    assert [there.sign_in("member", each).status_code for each in (here.password, new["again"])] == [400, 303]


def test_sign_ins_and_links_expire(lab):
    person, link = lab.person("member"), lab.site.accounts.invite("late@example.org", "")
    with lab.site.store.write() as session:
        session.execute(update(Token).values(expires=time.time() - 1))
    assert not person.is_in
    assert person.visit(f"/welcome/{link}").status_code == 404
