import stat
import time
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier
from urllib.parse import urlencode

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from hbkmr_engine import InputError
from hbkmr_store.schema import Base, Dataset
from hbkmr_store.store import Store
from tests.stack import cohort


def test_the_migrations_make_the_tables_that_the_code_expects(store):
    with store.read() as session:
        assert compare_metadata(MigrationContext.configure(session.connection()), Base.metadata) == []


def test_data_from_a_newer_version_is_refused(store):
    with store.write() as session:
        session.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InputError, match="newer hbkmr"):
        store.migrate()


def test_writers_take_turns(owner):
    analysis = owner.create("a.csv", cohort(), document={"count": 0})
    together = Barrier(4)

    def add_ten(_):
        mine = owner.open(analysis.id)
        together.wait()
        for _ in range(10):
            with mine.edit() as document:
                document["count"] += 1

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_ten, range(4)))
    assert owner.open(analysis.id).document == {"count": 40}


def test_other_users_of_the_computer_cannot_read_it(tmp_path):
    Store(tmp_path).migrate()
    assert (tmp_path / "hbkmr.sqlite").exists()
    assert all(stat.S_IMODE(path.stat().st_mode) & 0o077 == 0 for path in tmp_path.iterdir())


@pytest.mark.parametrize(
    ("filename", "stored"),
    [("My Data.CSV", "data.csv"), ("a.tsv.gz", "data.tsv.gz"), ("../../x", "data"), ("a.b/../c d", "data")],
)
def test_only_the_ending_of_a_file_name_reaches_the_disk(tmp_path, filename, stored):
    assert Store(tmp_path).dataset_path(Dataset(id="1", filename=filename)) == tmp_path / "datasets/1" / stored


@pytest.mark.parametrize("url", ["mysql://host/name", "nonsense", "sqlite://"])
def test_an_unusable_database_address_is_named(tmp_path, url):
    with pytest.raises(InputError, match="HBKMR_DATABASE_URL"):
        Store(tmp_path, url)


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
@pytest.mark.parametrize("place", ["URL", "PGOPTIONS"])
def test_the_database_keeps_the_options_that_it_was_given(tmp_path, database_url, monkeypatch, place):
    def shown(options):
        if place == "PGOPTIONS":
            monkeypatch.setenv(place, options)
        query = urlencode({"connect_timeout": 17} | ({"options": options} if place == "URL" else {}))
        store = Store(tmp_path, f"{database_url}?{query}")
        with store.write() as session:
            client = session.connection().connection.driver_connection
            assert client.info.get_parameters()["connect_timeout"] == "17"
            names = ("search_path", "idle_in_transaction_session_timeout")
            values = [session.scalar(text(f"SHOW {name}")) for name in names]
        store.disconnect()
        return values

    assert shown("-c search_path=lab") == ["lab", "30s"]
    assert shown("-c idle_in_transaction_session_timeout=45s")[1] == "45s"


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
@pytest.mark.parametrize("snapshot", [True, False])
def test_a_connection_that_ended_while_idle_is_replaced_unnoticed(store, database_url, snapshot):
    def backend():
        with store.read(snapshot) as session:
            return session.scalar(text("SELECT pg_backend_pid()"))

    first, other = backend(), Store(store.directory, database_url)
    assert backend() == first
    with other.read() as session:
        assert session.scalar(text(f"SELECT pg_terminate_backend({first}, 5000)"))
    other.disconnect()
    time.sleep(0.1)
    assert backend() != first


def test_sqlite_opens_at_any_path(tmp_path):
    directory = tmp_path / "100% µ? #1 %20"
    Store(directory).migrate()
    assert list(tmp_path.iterdir()) == [directory] and (directory / "hbkmr.sqlite").stat().st_size
