import errno
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from sqlalchemy import inspect, text, update

import hbkmr_store
from hbkmr_engine import InputError, Spec
from hbkmr_store import Workspace, backup, revisions, storage
from hbkmr_store import archive as archives
from hbkmr_store.accounts import Accounts
from hbkmr_store.schema import Trash
from hbkmr_store.store import Store
from tests.stack import SPEC, cohort, environment, member

sqlite_only = pytest.mark.parametrize("database_url", [None])


@pytest.fixture
def archive(tmp_path):
    return tmp_path / "backup.zip"


@pytest.fixture
def analysis(owner, hand, store, archive):
    """It has been read, and last night's backup holds it."""
    analysis = owner.create("a.csv", cohort())
    hand.finish(hand.claim("quick"), table=pd.DataFrame({"x": [1.5]}))
    backup.back_up(store, archive)
    return analysis


@pytest.fixture
def target(tmp_path, database_url, request):
    """Where there is nothing yet, with the same kind of database."""
    store = Store(tmp_path / "new/data", database_url and request.getfixturevalue("postgres").new_database())
    yield store
    store.disconnect()


@pytest.fixture
def old_archive(archive):
    """What `hbkmr backup` of version 0.1.0 made of its saved data directory."""
    return shutil.copy(Path(__file__).with_name("saved") / "backups/0.1.0.zip", archive)


def assert_untouched(target):
    assert not target.directory.parent.exists()
    if not target.database_files:
        with target.read() as session:
            assert inspect(session.connection()).get_table_names() == []


def leave_out(archive, ending):
    with zipfile.ZipFile(archive) as file:
        entries = {name: file.read(name) for name in file.namelist()}
    del entries[next(name for name in entries if name.endswith(ending))]
    with zipfile.ZipFile(archive, "w") as file:
        for name, content in entries.items():
            file.writestr(name, content)


def test_either_database_restores_to_sqlite(owner, other, hand, store, archive, tmp_path):
    analysis = owner.create("a.csv", cohort(), document={"note": "µ"})
    analysis.share(other.user.id, "view")
    analysis.start_fit(SPEC)
    hand.finish(hand.claim("quick"), table=pd.DataFrame({"x": [1.5]}))
    hand.drain()
    hand.claim()
    backup.back_up(store, archive)

    restored = Store(tmp_path / "restored")
    backup.restore(restored, archive)
    again = Workspace(restored, other.user).open(analysis.id)
    assert (again.role, again.document, again.table().x[0]) == ("view", {"note": "µ"}, 1.5)
    assert again.fit(SPEC).state == "queued"
    assert restored.dataset_path(again.dataset).read_bytes() == cohort().getvalue()


def test_a_deletion_in_mid_backup_leaves_no_row_without_its_files(owner, store, archive, tmp_path, monkeypatch):
    kept, doomed = owner.create("a.csv", cohort()), [owner.create("b.csv", cohort(seed=2))]
    files = backup._files

    def delete_then_list(*arguments):
        while doomed:
            doomed.pop().delete()
        return files(*arguments)

    monkeypatch.setattr(backup, "_files", delete_then_list)
    backup.back_up(store, archive)
    restored = Store(tmp_path / "restored")
    backup.restore(restored, archive)
    assert [each.id for each in Workspace(restored, owner.user).analyses()] == [kept.id]


def test_restoring_never_overwrites(owner, store, archive):
    backup.back_up(store, archive)
    analysis = owner.create("a.csv", cohort())
    with pytest.raises(InputError, match="never overwrites"):
        backup.restore(store, archive)
    assert owner.open(analysis.id).name == "a"


def test_another_kind_of_file_is_refused(archive, tmp_path):
    archive.write_text("a,b\n")
    with pytest.raises(InputError, match="not a backup"):
        backup.restore(Store(tmp_path / "restored"), archive)


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
@pytest.mark.parametrize("marked", [True, False], ids=["", "not started since 0.1.0"])
@pytest.mark.parametrize("stray", [False, True], ids=["", "an empty SQLite file beside the data"])
def test_without_the_database_url_nothing_is_made_or_replaced(analysis, store, archive, hbkmr, marked, stray):
    if not marked:
        (store.directory / "installation").unlink()
    if stray:
        empty = Store(store.directory)
        empty.make_database(), empty.upgrade("0001"), empty.disconnect()
    good = archive.read_bytes()
    status, complaint = hbkmr("backup", archive, data_dir=store.directory)
    assert status == 2 and "HBKMR_DATABASE_URL" in complaint
    assert archive.read_bytes() == good and (store.directory / "hbkmr.sqlite").exists() == stray


@sqlite_only
@pytest.mark.parametrize("pattern", ["datasets/*/data.csv", "jobs/*/result/0.parquet", "jobs/*/result/stage.json"])
@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(b"{")], ids=["lost", "cut short"])
def test_a_file_that_is_not_as_recorded_fails_the_backup(analysis, store, archive, hbkmr, pattern, harm):
    good, [file] = archive.read_bytes(), store.directory.glob(pattern)
    harm(file)
    status, complaint = hbkmr("backup", archive, data_dir=store.directory)
    assert status == 2 and "/".join(file.relative_to(store.directory).parts[:2]) in complaint
    assert archive.read_bytes() == good and not list(archive.parent.glob(".*"))


@sqlite_only
def test_what_is_left_can_be_saved_and_restored_on_request(analysis, store, target, tmp_path, hbkmr):
    shutil.rmtree(store.job_directory(analysis.reading().id))
    rest = tmp_path / "rest.zip"
    status, complaint = hbkmr("backup", rest, "--allow-missing", data_dir=store.directory)
    assert status == 0 and analysis.reading().id in complaint
    assert hbkmr("restore", rest, data_dir=target.directory)[0] == 2
    assert_untouched(target)
    status, complaint = hbkmr("restore", rest, "--allow-missing", data_dir=target.directory)
    assert status == 0 and analysis.reading().id in complaint
    assert target.dataset_path(analysis.dataset).read_bytes() == cohort().getvalue()


def test_a_released_directory_is_backed_up_as_it_is_and_its_losses_are_noticed(released, archive):
    assert backup.back_up(Store(released), archive) == []
    assert archives.read_index(archive).revision == "0001" and not (released / "installation").exists()
    next(released.rglob("draws.npz")).unlink()
    with pytest.raises(InputError, match="missing or altered in jobs/"):
        backup.back_up(Store(released), archive)


@sqlite_only
def test_a_backup_that_does_not_read_back_replaces_nothing(analysis, store, archive, monkeypatch):
    def bad_disk(path):
        content = bytearray(path.read_bytes())
        content[200] ^= 1
        path.write_bytes(content)

    good = archive.read_bytes()
    monkeypatch.setattr(backup, "sync", bad_disk)
    with pytest.raises(InputError, match="did not read back"):
        backup.back_up(store, archive)
    assert archive.read_bytes() == good


@sqlite_only
def test_only_a_successor_replaces_a_backup(analysis, owner, store, target, archive, tmp_path):
    good, stranger = archive.read_bytes(), Store(tmp_path / "stranger")
    stranger.migrate()
    with pytest.raises(InputError, match="another installation"):
        backup.back_up(stranger, archive)
    Workspace(stranger, member(stranger, "owner")).create("a.csv", cohort())
    with pytest.raises(InputError, match="another installation"):
        backup.back_up(stranger, archive)
    analysis.delete()
    with pytest.raises(InputError, match="this installation has none"):
        backup.back_up(store, archive)
    assert archive.read_bytes() == good

    backup.restore(target, archive)
    for successor in (target, store):
        added = Workspace(successor, owner.user).create("b.csv", cohort(seed=2))
        backup.back_up(successor, archive)
        assert added.dataset.id in archives.read_index(archive).datasets


@sqlite_only
def test_damage_anywhere_is_harmless_or_is_refused_and_leaves_nothing(analysis, store, target, archive):
    def files(store):
        found = [*store.directory.glob("datasets/*/*"), *store.directory.glob("jobs/*/*/*")]
        return {path.relative_to(store.directory): path.read_bytes() for path in found}

    good, refused = archive.read_bytes(), 0
    for place in [*random.Random(1).sample(range(len(good)), 10), *range(len(good) - 400, len(good), 37)]:
        flipped = good[:place] + bytes([good[place] ^ 0xFF]) + good[place + 1 :]
        for damaged in (flipped, good[:place], good[:place] + good[place + 1 :]):
            archive.write_bytes(damaged)
            try:
                backup.restore(target, archive)
            except InputError:
                refused += 1
                assert_untouched(target)
            else:  # such as in a file's date
                assert files(target) == files(store)
                target.disconnect()
                shutil.rmtree(target.directory.parent)
    assert refused > 40


@pytest.mark.parametrize("started", [False, True])
def test_a_restore_that_fails_at_its_end_leaves_nothing_and_can_be_tried_again(
    analysis, owner, target, archive, monkeypatch, started
):
    def full(_path):
        raise OSError(errno.ENOSPC, "No space left on device")

    if started:
        target.migrate()
        link = Accounts(target).first_link()
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(backup, "sync", full)
        backup.restore(target, archive)
    if started:
        assert [*target.directory.glob("*/*"), *target.directory.glob(".*")] == []
        assert Accounts(target).users() == [] and Accounts(target).invited(link) is None
    else:
        assert_untouched(target)
    backup.restore(target, archive)
    assert Workspace(target, owner.user).open(analysis.id).table().x[0] == 1.5
    assert target.verify().marked and not list(target.directory.glob(".*"))


@pytest.mark.slow
@sqlite_only
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_restore_that_is_killed_can_be_tried_again(analysis, owner, target, archive, number):
    script = (
        "import signal, sys; from app import cli; from hbkmr_store import backup;"
        f"backup.sync = lambda _: signal.raise_signal({number}); sys.exit(cli.main())"
    )
    command = [sys.executable, "-c", script, "restore", archive, "--data-dir", target.directory]
    assert subprocess.run(command, env=environment()).returncode != 0
    assert bool(list(target.directory.glob("datasets/*"))) == (number == signal.SIGKILL)
    backup.restore(target, archive)
    assert Workspace(target, owner.user).open(analysis.id).table().x[0] == 1.5
    assert not list(target.directory.glob(".*"))


@sqlite_only
def test_restoring_what_was_just_deleted_takes_it_out_of_the_trash(store, archive):
    workspace = Workspace(store, Accounts(store).local_user())
    analysis = workspace.create("a.csv", cohort())
    backup.back_up(store, archive)
    analysis.delete()
    backup.restore(store, archive)
    with store.write() as session:
        session.execute(update(Trash).values(due=0))
    storage.empty_trash(store)
    assert store.dataset_path(analysis.dataset).read_bytes() == cohort().getvalue()


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_a_restore_without_the_database_url_does_not_take_over_the_directory(analysis, store, archive, hbkmr):
    status, complaint = hbkmr("restore", archive, data_dir=store.directory)
    assert status == 2 and "another database" in complaint
    assert not list(store.directory.glob("hbkmr.sqlite*")) and analysis.table().x[0] == 1.5


LATER_MIGRATION = """
import sqlalchemy as sa
from alembic import op

revision, down_revision = "later", "{head}"

def upgrade():
    op.add_column("analyses", sa.Column("heading", sa.String()))
    op.execute("UPDATE analyses SET heading = upper(name)")
"""


@pytest.mark.parametrize("started", [False, True])
def test_a_released_backup_is_restored_at_its_own_version_and_then_migrated(
    old_archive, target, tmp_path, monkeypatch, started
):
    scripts = shutil.copytree(Path(hbkmr_store.__file__).with_name("migrations"), tmp_path / "migrations")
    head = max(scripts.glob("versions/*.py")).name[:4]
    (scripts / "versions/later.py").write_text(LATER_MIGRATION.format(head=head))
    monkeypatch.setattr(revisions, "_SCRIPTS", os.fspath(scripts))
    if started:
        target.migrate()
    backup.restore(target, old_archive)
    with target.read() as session:
        assert session.scalar(text("SELECT heading FROM analyses")) == "SIMULATED COHORT"
    [analysis] = Workspace(target, Accounts(target).local_user()).analyses()
    for expected in json.loads((Path(__file__).with_name("saved") / "0.1.0/expected.json").read_text()):
        assert analysis.fit(Spec.from_dict(expected["spec"])).load().overall()["est"].tolist() == expected["overall"]


@sqlite_only
@pytest.mark.parametrize("ending", ["data.csv", "draws.npz"])
def test_a_released_backup_that_lacks_a_file_is_refused(old_archive, target, ending):
    leave_out(old_archive, ending)
    with pytest.raises(InputError, match="missing or altered"):
        backup.restore(target, old_archive)
    assert_untouched(target)


@sqlite_only
def test_the_latest_releases_backup_restores(target):
    saved = Path(__file__).with_name("saved")
    assert backup.restore(target, saved / "backups/0.3.0.zip") == []
    [analysis] = Workspace(target, Accounts(target).local_user()).analyses()
    for expected in json.loads((saved / "0.3.0/expected.json").read_text()):
        assert analysis.fit(Spec.from_dict(expected["spec"])).load().overall()["est"].tolist() == expected["overall"]
