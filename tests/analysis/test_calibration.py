"""Calibration on a made-up valley: against the raster solver, and against floods whose factors are known."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from made_up_parts import layer, raster_file
from made_up_valley import COLUMNS, ROWS, breaches, ground, springs, valley
from shapely import box

import dikerisk
from dikerisk import InputError
from dikerisk.analysis.calibration.curves import fitted_curve
from dikerisk.analysis.calibration.findings import agreement
from dikerisk.analysis.calibration.floods import Footprint, on_cells
from dikerisk.analysis.calibration.use import calibrated, tuned
from dikerisk.inundation.faces import CONVEYANCE
from dikerisk.problems import Problems
from dikerisk.simulation.flood_plan import scenario_plan
from dikerisk.simulation.model import build_model
from dikerisk.study.calibration import read_depths
from dikerisk.study.settings.calibration import ReferenceDepth

SLOW = {("conveyance", ""): 0.5}


def floods_of(model):
    return {one.name: on_cells(model, scenario_plan(model, one)) for one in model.study.settings.scenarios}


def references(folder, factors_of):
    """The cells' own floods, with the given factors for each scenario's number, as another model's rasters."""
    model, found = build_model(springs(folder)), []
    for number, scenario in enumerate(model.study.settings.scenarios):
        flood = on_cells(tuned(model, factors_of(number)), scenario_plan(model, scenario))
        depth = raster_file(folder / f"{scenario.name}.tif", flood.depth.reshape(ROWS, COLUMNS))
        found.append({"scenario": scenario.name, "depth": depth})
    return {"references": found}


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    folder = tmp_path_factory.mktemp("twin")
    result = dikerisk.calibrate(springs(folder, calibration=references(folder, lambda _: SLOW)), workers=1)
    result.write(folder / "results")
    return folder, result


@pytest.fixture(scope="module")
def river(tmp_path_factory):
    folder = tmp_path_factory.mktemp("river")
    result = dikerisk.calibrate(valley(folder), workers=1)
    result.write(folder / "results")
    return folder / "results" / "calibration.gpkg", result


def test_the_measures_of_agreement():
    def flood(depths, damage):
        return Footprint(np.array(depths), None, None, pd.DataFrame({"damage": [damage]}), np.zeros(0))

    found = agreement(flood([0, 0.05, 1, 2, 0.5], 200), flood([0, 0.08, 1.5, 1.8, 0], 150))
    assert found == pytest.approx({"depth_error": 0.4, "depth_bias": -0.2 / 3, "extent": 2 / 3, "damage_error": 0.25})


def test_a_known_factor_is_found_again(twin):
    summary, factors = twin[1].summary.iloc[0], twin[1].factors
    assert summary["tuned"]
    assert factors["factor"].tolist() == pytest.approx([0.5], rel=0.06)
    assert summary["depth_error_after"] < 0.15 * summary["depth_error_before"]
    assert np.isnan(summary[["velocity_ratio", "fatalities_ratio"]].astype(float)).all()


def test_tuning_that_fails_on_the_floods_held_out_is_not_kept(tmp_path):
    calibration = references(tmp_path, lambda number: {} if number % 3 == 1 else SLOW)
    result = dikerisk.calibrate(springs(tmp_path, calibration=calibration), workers=1)
    assert result.factors["fitted"][0] < 0.6
    assert result.factors["factor"][0] == 1
    assert not result.summary["tuned"][0]
    assert "kept as they are" in " ".join(repr(result).split())


def test_a_saved_calibration_gives_the_floods_that_it_reported(twin):
    folder, result = twin
    model = calibrated(
        build_model(springs(folder, inundation={"cell_size": 700, "calibration": "results/calibration.gpkg"}))
    )
    assert [flood.total("damage") for flood in floods_of(model).values()] == result.floods["damage_cells"].tolist()
    assert "tuned by this calibration" in str(model.notices[-1])
    plain = build_model(springs(folder))
    assert calibrated(plain) is plain


def test_the_fitted_table_is_a_damage_table_without_objects_or_indirect_damage(tmp_path):
    """In a level basin the damage follows from the level alone."""
    more = {
        "terrain": raster_file(tmp_path / "basin.tif", np.full((ROWS, COLUMNS), -6.0)),
        "roughness": 0.02,
        "damage": {"indirect": 1.0},
        "objects": layer([box(900, 900, 950, 950)], id=["mill"], value=1e8, curve="1"),
        "discharges": (700, 1000, 1400, 1900),
    }
    result = dikerisk.calibrate(springs(tmp_path, **more), workers=1)
    result.write(tmp_path / "results")
    assert result.damage_fits["r_squared"][0] > 0.97
    table = {"damage": {"path": "results/calibration.gpkg", "layer": "damage"}}
    model = calibrated(build_model(springs(tmp_path, tables=table, **more)), tmp_path / "results" / "calibration.gpkg")
    damages = [flood.total("damage") for flood in floods_of(model).values()]
    assert damages == pytest.approx(result.floods["damage"].tolist(), rel=0.04)


@pytest.mark.parametrize("datum", [0.0, -6.5])
def test_a_logarithmic_curve_is_found_again_and_shifted(datum):
    levels = datum + np.array([2.0, 3, 4, 5])
    points = pd.DataFrame({"level": levels, "level_cells": levels - 0.3, "damage": 40 * np.log(levels - datum) - 10})
    fit, table = fitted_curve(points, datum, ceiling=60)
    assert [fit[name] for name in ("a", "b", "r_squared", "shift")] == pytest.approx([40, -10, 1, -0.3])
    assert table["damage"].to_numpy() == pytest.approx(40 * np.log(table["level"] + 0.3 - datum) - 10, abs=1e-9)
    assert table["damage"].iloc[[0, -1]].tolist() == pytest.approx([0, 60])
    assert fit["error_shifted"] < 1e-3 < 0.05 < fit["error_unshifted"]


@pytest.mark.parametrize(
    ("levels", "damages", "status"),
    [
        ([0.0, 1, 2], [1, 2, 3], "level below the datum"),
        ([1.0, 2], [1, 2], "too few different floods"),
        ([1.0, 2, 3], [3, 2, 1], "damage does not follow the level"),
        ([1.0, 2, 3, 4], [1, 9, 1, 4], "damage does not follow the level"),
    ],
)
def test_a_curve_that_cannot_be_trusted_is_not_written(levels, damages, status):
    fit, table = fitted_curve(pd.DataFrame({"level": levels, "level_cells": levels, "damage": damages}), 0.0, 99)
    assert (fit["status"], table) == (status, None)


def test_the_floods_cover_breaches_periods_and_times_and_the_summary_is_of_those_held_out(river):
    floods, summary = river[1].floods, river[1].summary.iloc[0]
    assert len(floods) == 6
    assert set(floods["breach"]) == {"A", "B"}
    assert floods["return_period"].max() > 3 * floods["return_period"].min()
    assert floods["opened"].nunique() > 3
    held_out = floods[floods["role"] == "held out"]
    assert len(held_out) == summary["held_out"] == 2
    assert summary["depth_error_after"] == pytest.approx(held_out["depth_error_after"].mean())
    assert summary["damage_ratio"] == pytest.approx(1, abs=0.1)
    assert summary["fatalities_ratio"] == pytest.approx(floods["fatalities_cells"].sum() / floods["fatalities"].sum())
    assert dikerisk.read_result(river[0]).floods.equals(floods)
    assert river[1].plot("errors").axes


def test_workers_do_not_change_a_calibration(river, tmp_path):
    again = dikerisk.calibrate(valley(tmp_path), workers=2)
    assert again.factors.equals(river[1].factors)
    assert again.summary.equals(river[1].summary)


def test_one_scenario_is_compared_but_not_tuned(tmp_path):
    result = dikerisk.calibrate(springs(tmp_path, (0.001, 200), land_use=None, depth_damage=None))
    assert result.floods["id"].tolist() == ["q200"]
    assert any("q0.001" in notice and "left out" in notice for notice in result.notices)
    assert np.isnan(result.summary["damage_error_before"][0])
    assert "at least two floods" in result.write(tmp_path / "results")[-1].read_text(encoding="utf-8")


def test_other_events_seeds_strengths_and_orders_keep_a_calibration(river, tmp_path):
    changes = {"simulation": {"events": 50, "seed": 9, "interaction": "no-cascade"}, "population": None}
    model = build_model(valley(tmp_path, breaches=breaches(fail_level=15.5).iloc[::-1], **changes))
    assert "calibration" in calibrated(model, river[0]).notices[-1].text


def test_changed_land_is_refused_by_name_unless_a_measure_changed_it(river, tmp_path):
    raised = ground()
    raised[5, 5] += 0.1
    base = build_model(valley(tmp_path))
    for part, changes in {
        "terrain": {"terrain": raster_file(tmp_path / "raised.tif", raised)},
        "roughness": {"roughness": 0.07},
        "zones": {"zones": layer([box(0, 0, 1500, 2000), box(1500, 0, 4000, 2000)], id=["west", "east"])},
        "cell size": {"inundation": {"cell_size": 500}},
        "breach locations": {"breaches": breaches(first=1250)},
    }.items():
        model = build_model(valley(tmp_path, **changes))
        with pytest.raises(InputError, match=rf"\(its {part}\). Run `dikerisk calibrate`"):
            calibrated(model, river[0])
        assert calibrated(model, river[0], base=base).notices


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("update summary set calibration_format = 2", "Upgrade dikerisk"),
        ("update factors set factor = -1", "above 0"),
        ("update factors set factor = null", "above 0"),
        ("drop table fingerprint", "not a calibration"),
    ],
)
def test_a_damaged_or_newer_calibration_is_refused(river, tmp_path, statement, words):
    path = shutil.copy(river[0], tmp_path / "changed.gpkg")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)
    with pytest.raises(InputError, match=words):
        calibrated(build_model(valley(tmp_path)), path)


def test_a_missing_calibration_is_refused_but_not_needed_by_the_peak_engine(tmp_path):
    study = valley(tmp_path, inundation={"calibration": "none.gpkg"})
    with pytest.raises(InputError, match="none.gpkg: there is no such file"):
        calibrated(build_model(study))
    assert "not used" in calibrated(build_model(study.with_options(engine="peak"))).notices[-1].text


def test_a_finer_raster_keeps_its_water_and_nodata_is_dry(tmp_path):
    fine = np.full((4 * ROWS, 4 * COLUMNS), np.nan)
    fine[:4, :5] = 2.0
    reference = ReferenceDepth(scenario="q60", depth=raster_file(tmp_path / "fine.tif", fine, size=25))
    depths = read_depths(reference, springs(tmp_path).grid, tmp_path, Problems())
    assert depths[0, :2] == pytest.approx([2, 0.5])
    assert depths.sum() == pytest.approx(2.5)


def test_bad_references_are_refused_together(tmp_path):
    def reference(name, depth):
        return {"scenario": name, "depth": raster_file(tmp_path / f"{depth}.tif", np.full((ROWS, COLUMNS), depth))}

    given = [reference("q6", 1), reference("q100", 150), reference("q150", 0.01), reference("q150", -2)]
    with pytest.raises(InputError) as refusal:
        dikerisk.calibrate(
            springs(tmp_path, calibration={"references": [*given, {"scenario": "q220", "depth": "x.tif"}]})
        )
    for words in ("Did you mean 'q60'", "not centimetres", "nowhere in the zones", "two references", "-2", "x.tif"):
        assert words in str(refusal.value)


def test_what_cannot_be_calibrated_is_refused(tmp_path):
    with pytest.raises(InputError, match="`floods` is 0"):
        dikerisk.calibrate(valley(tmp_path), floods=0)
    with pytest.raises(InputError, match="no flood to calibrate on"):
        dikerisk.calibrate(valley(tmp_path, breaches=breaches().assign(fail_level=99.0)))
    flat = dict.fromkeys(("terrain", "land_use", "population", "depth_damage"))
    with pytest.raises(InputError, match="needs terrain"):
        dikerisk.calibrate(valley(tmp_path, zones=layer([box(0, 0, 4000, 2000)], id=["flat"], floor=10.0), **flat))


def test_a_factor_of_a_place_comes_on_top_of_the_one_for_everywhere(tmp_path):
    model = build_model(valley(tmp_path))
    factors = {("entrance", ""): 2, ("entrance", "B"): 0.25, ("conveyance", ""): 3, ("conveyance", "east"): 0.5}
    old, new = model.simulator.engine.polder, tuned(model, factors).simulator.engine.polder
    assert new.entrances == pytest.approx(old.entrances * [[2], [0.5]])
    zones = old.mesh.cells["zone"][[old.mesh.faces["a"], old.mesh.faces["b"]]].sum(axis=0)
    expected = old.mesh.tables[:, -1, CONVEYANCE] * np.array([3, np.sqrt(4.5), 1.5])[zones]
    assert new.mesh.tables[:, -1, CONVEYANCE] == pytest.approx(expected)
