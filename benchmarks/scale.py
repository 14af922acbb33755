"""How time and memory grow with ten times the land, and with ten times the events.

Usage: python benchmarks/scale.py STUDY [size|events]. The study must have one inflow and a terrain. The large one
is ten copies of it, side by side under the same flood, so it holds ten times the work. It runs a tenth of the events.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from measuring import cost_of

import dikerisk

COPIES = 10
NAMES = ("id", "section", "ring", "river", "zone", "dike", "location")


def renamed(frame, copy):
    return frame.assign(**{name: frame[name].map(f"{{}} {copy}".format, "ignore") for name in NAMES if name in frame})


def write_tiled(study, folder):
    grid, text = study.grid, ["format = 1", "[layers]"]
    # Twice the height keeps each copy's rivers clear of the next one's.
    rows = 2 * grid.rows
    for role, layer in study.layers.items():
        copies = [renamed(layer, n).set_geometry(layer.translate(0, -n * rows * grid.size)) for n in range(COPIES)]
        pd.concat(copies, ignore_index=True).drop(columns="fid", errors="ignore").to_file(folder / f"{role}.gpkg")
        text.append(f'{role} = "{role}.gpkg"')
    text.append("[rasters]")
    for role, nothing in (("terrain", np.nan), ("land_use", -1), ("population", -1)):
        if (values := getattr(study, role)) is not None:
            tiled = np.tile(np.vstack([values, np.full_like(values, nothing)]), (COPIES, 1))
            form = {"dtype": tiled.dtype, "crs": grid.crs, "transform": grid.transform, "nodata": nothing}
            with rasterio.open(folder / f"{role}.tif", "w", "GTiff", *tiled.shape[::-1], 1, **form) as raster:
                raster.write(tiled, 1)
            text.append(f'{role} = "{role}.tif"')
    text.append("[tables]")
    for role, table in study.tables.items():
        copies = range(COPIES if set(NAMES) & set(table) else 1)
        pd.concat([renamed(table, n) for n in copies]).to_csv(folder / f"{role}.csv", index=False)
        text.append(f'{role} = {{ path = "{role}.csv", decimal = "." }}')
    (load,), (inflow,) = study.loads, study.settings.inflows
    pd.DataFrame({"time": load.waves[0].times, "factor": load.waves[0].factors}).to_csv(
        folder / "wave.csv", index=False
    )
    peak = ", ".join(f"{key} = {value!r}" for key, value in inflow.peak.model_dump(exclude_none=True).items())
    for n in range(COPIES):
        text += ["[[inflows]]", f'river = "{load.river} {n}"', f"peak = {{ {peak} }}", 'wave = "wave.csv"']
        text += [f"base_flow = {load.base_flow}", f"correlation = {min(n, 1)}"]
    (folder / "study.toml").write_text("\n".join(text), encoding="utf-8")


study, parts = dikerisk.read_study(sys.argv[1]), sys.argv[2:] or ["size", "events"]
events = study.settings.simulation.events
with tempfile.TemporaryDirectory() as scratch:
    out = Path(scratch, "results")
    cost_of("run", sys.argv[1], "--events", 20, "--out", out)
    if "size" in parts:
        write_tiled(study, Path(scratch))
        for name, path in (("the study", sys.argv[1]), ("ten times the land", scratch)):
            print(
                f"{name}, {events // COPIES} events:", cost_of("run", path, "--events", events // COPIES, "--out", out)
            )
    if "events" in parts:
        for count in (events, COPIES * events):
            print(f"{count} events:", cost_of("run", sys.argv[1], "--events", count, "--out", out), flush=True)
