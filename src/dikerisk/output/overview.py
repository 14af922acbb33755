"""The still map in a report: one table coloured by one field, over the zones, the rivers and a raster."""

import math
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import shapely

from dikerisk.analysis.findings import Findings
from dikerisk.output import charts, fields, palette
from dikerisk.output.content import Chart, currency
from dikerisk.output.geotiff import data_bounds
from dikerisk.output.qgis.looks import meaning, numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DETAIL = 1500  # points across the map
MOST_NAMES = 6
LEGEND_HEIGHT = 0.85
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
    height = min(5.2, max(1.6, charts.WIDTH * (north - south) / (east - west)))
    figure = Figure(figsize=(charts.WIDTH, height + LEGEND_HEIGHT), facecolor="white")
    below = LEGEND_HEIGHT / (height + LEGEND_HEIGHT)
    axes = figure.add_axes((0, below, 1, 1 - below))
    axes.set_axis_off()
    metres = max((east - west) / charts.WIDTH, (north - south) / height)  # per inch
    tolerance = metres * charts.WIDTH / DETAIL
    _areas(axes, _placed(findings, "zones"), tolerance, facecolors=palette.LAND, edgecolors="none", zorder=0)
    _areas(axes, _placed(findings, "zones"), tolerance, facecolors="none", edgecolors=palette.BORDER, zorder=3)
    _lines(axes, _placed(findings, "rivers"), tolerance, colors=palette.RIVER, linewidths=1.6, zorder=3)
    _lines(axes, _placed(findings, "dikes"), tolerance, colors=palette.DIKE, linewidths=0.7, zorder=4)
    _lines(axes, _placed(findings, "compartments"), tolerance, colors=palette.DIKE, linewidths=0.7, linestyles="--")
    of = meaning(findings, table, field)
    key = _features(axes, _placed(findings, table), field, of, tolerance)
    if raster:
        of = fields.raster_field(raster, currency=currency(findings))
        key = _raster(axes, findings, raster, of)
    x, y = (box[0] + box[2]) / 2, (box[1] + box[3]) / 2
    axes.set_xlim(x - metres * charts.WIDTH / 2, x + metres * charts.WIDTH / 2)
    axes.set_ylim(y - metres * height / 2, y + metres * height / 2)
    _names(axes, _placed(findings, table), field, meaning(findings, table, field), metres)
    _scale_bar(axes, metres)
    figure.text(0.015, below * 0.82, of.title, fontweight="bold", **charts.TEXT)
    place = {"loc": "upper left", "bbox_to_anchor": (0, below * 0.8), "columnspacing": 1.2}
    charts.legend(figure, [symbol for symbol, _ in key], [label for _, label in key], columns=3, **place)
    return figure


def _box(findings: Findings, table: str, raster: str) -> tuple[float, float, float, float]:
    boxes = [rows.total_bounds for name in (table, "zones", "dikes") if len(rows := _placed(findings, name))]
    if raster and findings.grid:
        boxes.append(data_bounds(findings.rasters[raster], findings.grid) or findings.grid.bounds)
    corners = np.array(boxes).reshape(-1, 2)
    low, high = corners.min(axis=0), corners.max(axis=0)
    margin = 0.05 * (high - low).max() or 500.0
    return low[0] - margin, low[1] - margin, high[0] + margin, high[1] + margin


def _parts(rows: gpd.GeoDataFrame, dimension: int, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The simplified single parts of one dimension, and the row of each."""
    parts, row = shapely.get_parts(rows.geometry.to_numpy(), return_index=True)
    simple = shapely.simplify(parts, tolerance, preserve_topology=False)
    parts = np.where(shapely.is_empty(simple), parts, simple)
    chosen = (shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)
    return parts[chosen], row[chosen]


def _per_part(style: dict[str, Any], row: np.ndarray) -> dict[str, Any]:
    return {key: value[row].tolist() if isinstance(value, np.ndarray) else value for key, value in style.items()}


def _areas(axes: "Axes", rows: gpd.GeoDataFrame, tolerance: float, **style: Any) -> None:
    from matplotlib.collections import PathCollection
    from matplotlib.path import Path

    parts, row = _parts(rows, 2, tolerance)
    paths = [
        Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in shapely.get_rings(part)))
        for part in shapely.orient_polygons(parts)
    ]
    if paths:
        axes.add_collection(PathCollection(paths, linewidths=0.5, **_per_part(style, row)), autolim=False)


def _lines(axes: "Axes", rows: gpd.GeoDataFrame, tolerance: float, **style: Any) -> None:
    from matplotlib.collections import LineCollection

    parts, row = _parts(rows, 1, tolerance)
    if len(parts):
        lines = [shapely.get_coordinates(part) for part in parts]
        axes.add_collection(LineCollection(lines, capstyle="round", **_per_part(style, row)), autolim=False)


def _weights(classes: palette.Classes, values: np.ndarray, of: fields.Field) -> np.ndarray:
    index = classes.index(values)
    weights = index / len(classes.breaks) if classes.breaks else np.full(len(index), 0.5)
    return np.where(index < 0, -0.2, 1 - weights if of.ramp in ("rank", "arrival") else weights)


def _features(axes: "Axes", rows: gpd.GeoDataFrame, field: str, of: fields.Field, tolerance: float) -> Key:
    classes = palette.classes(numbers(rows, field), of.ramp)
    rows = rows.iloc[np.argsort(_weights(classes, numbers(rows, field), of), kind="stable")]
    index, weights = classes.index(numbers(rows, field)), _weights(classes, numbers(rows, field), of)
    colours = np.array([*classes.colours, palette.NOTHING])[index]
    _areas(axes, rows, tolerance, facecolors=colours, edgecolors=palette.BORDER, zorder=1)
    _lines(axes, rows, tolerance, colors=palette.DIKE, linewidths=2.5 + 3 * weights, zorder=5)
    _lines(axes, rows, tolerance, colors=colours, linewidths=1.7 + 3 * weights, zorder=6)
    points, row = _parts(rows, 0, tolerance)
    x, y = shapely.get_coordinates(points).T
    axes.scatter(x, y, (5 + 5 * weights[row]) ** 2, list(colours[row]), edgecolors=palette.INK, lw=0.5, zorder=7)
    key = _key(classes) if (index >= 0).any() else []
    return [*key, (_swatch(palette.NOTHING), "none or not computed")] if (index < 0).any() else key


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


def _names(axes: "Axes", rows: gpd.GeoDataFrame, field: str, of: fields.Field, metres: float) -> None:
    """Name the weightiest features, each on the first side where its label covers no other."""
    values = numbers(rows, field)
    order = np.argsort(values if of.ramp in ("rank", "arrival") else -values, kind="stable")
    order = order[palette.classes(values, of.ramp).index(values[order]) >= 0][:MOST_NAMES] if "id" in rows else []
    (west, east), taken = axes.get_xlim(), shapely.Polygon()
    backing = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
    for row in order:
        name, shape = charts.short(rows["id"].iloc[row]), rows.geometry.iloc[row]
        anchor = shape.interpolate(0.5, normalized=True) if "Line" in shape.geom_type else shape.representative_point()
        half = (0.036 * len(name) + 0.04) * metres
        x = min(max(anchor.x, west + half), east - half)
        for y in (anchor.y + 0.17 * metres, anchor.y - 0.17 * metres):
            room = shapely.box(x - half, y - 0.08 * metres, x + half, y + 0.08 * metres)
            if not taken.intersects(room):
                axes.text(x, y, name, ha="center", va="center", bbox=backing, zorder=9, **charts.TEXT | {"fontsize": 8})
                taken = taken.union(room)
                break


def _scale_bar(axes: "Axes", metres: float) -> None:
    power = 10 ** math.floor(math.log10(metres))
    length = max(step * power for step in (1, 2, 5) if step * power <= metres)
    right, y = axes.get_xlim()[1] - 0.15 * metres, axes.get_ylim()[0] + 0.04 * metres
    axes.plot([right - length, right], [y, y], color=palette.INK, linewidth=2, solid_capstyle="butt", zorder=9)
    label = f"{palette.number(length / 1000)} km" if length >= 1000 else f"{palette.number(length)} m"
    axes.text(right - length / 2, y + 0.03 * metres, label, ha="center", va="bottom", **charts.TEXT | {"fontsize": 8})
