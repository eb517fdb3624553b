import re
from pathlib import Path

import pytest
from sqlalchemy import delete, update
from sqlalchemy.exc import IntegrityError

from hbkmr_store import audit, backup, identities
from hbkmr_store.accounts import Accounts
from hbkmr_store.schema import Event
from hbkmr_store.store import Store
from tests.stack import SPEC, cohort, logged


@pytest.mark.parametrize("change", [delete(Event), update(Event).values(who="another")], ids=["delete", "update"])
def test_the_database_refuses_to_alter_it(owner, store, change):
    with pytest.raises(IntegrityError, match="only appended"), store.write() as session:
        session.execute(change)
    assert [event.who for event in logged(store)] == ["command line"]


def test_an_act_is_recorded_only_if_it_happens(owner, other, store):
    analysis = owner.create("a.csv", cohort())
    analysis.start_fit(SPEC)
    copy = analysis.duplicate()
    for _ in range(2):
        analysis.remove_fit(SPEC.replace(seed=99))
        analysis.share(other.user.id, None)
        analysis.share(other.user.id, "edit")
    other.open(analysis.id).remove_fit(SPEC)
    told = [event.action for event in reversed(analysis.events(99))]
    assert told == ["upload", "duplicate", "share", "unshare", "share", "delete-fit"]
    assert [event.detail for event in copy.events(99)] == [f"from {analysis.id}"]


def test_a_backup_carries_it_and_the_identities_and_a_restore_only_adds_to_it(
    owner, store, database_url, tmp_path, request
):
    person = identities.Person("https://login.example.org", "s1", "owner@example.org", "", set())
    nobody_else = identities.Admission(set(), set())
    identities.sign_in(store, person, nobody_else, "192.0.2.1")
    owner.create("a.csv", cohort()).delete()
    before = [event.id for event in logged(store)]
    backup.back_up(store, tmp_path / "backup.zip")

    assert logged(store)[-1].action == "backup"
    target = Store(tmp_path / "new", database_url and request.getfixturevalue("postgres").new_database())
    request.addfinalizer(target.disconnect)
    target.migrate()
    audit.record_refusal(target, audit.Actor.of(None), "before the restore")
    backup.restore(target, tmp_path / "backup.zip")
    *restored, own, last = logged(target)
    assert [event.id for event in restored] == before
    assert (own.detail, last.action) == ("before the restore", "restore")
    renamed = identities.Person(person.issuer, person.subject, "", "", set())
    assert Accounts(target).signed_in(identities.sign_in(target, renamed, nobody_else, "")).id == owner.user.id


def test_the_manual_lists_every_action():
    page = (Path(__file__).parents[2] / "docs/audit.md").read_text().partition("## Actions")[2].partition("\n## ")[0]
    listed = {name for line in re.findall(r"^\| (`.*?) \|", page, re.MULTILINE) for name in re.findall("`(.*?)`", line)}
    assert listed == set(audit.ACTIONS)


def test_part_of_an_address_finds_its_events(owner, store):
    owner.create("a.csv", cohort())
    with store.read() as session:
        found = [
            len(audit.latest(session, audit.Filter(who, "upload"), 9)) for who in ("OWN", "@example", "o%r", "x@y.org")
        ]
    assert found == [1, 1, 0, 0]
