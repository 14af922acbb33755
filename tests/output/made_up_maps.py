"""Made-up findings for the tests of the web maps: two rings side by side, south of a river."""

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely import LineString, Point, box

from dikerisk.analysis.findings import Findings
from dikerisk.grid import Grid

CRS = "EPSG:28992"
WEST, SOUTH = 150_000, 430_000
GRID = Grid(WEST, SOUTH + 6000, 100.0, 60, 180, CRS)
NAMES = ("Upper", "Middle", "Lower")


def layer(geometry, **fields):
    return gpd.GeoDataFrame(fields, geometry=gpd.GeoSeries(geometry, crs=CRS).translate(WEST, SOUTH))


def row(**fields):
    return pd.DataFrame([fields])


def dikes(**fields):
    return layer([LineString([(x, 6000), (x + 6000, 6000)]) for x in (0, 6000, 12_000)], **fields)


def breaches(**fields):
    return layer([Point(x, 6000) for x in (1000, 7000, 13_000)], **fields)


def zones(**fields):
    return layer([box(0, 0, 12_000, 6000), box(12_000, 0, 18_000, 6000)], id=["West", "East"], **fields)


def pond(reach):
    """Water that is 4 m deep at the first breach and dry from `reach` metres away."""
    row, column = np.indices(GRID.shape)
    return np.maximum(0, 4 - 4 * np.hypot(row, column - 10) * GRID.size / reach).astype(np.float32)


def findings(kind, tables, rasters, **facts):
    tables["rivers"] = layer([LineString([(-1000, 6600), (19_000, 6600)])], id=["River"])
    facts = {"name": "Made-up valley", "currency": "EUR", "settings": {"map": {"basemap": "none"}}, **facts}
    return Findings(kind, facts, tables, rasters, GRID if rasters else None)


def risk(names=NAMES):
    figures = {
        "probability": [0.004, 0.001, 0.0],
        "probability_se": [2e-4, 1e-4, 0.0],
        "ead": [12.1e6, 0.4e6, 0.0],
        "ead_se": [0.4e6, 0.03e6, 0.0],
        "fatalities": [0.3, 0.02, 0.0],
    }
    places = [f"at {name}" for name in names]
    levels = [
        {"location": place, "return_period": 10**n, "level": min(8 + n, 10.5), "level_no_breach": 8 + n}
        for place in places
        for n in range(1, 5)
    ]
    fragility = [
        {"breach": place, "side": "river", "level": 10 + step, "probability": step}
        for place in places
        for step in (0, 0.5, 1)
    ]
    curves = pd.DataFrame({"ring": [None] * 3 + ["West"] * 3, "probability": [0.005, 0.001, 0] * 2})
    tables = {
        "summary": row(probability=0.005, probability_se=2e-4, ead=12.5e6, ead_se=0.4e6, fatalities=0.32, events=1000),
        "sections": dikes(id=names, ring=["West", "West", "East"], rank=[1, 2, 3], length=6000.0, **figures),
        "dikes": dikes(id=names, section=names, crest=11.0),
        "breaches": breaches(id=places, section=names, **figures),
        "zones": zones(ring=["West", "East"], **{name: values[:2] for name, values in figures.items()}),
        "transfers": layer(
            [LineString([(6000, 3000), (6001, 3000)]), LineString([(6000, 3000), (15_000, 3000)])],
            from_ring="West",
            to_ring=["West", "East"],
            ead=[12.1e6, 0.4e6],
            ead_se=[0.4e6, 0.03e6],
        ),
        "compartments": layer([LineString([(12_000, 0), (12_000, 6000)])], id=["Cross dike"], crest=[9.0]),
        "gauges": layer([Point(0, 6600)], id=["Gauge"]),
        "levels": pd.DataFrame(levels),
        "fragility": pd.DataFrame(fragility),
        "fd_curves": curves.assign(damage=[0, 2e9, 4.5e9] * 2),
        "fn_curves": curves.assign(fatalities=[0, 50, 120] * 2),
        "mechanisms": pd.DataFrame({"section": names[0], "mechanism": ["piping", "overflow"], "ead": [9e6, 3.1e6]}),
    }
    rasters = {"depth_100": np.zeros(GRID.shape), "depth_1000": pond(8000), "depth_10000": pond(16_000)}
    rasters |= {"probability": pond(16_000) / 1e3, "ead": pond(9000) * 1e3, "individual_risk": pond(9000) / 1e5}
    return findings("risk", tables, rasters)


def priority(names=NAMES):
    sections = dikes(
        id=names,
        ead=[3.8e6, 3.0e6, 2.4e6],
        reduction=[0.7e6, 2.8e6, 1.0e6],
        reduction_se=0.1e6,
        rank_contribution=[1, 2, 3],
        rank_reduction=[3, 1, 2],
        tied_reduction=[0, 0, 1],
        benefit_cost=[0.6, 4.0, 1.2],
    )
    effects = [
        (names[0], "section", names[0], -3.0e6, 1e5, 0),
        (names[0], "section", names[1], 2.29e6, 1e5, 1),
        (names[0], "section", names[2], 1e4, 1e5, 0),
        (names[0], "ring", "West", -1.2e6, 1e5, 0),
        (names[0], "ring", "East", 0.5e6, 1e5, 1),
        ("Bypass", "ring", "East", -0.9e6, 1e5, 0),
    ]
    tables = {
        "summary": row(ead=9.2e6, ead_se=0.2e6, objective="damage", events=1000, **{"raise": 1.0}),
        "sections": sections,
        "rings": zones(),
        "measures": pd.DataFrame({"name": [*names, "Bypass"], "reduction": [0.7e6, 2.8e6, 1.0e6, 0.9e6]}),
        "effects": pd.DataFrame(effects, columns=["measure", "on", "id", "change", "change_se", "increase"]),
        "sequence": pd.DataFrame({"step": [1, 2], "section": [names[1], names[2]], "ead_after": [6.4e6, 5.0e6]}),
        "plan": row(measure=names[1], section=names[1], cost=2e7),
        "spending": pd.DataFrame({"cost": [0, 2e7, 5e7], "ead": [9.2e6, 6.4e6, 5.0e6]}),
    }
    return findings("priority", tables, {})


def flood(names=NAMES):
    series = {"kind": "breach", "id": names[0], "time": [0, 12, 48], "discharge": [0, 900, 100], "level": [11, 10, 9]}
    tables = {
        "summary": row(scenario=names[0], solver="cells", flooded_area=52e6, damage=2.1e9, volume=8e7),
        "breaches": breaches(id=names, opened=[0, 24, np.nan], side=["river", "land", None], volume=[9e7, -1e7, 0]),
        "zones": zones(damage=[2.1e9, 0], flooded_area=[52e6, 0]),
        "dikes": dikes(id=names, crest=11.0, overflow=[0, 0, 5e4]),
        "points": layer([Point(3000, 2000)], id=["Hospital"], max_depth=[1.8]),
        "series": pd.DataFrame(series),
    }
    rasters = {f"frame_{frame}": pond(reach) for frame, reach in enumerate((500, 3000, 9000))}
    rasters |= {"depth_max": pond(9000), "arrival": np.where(pond(9000) > 0, 48 - 12 * pond(9000), np.nan)}
    return findings("flood", tables, rasters, frame_times=[1.0, 12.0, 48.0])
