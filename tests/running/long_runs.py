"""What the tests of long runs share."""

import time
from pathlib import Path

import numpy as np
import pandas as pd

STUDY = Path(__file__).parent.parent / "formats" / "study-1"


def assert_identical(one, other):
    """Bit for bit, in every table and raster."""
    assert one.tables.keys() == other.tables.keys() and one.rasters.keys() == other.rasters.keys()
    assert one.summary["ead"].item() > 0
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(table, other.tables[name], check_exact=True, obj=name)
    for name, raster in one.rasters.items():
        np.testing.assert_array_equal(raster, other.rasters[name], err_msg=name)


def wait_until(condition, *processes):
    """The long limit only keeps a broken test from hanging."""
    end = time.monotonic() + 600
    while not (found := condition()):
        assert all(process.poll() is None for process in processes), "a process ended too soon"
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.01)
    return found
