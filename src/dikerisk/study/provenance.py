"""Which files a study reads, and a fingerprint of each input."""

import hashlib
import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from dikerisk.study.parsing import Place, spelled
from dikerisk.study.settings import Settings
from dikerisk.study.settings.base import Source
from dikerisk.study.text import full_path

_SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".tfw", ".hdr", ".csvt", ".dat", ".map", ".mid")
_APPENDED_SIDECARS = (".aux.xml", ".msk")


def sources(node: Any, place: Place = ()) -> Iterator[tuple[Place, Source]]:
    """Every file and every piece of data in memory that the settings point at."""
    if isinstance(node, Source):
        yield place, node
    elif isinstance(node, BaseModel | list):
        for key, value in enumerate(node) if isinstance(node, list) else node:
            yield from sources(value, (*place, key))


def fingerprints(settings: Settings, folder: Path | None, toml: Path | None) -> tuple[dict[str, str], tuple[Path, ...]]:
    """The SHA-256 of each input by its name, and the files among them."""
    hashes = {}
    files = {} if toml is None else {toml.name: toml}
    for place, source in sources(settings):
        if source.data is not None:
            hashes[spelled(place)] = _of_data(source.data)
        else:
            files.update(_with_sidecars(str(source.path).replace("\\", "/"), folder))
    hashes |= {name: _of_file(path) for name, path in files.items()}
    # A calibration is a result too, which `calibrate` must be free to replace: it is not listed among the files.
    calibration = settings.inundation.calibration
    if calibration and full_path(calibration, folder).is_file():
        hashes[calibration] = _of_file(full_path(calibration, folder))
    return hashes, tuple(dict.fromkeys(path.resolve() for path in files.values()))


def _with_sidecars(name: str, folder: Path | None) -> dict[str, Path]:
    path = full_path(name, folder)
    if path.is_dir():
        return {f"{name}/{one.name}": one for one in sorted(path.iterdir()) if one.is_file()}
    stem = name.removesuffix(path.suffix)
    spell = str.upper if path.suffix.isupper() else str.lower
    names = [name, *(stem + spell(suffix) for suffix in _SIDECARS), *(name + end for end in _APPENDED_SIDECARS)]
    return {one: full_path(one, folder) for one in names if full_path(one, folder).is_file()}


def _of_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _of_data(data: Any) -> str:
    digest = hashlib.sha256()
    for part in _parts(data):
        digest.update(part.encode("utf-8", "replace") if isinstance(part, str) else part)
        digest.update(b"\0")
    return digest.hexdigest()


def _parts(data: Any) -> Iterator[Any]:
    """The content, in a form that does not depend on how it lies in memory."""
    if isinstance(data, pd.DataFrame):
        yield str(getattr(data, "crs", "") if getattr(data, "active_geometry_name", None) else "")
        yield (data.to_wkb(hex=True) if hasattr(data, "to_wkb") else data).to_csv(lineterminator="\n")
    elif isinstance(data, pd.Series):
        yield from _parts(data.to_frame())
    elif isinstance(data, np.ndarray) and data.dtype != object:
        yield from (f"{data.dtype} {data.shape}", np.ascontiguousarray(data).tobytes())
        if np.ma.isMaskedArray(data):
            yield np.ma.getmaskarray(data).tobytes()
    elif isinstance(data, dict | list | tuple):
        for part in data.items() if isinstance(data, dict) else data:
            yield from _parts(part)
    elif hasattr(data, "read") and hasattr(data, "transform"):
        yield from _parts((str(data.crs), tuple(data.transform), data.read()))
    elif data is None or isinstance(data, str | int | float):
        yield str(data)
    else:
        yield pickle.dumps(data)
