"""Write a result to its folder, so that the old result stays whole until the new one is."""

import sqlite3
import threading
from collections.abc import Iterable, Sequence
from pathlib import Path

from pyogrio.errors import DataLayerError, DataSourceError

from dikerisk.analysis.findings import Findings
from dikerisk.output import geotiff, swap
from dikerisk.output.destination import check_writable, is_among, not_written, refuse_clashes
from dikerisk.output.facts import as_json, written_facts
from dikerisk.output.geopackage import write_geopackage
from dikerisk.output.kinds import kind_of
from dikerisk.output.report import report_html

# A database's journals would corrupt its successor; a raster's overviews and statistics would show the old values.
_COMPANIONS = {".gpkg": ("-wal", "-shm", "-journal"), ".tif": (".aux.xml", ".ovr")}
_NOT_DRAWN = "<!DOCTYPE html><title>Not drawn</title><p>This page could not be drawn. The GeoPackage has the results."
_ONE_WRITER = threading.Lock()


def write_findings(findings: Findings, folder: Path | str, *, protected: Iterable[Path] = ()) -> list[Path]:
    """Write the GeoPackage, rasters, summary and pages of a result, and return their paths.

    Rasters that an earlier result of the same kind left are removed. Raises InputError rather than overwrite a
    `protected` file or a user's own data, and OSError where the files cannot be written; either way the folder keeps
    what it had.
    """
    folder, inputs = Path(folder), [Path(path) for path in protected]
    check_writable(folder)
    texts, failures = _texts(findings)
    try:
        with _ONE_WRITER:
            folder.mkdir(parents=True, exist_ok=True)
            swap.recover(folder)
            paths = _write(findings, folder, texts, inputs)
    except (OSError, sqlite3.OperationalError, DataSourceError, DataLayerError) as error:
        raise not_written(folder, error) from error
    for name, failure in failures.items():
        raise RuntimeError(f"The results are in {folder}, but {name} could not be drawn: {failure}") from failure
    return paths


def _texts(findings: Findings) -> tuple[dict[str, str], dict[str, Exception]]:
    """The text of each file, and why a page could not be drawn. That must not cost the numbers of a long run."""
    if not kind_of(findings).pages:
        return {}, {}
    texts, failures = {"summary.json": as_json(written_facts(findings))}, {}
    for name, draw in (("map.html", _map_html), ("report.html", report_html)):
        try:
            if (text := draw(findings)) is not None:
                texts[name] = text
        except Exception as failure:
            texts[name], failures[name] = _NOT_DRAWN, failure
    return texts, failures


def _map_html(findings: Findings) -> str | None:
    from dikerisk.output.webmap import web_map

    drawn = web_map(findings)
    return None if drawn is None else drawn.get_root().render()


def _write(findings: Findings, folder: Path, texts: dict[str, str], inputs: Sequence[Path]) -> list[Path]:
    package = f"{findings.kind}.gpkg"
    rasters = geotiff.raster_files(findings, folder)
    written = [package, *(raster.file for raster in rasters), *texts]
    refuse_clashes([folder / name for name in written], inputs)
    with swap.staged(folder) as stage:
        write_geopackage(findings, rasters, kind_of(findings).looks, stage.new / package)
        for raster in rasters:
            geotiff.write_raster(findings, raster, stage.new / raster.file)
        for name, text in texts.items():
            (stage.new / name).write_bytes(text.encode("utf-8", "replace"))
        stage.swap(written, _outdated(findings.kind, folder, written, inputs))
    return [folder / name for name in written]


def _outdated(kind: str, folder: Path, written: Sequence[str], inputs: Sequence[Path]) -> list[str]:
    stale = [
        path.name
        for path in sorted(folder.glob("*.tif"))
        if path.name not in written and geotiff.owner(path) == kind and not is_among(path, inputs)
    ]
    companions = [name + end for name in (*written, *stale) for end in _COMPANIONS.get(Path(name).suffix, ())]
    return stale + [name for name in companions if (folder / name).is_file() and not is_among(folder / name, inputs)]
