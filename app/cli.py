"""The `hbkmr` command: finds the module in `app.commands` that was asked for, and runs it."""

import argparse
import gc
import importlib
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence

from app import commands

BAD_INPUT = 2
INTERRUPTED = 130


def _parser(wanted: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hbkmr", description="Heteroscedastic Bayesian kernel machine regression for exposure mixtures."
    )
    parser.add_argument("--version", action="store_true", help="print the version and stop")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    modules = {
        found.name.replace("_", "-"): found.name
        for found in pkgutil.iter_modules(commands.__path__)
        if not found.name.startswith("_")
    }
    # Importing only the command that runs keeps the web stack out of a fit's start-up time.
    for name in [wanted] if wanted in modules else modules:
        module = importlib.import_module(f"{commands.__name__}.{modules[name]}")
        summary = (module.__doc__ or "").splitlines()[0]
        subparser = subparsers.add_parser(
            name, help=summary.replace("%", "%%"), description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(subparser)
        subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    # The engine shares out its own work; idle BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    argv = sys.argv[1:] if argv is None else argv
    gc.disable()  # Libraries make many objects as they load, and hardly any garbage.
    try:
        from hbkmr_engine import InputError, __version__
        from hbkmr_engine.model.revisions import OutdatedWarning

        parser = _parser(argv[0] if argv else None)
    finally:
        gc.freeze()  # or each collection, and the exit, would walk through every library that is loaded
        gc.enable()
    args = parser.parse_args(argv)
    if args.version:
        print(f"hbkmr {__version__}")
        return 0
    if "run" not in args:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    try:
        with warnings.catch_warnings(action="ignore", category=OutdatedWarning):  # which the commands word themselves
            return int(args.run(args))
    except InputError as error:
        print(f"hbkmr: {error}", file=sys.stderr)
        return BAD_INPUT
    except OSError as error:
        where = f'"{error.filename}": ' if error.filename else ""
        print(f"hbkmr: {where}{error.strerror or error}.", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("\nhbkmr: stopped.", file=sys.stderr)
        return INTERRUPTED
