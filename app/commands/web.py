"""Run only the web server, for workers that run elsewhere. It needs HBKMR_REDIS_URL."""

import argparse
import sys

from app.commands import _services
from hbkmr_store.settings import Settings
from hbkmr_store.store import Store
from worker import processes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _services.add_address(parser)
    _services.add_data_dir(parser)


def run(args: argparse.Namespace) -> int:
    from app.server.hosting import create_server
    from app.server.site import Site

    settings = Settings.load(host=args.host, port=args.port, data_dir=args.data_dir)
    _services.require_redis(settings)
    _services.start_logging(settings)
    listener, settings = _services.listen(settings)
    site = Site(settings, Store.open(settings))
    server = create_server(site, listener)
    processes.on_stop(sys.exit)
    print(f"hbkmr is running at {site.link()}", flush=True)
    server.run()
    return 0
