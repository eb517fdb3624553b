"""Opening a file, unpacking it, and telling its format by its first bytes, since names often mislead."""

import importlib
import io
import re
import zipfile
from pathlib import Path
from typing import IO

from hbkmr_engine import limits
from hbkmr_engine.errors import InputError
from hbkmr_engine.reading.options import Options
from hbkmr_engine.reading.raw import Raw
from hbkmr_engine.reading.workbook_parts import book_part

_CHUNK_BYTES = 1 << 22
_PACKINGS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY": "bz2", rb"\xfd7zXZ\0": "lzma"}
_ZIP = b"PK\x03\x04"
# The signature, the format, and the module that reads it. Modules are imported only when needed, for a quick start.
R_WORKSPACE = "R workspace"
_FORMATS = (
    (_ZIP + rb"|\xd0\xcf\x11\xe0", "Excel", "excel"),
    (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0", "Stata", "statistical"),
    (rb"\$FL[23]", "SPSS", "statistical"),
    (rb"(?s).{200,480}SPSSPORT[A-Z]\d", "SPSS portable", "statistical"),
    (rb"HEADER RECORD\*{7}LIB", "SAS transport", "statistical"),
    (rb"\0{12}\xc2\xea\x81\x60", "SAS", "statistical"),
    (rb"X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n", "R", "rds"),
    (rb"RD[XAB][23]\r?\n[XAB]\r?\n", R_WORKSPACE, "rds"),
    (rb"PAR1\x15", "Parquet", "parquet"),
)
_OTHERS = {
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, which only SAS reads. Save it as .sas7bdat or with the XPORT engine",
    rb"%PDF": "a PDF document. Save the table as CSV or Excel",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "a web page or XML. Open it in Excel and save it as .xlsx",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "JSON. Save the table as CSV",
}


def read(path: Path, options: Options) -> Raw:
    content = _load(path)
    kind = "compressed"
    try:
        content = _unpacked(content)
        for signature, what in _OTHERS.items():
            if re.match(signature, content):
                raise InputError(f"The file is {what}.")
        kind, module = next((found[1:] for found in _FORMATS if re.match(found[0], content)), ("Text", "delimited"))
        return importlib.import_module(f"{__package__}.{module}").read(content, kind, options)
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:
        if kind == "Text":
            raise
        # Each library has many ways to fail on a broken file, and they all mean the same to its owner.
        raise InputError(
            f"This {kind} file cannot be read ({str(error)[:200] or type(error).__name__}). It may be damaged, "
            "cut short or locked by a password. Save it again, or save it as CSV."
        ) from error


def _load(path: Path) -> bytes:
    if path.is_dir():
        raise InputError(f'"{path}" is a folder. Give the file that holds the table.')
    if not path.exists():
        raise InputError(f'There is no file "{path}". Check the name and the folder.')
    remedy = "Save only the columns that you need, compress it with gzip"
    limits.FILE_MB.require(path.stat().st_size / 1e6, "The file holds", remedy)
    if path.is_file():
        return path.read_bytes()
    with path.open("rb") as pipe:
        return _drained(pipe)


def _unpacked(content: bytes) -> bytes:
    for signature, module in _PACKINGS.items():
        if re.match(signature, content):
            with importlib.import_module(module).open(io.BytesIO(content)) as stream:
                content = _drained(stream)
    return _unzipped(content) if content.startswith(_ZIP) else content


def _unzipped(content: bytes) -> bytes:
    """The one file in an archive. A workbook is an archive too, and stays whole."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.require_unpacked(sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
        if any(name.lower().startswith("xl/") or name == "content.xml" for name in names) or book_part(archive):
            if damaged := archive.testzip():  # which also holds each part to the size that it declares
                raise zipfile.BadZipFile(f"{damaged} fails its checksum")
            return content
        if len(names) != 1:
            raise InputError(f"The file is an archive of {len(names)} files, not a table. Unpack it, and choose one.")
        return archive.read(names[0])


def _drained(stream: IO[bytes]) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        content.write(chunk)
        limits.require_unpacked(content.tell())
    return content.getvalue()
