"""Where a result is to go. Making a target checks it, so make it before the long work. Writing checks it again."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from hbkmr_engine.errors import InputError
from hbkmr_engine.saving import placing
from hbkmr_engine.saving.contents import FIT_RECORD, FITS, GROUPS, RECORDS, Kind, record_at, results_in, under

# Endings that promise a format. A folder or a zip file of such a name would not open as one.
FORMATS = {".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".parquet", ".json", ".toml", ".html", ".docx", ".pdf"}
FORMATS |= {".zip", ".gz", ".tgz", ".tar", ".bz2", ".xz", ".7z", ".rds", ".rdata", ".sav", ".dta", ".sql", ".sqlite"}
_REPLACES = {Kind.SEARCH: (Kind.SEARCH, Kind.FIT)}
_RIVALS = {
    Kind.FIT: Kind.STUDY,
    Kind.SEARCH: Kind.STUDY,
    Kind.STUDY: Kind.FIT,
    Kind.SCREEN: Kind.FIT,
}  # a report could not tell which is meant
_WRITTEN = "table_checksums"
_DEEPEST = 4  # a result's files lie no further down than subgroups/1/state/draws.npz
_DEVICES = (Path("/dev"), Path("/dev/fd"))


@dataclass(frozen=True)
class Inputs:
    """The files that a result is made from: by path, or by SHA-256 checksum where a fit records only that."""

    paths: Collection[Path] = ()
    checksums: Collection[str] = ()

    def require_spared(self, targets: Iterable[Path]) -> None:
        """Files are told apart by device and inode, which sees through links, relative paths and letter case."""
        known = {_identity(path) for path in self.paths if path.is_file()}
        for target in filter(Path.is_file, targets):
            if _identity(target) in known or (self.checksums and file_checksum(target) in self.checksums):
                raise InputError(
                    f'"{target}" is one of the files that this result is made from, and those are never changed. '
                    "Write the result somewhere else."
                )


NO_INPUTS = Inputs()


class FolderTarget:
    """A folder for a result of one `kind`, which will have at least the files `names`.

    An earlier result of that kind is replaced whole. No other file is changed.
    """

    def __init__(self, folder: Path, kind: Kind, names: Collection[str] = (), inputs: Inputs = NO_INPUTS) -> None:
        self.folder, self._kind, self._inputs = folder, kind, inputs
        placing.settle(folder)
        require_writable(folder)
        with placing.locked(folder, shared=True):
            self._stale(names)

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Gives an empty folder to write in, whose files take their places together if the block ends well."""
        with placing.drafting(self.folder) as draft:
            yield draft
            _record_tables(draft)
            with placing.locked(self.folder):
                placing.finish(self.folder)
                placing.commit(draft, self.folder, self._stale(placing.names_in(draft)))

    def _stale(self, names: Collection[str]) -> set[str]:
        """Check that these files can be written, and give those of the earlier result that have no successor."""
        held = results_in(self.folder)
        earlier = {name for kind in _REPLACES.get(self._kind, [self._kind]) for name in held.get(kind, ())}
        # A bundle's Python script saves each subgroup's fit alone, where its shell script then saves them all.
        for group in (Path(name).parent for name in names if Path(name).match(f"{GROUPS}/*/{FIT_RECORD}")):
            earlier |= under(group.as_posix(), results_in(self.folder / group).get(Kind.FIT, ()))
        if self._kind is Kind.STUDY:  # which keeps its fits, to go on from
            earlier = {name for name in earlier if not name.startswith(f"{FITS}/")}
        self._inputs.require_spared(self.folder / name for name in sorted({*names, *earlier}))
        if (rival := _RIVALS.get(self._kind)) and rival in held:
            raise InputError(f'"{self.folder}" holds other results, those of {rival.value}. Name another folder.')
        edited = _edited_tables(self.folder, earlier)
        earlier -= edited
        for name in sorted({*names, *earlier}):
            path = self.folder / name
            if name in edited:
                raise InputError(f'"{path}" has changed since hbkmr wrote it. Move it, or name another folder.')
            if name not in earlier and os.path.lexists(path):
                raise InputError(
                    f'"{path}" would be replaced, and hbkmr did not write it there as part of {self._kind.value}. '
                    "Move it, or name another folder."
                )
            _require_replaceable(path)
        for parent in {(self.folder / name).parent for name in names}:
            require_writable(parent)
        return earlier - set(names)


class FileTarget:
    """Files in one folder. Each has a test of whether a file that is there already is `what` this is, and may go."""

    def __init__(self, files: Mapping[Path, Callable[[Path], bool]], what: str, inputs: Inputs = NO_INPUTS) -> None:
        self._files, self._what, self._inputs = files, what, inputs
        self._check()

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Gives an empty folder in which to write each file under its own name."""
        first, *others = self._files
        if not others and is_stream(first):
            with tempfile.TemporaryDirectory() as scratch:
                yield Path(scratch)
                with Path(scratch, first.name).open("rb") as written, first.open("wb") as stream:
                    shutil.copyfileobj(written, stream)
            return
        folder = first.parent if others else first.resolve().parent
        with placing.drafting(folder) as draft:
            yield draft
            with placing.locked(folder):
                placing.finish(folder)
                self._check()
                if others:
                    placing.commit(draft, folder, ())
                else:
                    placing.replace(draft / first.name, first.resolve())

    def _check(self) -> None:
        self._inputs.require_spared(self._files)
        for path, is_earlier in self._files.items():
            if is_stream(path):
                continue
            require_outside_results(path)
            if path.is_dir():
                raise InputError(f'"{path}" is a folder. Name a file.')
            if path.is_file() and path.stat().st_size and not is_earlier(path):
                raise InputError(
                    f'"{path}" exists and is not {self._what}, so it was not replaced. Move it, or choose another name.'
                )
            _require_replaceable(path)
            require_writable(path.resolve().parent)


def is_stream(path: Path) -> bool:
    """Whether it is a pipe or a device, such as /dev/stdout, which is written to and never replaced."""
    return path.exists() and not path.is_dir() and (not path.is_file() or path.absolute().parent in _DEVICES)


def require_outside_results(path: Path) -> None:
    """Refuse a file or a folder that is part of a result in a folder above it."""
    real = path.resolve()
    for folder in real.parents[:_DEEPEST]:
        own = real.relative_to(folder).as_posix()
        try:
            held = results_in(folder)
        except PermissionError:  # someone else's, in a shared folder
            continue
        for kind, names in held.items():
            if any(name == own or name.startswith(f"{own}/") for name in names):
                raise InputError(f'"{path}" is part of {kind.value}, in "{folder}". Choose another name.')


def require_writable(folder: Path) -> None:
    """Try to write in the folder or, if it is still to be made, in the nearest that exists. Nothing is left."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    try:
        with tempfile.TemporaryFile(dir=existing):
            pass
    except OSError as error:
        raise InputError(f'Cannot write in "{existing}": {error.strerror}. Choose another place.') from error


def _record_tables(draft: Path) -> None:
    """Add the checksums of a result's tables to its record, so that one which a user edits is known to be theirs."""
    for path in filter(Path.is_file, (draft / name for name in RECORDS)):
        checksums = {table.name: file_checksum(table) for table in sorted(draft.glob("*.csv"))}
        record = json.loads(path.read_text(encoding="utf-8")) | {_WRITTEN: checksums}
        path.write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def _edited_tables(folder: Path, names: Collection[str]) -> set[str]:
    """The files of an earlier result that differ from its record. Versions 0.1.0 and 0.2.0 recorded no checksums."""
    recorded = {
        (record.parent / table).as_posix(): checksum
        for record in map(Path, names)
        if record.name in RECORDS
        for table, checksum in record_at(folder / record, _WRITTEN).get(_WRITTEN, {}).items()
    }
    return {name for name in names if name in recorded and file_checksum(folder / name) != recorded[name]}


def _require_replaceable(path: Path) -> None:
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f'"{path}" is read-only, so it was not replaced. Write the result somewhere else.')


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


def file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
