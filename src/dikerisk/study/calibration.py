"""The readers of a saved calibration, and of the depths of another model."""

import math
import sqlite3
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

import numpy as np

from dikerisk.grid import Grid
from dikerisk.problems import InputError, Problem, Problems
from dikerisk.study.band import open_band
from dikerisk.study.rasters import read_on_grid
from dikerisk.study.resampling import Projection
from dikerisk.study.settings.calibration import ReferenceDepth
from dikerisk.study.text import full_path

CALIBRATION_FORMAT = 1
CONVEYANCE, ENTRANCE = "conveyance", "entrance"
REMEDY = "Run `dikerisk calibrate`, or leave out `calibration` under [inundation]."
_DEEPEST_FLOOD = 30.0

# What is tuned, and where: a zone's or a breach location's id, or "" for everywhere.
Knob = tuple[str, str]


@dataclass(frozen=True)
class SavedCalibration:
    """`fingerprint` has a digest for each part of the study that the `factors` depend on."""

    factors: dict[Knob, float] = field(default_factory=dict)
    fingerprint: dict[str, str] = field(default_factory=dict)


def read_only(path: Path) -> closing[sqlite3.Connection]:
    """A GeoPackage as a database. The address suits drive letters and network shares too."""
    address = f"file:///{quote(path.absolute().as_posix().removeprefix('/'), errors='surrogateescape')}?mode=ro"
    return closing(sqlite3.connect(address, uri=True))


def read_calibration(name: str, folder: Path | None) -> SavedCalibration:
    path = full_path(name, folder).absolute()

    def refusal(text: str, remedy: str = REMEDY) -> InputError:
        return InputError([Problem(name, "", f"{text}. {remedy}")])

    if not path.is_file():
        raise refusal(f"there is no such file in {path.parent}")
    try:
        with read_only(path) as database:
            [(version,)] = database.execute("select calibration_format from summary")
            if version > CALIBRATION_FORMAT:
                text = f"it has calibration format {version}, and this dikerisk reads up to {CALIBRATION_FORMAT}"
                raise refusal(text, "Upgrade dikerisk, or run `dikerisk calibrate` again.")
            rows = database.execute("select kind, id, factor from factors").fetchall()
            fingerprint = dict(database.execute("select part, digest from fingerprint"))
    except InputError:
        raise
    except (sqlite3.Error, ValueError, TypeError):
        raise refusal("it is not a calibration of dikerisk, or it is damaged") from None
    for kind, place, factor in rows:
        if kind not in (CONVEYANCE, ENTRANCE) or not isinstance(factor, int | float) or not 0 < factor < math.inf:
            text = f"the table `factors` has the row '{kind}', '{place or ''}', {factor}"
            raise refusal(f"{text}, but a factor is above 0 and of the kind '{CONVEYANCE}' or '{ENTRANCE}'")
    return SavedCalibration({(kind, place or ""): float(factor) for kind, place, factor in rows}, fingerprint)


def read_depths(reference: ReferenceDepth, grid: Grid, folder: Path | None, problems: Problems) -> np.ndarray | None:
    """The mean depth over each pixel of the grid, or None if it is refused. Nodata is dry.

    It is read as a volume: a plain mean would leave out the dry part of each pixel at the edge of the flood.
    """
    source, role, base = reference.depth, f"depth of scenario '{reference.scenario}'", folder or Path.cwd()
    totals, depths = read_on_grid(source, grid, "count", role=role, folder=base, problems=problems), None
    if totals is None:
        return None
    with open_band(source, role, base, Problems()) as band:
        if band is not None:
            depths = totals * (math.prod(Projection(band, grid.crs).pixel_sides(grid.bounds)) / grid.pixel_area)
    if depths is not None and (deep := np.quantile(depths[depths > 0], 0.9)) > _DEEPEST_FLOOD:
        text = f"a tenth of its flood is deeper than {deep:.0f} m. Give depths in metres, not centimetres or levels."
        problems.refuse(source.path or role, "", text)
        return None
    return depths
