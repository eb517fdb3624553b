"""Run only a worker, for a web server that runs elsewhere. It needs HBKMR_REDIS_URL."""

import argparse
import socket

from app.commands import _services
from hbkmr_store import workers
from hbkmr_store.settings import Settings
from hbkmr_store.store import Store


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _services.add_data_dir(parser)
    parser.add_argument("--check", action="store_true", help="exit with 0 if a worker is alive on this host")


def run(args: argparse.Namespace) -> int:
    settings = Settings.load(data_dir=args.data_dir)
    store = Store.open(settings)
    if args.check:
        with store.read() as session:
            return 0 if socket.gethostname() in {worker.host for worker in workers.alive(session)} else 1

    from app.commands import _workers

    _services.require_redis(settings)
    _services.start_logging(settings)
    _workers.work(store, settings)
    return 0
