"""Small studies whose answers were computed independently. Each `expected.toml` says how."""

import shlex
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import pytest
import rasterio
from typer.testing import CliRunner

from dikerisk.cli import app

CASES = Path(__file__).parent / "cases"
STEPS = [
    pytest.param(path.parent, step, id=f"{path.parent.name}: {step['command']}")
    for path in sorted(CASES.glob("*/expected.toml"))
    for step in tomllib.loads(path.read_text())["steps"]
]


def found_for(check, folder):
    if "sql" in check:
        (package,) = folder.glob("*.gpkg")
        with closing(sqlite3.connect(package)) as database:
            ((value,),) = database.execute(check["sql"]).fetchall()
        return value
    with rasterio.open(folder / check["raster"]) as raster:
        depths = raster.read(1, masked=True).filled(0).astype(float)
        return depths[raster.index(*check["at"])] if "at" in check else depths.sum() * raster.res[0] ** 2


@pytest.mark.parametrize(("case", "step"), STEPS)
def test_case(case, step, tmp_path):
    command, *options = shlex.split(step["command"])
    ran = CliRunner().invoke(app, [command, str(case), *options, "--out", str(tmp_path)], catch_exceptions=False)
    assert ran.exit_code == 0
    for check in step["checks"]:
        found, wanted = found_for(check, tmp_path), check.get("value")
        if wanted is None:
            assert check.get("above", float("-inf")) < found < check.get("below", float("inf")), check["what"]
        elif isinstance(wanted, str):
            assert found == wanted, check["what"]
        else:
            margin = check.get("absolute", 0) + check.get("relative", 0) * abs(wanted)
            assert found == pytest.approx(wanted, abs=margin), check["what"]
