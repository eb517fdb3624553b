"""Run only a worker, for a web server that runs elsewhere. It needs HBKMR_REDIS_URL.

It never makes an installation: started first, it waits for the web server to make one.
"""

import argparse
import logging
import os
import socket
import sys
import time

from app.commands import _services
from hbkmr_engine import InputError
from hbkmr_store import workers
from hbkmr_store.installation import NotStarted
from hbkmr_store.settings import Settings
from hbkmr_store.store import Store, database_errors
from worker import machine

log = logging.getLogger(__name__)

_LOOK_SECONDS = 0.5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _services.add_data_dir(parser)
    parser.add_argument("--check", action="store_true", help="exit with 0 if a worker is alive on this host")


def run(args: argparse.Namespace) -> int:
    settings = Settings.load(data_dir=args.data_dir)
    if args.check:
        return _check(settings)
    _services.require_redis(settings)
    _services.start_logging(settings)
    store = _once_started(settings)
    _require_writable(store)

    from app.commands import _workers

    machine.let_pages_come_first()
    _workers.work(store, settings)
    return 0


def _check(settings: Settings) -> int:
    store = Store(settings.data_dir, settings.database)
    try:
        store.verify()
    except NotStarted as error:
        print(f"hbkmr: {error}", file=sys.stderr)
        return 1  # no worker is alive yet
    _require_writable(store)
    with database_errors(), store.read() as session:
        return 0 if socket.gethostname() in {worker.host for worker in workers.alive(session)} else 1


def _once_started(settings: Settings) -> Store:
    told = False
    while True:
        try:
            return Store.existing(settings)
        except NotStarted as error:
            if not told:
                log.warning("This worker waits for an installation. %s", error)
            told = True
            time.sleep(_LOOK_SECONDS)


def _require_writable(store: Store) -> None:
    jobs = store.directory / "jobs"
    if not os.access(jobs, os.W_OK):
        raise InputError(f'This worker cannot write in "{jobs}". Mount it for writing, as the web server\'s user.')
