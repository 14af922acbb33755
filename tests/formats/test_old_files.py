"""A study or result that a release wrote opens, whole, in every later release.

The folders here are frozen, and a new format adds new ones. Beside a risk or flood, `held.json` records what it held in
memory before it was written: `{"tables": {name: held_by(table)}, "rasters": {name: held_in(raster)}}`.
"""

import json
import shutil
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dikerisk

HERE = Path(__file__).parent


def held_in(values):
    """Rows, blanks, and a sum that also changes if values change places."""
    if getattr(values, "name", None) == "geometry":
        return held_in(values.get_coordinates().to_numpy())
    if not pd.api.types.is_numeric_dtype(values):
        return [None if pd.isna(value) else str(value) for value in values.drop_duplicates()]
    numbers = np.asarray(values, dtype=float).ravel()
    known = np.isfinite(numbers)
    return [len(numbers), int((~known).sum()), float(numbers[known] @ (1 + np.flatnonzero(known)))]


def held_by(table):
    return {name: held_in(table[name]) for name in table}


def assert_kept(given, read):
    """A file's path may have become a table with further keys."""
    if isinstance(given, dict):
        for key, value in given.items():
            assert_kept(value, read[key])
    elif isinstance(given, list):
        for one, other in zip(given, read, strict=True):
            assert_kept(one, other)
    else:
        assert given == (read["path"] if isinstance(read, dict) else read)


def test_a_study_of_format_1_opens_whole():
    study = dikerisk.read_study(HERE / "study-1")
    given = tomllib.loads((HERE / "study-1" / "study.toml").read_text(encoding="utf-8"))
    assert_kept(given, study.settings.model_dump(mode="json"))
    assert {role: list(layer["id"]) for role, layer in study.layers.items()} == {
        "rivers": ["main"],
        "breaches": ["A", "B"],
        "dikes": ["d1", "d2"],
        "zones": ["west", "east"],
        "compartments": ["road"],
        "gauges": ["below"],
    }
    rows = {role: len(table) for role, table in study.tables.items()}
    assert rows == {"ratings": 6, "fragility": 3, "depth_damage": 5, "costs": 4}
    row, column = np.mgrid[:10, :20]
    np.testing.assert_array_equal(study.terrain, 11.5 - column / 32 - row / 16)
    assert study.population.sum() == 640 and np.count_nonzero(study.land_use == 2) == 32


def test_a_study_of_format_1_runs():
    assert dikerisk.run(HERE / "study-1").summary["ead"].item() > 0
    assert dikerisk.flood(HERE / "study-1", "pump").summary["volume"].item() == pytest.approx(20 * 6 * 3600)


@pytest.mark.parametrize("kind", ["risk", "flood"])
def test_a_result_of_format_1_opens_whole_and_is_drawn(kind, tmp_path):
    folder = shutil.copytree(HERE / f"{kind}-1", tmp_path / "old")
    held, result = json.loads((folder / "held.json").read_text(encoding="utf-8")), dikerisk.read_result(folder)
    assert result.kind == kind and result.transform[:6] == (100, 0, 201000, 0, -100, 451200)
    assert result.zones.crs == "EPSG:28992"
    for name, fields in held["tables"].items():
        for field, values in fields.items():
            is_text = any(isinstance(value, str | None) for value in values)
            expected = values if is_text else pytest.approx(values, rel=1e-12)
            assert held_in(result.tables[name][field]) == expected, (name, field)
    for name, values in held["rasters"].items():
        assert held_in(result.rasters[name]) == pytest.approx(values, rel=1e-6), name
    facts = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    assert {key: result.facts[key] for key in facts} == facts
    assert {path.name for path in result.write(tmp_path / "new")} >= {f"{kind}.gpkg", "map.html", "report.html"}


@pytest.mark.parametrize("has_other_cells", [False, True])
def test_a_calibration_of_format_1_opens_and_is_used(has_other_cells, tmp_path):
    folder = shutil.copytree(HERE / "calibration-1", tmp_path / "old")
    assert len(dikerisk.read_result(folder).floods) == 12
    if has_other_cells:
        with closing(sqlite3.connect(folder / "calibration.gpkg")) as database, database:
            database.execute("update fingerprint set digest = '' where part = 'storage cells'")
    notices = " ".join(dikerisk.run(HERE / "study-1", calibration=folder / "calibration.gpkg").notices)
    assert "this calibration keeps the storage cells as they are" in notices
    assert not has_other_cells or "made on other storage cells" in notices
