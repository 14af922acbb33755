"""The storage cells against the raster solver, on floods from the breach locations of a study.

Each location breaches at each of the given hours before the peak. Depth and extent are taken over pixels
deeper than 0.1 m in either solver.
"""

import argparse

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


def errors(model, scenario):
    plan, (breach,) = scenario_plan(model, scenario), scenario.breaches
    floods = cell_flood(model, plan, frames=False), raster_flood(model, plan, workers=1, frames=False)
    cells, pixels = (flood.depth_max for flood in floods)
    ours, truth = (zone_figures(model, plan, flood)[["damage", "fatalities"]].sum() for flood in floods)
    wet = (cells > 0.1) | (pixels > 0.1)
    depth, extent = np.abs(cells - pixels)[wet].mean(), np.mean(((cells > 0.1) & (pixels > 0.1))[wet])
    return {"breach": breach.id, "time": breach.time, "depth": depth, "extent": extent, **(ours / truth - 1)}


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("study")
parser.add_argument("--calibration", help="default: uncalibrated cells")
parser.add_argument("--return-period", type=float, default=1250)
parser.add_argument("--hours-before", type=float, nargs="+", default=[0, 24])
parser.add_argument("--every", type=int, default=1, help="take one in so many locations")
arguments = parser.parse_args()
model = as_model(dikerisk.read_study(arguments.study).with_options(engine="dynamic"), arguments.calibration)
scenarios = [
    Scenario(name=name, return_period=arguments.return_period, breaches=[{"id": name, "time": -hours}])
    for name in model.system.locations["id"][:: arguments.every]
    for hours in arguments.hours_before
]
table = pd.DataFrame(local_workers().map(errors, model, scenarios)).set_index(["breach", "time"])
print(f"{len(model.cells.mesh.cells)} cells, {len(table)} floods", table.round(3).to_string(), sep="\n")
print(table.abs().agg(["mean", "min", "max"]).round(3).to_string())
