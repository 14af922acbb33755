"""What a shapefile's companions say: whether they are all there, and the encoding of its text."""

import zipfile
from pathlib import Path
from typing import IO

from dikerisk import limits
from dikerisk.problems import Problems

# A dBASE header's marks for "not stated" and for the western code pages, which writers set without looking.
_WESTERN_MARKS = (0x00, 0x03, 0x57)


def missing_parts(path: Path, *, with_fields: bool) -> list[str]:
    """The files that must lie beside a shapefile and do not."""
    needed = (".shx", ".dbf") if with_fields else (".shx",)
    return [path.stem + suffix for suffix in needed if path.suffix.lower() == ".shp" and not _beside(path, suffix)]


def unstated_encoding(path: Path, label: str, problems: Problems) -> str | None:
    """For a shapefile, zipped or not, that states none: UTF-8 if it reads as such, else Windows' western one."""
    records = _unmarked_records(path)
    try:
        records.decode("utf-8")
    except UnicodeDecodeError:
        problems.notice(label, "", "it states no encoding, and is read as cp1252. Set `encoding` if names look wrong")
        return "cp1252"
    return None if records.isascii() else "UTF-8"


def _beside(path: Path, suffix: str) -> Path | None:
    return next((one for one in map(path.with_suffix, (suffix, suffix.upper())) if one.is_file()), None)


def _unmarked_records(path: Path) -> bytes:
    """The attributes as stored. Nothing if the file is no shapefile, or states their encoding."""
    if path.suffix.lower() == ".shp" and not _beside(path, ".cpg") and (table := _beside(path, ".dbf")):
        with table.open("rb") as file:
            return _records(file)
    if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
            parts = [name for name in names if name.lower().endswith((".dbf", ".cpg"))]
            if len(parts) == 1 and parts[0].lower().endswith(".dbf"):
                with archive.open(parts[0]) as member:
                    return _records(member)
    return b""


def _records(file: IO[bytes]) -> bytes:
    header = file.read(32)
    if len(header) < 32 or header[29] not in _WESTERN_MARKS:
        return b""
    file.seek(int.from_bytes(header[8:10], "little"))
    return file.read(limits.TABLE_BYTES)
