"""Where a fit's data came from: what it takes to find the same file again, and to read it the same way."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from hbkmr_engine import InputError

FORMAT = 1
_RECORD = "source.json"


@dataclass(frozen=True)
class Source:
    """A file's name without its folder, its SHA-256 checksum, and the options that `read_table` was given.

    `names` and `units` are what the file itself says of its columns, as in variable labels or a row of units.
    """

    name: str
    sha256: str
    options: Mapping[str, Any] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, path: str | Path, **options: Any) -> "Source":
        with Path(path).open("rb") as file:
            return cls(Path(path).name, hashlib.file_digest(file, "sha256").hexdigest(), options)

    def save(self, directory: Path) -> None:
        """Record it in a fit's folder."""
        (directory / _RECORD).write_text(json.dumps({"format": FORMAT, **asdict(self)}, indent=1) + "\n")

    @classmethod
    def load(cls, directory: Path) -> "Source | None":
        """What a fit's folder records. A fit saved from Python has no record."""
        path = directory / _RECORD
        if not path.is_file():
            return None
        try:
            record = json.loads(path.read_text())
            if record.pop("format") <= FORMAT:
                return cls(**record)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f'"{path}" is damaged. Restore it, or fit again.') from error
        raise InputError(f'"{path}" was saved by a later version of hbkmr. Upgrade to open it.')
