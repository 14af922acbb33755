"""The still map in a report: one table coloured by one field, over the zones, the rivers and a raster."""

import math
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import shapely

from dikerisk.analysis.findings import Findings
from dikerisk.output import charts, fields, palette, wording
from dikerisk.output.content import Chart
from dikerisk.output.geotiff import data_bounds
from dikerisk.output.lookup import meaning, numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DETAIL = 1500  # points across the map
MOST_NAMES = 6
LEGEND_HEIGHT = 0.85
_SMALL: dict[str, Any] = {**charts.TEXT, "fontsize": 8, "ha": "center"}
_BACKING = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": palette.RULE, "linewidth": 0.5}
# Places for a label, nearest first: to the side in label widths, and up in inches.
_AROUND = np.array([(side, sign * up) for up in (0.24, 0.42, 0.6) for side in (0, 1, -1) for sign in (1, -1)])
Key = list[tuple[Any, str]]  # the symbols of a legend and their labels


def overview(findings: Findings, caption: str, *, table: str, field: str, raster: str = "") -> Chart | None:
    """The legend is the raster's where there is one, else the table's. None where there is nothing to colour."""
    raster = raster if raster in findings.rasters and findings.grid else ""
    if not raster and not np.isfinite(numbers(_placed(findings, table), field)).any():
        return None
    return Chart("map", caption, lambda: _draw(findings, table, field, raster))


def _placed(findings: Findings, name: str) -> gpd.GeoDataFrame:
    table = findings.tables.get(name)
    if not isinstance(table, gpd.GeoDataFrame):
        return gpd.GeoDataFrame(geometry=[])
    return table[np.isfinite(table.bounds.to_numpy()).all(axis=1)]


def _draw(findings: Findings, table: str, field: str, raster: str) -> "Figure":
    from matplotlib.figure import Figure

    west, south, east, north = box = _box(findings, table, raster)
    height = min(6.4, max(1.6, charts.WIDTH * (north - south) / (east - west)))
    figure = Figure(figsize=(charts.WIDTH, height + LEGEND_HEIGHT), facecolor="white")
    below = LEGEND_HEIGHT / (height + LEGEND_HEIGHT)
    axes = figure.add_axes((0, below, 1, 1 - below))
    axes.set_axis_off()
    metres = max((east - west) / charts.WIDTH, (north - south) / height)  # per inch
    tolerance = metres * charts.WIDTH / DETAIL
    zones = _placed(findings, "zones" if "zones" in findings.tables else "rings")
    _areas(axes, zones, tolerance, facecolor=palette.LAND, edgecolor="none", zorder=0)
    _areas(axes, zones, tolerance, facecolor="none", edgecolor=palette.BORDER, zorder=3)
    _lines(axes, _placed(findings, "rivers"), tolerance, color=palette.RIVER, linewidth=1.6, zorder=3)
    _lines(axes, _placed(findings, "dikes"), tolerance, color=palette.DIKE, linewidth=0.7, zorder=4)
    _lines(axes, _placed(findings, "compartments"), tolerance, color=palette.DIKE, linewidth=0.7, ls="--", zorder=4)
    of = meaning(findings, table, field)
    key = _features(axes, _placed(findings, table), field, of, tolerance, palette.WORSE if raster else "")
    if raster:
        of = meaning(findings, "raster", raster)
        key = _raster(axes, findings, raster, of)
    x, y = (box[0] + box[2]) / 2, (box[1] + box[3]) / 2
    axes.set_xlim(x - metres * charts.WIDTH / 2, x + metres * charts.WIDTH / 2)
    axes.set_ylim(y - metres * height / 2, y + metres * height / 2)
    _names(axes, findings, table, field, metres)
    _scale_bar(axes, metres)
    figure.text(0.015, below * 0.82, of.title, fontweight="bold", **charts.TEXT)
    place = {"loc": "upper left", "bbox_to_anchor": (0, below * 0.8), "columnspacing": 1.2}
    charts.legend(figure, [symbol for symbol, _ in key], [label for _, label in key], columns=3, **place)
    return figure


def _box(findings: Findings, table: str, raster: str) -> tuple[float, float, float, float]:
    boxes = [rows.total_bounds for name in (table, "zones", "rings", "dikes") if len(rows := _placed(findings, name))]
    if raster and findings.grid:
        boxes.append(data_bounds(findings.rasters[raster], findings.grid) or findings.grid.bounds)
    corners = np.array(boxes).reshape(-1, 2)
    low, high = corners.min(axis=0), corners.max(axis=0)
    margin = 0.05 * (high - low).max() or 500.0
    return low[0] - margin, low[1] - margin, high[0] + margin, high[1] + margin


def _parts(rows: gpd.GeoDataFrame, dimension: int, tolerance: float) -> np.ndarray:
    """The simplified single parts of one dimension."""
    parts = shapely.get_parts(rows.geometry.to_numpy())
    parts = parts[(shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)]
    simple = shapely.simplify(parts, tolerance, preserve_topology=False)
    return shapely.get_parts(np.where(shapely.is_empty(simple), parts, simple))


def _trace(lines: np.ndarray, *, closed: bool) -> Any:
    """Many lines as one path, which keeps the picture small."""
    from matplotlib.path import Path

    points, line = shapely.get_coordinates(lines, return_index=True)
    codes = np.where(np.diff(line, prepend=-1), Path.MOVETO, Path.LINETO)
    return Path(points, np.where(closed & (np.diff(line, append=-1) != 0), Path.CLOSEPOLY, codes))


def _areas(axes: "Axes", rows: gpd.GeoDataFrame, tolerance: float, **style: Any) -> None:
    from matplotlib.patches import PathPatch

    if len(parts := _parts(rows, 2, tolerance)):
        rings = shapely.get_rings(shapely.orient_polygons(parts))
        axes.add_artist(PathPatch(_trace(rings, closed=True), linewidth=0.5, joinstyle="round", **style))


def _lines(axes: "Axes", rows: gpd.GeoDataFrame, tolerance: float, **style: Any) -> None:
    from matplotlib.patches import PathPatch

    if len(parts := _parts(rows, 1, tolerance)):
        axes.add_artist(
            PathPatch(_trace(parts, closed=False), fill=False, capstyle="round", joinstyle="round", **style)
        )


def _features(axes: "Axes", rows: gpd.GeoDataFrame, field: str, of: fields.Field, tolerance: float, one: str) -> Key:
    """Each class in its colour, or all in `one`, and the heavier ones wider and on top."""
    classes = palette.classes(numbers(rows, field), of.ramp)
    index = classes.index(numbers(rows, field))
    for k in np.unique(index):
        members, colour = rows[index == k], (one or classes.colours[k]) if k >= 0 else palette.NOTHING
        weight = -0.25 if k < 0 else 0.5 if one else classes.weight(k)
        _areas(axes, members, tolerance, facecolor=colour, edgecolor=palette.BORDER, zorder=1)
        _lines(axes, members, tolerance, color=palette.DIKE, linewidth=2.4 + 2.6 * weight, zorder=5)
        _lines(axes, members, tolerance, color=colour, linewidth=1.6 + 2.6 * weight, zorder=6 + weight)
        x, y = shapely.get_coordinates(_parts(members, 0, tolerance)).T
        axes.plot(x, y, "o", ms=5 + 5 * weight, mfc=colour, mec=palette.INK, mew=0.5, zorder=7 + weight)
    key = _key(classes) if (index >= 0).any() else []
    rest = "not computed" if np.isnan(numbers(rows, field)[index < 0]).all() else "none"
    return [*key, (_swatch(palette.NOTHING), rest)] if (index < 0).any() else key


def _raster(axes: "Axes", findings: Findings, name: str, of: fields.Field) -> Key:
    assert findings.grid is not None
    stride = math.ceil(max(findings.grid.shape) / DETAIL)
    values = findings.rasters[name][::stride, ::stride]
    classes = palette.classes(values, of.ramp)
    shades = np.array([*((*palette.rgb(colour), 255) for colour in classes.colours), (0, 0, 0, 0)], dtype=np.uint8)
    west, south, east, north = findings.grid.bounds
    picture = shades[classes.index(values)]
    axes.imshow(
        picture, extent=(west, east, south, north), origin="upper", aspect="auto", interpolation="none", zorder=2
    )
    return _key(classes)


def _key(classes: palette.Classes) -> Key:
    return [(_swatch(colour), label) for colour, label in zip(classes.colours, classes.labels, strict=True)]


def _swatch(colour: str) -> Any:
    from matplotlib.patches import Patch

    return Patch(facecolor=colour, edgecolor=palette.BORDER, linewidth=0.4)


def _names(axes: "Axes", findings: Findings, table: str, field: str, metres: float) -> None:
    """Name the weightiest features, each with a leader to the nearby place where its label covers least."""
    rows, ramp = _placed(findings, table), meaning(findings, table, field).ramp
    values = numbers(rows, field)
    classes = palette.classes(values, ramp)
    weights = [classes.weight(index) for index in classes.index(values)]
    order = np.lexsort((values if ramp in palette.LOWEST_FIRST else -values, np.negative(weights)))
    order = order[classes.index(values[order]) >= 0][:MOST_NAMES] if "id" in rows else order[:0]
    drawn = shapely.STRtree(
        [shape for name in (table, "rivers", "dikes") for shape in _placed(findings, name).geometry]
    )
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    frame, taken = shapely.box(west, south, east, north), shapely.Polygon()
    for name, shape in zip(
        map(charts.short, rows["id"].iloc[order] if len(order) else ()), rows.geometry.iloc[order], strict=True
    ):
        anchor = shape.interpolate(0.5, normalized=True) if "Line" in shape.geom_type else shape.representative_point()
        wide, high = (0.034 * len(name) + 0.05) * metres, 0.08 * metres
        x, y = anchor.x + _AROUND[:, 0] * (wide + 0.1 * metres), anchor.y + _AROUND[:, 1] * metres
        rooms = shapely.box(x - wide, y - high, x + wide, y + high)
        covered = np.minimum(np.bincount(drawn.query(rooms, "intersects")[0], minlength=len(rooms)), 3)
        cost = covered + 10 * (shapely.intersects(rooms, taken) | ~shapely.within(rooms, frame))
        if cost[best := int(cost.argmin())] < 10:
            axes.plot([anchor.x, x[best]], [anchor.y, y[best]], color=palette.INK, linewidth=0.5, zorder=8.5)
            axes.text(x[best], y[best], name, va="center", bbox=_BACKING, zorder=9, **_SMALL)
            taken = taken.union(rooms[best])


def _scale_bar(axes: "Axes", metres: float) -> None:
    power = 10 ** math.floor(math.log10(metres))
    length = max(step * power for step in (1, 2, 5) if step * power <= metres)
    right, y = axes.get_xlim()[1] - 0.15 * metres, axes.get_ylim()[0] + 0.04 * metres
    axes.plot([right - length, right], [y, y], color=palette.INK, linewidth=2, solid_capstyle="butt", zorder=9)
    label = f"{wording.number(length / 1000)} km" if length >= 1000 else f"{wording.number(length)} m"
    axes.text(right - length / 2, y + 0.03 * metres, label, va="bottom", **_SMALL)
