"""Prepares a made-up terrain of 400 million pixels, and prints the time and the peak memory that it takes.

python benchmarks/large_terrain.py [PIXELS_PER_SIDE]
"""

import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyproj
import rasterio
from rasterio.transform import from_origin
from rasterio.windows import Window

from dikerisk.problems import Problems
from dikerisk.study.settings.base import TerrainSource
from dikerisk.study.terrain import read_terrain

CRS = pyproj.CRS(28992)
PIXEL = 5.0
STRIP = 256
MEMORY_LIMIT = 4e9


def write_terrain(path, side):
    """A rough slope in centimetres, crossed every 2 km by a slanting embankment 10 m wide and 3 m high."""
    random = np.random.default_rng(1)
    options = {"tiled": True, "compress": "zstd", "zstd_level": 1, "bigtiff": "yes"}
    transform = from_origin(120_000, 500_000, PIXEL, PIXEL)
    with rasterio.open(path, "w", "GTiff", side, side, 1, CRS, transform, "int16", **options) as file:
        file.scales = (0.01,)
        for top in range(0, side, STRIP):
            down, east = np.ogrid[top : min(top + STRIP, side), :side]
            embankment = (4 * east + 3 * down) % 2000 < 10
            heights = east // 20 + 300 * embankment + random.integers(0, 10, embankment.shape, np.int16)
            file.write(heights.astype(np.int16), 1, window=Window(0, top, side, len(down)))


def peak_memory():
    """In bytes, or None on Windows."""
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def main(side):
    with tempfile.TemporaryDirectory() as name:
        folder, problems = Path(name), Problems()
        # Another process writes the file, so that its memory is not counted.
        writer = multiprocessing.get_context("spawn").Process(target=write_terrain, args=(folder / "a.tif", side))
        writer.start()
        writer.join()
        start = time.process_time()
        terrain = read_terrain(TerrainSource(path="a.tif"), CRS, None, folder=folder, problems=problems)
        seconds, peak = time.process_time() - start, peak_memory()
    problems.stop_if_refused()
    print(*problems.notices, sep="\n")
    print(
        f"{side**2 / 1e6:.0f} million pixels to {terrain.heights.size / 1e6:.1f} million in {seconds:.0f} s of CPU time"
    )
    if peak is not None:
        print(f"peak memory {peak / 1e9:.2f} GB")
    return int(peak is not None and peak > MEMORY_LIMIT)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 20_000))
