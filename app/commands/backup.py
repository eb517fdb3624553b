"""Copy all accounts, data and results into one file. The server can keep running."""

import argparse
from pathlib import Path

from app.commands import _services
from hbkmr_engine import InputError
from hbkmr_store.backup import back_up
from hbkmr_store.settings import Settings
from hbkmr_store.store import Store


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE.zip", help="the backup to write")
    _services.add_data_dir(parser)


def run(args: argparse.Namespace) -> int:
    settings = Settings.load(data_dir=args.data_dir)
    if not (settings.data_dir / "datasets").is_dir():
        raise InputError(f'There is no hbkmr data in "{settings.data_dir}". Name its place with --data-dir.')
    back_up(Store.open(settings), args.file)
    print(f"Wrote {args.file}. It holds everyone's data, unencrypted, so keep it safe.")
    return 0
