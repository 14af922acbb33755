"""The time, memory and precision of the main job.

Usage: python benchmarks/run.py [STUDY]. Without a study it times the demo, on its first run and after that.
"""

import sys
import tempfile

import numpy as np
from measuring import cost_of

import dikerisk

with tempfile.TemporaryDirectory() as out, tempfile.TemporaryDirectory() as empty_cache:
    if len(sys.argv) == 1:
        for name in ("first run", "later runs"):
            print(f"demo, {name}:", cost_of("demo", "--out", out, NUMBA_CACHE_DIR=empty_cache))
        sys.exit()
    cost_of("run", sys.argv[1], "--events", 20, "--out", out)
    print("run:", cost_of("run", sys.argv[1], "--out", out))
    risk = dikerisk.read_result(out)
    summary = risk.summary.iloc[0]
    print(summary.to_string())
    print(f"relative error of the expected damage: {summary['ead_se'] / summary['ead']:.2%}")
    if "ead" in risk.rasters:
        print(f"ead.tif over the total: {np.nansum(risk.rasters['ead'], dtype=float) / summary['ead']:.7f}")
    print("bytes of map.html:", len(risk.map().get_root().render().encode()))
