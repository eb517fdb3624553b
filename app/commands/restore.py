"""Fill a new, empty installation from a file made by "hbkmr backup"."""

import argparse
from pathlib import Path

from app.commands import _services
from hbkmr_store.backup import restore
from hbkmr_store.settings import Settings
from hbkmr_store.store import Store


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE.zip", help="the backup to read")
    _services.add_data_dir(parser)


def run(args: argparse.Namespace) -> int:
    settings = Settings.load(data_dir=args.data_dir)
    restore(Store(settings.data_dir, settings.database), args.file)
    print(f"Restored {args.file} to {settings.data_dir}.")
    return 0
