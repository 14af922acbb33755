"""How far the storage cells are from the raster solver in what mortality depends on.

Usage: python benchmarks/lives.py [STUDY [SCENARIO]]. The default is the example nam-dinh.
"""

import sys

import numpy as np

import dikerisk

study = dikerisk.read_study(sys.argv[1] if len(sys.argv) > 1 else dikerisk.example_path("nam-dinh"))
scenario = sys.argv[2] if len(sys.argv) > 2 else study.settings.scenarios[0].name
cells, raster = (dikerisk.flood(study, scenario, solver=solver) for solver in ("cells", "raster"))
wet = (cells.rasters["depth_max"] > 0.1) & (raster.rasters["depth_max"] > 0.1)
print("Cells over raster, in the pixels deeper than 0.1 m in both: 10%, median, 90%")
for name in ("depth_max", "velocity_max", "rise_rate"):
    known = wet & (raster.rasters[name] > 0)
    print(f"{name:14}", np.quantile(cells.rasters[name][known] / raster.rasters[name][known], [0.1, 0.5, 0.9]).round(2))
for name in ("affected", "fatalities"):
    print(f"{name:14} cells {cells.summary[name][0]:,.1f}, raster {raster.summary[name][0]:,.1f}")
