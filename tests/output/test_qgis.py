"""The GeoPackages in real QGIS, after their folder was moved."""

import json
import os
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely
from output import sample_findings as samples

from dikerisk.output import folder, palette


def python_with_qgis():
    for python in filter(None, (os.environ.get("QGIS_PYTHON"), sys.executable, "/usr/bin/python3")):
        found = "import importlib.util, sys; sys.exit(not importlib.util.find_spec('qgis'))"
        if Path(python).exists() and subprocess.run([python, "-c", found]).returncode == 0:
            return python
    pytest.skip("no Python with QGIS was found: install python3-qgis, or set QGIS_PYTHON")


def unforeseen():
    """A kind and tables that nothing is declared for, and a risk that was not computed."""
    findings = samples.risk()
    findings.kind = "novel"
    shapes = [shapely.Point(190_000, 440_000), shapely.Point(191_000, 440_000), shapely.box(185e3, 44e4, 186e3, 441e3)]
    findings.tables["oddments"] = gpd.GeoDataFrame({'wet "share"': [0.1, np.nan, 0.9]}, geometry=shapes, crs=samples.RD)
    findings.tables["sections"]["ead"] = np.nan
    findings.tables["compartments"] = findings.tables["rivers"].iloc[:0]
    return findings


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    python, root = python_with_qgis(), tmp_path_factory.mktemp("qgis")
    results = [samples.awkward(samples.risk), samples.flood(), samples.priority(), samples.check(), unforeseen()]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(folder, "_texts", lambda findings: ({}, {}))  # QGIS does not read the pages
        for findings in results:
            folder.write_findings(findings, root / "written")
    moved = (root / "written").rename(root / "moved to Süd")
    packages = [moved / f"{findings.kind}.gpkg" for findings in results]
    done = subprocess.run(
        [python, Path(__file__).with_name("qgis_probe.py"), *packages], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return {one.kind: found for one, found in zip(results, json.loads(done.stdout.splitlines()[-1]), strict=True)}


def layers(project):
    return {layer["name"]: layer for group in project["groups"].values() for layer in group}


@pytest.mark.parametrize("kind", ["risk", "flood", "priority", "check", "novel"])
def test_the_project_opens_on_its_data_with_every_layer(seen, kind):
    project = seen[kind]
    assert project["opened"] and project["crs"] == "EPSG:28992"
    assert all(layer["valid"] and "moved to Süd" in layer["source"] for layer in layers(project).values())
    west, south, east, north = project["view"]
    assert 177_000 < west < 180_200 and 209_800 < east < 213_000 and south < 433_000 and north > 443_000


@pytest.mark.parametrize("kind", ["risk", "flood", "priority", "check", "novel"])
def test_every_feature_is_drawn_exactly_once(seen, kind):
    for name, layer in layers(seen[kind]).items():
        if "transfers" not in layer["source"]:
            assert all(len(colours) == 1 for colours in layer.get("colours", ())), name


def test_points_lie_over_lines_over_rasters_over_areas(seen):
    assert list(seen["risk"]["groups"]) == ["Locations", "Dikes and rivers", "Flood maps", "Areas", "Tables"]
    assert "Depth, 1 in 1,000 years" in seen["risk"]["shown"] and "Zones: risk suffered" not in seen["risk"]["shown"]


def test_a_layer_opened_alone_has_its_classes_and_aliases(seen):
    zones = seen["flood"]["alone"]["zones"]
    damage = samples.flood().tables["zones"]["damage"]
    classes = palette.classes(damage, "money", unit="EUR")
    assert zones["colours"] == [[classes.colours[k]] for k in classes.index(damage[:3])] + [[palette.LAND]]
    assert zones["legend"] == [*classes.labels[::-1], "none"]
    assert zones["aliases"]["damage"] == "Damage (EUR)"
    assert seen["flood"]["alone"]["series"]["aliases"]["discharge"] == "Discharge (m³/s)"


def test_only_transfers_between_rings_are_drawn(seen):
    assert [len(colours) for colours in seen["risk"]["alone"]["transfers"]["colours"]] == [0, 1, 1, 1]


def test_dry_pixels_are_clear_and_deep_ones_dark(seen):
    shades = layers(seen["flood"])["Greatest depth"]["shades"]
    assert shades["0.0"][3] == 0
    ramp = palette.RAMPS["depth"]
    assert [tuple(shades[depth][:3]) for depth in ("0.25", "2.5", "99.0")] == [palette.rgb(ramp[k]) for k in (0, 3, 5)]


def test_names_are_shown_as_typed(seen):
    risk = seen["risk"]
    assert set(samples.AWKWARD) <= set(risk["labels"])
    assert risk["title"] == " ".join(samples.AWKWARD) + ": risk"
    assert risk["alone"]["sections"]["aliases"]["ead"] == "Risk caused ($<b>$ per year)"


def test_unknown_and_empty_fields_fall_back(seen):
    assert "Sections: failure probability" in seen["novel"]["shown"]
    assert "not computed" in layers(seen["novel"])['Oddments (points): wet "share"']["legend"]
