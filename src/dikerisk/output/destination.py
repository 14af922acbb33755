"""Whether results may be written to a folder, and what to tell the user where they cannot."""

import uuid
from collections.abc import Sequence
from pathlib import Path

from dikerisk.output import geopackage, geotiff, swap
from dikerisk.problems import InputError, Problem

_IS_FOREIGN = {".gpkg": geopackage.is_foreign, ".tif": geotiff.is_foreign}


def check_writable(folder: Path) -> None:
    """Raises InputError where a file is in the way, and OSError where writing is denied. It leaves nothing behind."""
    nearest = next((path for path in (folder, *folder.parents) if path.exists()), folder)
    if nearest.is_file():
        raise InputError([Problem(str(folder), "", "A file stands where the results folder would be. Choose another.")])
    # Only trying tells: os.access does not know the rights that Windows and network drives give.
    probe = nearest / f"{swap.PREFIX}{uuid.uuid4().hex[:12]}"
    try:
        probe.mkdir()
        probe.rmdir()
    except OSError as error:
        text = f"The results cannot be written to {folder}: {error.strerror}. Choose another folder (--out)."
        raise type(error)(text) from error


def refuse_clashes(targets: Sequence[Path], inputs: Sequence[Path]) -> None:
    clashes = [
        Problem(str(target), "", f"The results would overwrite {what}. Choose another folder for them (--out).")
        for target in targets
        if (what := _worth_keeping(target, inputs))
    ]
    if clashes:
        raise InputError(clashes)


def _worth_keeping(path: Path, inputs: Sequence[Path]) -> str:
    if is_among(path, inputs):
        return "this input of the study"
    if path.is_dir():
        return "this folder"
    # Not every input is known: a VRT has parts, and a result that was read back has no study.
    if path.is_file() and path.suffix in _IS_FOREIGN and _IS_FOREIGN[path.suffix](path):
        return "this file, which is not an earlier result"
    return ""


def is_among(path: Path, others: Sequence[Path]) -> bool:
    """By identity, so that links and the case of a name do not matter."""
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def not_written(folder: Path, error: Exception) -> OSError:
    denied = isinstance(error, PermissionError)
    remedy = "Close its files in QGIS or any other program" if denied else "See that the disk has room"
    failure = (PermissionError if denied else OSError)(
        f"The results could not be written to {folder}: {error}. Earlier results there are unchanged. "
        f"{remedy}, or choose another folder (--out)."
    )
    failure.errno = getattr(error, "errno", None)
    return failure
