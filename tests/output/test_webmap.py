import base64
import copy
import io
import json
import re

import folium
import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from output import made_up_maps as made_up
from PIL import Image

from dikerisk.analysis.findings import Findings
from dikerisk.grid import Grid
from dikerisk.output import palette
from dikerisk.output.webmap import overlays, risk, web_map

FINDINGS = {"risk": made_up.risk(), "priority": made_up.priority(), "flood": made_up.flood()}


def page_of(findings):
    return web_map(findings).get_root().render()


def scene_of(findings):
    return json.loads(re.search(r'_scene">(.*?)</script>', page_of(findings))[1])


def choices(scene):
    return {layer["name"]: layer for choice in scene["choices"] for layer in choice["layers"]}


def pixels_of(layer):
    return np.array(Image.open(io.BytesIO(base64.b64decode(layer["pictures"][0].split(",")[1]))))


def test_there_is_no_map_for_other_kinds_or_without_places():
    assert web_map(Findings("compare", {}, FINDINGS["risk"].tables)) is None
    assert web_map(Findings("risk", {}, {"summary": FINDINGS["risk"].tables["summary"]})) is None


def test_the_page_links_to_nothing_until_a_user_adds_to_it():
    drawn = web_map(FINDINGS["priority"])
    assert isinstance(drawn, folium.Map)
    first = drawn.get_root().render()
    assert not re.search(r"<(script|link)[^>]* (src|href)=|url\(.?http", first)
    assert drawn.get_root().render().count("_scene") == first.count("_scene")
    folium.Marker([52, 5], popup="mine").add_to(drawn)
    assert re.search(r"<script src=[^>]*jquery", drawn.get_root().render())


def test_drawing_leaves_the_findings_as_they_were():
    for findings in FINDINGS.values():
        before = copy.deepcopy(findings)
        web_map(findings)
        assert all(table.equals(before.tables[name]) for name, table in findings.tables.items())


def test_zero_and_not_computed_are_told_apart():
    findings = made_up.risk()
    findings.tables["sections"].loc[1, "ead"] = np.nan
    findings.tables["sections"]["fatalities"] = np.nan
    layers = choices(scene_of(findings))
    labels = [layers["Risk"]["symbols"][index]["label"] for index in layers["Risk"]["classes"]]
    assert labels[1:] == ["not computed", "none in the sample"]
    assert "Fatalities" not in layers


def test_a_section_has_the_colour_of_the_shared_palette():
    layer, risks = choices(scene_of(FINDINGS["risk"]))["Risk"], FINDINGS["risk"].tables["sections"]["ead"]
    classes = palette.classes(risks, "money")
    expected = [(*classes.colours, palette.NOTHING)[index] for index in classes.index(risks)]
    assert [layer["symbols"][index]["colour"] for index in layer["classes"]] == expected


def test_an_exceedance_curve_keeps_its_steps():
    scene = scene_of(FINDINGS["risk"])
    (line,) = next(chart for chart in scene["charts"].values() if chart["title"] == "Chance of more damage")["lines"]
    assert (line["x"], line["y"]) == ([0, 2e9, 2e9, 4.5e9], [0.005, 0.005, 0.001, 0.001])


def test_priorities_by_lives_are_not_shown_as_money():
    findings = made_up.priority()
    findings.tables["summary"]["objective"] = "lives"
    scene = scene_of(findings)
    units = [scene["headlines"][0][2], scene["effects"]["unit"], choices(scene)["Risk removed"]["ranking"]["unit"]]
    assert units == ["lives per year"] * 3


def test_a_study_that_never_floods_shows_its_bound():
    findings = made_up.risk()
    findings.tables["summary"] = made_up.row(ead=0.0, probability=0.0, probability_bound=1e-6)
    findings.rasters = {name: 0 * raster for name, raster in findings.rasters.items()}
    scene = scene_of(findings)
    assert [text for _, text, _ in scene["headlines"]] == ["0", "under 1 in 1 million"]
    assert not any("pictures" in layer for layer in choices(scene).values())


@settings(derandomize=True, max_examples=24, deadline=None)
@given(st.sampled_from(sorted(FINDINGS)), st.randoms(use_true_random=True), st.sampled_from([0.1, 0.4]))
def test_any_table_field_or_raster_may_be_missing(kind, random, share):
    findings = copy.deepcopy(FINDINGS[kind])
    for name, table in list(findings.tables.items()):
        for column in table.columns.drop("geometry", errors="ignore"):
            if random.random() < share:
                table[column] = random.choice([np.nan, None, 0.0])
                table = table.drop(columns=column) if random.random() < 0.3 else table
        findings.tables[name] = table.iloc[:0] if name != "rivers" and random.random() < share / 2 else table
        if name != "rivers" and random.random() < share / 2:
            del findings.tables[name]
    findings.rasters = {name: raster * np.nan for name, raster in findings.rasters.items() if random.random() < share}
    scene = scene_of(findings)
    for layer in (*scene["fixed"], *scene["switches"], *choices(scene).values()):
        if "set" in layer:
            assert len(layer["classes"]) == len(scene["sets"][layer["set"]]["names"])
            assert max(layer["classes"]) < len(layer["symbols"])


@pytest.mark.parametrize(
    ("crs", "west", "north"),
    [("EPSG:32633", 60_000, 7_800_000), ("EPSG:32760", 800_000, 8_150_000), (None, 0, 0)],
    ids=["far from the central meridian", "across the date line", "local coordinates"],
)
def test_a_picture_lies_on_its_outline(crs, west, north):
    depth = np.zeros((200, 300))
    depth[20:60, 30:280] = 1
    wet = shapely.box(west + 6000, north - 12_000, west + 56_000, north - 4000)
    tables = {"zones": gpd.GeoDataFrame({"id": ["wet"]}, geometry=[wet], crs=crs)}
    scene = scene_of(Findings("flood", {}, tables, {"depth_max": depth}, Grid(west, north, 200.0, 200, 300, crs)))
    pixels, ((left, bottom), (right, top)) = pixels_of(choices(scene)["Greatest depth"]), scene["corners"]
    rows, columns = np.indices(pixels.shape)[:, ::5, ::5] + 0.5
    x, y = left + columns / pixels.shape[1] * (right - left), top - rows / pixels.shape[0] * (top - bottom)
    outline = shapely.Polygon(np.reshape(scene["sets"]["zones"]["paths"][0][0], (-1, 2)).cumsum(axis=0))
    inside = shapely.contains_xy(outline, x, y)
    assert inside.sum() > 5000
    assert np.sum(inside != (pixels[::5, ::5] > 0)) < 0.002 * inside.sum()
    if crs:
        corner = np.array(outline.exterior.coords[0]) * scene["step"] + scene["origin"]
        back = pyproj.Transformer.from_crs("EPSG:3857", crs, always_xy=True).transform(*corner)
        assert wet.exterior.distance(shapely.Point(back)) < 0.5


def test_a_flood_one_pixel_wide_survives_a_coarser_picture(monkeypatch):
    monkeypatch.setattr(overlays, "MOST_PIXELS", 1000)
    findings = made_up.flood()
    findings.rasters = {"depth_max": np.zeros(made_up.GRID.shape)}
    findings.rasters["depth_max"][31] = 2
    pixels = pixels_of(choices(scene_of(findings))["Greatest depth"])
    assert pixels.size < 1200
    assert pixels.any(axis=0).mean() > 0.9


def test_the_earliest_arrival_survives_a_coarser_picture(monkeypatch):
    monkeypatch.setattr(overlays, "MOST_PIXELS", 1000)
    findings = made_up.flood()
    findings.rasters = {"arrival": np.full(made_up.GRID.shape, 40.0)}
    findings.rasters["arrival"][::2] = 1
    layer = choices(scene_of(findings))["Arrival of the water"]
    picture = Image.open(io.BytesIO(base64.b64decode(layer["pictures"][0].split(",")[1])))
    middle = picture.convert("RGB").getpixel((picture.width // 2, picture.height // 2))
    assert layer["symbols"][0]["label"].startswith("up to") and middle == palette.rgb(layer["symbols"][0]["colour"])


def test_a_map_names_an_interaction_that_leaves_something_out():
    findings = made_up.risk()
    findings.facts["interaction"] = "isolated"
    assert scene_of(findings)["subject"] == "Flood risk (interaction 'isolated')"


def test_a_huge_zone_and_ten_thousand_dike_segments_fit_a_page():
    """The risk map is the largest. Each segment is a section with a breach location, and every card is full."""
    rng, angles = np.random.default_rng(1), np.linspace(0, 2 * np.pi, 200_000, endpoint=False)
    ring = (20_000 + rng.normal(0, 30, len(angles)))[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    names, pieces = [f"section {number}" for number in range(10_000)], ring.reshape(10_000, 20, 2)
    shown = (*risk.SECTION_FIGURES, *risk.BREACH_FIGURES)
    figures = {name: rng.lognormal(-8 if "probability" in name else 10, 2, 10_000) for name in shown}
    figures |= {f"{name}_se": values / 20 for name, values in figures.items()}
    figures |= dict.fromkeys(("id", "section", "ring", "river", "zone"), names)
    tables = {
        "zones": made_up.layer([shapely.Polygon(ring)], id=["huge"]),
        **dict.fromkeys(("sections", "dikes"), made_up.layer(shapely.linestrings(pieces), **figures)),
        "breaches": made_up.layer(shapely.points(pieces[:, 0]), **figures),
        "fragility": pd.DataFrame({"breach": names * 2, "level": np.arange(20_000), "probability": 0.5}),
    }
    page = page_of(Findings("risk", {}, tables))
    assert len(page.encode()) < 15e6 and "section 9999" in page
    (outline,) = json.loads(re.search(r'_scene">(.*?)</script>', page)[1])["sets"]["zones"]["paths"][0]
    assert 100 < len(outline) / 2 < 150_000
