import re

import pytest

from app.cli import main
from tests.stack import SPEC, cohort


@pytest.fixture
def admin(lab):
    return lab.person("admin", is_admin=True)


def follow_link(lab, text):
    visitor = lab.visitor()
    visitor.submit(re.search(r"/welcome/[\w-]+", text)[0], password="a brand new one", again="a brand new one")
    return visitor


def test_an_invited_colleague_gets_in_as_a_member(lab, admin):
    page = admin.submit("/admin/users", name="<b>New</b>", email="new@example.org").text
    assert "&lt;b&gt;New" in page and "<b>New" not in page
    colleague = follow_link(lab, page)
    assert colleague.is_in and colleague.visit("/admin").status_code == 403
    assert "already has an account" in admin.submit("/admin/users", email="NEW@example.org").text


def test_a_reset_voids_the_password_and_the_sign_in(lab, admin):
    person = lab.person("member")
    page = admin.submit(f"/admin/users/{person.user.id}", action="reset").text
    assert not person.is_in and person.sign_in("member").status_code == 400
    assert follow_link(lab, page).is_in


def test_a_disabled_account_is_out_until_it_is_enabled(lab, admin):
    person = lab.person("member")
    admin.submit(f"/admin/users/{person.user.id}", action="disable")
    assert not person.is_in and person.sign_in("member").status_code == 400
    admin.submit(f"/admin/users/{person.user.id}", action="enable")
    assert not person.is_in
    assert person.sign_in("member").status_code == 303


@pytest.mark.parametrize("action", ["disable", "demote", "reset"])
def test_an_administrator_cannot_lock_themselves_out(admin, action):
    assert admin.submit(f"/admin/users/{admin.user.id}", action=action).status_code == 400
    assert admin.visit("/admin").status_code == 200


def test_the_page_shows_the_queue_the_workers_and_the_disk(lab, admin):
    lab.person("member").workspace.create("a.csv", cohort()).start_fit(SPEC)
    page = admin.visit("/admin").text
    for words in ("Number 1 in line", "Waiting for another job", "No worker is running", "free of"):
        assert words in page


def test_the_command_makes_an_administrator_or_lets_one_back_in(lab, capsys):
    for _ in range(2):
        assert main(["admin", "admin@example.org", "--data-dir", str(lab.site.store.directory)]) == 0
        assert follow_link(lab, capsys.readouterr().out).visit("/admin").status_code == 200
