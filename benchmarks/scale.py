"""How time and memory grow with ten times the land, and with ten times the events.

The study must have one inflow and a terrain. In `basins`, ten copies of it lie side by side under the same flood, so
ten times as many dikes break. In `chain`, each copy's rivers feed the next. Exits with 1 if a target is missed.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from measuring import cost_of, verdict
from shapely.ops import substring

import dikerisk
from dikerisk.simulation.system import build_system

COPIES = 10
PARTS = ("basins", "chain", "events")
NAMES = ("id", "section", "ring", "river", "zone", "dike", "location")


def renamed(frame, copy):
    return frame.assign(**{name: frame[name].map(f"{{}} {copy}".format, "ignore") for name in NAMES if name in frame})


def channels(study, shift):
    """From the outlets of each copy round its terrain to the head of the next, in next to no time."""
    graph, height = build_system(study).graph, study.grid.rows * study.grid.size
    around = shapely.box(*study.grid.bounds).buffer(0.4 * height, join_style="mitre").exterior

    def to_start_of_ring(line, end):
        place = shapely.get_point(line, end)
        return shapely.get_coordinates([place, substring(around, around.project(place), 0)])

    way_in = to_start_of_ring(graph.nodes[0]["line"], 0)[::-1] - [0, shift]
    ways_out = [to_start_of_ring(graph.nodes[one]["line"], -1) for one in graph if not graph.out_degree(one)]
    lines = [shapely.LineString(np.r_[way, way_in] - [0, n * shift]) for n in range(COPIES - 1) for way in ways_out]
    return gpd.GeoDataFrame(
        {"id": [f"channel {n}" for n in range(len(lines))], "celerity": 100.0}, geometry=lines, crs=study.crs
    )


def write_tiled(study, folder, *, is_chain):
    grid, text = study.grid, ["format = 1", "[layers]"]
    # Twice the height keeps each copy's rivers clear of the next one's.
    rows = 2 * grid.rows
    for role, layer in study.layers.items():
        copies = [renamed(layer, n).set_geometry(layer.translate(0, -n * rows * grid.size)) for n in range(COPIES)]
        if role == "rivers" and is_chain:
            copies.append(channels(study, rows * grid.size))
        pd.concat(copies, ignore_index=True).drop(columns="fid", errors="ignore").to_file(folder / f"{role}.gpkg")
        text.append(f'{role} = "{role}.gpkg"')
    text.append("[rasters]")
    for role, nothing in (("terrain", np.nan), ("land_use", -1), ("population", -1)):
        if (values := getattr(study, role)) is not None:
            tiled = np.tile(np.vstack([values, np.full_like(values, nothing)]), (COPIES, 1))
            form = {"dtype": tiled.dtype, "crs": grid.crs, "transform": grid.transform, "nodata": nothing}
            with rasterio.open(folder / f"{role}.tif", "w", "GTiff", *tiled.shape[::-1], 1, **form) as raster:
                raster.write(tiled, 1)
            # So large a terrain would otherwise get coarser pixels, and be less work.
            options = f", resolution = {grid.size}" if role == "terrain" else ""
            text.append(f'{role} = {{ path = "{role}.tif"{options} }}')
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
    for n in range(1 if is_chain else COPIES):
        text += ["[[inflows]]", f'river = "{load.river} {n}"', f"peak = {{ {peak} }}", 'wave = "wave.csv"']
        text += [f"base_flow = {load.base_flow}", f"correlation = {min(n, 1)}"]
    (folder / "study.toml").write_text("\n".join(text), encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--events", type=int, help="default: the study's own")
    arguments = parser.parse_args()
    study = dikerisk.read_study(arguments.study)
    events = arguments.events or study.settings.simulation.events
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "results")
        cost_of("run", arguments.study, "--events", 20, "--out", out)  # compiles
        usual, met = cost_of("run", arguments.study, "--events", events, "--out", out), []
        print(f"       the study, {events:,} events: {usual}", flush=True)
        for part in arguments.only:
            path, count = (arguments.study, COPIES * events) if part == "events" else (Path(scratch, part), events)
            if part != "events":
                path.mkdir()
                write_tiled(study, path, is_chain=part == "chain")
            cost = cost_of("run", path, "--events", count, "--out", out)
            times = cost.seconds / usual.seconds
            met.append(verdict(f"{part}: {cost}; {times:.1f} times as long", times <= COPIES and cost.gigabytes < 4))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
