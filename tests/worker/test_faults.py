"""Each fault is caused for real, on real Redis, and with each database that has a part in it."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pandas as pd
import pytest
import requests

import hbkmr_engine as engine
from hbkmr_store import Workspace, storage
from hbkmr_store.accounts import Accounts
from hbkmr_store.schema import JobRow
from hbkmr_store.store import Store
from tests.cohorts import plain_cohort
from tests.stack import HBKMR, SPEC, Redis, Server, Service, cohort, environment, finished, member, wait_for
from worker.broker import Broker
from worker.fitting import CHECKPOINT

pytestmark = pytest.mark.slow

LONG = SPEC.replace(effort=4)  # long enough to be interrupted
ENDLESS = SPEC.replace(effort=44)
on_a_laptop = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
on_a_server = pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)


@pytest.fixture(scope="module")
def undisturbed():
    return engine.fit(plain_cohort(80), LONG)


class Lab:
    """A store and a Redis, to which a test adds workers and web servers."""

    def __init__(self, directory, database_url, cleanup):
        self.directory, self._cleanup = directory, cleanup
        self.redis = cleanup.enter_context(Redis(directory))
        self.settings = {
            "data_dir": directory / "data",
            "database_url": database_url,
            "redis_url": self.redis.url,
            "fit_slots": 1,
            "checkpoint_seconds": 0.2,
            "silence_seconds": 3,
        }
        self.store = Store(directory / "data", database_url)
        self.store.migrate()
        cleanup.callback(self.store.disconnect)
        announce = Broker(self.store, self.redis.url).announce
        self.workspace = Workspace(self.store, Accounts(self.store).local_user(), announce)
        self.analysis = self.workspace.create("cohort.csv", cohort())

    def worker(self, **settings):
        env = environment(**self.settings | settings)
        return self._cleanup.enter_context(Service([HBKMR, "worker"], self.directory, env))

    def server(self, *command, **settings):
        return self._cleanup.enter_context(Server(self.directory, [HBKMR, *command], **self.settings | settings))

    def row(self, job):
        with self.store.read() as session:
            return session.get_one(JobRow, job.id)

    def in_mid_fit(self, spec=LONG):
        """Start a fit, and wait until its checkpoint holds draws and it has told of its progress."""
        job = self.analysis.start_fit(spec)
        checkpoint = self.store.job_directory(job.id) / CHECKPOINT
        wait_for(lambda: checkpoint.exists() and checkpoint.stat().st_size > 20_000 and self.row(job).fraction > 0)
        return job

    def assert_ends_as(self, job, undisturbed):
        job = finished(self.analysis, job)
        assert job.done, job.problems
        pd.testing.assert_frame_equal(job.load().draws(), undisturbed.draws(), check_exact=True)
        pd.testing.assert_frame_equal(job.load().overall(), undisturbed.overall(), check_exact=True)
        assert sorted(path.name for path in self.store.job_directory(job.id).iterdir()) == ["point", "result"]

    def endings(self, job):
        """How often any worker has logged that it finished the job."""
        return sum(log.read_text().count(f"{job.id} (fit) is done") for log in self.directory.glob("*.log"))


@pytest.fixture
def lab(tmp_path, database_url):
    with ExitStack() as cleanup:
        yield Lab(tmp_path, database_url, cleanup)


def test_a_killed_worker_is_reaped_and_its_fit_resumes_from_the_checkpoint(lab, undisturbed):
    first = lab.worker()
    job = lab.in_mid_fit()
    # A step is reported just before it is saved. The lock holds back the next report, while that save ends.
    with lab.store.write() as session:
        reached = session.get_one(JobRow, job.id, with_for_update=True).fraction
        time.sleep(2)
        first.kill()
    lab.worker()
    fractions = set()
    wait_for(lambda: fractions.add((row := lab.row(job)).fraction) or row.state == "done")
    assert min(fractions) > 0.7 * reached > 0
    lab.assert_ends_as(job, undisturbed)
    assert (lab.row(job).crashes, wait_for(lambda: lab.endings(job))) == (1, 1)


def test_a_frozen_worker_that_wakes_does_not_end_its_fit_a_second_time(lab, undisturbed):
    first = lab.worker()
    job = lab.in_mid_fit()
    with lab.store.write():  # so that it is not frozen while it holds the lock
        os.killpg(first.process.pid, signal.SIGSTOP)
    frozen = lab.row(job).worker_id
    second = lab.worker()
    wait_for(lambda: lab.row(job).worker_id not in (frozen, None))
    os.killpg(first.process.pid, signal.SIGCONT)
    lab.assert_ends_as(job, undisturbed)
    first.stop(), second.stop()
    assert lab.endings(job) == 1


@on_a_laptop
def test_a_job_that_kills_its_worker_every_time_stops_after_three_tries(lab, undisturbed):
    lab.worker()
    job, killed = lab.analysis.start_fit(LONG), set()
    while len(killed) < 3:
        pid = wait_for(lambda: (pid := lab.row(job).pid) not in killed and pid)
        os.kill(pid, signal.SIGKILL)
        killed.add(pid)
    job = finished(lab.analysis, job)
    assert (job.state, job.can_retry) == ("failed", True)
    assert "3 times" in job.problems[0]
    lab.analysis.retry(job.id)
    lab.assert_ends_as(job, undisturbed)


@on_a_server
def test_redis_restarted_empty_or_away_at_run_loses_nothing(lab, undisturbed):
    worker = lab.worker()
    running = lab.in_mid_fit()
    queued = lab.analysis.start_fit(SPEC)
    wait_for(lambda: lab.row(queued).state == "queued")
    lab.redis.kill()
    asked_meanwhile = lab.analysis.start_fit(SPEC.replace(seed=2))
    lab.assert_ends_as(running, undisturbed)
    lab.redis.start()
    assert finished(lab.analysis, queued).done and finished(lab.analysis, asked_meanwhile).done
    worker.stop()
    assert [lab.endings(job) for job in (running, queued, asked_meanwhile)] == [1, 1, 1]
    assert "no longer hears" not in worker.log()


def test_the_web_server_and_the_database_restart_under_a_fit(lab, undisturbed, request, database_url):
    worker, web = lab.worker(), lab.server("web")
    job = lab.in_mid_fit()
    if database_url:  # SQLite has no server to restart
        postgres = request.getfixturevalue("postgres")
        postgres.stop(signal.SIGQUIT)  # as in a crash: it must recover from its log
        try:
            assert requests.get(f"{web.url}healthz").status_code == 503
            worker.wait_for_log(f"{job.id} waits for the database")
        finally:
            postgres.start()
        assert requests.get(f"{web.url}healthz").status_code == 200
    link = web.link.partition("?")[2]
    web.kill()
    assert web.start().link.endswith(link) and requests.get(web.link).status_code == 200
    lab.assert_ends_as(job, undisturbed)
    assert (lab.row(job).crashes, wait_for(lambda: lab.endings(job))) == (0, 1)


@on_a_laptop
def test_the_whole_of_serve_killed_and_started_again(lab, undisturbed):
    server = lab.server("serve", "--no-browser", redis_url=None)
    job = lab.in_mid_fit()
    server.kill()
    assert lab.row(job).state == "running"
    server.start()
    lab.assert_ends_as(job, undisturbed)


@pytest.fixture
def small_disk(tmp_path):
    directory = tmp_path / "data"
    directory.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", directory]).returncode:
        pytest.skip("needs the right to mount a small file system")
    yield directory
    subprocess.run(["umount", "--lazy", directory], check=True)


def test_a_full_disk_fails_the_fit_in_words_and_retry_finishes_it(small_disk, lab, undisturbed):
    lab.worker()
    job = lab.in_mid_fit()
    with pytest.raises(OSError) as full, (small_disk / "filler").open("wb", buffering=0) as filler:
        while True:
            filler.write(bytes(1 << 20))
    assert full.value.errno == errno.ENOSPC
    job = finished(lab.analysis, job)
    assert (job.state, job.problems, job.can_retry) == ("failed", [storage.DISK_FULL], True)
    with pytest.raises(storage.DiskFull):
        lab.workspace.create("more.csv", cohort(seed=2))
    (small_disk / "filler").unlink()
    lab.analysis.retry(job.id)
    lab.assert_ends_as(job, undisturbed)


def test_a_backup_of_a_running_server_restores_and_its_fits_go_on(lab, undisturbed, request, database_url):
    worker = lab.worker()
    done = finished(lab.analysis, lab.analysis.start_fit(SPEC))
    running = lab.in_mid_fit()
    subprocess.run([HBKMR, "backup", "all.zip"], cwd=lab.directory, env=worker.env, check=True)
    draws = done.load().draws()
    worker.stop()
    shutil.rmtree(lab.store.directory)

    elsewhere = database_url and request.getfixturevalue("postgres").new_database()
    lab.settings |= {"data_dir": lab.directory / "restored", "database_url": elsewhere}
    subprocess.run([HBKMR, "restore", "all.zip"], cwd=lab.directory, env=environment(**lab.settings), check=True)
    lab.store = Store(lab.directory / "restored", elsewhere)
    lab.analysis = Workspace(lab.store, lab.workspace.user).open(lab.analysis.id)
    pd.testing.assert_frame_equal(lab.analysis.fit(SPEC).load().draws(), draws, check_exact=True)
    lab.worker()
    lab.assert_ends_as(running, undisturbed)


def test_processes_that_start_at_once_migrate_an_empty_database_once(tmp_path, database_url):
    env = environment(data_dir=tmp_path / "data", database_url=database_url)
    start = "from hbkmr_store import settings, store; store.Store.open(settings.Settings())"
    commands = [[sys.executable, "-c", start]] * 3
    started = [subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL) for command in commands]
    assert [process.wait() for process in started] == [0, 0, 0]
    assert Store(tmp_path / "data", database_url).verify().marked


@on_a_server
def test_a_worker_that_starts_first_makes_nothing_and_waits_for_the_web_server(tmp_path, database_url):
    with Redis(tmp_path) as redis:
        web = Server(tmp_path, [HBKMR, "web"], database_url=database_url, redis_url=redis.url)
        with Service([HBKMR, "worker"], tmp_path, web.env) as worker:
            worker.wait_for_log("waits for an installation")
            assert not (tmp_path / "data").exists()
            with web:
                analysis = web.workspace().create("cohort.csv", cohort())
                assert finished(analysis, analysis.reading()).done
                web.store.disconnect()


@on_a_server
def test_a_worker_that_loses_its_directory_fails_no_job_and_goes_on_when_it_is_back(lab):
    worker, directory = lab.worker(), lab.store.directory
    job = lab.in_mid_fit(ENDLESS)
    away = directory.rename(lab.directory / "unmounted")
    directory.mkdir()
    asked_meanwhile = lab.analysis.start_fit(SPEC)
    worker.wait_for_log("data directory is away")
    wait_for(lambda: lab.row(job).state != "running")
    assert [lab.row(each).state for each in (job, asked_meanwhile)] == ["queued", "waiting"]
    assert list(directory.iterdir()) == []
    away.replace(directory)
    wait_for(lambda: (lab.row(job).state, lab.row(asked_meanwhile).state) == ("running", "queued"))


@on_a_laptop
class TestWhateverTheDatabase:
    def test_a_slot_that_ignores_cancel_is_killed_and_replaced(self, lab):
        worker = lab.worker()
        job = lab.in_mid_fit(ENDLESS)
        pid = lab.row(job).pid
        with lab.store.write():
            os.kill(pid, signal.SIGSTOP)
        lab.analysis.cancel(job.id)
        wait_for(lambda: pid not in worker.group())
        assert finished(lab.analysis, lab.analysis.start_fit(SPEC)).done
        assert lab.row(job).state == "cancelled"

    def test_a_slot_that_stops_hearing_redis_is_replaced(self, lab):
        worker = lab.worker()
        finished(lab.analysis, lab.analysis.reading())
        with lab.store.write():
            for pid in set(worker.group()) - {worker.process.pid}:
                os.kill(pid, signal.SIGSTOP)
        assert finished(lab.analysis, lab.analysis.calculate("unknown")).state == "failed"

    def test_running_fits_make_room_for_someone_who_has_none(self, lab):
        lab.worker(fit_slots=2)
        hogs = [lab.in_mid_fit(ENDLESS.replace(seed=seed)) for seed in (1, 2)]
        theirs = Workspace(lab.store, member(lab.store, "other")).create("theirs.csv", cohort())
        assert finished(theirs, theirs.start_fit(SPEC)).done
        wait_for(lambda: all(lab.row(job).state == "running" for job in hogs))
        assert [lab.row(job).crashes for job in hogs] == [0, 0]

    def test_a_fit_too_big_for_the_worker_is_refused_with_the_reason(self, lab):
        wait_for(lambda: lab.workspace.away() == "workers")
        lab.worker(memory_gb=0.001)
        job = finished(lab.analysis, lab.analysis.start_fit(SPEC))
        assert job.state == "failed" and "the worker has 0.001 GB" in job.problems[0]
        wait_for(lambda: not lab.workspace.away())

    def test_a_fit_waits_until_it_has_room_beside_those_running_or_another_worker_has(self, lab):
        each = engine.estimate_memory(engine.prepare(plain_cohort(80), ENDLESS))
        worker = lab.worker(fit_slots=3, memory_gb=2.5 * each / 1e9)
        jobs = [lab.analysis.start_fit(ENDLESS.replace(seed=seed)) for seed in range(4)]

        def states():
            return sorted(lab.row(job).state for job in jobs)

        wait_for(lambda: states() == ["queued", "queued", "running", "running"])
        running = [lab.row(job) for job in jobs if lab.row(job).state == "running"]
        with lab.store.write():  # so that they never end, and use no CPU
            for row in running:
                os.kill(row.pid, signal.SIGSTOP)
        time.sleep(12)  # longer than a slot may idle beside a queue before it is taken for stalled
        assert states() == ["queued", "queued", "running", "running"] and "no longer hears" not in worker.log()
        assert sum(lab.row(job).started is None for job in jobs) == 2
        lab.analysis.cancel(running[0].id)
        wait_for(lambda: states() == ["cancelled", "queued", "running", "running"])
        lab.worker()
        wait_for(lambda: states() == ["cancelled", "running", "running", "running"])
        lab.analysis.cancel(running[1].id)

    def test_serve_replaces_whatever_of_it_dies(self, lab, undisturbed):
        server = lab.server("serve", "--no-browser", redis_url=None)

        def children(pid):
            found = subprocess.run(["pgrep", "-P", str(pid)], capture_output=True, text=True).stdout.split()
            return [each for each in map(int, found) if each in server.group()]

        def chain():
            """The worker, the process that runs Redis, and Redis."""
            found = ((a, b, c) for a in children(server.process.pid) for b in children(a) for c in children(b))
            return next(found, None)

        job = lab.in_mid_fit()
        for seed, (place, number) in enumerate([(0, "KILL"), (2, "KILL"), (1, "KILL"), (0, "TERM")]):
            before = wait_for(chain)
            os.kill(before[place], signal.Signals[f"SIG{number}"])
            wait_for(lambda gone=before[place:]: not set(gone) & set(server.group()))
            analysis = lab.workspace.create("more.csv", cohort(seed=seed + 2))
            assert finished(analysis, analysis.reading()).done
            wait_for(lambda: requests.get(f"{server.url}readyz").status_code == 200)
        lab.assert_ends_as(job, undisturbed)
        server.process.terminate()
        assert server.process.wait(60) == 0
        wait_for(lambda: not server.group(), 10)
        assert "Traceback" not in server.log()

    def test_a_worker_erases_what_a_busy_moment_left(self, lab):
        with lab.store.read() as session:
            session.get_one(JobRow, lab.analysis.reading().id)
            lab.analysis.delete()
        log = lab.store.directory / "hbkmr.sqlite-wal"
        assert b"cohort.csv" in log.read_bytes()
        lab.worker()
        wait_for(lambda: b"cohort.csv" not in log.read_bytes(), 60)

    def test_the_log_says_where_an_error_arose_but_not_its_values(self, lab):
        worker = lab.worker()
        job = finished(lab.analysis, lab.analysis.calculate("predict", {"PrivateMarker": 1}))
        assert job.id in worker.log() and "TypeError" in worker.log() and "slot.py" in worker.log()
        assert "PrivateMarker" not in worker.log()
