"""Print the audit log as CSV, oldest first: who signed in, and who saw, shared or deleted what."""

import argparse
import os
import sys
from datetime import date

from app.commands import _services
from hbkmr_store import audit
from hbkmr_store.settings import Settings
from hbkmr_store.store import Store, database_errors


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--since", type=day, metavar="DAY", help="the first day, in UTC, like 2026-12-31")
    parser.add_argument("--until", type=day, metavar="DAY", help="the last day")
    parser.add_argument(
        "--who", default="", metavar="EMAIL", help="only what was done by or to this person; part of an address will do"
    )
    parser.add_argument("--action", choices=list(audit.ACTIONS), metavar="ACTION", help="only one, such as download")
    parser.add_argument("--analysis", default="", metavar="ID", help="only the analysis whose id starts with this")
    _services.add_data_dir(parser)


def day(text: str) -> date:
    return date.fromisoformat(text)


def run(args: argparse.Namespace) -> int:
    store = Store.existing(Settings.load(data_dir=args.data_dir))
    wanted = audit.Filter(args.who, args.action or "", args.analysis, args.since, args.until)
    try:
        with database_errors():
            sys.stdout.writelines(audit.as_csv(store, wanted))
        sys.stdout.flush()
    except BrokenPipeError:  # such as from `head`. Python would meet it again when it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        store.disconnect()
    return 0
