"""Fixtures that run the real thing: `hbkmr` processes, Redis and PostgreSQL."""

import glob
import io
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psycopg
import pytest
import requests

from hbkmr_engine import Spec
from hbkmr_store import Workspace, audit
from hbkmr_store.accounts import Accounts
from hbkmr_store.store import Store
from tests.cohorts import plain_cohort
from worker.broker import Broker

HBKMR = str(Path(sys.executable).with_name("hbkmr"))
PASSWORD = "a long enough password"
SPEC = Spec("behaviour_score", ("lead", "mercury"), covariates=("sex",), log=("lead", "mercury"))  # for `cohort`
PATIENCE = 240  # seconds; it only ends a wait that has gone wrong, so it allows for a slow and busy machine


def wait_for(condition, seconds=PATIENCE):
    """Poll until the condition gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while True:
        before = time.thread_time()
        if result := condition():
            return result
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(np.clip(10 * (time.thread_time() - before), 0.05, 0.5))  # leave the cores to what is awaited


def finished(analysis, job, seconds=PATIENCE):
    """The job once it has ended, in whichever way."""
    wait_for(lambda: not analysis.job(job.id).active, seconds)
    return analysis.job(job.id)


def cohort(rows=80, seed=1):
    """A small simulated file, as a stream to upload."""
    return io.BytesIO(plain_cohort(rows, seed).to_csv(index=False).encode())


def member(store, name, is_admin=False):
    """A new account that has yet to set a password."""
    accounts = Accounts(store)
    return accounts.invited(accounts.invite(f"{name}@example.org", name, is_admin))


def signed_in(link, **fields):
    """An HTTP session that has followed a one-time link and chosen a password."""
    session = requests.Session()
    csrf = re.search(r'name="csrf" value="(.*?)"', session.get(link).text)[1]
    form = {"csrf": csrf, "password": PASSWORD, "again": PASSWORD, **fields}
    assert session.post(link, form, allow_redirects=False).status_code == 303
    return session


def logged(store, action=""):
    """The audit log, oldest first."""
    with store.read() as session:
        return audit.latest(session, audit.Filter(action=action), 10_000)[::-1]


def callback_body(url, event=None, last=None):
    """What a browser sends to the dashboard's one callback. An event is an action's name and arguments."""
    request = {"url": url, "event": event} | {key: last[key] for key in ("held", "version", "pending") if last}
    return {
        "output": "reply.data",
        "outputs": {"id": "reply", "property": "data"},
        "inputs": [{"id": "request", "property": "data", "value": request}],
        "changedPropIds": ["request.data"],
    }


def ask_dashboard(session, base, url="/", event=None, last=None):
    response = session.post(f"{base}_dash-update-component", json=callback_body(url, event, last))
    response.raise_for_status()
    return response.json()["response"]["reply"]["data"]


def open_every_step(server, analysis):
    """What each step of a laptop's analysis shows once nothing is pending, as JSON text."""
    from app.dashboard.steps import STEPS

    def settled(step):
        reply, slots = None, {}
        while reply is None or reply["partial"]:
            reply = ask_dashboard(session, server.url, f"/analyses/{analysis.id}/{step}", last=reply)
            slots.update(reply["slots"])
        return not reply["busy"] and "\n".join(slots.values())

    with requests.Session() as session:
        session.get(server.link)
        return {step.slug: wait_for(partial(settled, step.slug)) for step in STEPS}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def environment(**settings):
    """This process's environment with these settings, and none of the developer's own."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("HBKMR_")}
    given = {f"HBKMR_{name.upper()}": str(value) for name, value in settings.items() if value is not None}
    return inherited | given


class Service:
    """A command in its own process group, which can be stopped, killed and started again."""

    def __init__(self, command, directory, env=None, **popen):
        self.command, self.directory, self.env, self.popen = command, Path(directory), env, popen
        self.process = None

    def start(self):
        self._log = self.directory / f"{uuid.uuid4().hex}.log"
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                self.command,
                cwd=self.directory,
                env=self.env,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **self.popen,
            )
        return self

    def log(self):
        return self._log.read_text()

    def wait_for_log(self, pattern):
        def found():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.log())
            assert match or not ended, self.log()
            return match

        return wait_for(found)

    def group(self):
        """The ids of its processes that are alive."""
        listing = subprocess.check_output(["ps", "-A", "-o", "pgid=,pid=,stat="], text=True)
        rows = (line.split() for line in listing.splitlines())
        return [int(pid) for group, pid, state in rows if int(group) == self.process.pid and state[0] != "Z"]

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        try:
            return self.process.wait(60)
        finally:
            self.kill()

    def kill(self):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class Server(Service):
    """`hbkmr serve`, or `hbkmr web`, with its data in `directory / "data"`."""

    def __init__(self, directory, command=(HBKMR, "serve", "--no-browser"), preexec_fn=None, **settings):
        self.settings = {"data_dir": Path(directory) / "data", "port": 0, "debug": 1, "unasked_fits": 0} | settings
        super().__init__(command, directory, environment(**self.settings), preexec_fn=preexec_fn)

    def start(self):
        super().start()
        self.link = self.wait_for_log(r"running at\s+(http\S+)\n")[1]
        self.url = re.sub(r"(\?token=.*|welcome/.*)$", "", self.link)
        self.store = Store(self.settings["data_dir"], self.settings.get("database_url"))
        return self

    def workspace(self, user=None):
        """What the user sees: by default the laptop's own. Unless told through Redis, the worker looks each second."""
        url = self.settings.get("redis_url")
        announce = Broker(self.store, url).announce if url else lambda: None
        return Workspace(self.store, user or Accounts(self.store).local_user(), announce)


class Redis(Service):
    """It saves nothing, so it always starts empty."""

    def __init__(self, directory, certificate=None, key=None):
        port = str(free_port())
        self.url = f"{'rediss' if certificate else 'redis'}://127.0.0.1:{port}/0"
        tls = ["--tls-port", port, "--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no"]
        options = ["--bind", "127.0.0.1", "--save", "", *(["--port", "0", *tls] if certificate else ["--port", port])]
        super().__init__([program("redis-server"), *options], directory)

    def start(self):
        super().start().wait_for_log("Ready to accept connections")
        return self


class Postgres(Service):
    def __init__(self, directory, user="hbkmr", password_file=None, flags=(), port=None):
        self.port, self.user = port or free_port(), user
        # PostgreSQL refuses to run as root.
        identity = {"user": "postgres"} if os.geteuid() == 0 else {}
        if identity:
            shutil.chown(directory, **identity)
        access = ["--auth=scram-sha-256", f"--pwfile={password_file}"] if password_file else ["--auth=trust"]
        create = [program("initdb"), "-D", "cluster", "-U", user, "-E", "UTF8", "--no-locale", "-N", *access]
        subprocess.run(create, cwd=directory, check=True, capture_output=True, **identity)
        self.password = password_file and Path(password_file).read_text().strip()
        options = ["-D", "cluster", "-h", "127.0.0.1", "-p", str(self.port), "-k", "", "-F", *flags]
        super().__init__([program("postgres"), *options], directory, **identity)

    def start(self):
        super().start().wait_for_log("ready to accept connections")
        return self

    def stop(self, number=signal.SIGINT):
        return super().stop(number)  # on SIGTERM it would wait for its clients to leave

    def new_database(self, name=None):
        name = name or f"test_{uuid.uuid4().hex}"
        address = f"postgresql://{self.user}@127.0.0.1:{self.port}"
        with psycopg.connect(f"{address}/postgres", password=self.password, autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{address}/{name}"


def program(name):
    """A server's program. Without it a test is skipped, except in CI, which must have installed it."""
    found = max(glob.glob(f"/usr/lib/postgresql/*/bin/{name}"), default=None) or shutil.which(name)  # noqa: PTH207
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {name}, which is not installed")
    return found


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """`hbkmr serve` as on a laptop, shared by the tests that do it no harm."""
    running = Server(tmp_path_factory.mktemp("server"))
    with tempfile.TemporaryDirectory() as sockets:
        running.env["TMPDIR"] = sockets
        with running:
            # Knowing its private Redis, a test's workspace announces jobs as the web server does.
            [private] = wait_for(lambda: list(Path(sockets).glob("hbkmr-*/redis")))
            running.settings["redis_url"] = f"redis+socket://{private}"
            yield running


@pytest.fixture(scope="session")
def postgres():
    # Not under pytest's own directory, which the postgres user cannot enter.
    with tempfile.TemporaryDirectory() as directory, Postgres(directory) as running:
        yield running


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request):
    """An empty database of each kind. None stands for SQLite in the data directory."""
    return request.getfixturevalue("postgres").new_database() if request.param == "postgresql" else None


@pytest.fixture
def store(tmp_path, database_url):
    store = Store(tmp_path / "data", database_url)
    store.migrate()
    yield store
    store.disconnect()
