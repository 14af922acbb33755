"""What all made-up studies are built from. Places are in metres east and north of one corner."""

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
from affine import Affine

CRS, WEST, SOUTH = "EPSG:28992", 200_000, 450_000


def at(x, y):
    return (WEST + x, SOUTH + y)


def layer(shapes, **fields):
    return gpd.GeoDataFrame(fields, geometry=gpd.GeoSeries(shapes).translate(WEST, SOUTH), crs=CRS)


def raster(values, size=100):
    """In memory, with its lower left corner at the origin."""
    return np.asarray(values), Affine(size, 0, WEST, 0, -size, SOUTH + size * len(values)), CRS


def raster_file(path, values, size=100):
    values, transform, crs = raster(values, size)
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, crs, transform, "float32") as file:
        file.write(values.astype(np.float32), 1)
    return str(path)


def ratings(names=(), **zero_levels):
    """The level rises a metre for every 2000 m3/s: from 10 m at `names`, and from its own level at each other place."""
    zero_levels = dict.fromkeys(names, 10) | zero_levels
    rows = [(name, flow, zero + flow / 2000) for name, zero in zero_levels.items() for flow in (0, 60_000)]
    return pd.DataFrame(rows, columns=["location", "discharge", "level"])


def short_floods(hours):
    """Gumbel peaks on the river `main`, whose waves rise for so many hours and fall as long."""
    wave = pd.DataFrame({"time": [-hours, -1, 1, hours], "factor": [0.3, 1, 1, 0.3]})
    return [{"river": "main", "peak": {"distribution": "gumbel", "location": 6000, "scale": 1000}, "wave": wave}]
