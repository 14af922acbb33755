"""Reads the small tables in these scripts, and writes an example's files so that they diff well."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import shapely

PUBLISHED = Path(__file__).parent / "published"


def table(text):
    """A CSV text, indexed by its first column."""
    rows = pd.read_csv(io.StringIO(text), skipinitialspace=True, dtype={"id": str, "section": str})
    return rows.set_index(rows.columns[0])


def write_table(path, rows):
    pd.DataFrame(rows).to_csv(path, index=False, lineterminator="\n", float_format="%.10g")


def write_layer(path, layer):
    """GeoJSON in degrees, one feature to a line. The layer's index is its `id`."""
    degrees = layer.rename_axis("id").reset_index().to_crs(4326)
    degrees.geometry = shapely.transform(shapely.orient_polygons(degrees.geometry.array), lambda xy: xy.round(6))
    features = [
        json.dumps(feature, ensure_ascii=False, separators=(",", ":"))
        for feature in degrees.iterfeatures(na="null", drop_id=True)
    ]
    text = '{"type":"FeatureCollection","features":[\n' + ",\n".join(features) + "\n]}\n"
    path.write_text(text, encoding="utf-8", newline="\n")


def write_raster(path, canvas, values, valid, step=None):
    """With `step`, a power of two, values are floats rounded to it, which compress well; without, classes."""
    if step is None:
        band, nodata, predictor = values.astype(np.uint8), 0, 1
    else:
        band, nodata, predictor = (np.round(values / step) * step).astype(np.float32), -9999, 3
    height, width = band.shape
    grid = {"crs": canvas.crs, "transform": canvas.transform, "width": width, "height": height}
    packing = {"compress": "deflate", "zlevel": 9, "predictor": predictor, "tiled": True}
    with rasterio.open(path, "w", driver="GTiff", count=1, dtype=band.dtype, nodata=nodata, **grid, **packing) as file:
        file.write(np.where(valid, band, nodata).astype(band.dtype), 1)
