"""The uncalibrated storage cells against the raster solver, on a flood from each breach location of a study.

Usage: python benchmarks/cells.py STUDY [CALIBRATION]. Floods have a return period of 1250 years, and breach in
turn at the peak and a day before it. Depth and extent are taken over pixels deeper than 0.1 m in either solver.
"""

import sys

import numpy as np
import pandas as pd

import dikerisk
from dikerisk.analysis.flood import zone_figures
from dikerisk.api.arguments import as_model
from dikerisk.simulation.cell_flood import cell_flood
from dikerisk.simulation.flood_plan import scenario_plan
from dikerisk.simulation.raster_flood import raster_flood
from dikerisk.simulation.workers import local_workers
from dikerisk.study.settings.scenarios import Scenario


def errors(model, number):
    breach = {"id": model.system.locations["id"][number], "time": -24 * (number % 2)}
    plan = scenario_plan(model, Scenario(name="judged", return_period=1250, breaches=[breach]))
    floods = cell_flood(model, plan, frames=False), raster_flood(model, plan, workers=1, frames=False)
    cells, pixels = (flood.depth_max for flood in floods)
    ours, truth = (zone_figures(model, plan, flood)[["damage", "fatalities"]].sum() for flood in floods)
    wet = (cells > 0.1) | (pixels > 0.1)
    depth, extent = np.abs(cells - pixels)[wet].mean(), np.mean(((cells > 0.1) & (pixels > 0.1))[wet])
    return {"breach": breach["id"], "depth": depth, "extent": extent, **(ours / truth - 1)}


model = as_model(dikerisk.read_study(sys.argv[1]), sys.argv[2] if len(sys.argv) > 2 else None)
table = pd.DataFrame(local_workers().map(errors, model, range(len(model.system.locations)))).set_index("breach")
print(f"{len(model.cells.mesh.cells)} cells", table.round(3).to_string(), sep="\n")
print(table.abs().agg(["mean", "min", "max"]).round(3).to_string())
