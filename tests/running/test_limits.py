"""The limits. tracemalloc sees numpy's arrays, so it shows that the refusal comes first."""

import re
import shutil
import tracemalloc
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
from running.long_runs import STUDY

import dikerisk
from dikerisk import limits
from dikerisk.simulation import batches, memory
from dikerisk.simulation.model import build_model
from dikerisk.simulation.simulator import Request
from dikerisk.simulation.workers import Threads


@pytest.fixture(scope="module")
def model():
    return build_model(dikerisk.read_study(STUDY).with_options(engine="peak"))


@pytest.fixture
def folder(model, tmp_path):
    return shutil.copytree(STUDY, tmp_path / "study")


def change(folder, old, new):
    text = (folder / "study.toml").read_text(encoding="utf-8")
    assert old in text
    (folder / "study.toml").write_text(text.replace(old, new), encoding="utf-8")


def refusal(folder, **options):
    tracemalloc.start()
    try:
        with pytest.raises(dikerisk.InputError) as raised:
            dikerisk.run(folder, **options)
        assert tracemalloc.get_traced_memory()[1] < 150e6
    finally:
        tracemalloc.stop()
    return str(raised.value)


def test_events(folder):
    assert str(limits.EVENTS) in refusal(folder, events=limits.EVENTS + 1).replace(",", "")
    change(folder, "events = 200", f"max_events = {limits.EVENTS + 1}")
    assert "max_events" in refusal(folder)


def test_pixels_of_a_file(folder):
    (folder / "terrain.vrt").write_text(
        '<VRTDataset rasterXSize="200000" rasterYSize="100001"><SRS>EPSG:28992</SRS>'
        "<GeoTransform>201000, 0.5, 0, 451200, 0, -0.5</GeoTransform>"
        '<VRTRasterBand dataType="Float32" band="1"/></VRTDataset>'
    )
    change(folder, "terrain.tif", "terrain.vrt")
    assert f"more than {limits.SOURCE_PIXELS:,} pixels" in refusal(folder)


def test_pixels_of_the_working_grid(folder):
    change(folder, '"terrain.tif"', '{ path = "terrain.tif", resolution = 0.1 }')
    assert f"more than {limits.WORKING_PIXELS:,} pixels" in refusal(folder)


def test_cells(folder):
    change(folder, "cell_size = 500", "cell_size = 4")
    assert f"the limit is {limits.CELLS:,}" in refusal(folder)


def test_locations_along_dikes(folder, monkeypatch):
    monkeypatch.setattr(limits, "LOCATIONS", 150)
    dikes = gpd.read_file(folder / "dikes.geojson")
    dikes.assign(fail_level=13.0, fail_sd=0.3).to_file(folder / "dikes.geojson")
    for key in ("breaches = { path", "fragility =", "breaches = [{"):
        change(folder, key, f"# {key}")
    (folder / "ratings.csv").write_text("location,discharge,level\nbelow,0,10\nbelow,20000,20\n")
    change(folder, "lead_time = 6", "spacing = 10")
    assert "200 breach locations, and the limit is 150" in refusal(folder)


def test_locations_in_a_layer(folder, monkeypatch):
    monkeypatch.setattr(limits, "LOCATIONS", 1)
    assert "breaches.geojson: there are 2 breach locations, and the limit is 1" in refusal(folder)


def test_features(folder, monkeypatch):
    monkeypatch.setattr(limits, "FEATURES", 1)
    assert "zones.geojson: it has more than 1 features" in refusal(folder)


def test_rows_and_bytes_of_a_table(folder):
    (folder / "wave.csv").write_text("time,factor\n" + "0,1\n" * (limits.TABLE_ROWS + 1000))
    with (folder / "ratings.csv").open("r+b") as file:
        file.truncate(limits.TABLE_BYTES + 1)
    said = refusal(folder)
    assert f"limit of {limits.TABLE_ROWS:,}. Thin" in said and f"limit of {limits.TABLE_BYTES:,} bytes" in said


@pytest.fixture
def simulated(monkeypatch):
    counts, real = [], batches.simulate

    def simulate(simulator, request):
        counts.append(len(request.events))
        return real(simulator, request)

    monkeypatch.setattr(batches, "simulate", simulate)
    return counts


def test_too_many_events_for_the_memory_are_refused_before_the_first(model, simulated, monkeypatch):
    monkeypatch.setattr(memory, "installed_memory", lambda: 10**8)
    with pytest.raises(dikerisk.InputError, match="2,000,000 events at 3 .* this computer has 0.1 GB"):
        dikerisk.run(model.study, events=2_000_000)
    assert sum(simulated) == 0


def test_the_memory_for_breaches_is_foreseen_from_the_first_events(model, simulated, monkeypatch):
    request = Request(np.arange(100_000), levels=True)
    whole = batches.outcomes_of(model.simulator, request, Threads(1))
    needed = memory._COPIES * sum(column.nbytes for column in vars(whole).values())
    monkeypatch.setattr(memory, "installed_memory", lambda: 1.1 * needed)
    assert len(batches.outcomes_of(model.simulator, request, Threads(1))) == 100_000
    monkeypatch.setattr(memory, "installed_memory", lambda: 0.9 * needed)
    simulated.clear()
    with pytest.raises(dikerisk.InputError, match="Use fewer events"):
        batches.outcomes_of(model.simulator, request, Threads(1))
    assert 0 < sum(simulated) < 10_000


def test_the_manual_states_every_limit():
    manual = (Path(__file__).parents[2] / "docs" / "running.md").read_text(encoding="utf-8")
    stated = {int(number.replace(",", "")) for number in re.findall(r"\| ([\d,]+) \|", manual)}
    assert stated == {value for name, value in vars(limits).items() if name.isupper()}
