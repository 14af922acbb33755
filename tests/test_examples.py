"""The bundled examples: they read cleanly, hold their published figures, and are what their scripts make."""

import functools
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from scipy import stats

import dikerisk
from dikerisk.problems import Problems
from dikerisk.simulation.system import build_system, peaks_at

ROOT = Path(__file__).parents[1]
DATA, SCRIPTS = ROOT / "data", ROOT / "scripts" / "examples"
NAMES = ["ijssel", "bac-hung-hai", "tokachi", "nam-dinh"]


@functools.cache
def study(name):
    return dikerisk.read_study(DATA / name)


@functools.cache
def system(name):
    return build_system(study(name))


def levels(name, flows):
    """The level at each location (rows) for each row of flows (columns)."""
    return np.array([system(name).level_at(node, flows) for node in system(name).locations["node"]])


@pytest.mark.parametrize("name", NAMES)
def test_reads_with_nothing_to_repair(name):
    problems = Problems()
    build_system(study(name), problems)
    said = [*study(name).notices, *problems.notices, *problems.errors]
    # An ensemble always reports the wave classes that it gave.
    ensembles = [inflow.ensemble.table.path for inflow in study(name).settings.inflows if inflow.ensemble]
    assert [problem.source for problem in said] == ensembles, said


@pytest.mark.parametrize("name", NAMES)
def test_says_that_it_is_made_up(name):
    readme = (DATA / name / "README.md").read_text(encoding="utf-8")
    assert "made up" in study(name).settings.description
    assert "## Published" in readme
    assert "## Made up" in readme


@pytest.mark.parametrize("name", NAMES)
def test_zones_tile_and_dikes_lie_on_their_edge(name):
    layers = study(name).layers
    zones = layers["zones"]
    assert shapely.coverage_is_valid(zones.geometry.array, gap_width=5)
    outline = zones.union_all().boundary.buffer(0.5)
    assert layers["dikes"].within(outline).all()
    assert layers["breaches"].dwithin(layers["dikes"].union_all(), 0.5).all()
    if "rivers" in layers:
        assert not zones.intersects(layers["rivers"].union_all()).any()


def test_all_examples_are_small():
    shipped = [file for name in NAMES for file in (DATA / name).iterdir() if file.is_file()]
    assert sum(file.stat().st_size for file in shipped) < 3e6


def test_ijssel_has_the_published_strengths_at_the_1250_year_level():
    published = pd.read_csv(SCRIPTS / "published" / "klerk-strengths.csv", index_col="id")
    assert study("ijssel").layers["breaches"].set_index("id").loc[published.index, published.columns].equals(published)
    peak = peaks_at(study("ijssel").loads, stats.norm.isf([1 / 1250]))
    assert peak.item() == pytest.approx(16_000, abs=1)
    design_levels = levels("ijssel", system("ijssel").peak_flows(peak))[:, 0]
    assert design_levels == pytest.approx(published.fail_level[system("ijssel").locations["id"]].to_numpy(), abs=0.005)


def test_ijssel_has_the_rings_of_the_thesis():
    zones = study("ijssel").layers["zones"]
    assert zones.groupby("ring").size().to_dict() == {"48": 7, "49": 1, "50": 1, "51": 1, "52": 1, "53": 4}
    assert set(system("ijssel").locations["ring"]) == set(zones["ring"])


def test_ijssel_shortcuts_at_giesbeek_and_cascades_to_zwolle():
    flood = dikerisk.flood(study("ijssel"), scenario="shortcut")
    giesbeek = flood.breaches.set_index("id").loc["Giesbeek"]
    assert giesbeek["side"] == "land"
    assert giesbeek["volume"] < 0
    assert (flood.zones.set_index("id").loc[["49", "50", "51", "53_4"], "damage"] > 0).all()


@pytest.mark.parametrize("name", ["ijssel", "tokachi"])
def test_levels_never_rise_downstream(name):
    flows = system(name).peak_flows(peaks_at(study(name).loads, np.array([3.0])))
    locations = system(name).locations.assign(level=levels(name, flows)[:, 0]).sort_values("chainage")
    assert locations.groupby("river")["level"].diff().max() < 0.001


def test_bac_hung_hai_sections_alone_fail_as_in_table_3_1():
    published = pd.read_csv(SCRIPTS / "published" / "diermanse-sections.csv", dtype={"section": str})
    normals = np.linspace(-3, 6.5, 1901)
    water = levels("bac-hung-hai", system("bac-hung-hai").peak_flows(peaks_at(study("bac-hung-hai").loads, normals)))
    locations = system("bac-hung-hai").locations
    given = study("bac-hung-hai").layers["breaches"].set_index("id").loc[locations["id"]]
    holds = stats.norm.sf(water, given[["fail_level"]], given[["fail_sd"]])
    fails = 1 - pd.DataFrame(holds).groupby(locations["section"].to_numpy()).prod()
    probabilities = np.trapezoid(fails.loc[published.section] * stats.norm.pdf(normals), normals)
    assert len(fails) == 21
    # Levels are stored to the centimetre, and a centimetre is worth over 2% of probability.
    assert probabilities == pytest.approx(published.probability.to_numpy(), rel=0.03)


def test_bac_hung_hai_run_without_relief_returns_table_3_1():
    published = pd.read_csv(SCRIPTS / "published" / "diermanse-sections.csv", dtype={"section": str})
    risk = dikerisk.run(study("bac-hung-hai"), events=5000, interaction="isolated", workers=1)
    found = risk.sections.set_index("id").loc[published.section]
    miss = np.abs(found["probability"].to_numpy() - published.probability)
    assert (miss < 4 * found["probability_se"].to_numpy() + 0.03 * published.probability).all()


def test_bac_hung_hai_has_the_published_damage_curve():
    curve = study("bac-hung-hai").tables["damage"]
    volumes = np.array([250e6, 1234e6, 4321e6])
    expected = 536e6 * (1 - np.exp(-4.44e-4 * volumes / 1e6))
    assert np.interp(volumes, curve["volume"], curve["damage"]) == pytest.approx(expected, rel=0.003)


def test_tokachi_has_a_segment_every_200_m_in_nine_sections():
    locations = system("tokachi").locations.sort_values("chainage")
    assert locations["section"].nunique() == 9
    assert locations.groupby("river")["chainage"].diff().median() == pytest.approx(200, abs=10)
    assert all(section.replace("KP", "") in set(some["id"]) for section, some in locations.groupby("section"))


def test_nam_dinh_has_90_km_of_dike_at_the_published_crest():
    dikes = study("nam-dinh").layers["dikes"]
    assert dikes.length.sum() == pytest.approx(90_000, rel=0.002)
    assert set(dikes["crest"]) == {5.5}


def numbers_and_text(file):
    """A data file's content, so that two versions can be compared whatever library wrote them."""
    if file.suffix == ".tif":
        with rasterio.open(file) as raster:
            return raster.read(1).ravel(), [str(raster.bounds)]
    rows = pd.read_csv(file) if file.suffix == ".csv" else gpd.read_file(file)
    numbers = rows.select_dtypes("number").to_numpy().ravel()
    if file.suffix == ".geojson":
        numbers = np.concatenate([numbers, rows.geometry.bounds.to_numpy().ravel() * 1000])
    return numbers, rows.select_dtypes(exclude=["number", "geometry"]).to_numpy().tolist()


def test_the_scripts_make_the_shipped_files(tmp_path):
    subprocess.run([sys.executable, SCRIPTS / "make.py", "--out", tmp_path], check=True)
    made = {file.relative_to(tmp_path) for file in tmp_path.glob("*/*")}
    shipped = {file.relative_to(DATA) for file in DATA.glob("*/*") if file.suffix in (".csv", ".geojson", ".tif")}
    assert made == shipped
    for file in sorted(made):
        (numbers, text), (shipped_numbers, shipped_text) = (numbers_and_text(top / file) for top in (tmp_path, DATA))
        assert text == shipped_text, file
        # Another platform may round a stray value the other way.
        assert np.isclose(numbers, shipped_numbers, rtol=0, atol=0.011, equal_nan=True).mean() > 0.999, file
