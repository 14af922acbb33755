"""What a caller gives the raster solver, and its translation into the kernels' arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dikerisk.constants import GRAVITY, SECONDS_PER_HOUR
from dikerisk.inundation.raster.exchange import INLET, LINK, OUTFALL, SOURCE, WEIR, Exchanges
from dikerisk.inundation.raster.pixels import Layout, Pixels

# The pixels on either side of the east faces, and of the south faces.
_SIDES: tuple[tuple[Any, Any], ...] = ((np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1], np.s_[1:]))


@dataclass(frozen=True)
class Surface:
    """The land. `ground` is NaN where it is closed, and `roughness` is Manning's n.

    `east` and `south` hold the crest of a barrier on the face to that neighbour: NaN for none, inf for one that
    never overflows. `east_width` and `south_width` are the crest's length on that face, in pixels.
    """

    ground: np.ndarray
    size: float
    roughness: float | np.ndarray
    east: np.ndarray | None = None
    south: np.ndarray | None = None
    east_width: float | np.ndarray = 1.0
    south_width: float | np.ndarray = 1.0
    weir_coefficient: float = 1.0
    open_edge: bool = False


@dataclass(frozen=True)
class Source:
    """A discharge shared evenly by `pixels` (flat indices), or a level held in them. `times` are in hours."""

    pixels: np.ndarray
    times: np.ndarray
    values: np.ndarray
    holds_level: bool = False


@dataclass(frozen=True)
class Links:
    """Flows from `origin` (an inlet, or -1 for a river) to the inlet `target`, in m³/s, one entry for each link.

    flow + by_origin * (rise of the origin) - by_target * (rise of the target), kept between `least` and `most`.
    No link lifts its target above the level `ceiling`.
    """

    origin: np.ndarray
    target: np.ndarray
    flow: np.ndarray
    by_origin: np.ndarray | float = 0.0
    by_target: np.ndarray | float = 0.0
    least: np.ndarray | float = -np.inf
    most: np.ndarray | float = np.inf
    ceiling: np.ndarray | float = np.inf


def lay_out(surface: Surface, layout: Layout, datum: float) -> Pixels:
    is_open = ~np.isnan(surface.ground)
    roughness = np.broadcast_to(np.asarray(surface.roughness, np.float32), is_open.shape)
    if np.isinf(surface.ground).any() or not surface.size > 0:
        raise ValueError("The ground must be finite or NaN, and the pixel size positive.")
    if (is_open & ~((roughness > 0) & np.isfinite(roughness))).any():
        raise ValueError("The roughness must be positive on every open pixel.")
    block = layout.allocate(9)
    np.subtract(surface.ground, datum, out=layout.raster(block[0]), where=is_open, dtype=np.float64, casting="unsafe")
    for friction, crest, (here, there) in zip(block[1:3], (surface.east, surface.south), _SIDES, strict=True):
        passes = is_open[here] & is_open[there]
        if crest is not None:
            passes &= np.isnan(crest[here])
        # Head losses add up, so the two halves of the path share out n squared.
        np.copyto(
            layout.raster(friction)[here], GRAVITY / 2 * (roughness[here] ** 2 + roughness[there] ** 2), where=passes
        )
    depth = layout.allocate(1, np.float64)[0]
    return Pixels(layout.width, block[0], block[1], block[2], depth, block[3:5], block[5:7], block[7:9])


def gather_exchanges(
    surface: Surface,
    layout: Layout,
    pixels: Pixels,
    datum: float,
    start: float,
    sources: Sequence[Source],
    inlets: Sequence[np.ndarray],
) -> Exchanges:
    groups = [layout.padded(open_pixels(surface, one)) for one in (*(source.pixels for source in sources), *inlets)]
    bounds = np.cumsum([0, *map(len, groups)])
    series = [_series(source, datum, start) for source in sources]
    rows = np.cumsum([0, *(one.shape[1] for one in series)])
    count = len(sources)
    source_table, inlet_table = np.zeros(count, SOURCE), np.zeros(len(inlets), INLET)
    source_table["first"], source_table["end"] = bounds[:count], bounds[1 : count + 1]
    source_table["first_row"], source_table["end_row"] = rows[:-1], rows[1:]
    source_table["holds_level"] = [source.holds_level for source in sources]
    inlet_table["first"], inlet_table["end"] = bounds[count:-1], bounds[count + 1 :]
    inlet_table["lowest"] = [group[np.argmin(pixels.ground[group])] for group in groups[count:]]
    return Exchanges(
        float(surface.size),
        float(surface.weir_coefficient),
        _weirs(surface, layout, pixels, datum),
        _outfalls(surface, layout) if surface.open_edge else np.zeros(0, OUTFALL),
        source_table,
        np.ascontiguousarray(np.hstack([np.zeros((3, 0)), *series])),
        inlet_table,
        np.zeros(0, LINK),
        np.concatenate([np.zeros(0, np.int64), *groups]),
    )


def link_table(links: Links, inlets: int, datum: float) -> np.ndarray:
    table = np.zeros(len(links.target), LINK)
    for name in ("origin", "target", "by_origin", "by_target", "least", "most"):
        table[name] = getattr(links, name)
    table["base"], table["flow"] = links.flow, np.clip(links.flow, links.least, links.most)
    table["ceiling"] = links.ceiling - datum
    origin, target = table["origin"], table["target"]
    if ((origin < -1) | (origin >= inlets) | (target < 0) | (target >= inlets)).any():
        raise ValueError("A link names an inlet that does not exist.")
    return table


def open_pixels(surface: Surface, pixels: np.ndarray) -> np.ndarray:
    pixels = np.unique(np.asarray(pixels, np.int64))
    if (
        not pixels.size
        or pixels[0] < 0
        or pixels[-1] >= surface.ground.size
        or np.isnan(surface.ground.flat[pixels]).any()
    ):
        raise ValueError("A source or an inlet needs at least one pixel, and all its pixels must be open ground.")
    return pixels


def _series(source: Source, datum: float, start: float) -> np.ndarray:
    times = (np.asarray(source.times, float) - start) * SECONDS_PER_HOUR
    values = np.asarray(source.values, float) - (datum if source.holds_level else 0.0)
    if (
        not times.size
        or times.shape != values.shape
        or not np.isfinite(times + values).all()
        or (np.diff(times) < 0).any()
    ):
        raise ValueError("A source needs one finite value for each time, with the times in order.")
    return np.array([times, values, np.cumsum([0, *(np.diff(times) * (values[:-1] + values[1:]) / 2)])])


def _weirs(surface: Surface, layout: Layout, pixels: Pixels, datum: float) -> np.ndarray:
    tables, is_open = [np.zeros(0, WEIR)], ~np.isnan(surface.ground)
    barriers = ((surface.east, surface.east_width, 1), (surface.south, surface.south_width, layout.width))
    for (crest, width, offset), (here, there) in zip(barriers, _SIDES, strict=True):
        if crest is None:
            continue
        row, column = np.nonzero((crest[here] < np.inf) & is_open[here] & is_open[there])
        table = np.zeros(row.size, WEIR)
        table["a"] = layout.padded(row * layout.columns + column)
        table["b"] = table["a"] + offset
        ground = np.maximum(pixels.ground[table["a"]], pixels.ground[table["b"]])
        table["sill"] = np.maximum(crest[row, column].astype(float) - datum, ground)
        table["width"] = np.broadcast_to(width, crest.shape)[row, column] * surface.size
        roughness = np.broadcast_to(surface.roughness, crest.shape)
        table["resistance"] = (
            (roughness[here][row, column] ** 2 + roughness[there][row, column] ** 2) / 2 / surface.size
        )
        tables.append(table)
    return np.concatenate(tables)


def _outfalls(surface: Surface, layout: Layout) -> np.ndarray:
    """One for each outer face of an open pixel on the grid's edge, with the ground's slope towards it."""
    rows, columns = np.arange(layout.rows) * layout.columns, np.arange(layout.columns)
    across, down = min(1, layout.columns - 1), min(1, layout.rows - 1) * layout.columns
    edges = ((rows, across), (rows + columns[-1], -across), (columns, down), (columns + rows[-1], -down))
    pixel = np.concatenate([edge for edge, _ in edges])
    inner = np.concatenate([edge + inward for edge, inward in edges])
    ground = surface.ground.flat
    is_open = ~np.isnan(ground[pixel])
    pixel, inner = pixel[is_open], inner[is_open]
    slope = np.fmax((ground[inner] - ground[pixel]) / surface.size, 0.0)
    table = np.zeros(pixel.size, OUTFALL)
    table["pixel"] = layout.padded(pixel)
    table["conveyance"] = (
        surface.size * np.sqrt(slope) / np.broadcast_to(surface.roughness, surface.ground.shape).flat[pixel]
    )
    return table
