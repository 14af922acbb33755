"""Made-up findings of every kind: a winding river with two rings on each bank."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from rasterio.features import geometry_mask

from dikerisk.analysis.findings import Findings
from dikerisk.grid import Grid

RD = CRS.from_epsg(28992)
GRID = Grid(180_000.0, 446_000.0, 200.0, 80, 150, RD)
AWKWARD = ["`a`", "${1+1}", "{{ 7*7 }}", "back\\slash", "</script>", "=1+1", "[bold]", 'it\'s "so"', r"$\x$ [% 1 %]"]
AWKWARD += ["_<b>&amp;", "十勝川", "201.880"]
PLAIN = [f"{bank} bank {km}" for bank in ("North", "South") for km in range(1, 7)]
RINGS = ["Northmead", "Easthope", "Southwold", "Lowfield"]
PERIODS = np.array([10.0, 30, 100, 300, 1000, 3000, 10_000])


def _river(x):
    return 438_000 + 1400 * np.sin((x - 180_000) / 3200) - (x - 195_000) / 15


def _along(west, east, offset):
    x = np.linspace(west, east, 30)
    return shapely.LineString(np.c_[x, _river(x) + offset])


def _layer(geometry, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(geometry), crs=RD)


def _estimates(**columns):
    return {name + end: np.asarray(v, float) * s for name, v in columns.items() for end, s in (("", 1), ("_se", 0.05))}


def _setting(names, rings):
    edges = np.linspace(181_000, 209_000, 7)
    dikes = [_along(west, west + 28_000 / 6, side) for side in (450, -450) for west in edges[:-1]]
    zones = [
        shapely.Polygon([*_along(w, w + 14_000, s * 450).coords, *_along(w, w + 14_000, s * 4800).coords[::-1]])
        for s in (1, -1)
        for w in edges[[0, 3]]
    ]
    return {
        "rivers": _layer([_along(180_200, 209_800, 0)], id=["Madeup"]),
        "dikes": _layer(dikes, id=names, section=names, crest=np.linspace(14, 9, 12)),
        "zones": _layer(zones, id=rings, ring=rings),
        "gauges": _layer([shapely.Point(x, _river(x)) for x in (182_000, 207_000)], id=["Inlet", "Outlet"]),
    }


def _depth(zones):
    x, y = (one.reshape(GRID.shape) for one in GRID.centres(np.arange(GRID.rows * GRID.columns)))
    depth = 4.2 * np.exp(-(((x - 191_000) / 8000) ** 2) - ((y - 440_500) / 3800) ** 2) + 0.35 * np.sin(
        x / 700 + y / 900
    )
    return np.where(geometry_mask(zones.geometry, GRID.shape, GRID.transform), np.nan, np.maximum(depth - 0.5, 0))


def _facts(name, currency, **more):
    return {
        "name": name,
        "description": "Made-up figures, for tests.",
        "currency": currency,
        "crs": "EPSG:28992",
        "settings": {"breaching": {"growth": "verheij", "max_width": 200.0}, "inflows": [{"river": name}]},
        "versions": {"dikerisk": "0.1.0"},
        "inputs": {"rivers.geojson": "ab" * 32},
        "notices": [f"ratings.csv: {name}: notice number {number}" for number in range(7)],
    } | more


def risk(names=PLAIN, rings=RINGS, name="Madeup valley", currency="EUR"):
    tables = _setting(names, rings)
    ead = np.array([0.4, 3.8, 2.4, 0.09, 0.7, 0, 1.6, 0.02, 0.2, 2.1, 0.05, 0.74]) * 1e6
    probability = ead / np.geomspace(2e9, 9e9, 12)
    caused = _estimates(probability=probability, ead=ead, fatalities=ead / 4e7)
    rank = (-ead).argsort().argsort() + 1
    lines, areas = tables["dikes"].geometry, tables["zones"].geometry
    suffered = _estimates(probability=[2e-3, 9e-4, 2.5e-4, 4e-4], ead=[5.1e6, 2.29e6, 1.82e6, 2.89e6])
    total = _estimates(probability=[1 / 400], ead=[ead.sum()], fatalities=[0.3], affected=[52])
    curves = pd.DataFrame([(n, t, k) for k, n in enumerate(names) for t in PERIODS], columns=["location", "t", "k"])
    held = 12 - curves.k / 4 + 0.45 * np.log(curves.t)
    level = held - np.maximum(np.log(curves.t / 200), 0) * (curves.k - 2) / 40
    levels = pd.DataFrame({"location": curves.location, "return_period": curves.t, "level": level, "level_se": 0.03})
    damage = np.r_[0, np.geomspace(3e8, 2e10, 40)]
    exceeded = np.r_[np.exp(-damage[:-1] / 2.5e9) / 400, 0]
    fd = pd.concat(
        pd.DataFrame({"ring": ring, "damage": damage / k, **_estimates(probability=exceeded / k)})
        for k, ring in enumerate([None, *rings], 1)
    ).reset_index(drop=True)
    events = np.array([100, 300, 1000, 3000, 10_000])
    drift = 1 + np.array([1, -1, 0.6, -0.5, 0]) * 4 / np.sqrt(events)
    middles = shapely.get_coordinates(areas.representative_point())
    pairs = [(0, 0), (0, 1), (1, 0), (2, 3)]
    tables |= {
        "summary": pd.DataFrame(total | {"events": 10_000, "probability_bound": np.nan, "balance_error": 1e-12}),
        "breaches": _layer(lines.interpolate(0.5, normalized=True), id=names, section=names, **caused),
        "sections": _layer(lines, id=names, ring=np.repeat(rings, 3), standard=1250.0, rank=rank, **caused),
        "dikes": tables["dikes"].assign(rank=rank, **caused),
        "zones": tables["zones"].assign(population=np.nan, **suffered),
        "rings": _layer(areas, id=rings, **suffered),
        "transfers": _layer(
            [shapely.LineString([middles[a], middles[b] + (a == b)]) for a, b in pairs],
            from_ring=[rings[a] for a, _ in pairs],
            to_ring=[rings[b] for _, b in pairs],
            **_estimates(ead=[5e6, 1.6e6, 1e5, 3e4]),
        ),
        "levels": levels.assign(level_no_breach=held)[curves.t.isin([100, 10_000])].reset_index(drop=True),
        "level_curves": levels.assign(level_no_breach=held),
        "fd_curves": fd,
        "fn_curves": fd.rename(columns={"damage": "fatalities"}).assign(fatalities=fd.damage / 4e7),
        "breach_counts": pd.DataFrame({"breaches": [0, 1, 2], **_estimates(probability=[0.9975, 0.002, 0.0005])}),
        "mechanisms": pd.DataFrame({"section": names, "mechanism": ["piping", "overflow"] * 6, **caused}),
        "convergence": pd.DataFrame(
            {"events": events, "ead": ead.sum() * drift, "ead_se": ead.sum() * 5 / np.sqrt(events)}
            | _estimates(probability=drift / 400)
        ),
        "events": pd.DataFrame({"event": range(5), "weight": 0.2, "peak_1": np.linspace(9e3, 17e3, 5)}),
    }
    depth = _depth(tables["zones"])
    rasters = {"probability": depth**3 / 2e4, "ead": depth**2 * 900, "depth_100": depth * 0, "depth_1000": depth}
    facts = _facts(name, currency, seed=1, events=10_000, engine="dynamic", interaction="full")
    return Findings("risk", facts, tables, rasters, GRID)


def flood(names=PLAIN, rings=RINGS, name="Madeup valley", currency="EUR"):
    tables = _setting(names, rings)
    opened = np.full(12, np.nan)
    opened[[1, 2]] = -24, 7
    time = np.arange(-24.0, 200, 4)
    series = pd.concat(
        pd.DataFrame({"kind": kind, "id": place, "time": time, "level": 9 + k * np.tanh(time / 60)}).assign(
            discharge=900 * k * np.exp(-(((time - 20 * k) / 50) ** 2))
        )
        for kind, places in (("breach", names[1:3]), ("zone", rings[:2]), ("gauge", ["Inlet", "Outlet"]))
        for k, place in enumerate(places, 1)
    ).reset_index(drop=True)
    summary = {"scenario": name, "solver": "cells", "flooded_area": 9.4e7, "damage": 2.3e9, "volume": 1.7e8}
    tables |= {
        "summary": pd.DataFrame([summary | {"fatalities": 31.2, "affected": 20_400.0}]),
        "breaches": _layer(
            tables["dikes"].interpolate(0.5, normalized=True),
            id=names,
            opened=opened,
            side=[None if np.isnan(one) else "river" for one in opened],
            max_discharge=np.nan_to_num(np.abs(opened) * 70),
        ),
        "zones": tables["zones"].assign(damage=[1.7e9, 5e8, 1e8, 0], arrival=[-24, 3, 40, np.nan]),
        "series": series,
    }
    depth = _depth(tables["zones"]).astype("float32")
    rasters = {"depth_max": depth, "depth_final": depth / 2, "arrival": np.where(depth > 0, 90 - 28 * depth, np.nan)}
    rasters |= {f"frame_{n}": np.maximum(depth - (11 - n) / 3, 0) for n in range(12)}
    return Findings(
        "flood", _facts(name, currency, frame_times=[12.0 * n - 24 for n in range(12)]), tables, rasters, GRID
    )


def priority(names=PLAIN, rings=RINGS, name="Madeup valley", currency="EUR"):
    base = risk(names, rings, name, currency)
    tables = {key: base.tables[key] for key in ("rivers", "zones", "rings")}
    sections = base.tables["sections"][["id", "ring", "ead", "ead_se", "geometry"]]
    reduction = sections.ead.to_numpy() * [0.9, 0.18, 0.5, 1, 0.8, 0, 0.9, -2, 1, 0.95, 1, 0.6]
    sections = sections.assign(
        reduction=reduction,
        reduction_se=abs(reduction) / 20,
        rank_contribution=base.tables["sections"]["rank"],
        rank_reduction=(-reduction).argsort().argsort() + 1,
        tied_reduction=0,
        cost=2e7,
        benefit_cost=reduction * 25 / 2e7,
    )
    best = sections.sort_values("rank_reduction").head(5).reset_index(drop=True)
    after = 12.1e6 - best.reduction.cumsum()
    tables |= {
        "summary": pd.DataFrame([{"ead": 12.1e6, "ead_se": 6e5, "raise": 1.0, "objective": "damage", "budget": 5e7}]),
        "sections": sections,
        "sequence": pd.DataFrame({"step": range(1, 6), "section": best.id, **_estimates(ead_after=after)}),
        "plan": pd.DataFrame({"measure": best.id[:2], "section": best.id[:2], "raise": 1.0, "cost": 2e7}),
        "spending": pd.DataFrame({"cost": np.arange(6) * 2e7, **_estimates(ead=[12.1e6, *after])}),
        "effects": pd.DataFrame(
            {"measure": names[1], "on": "section", "id": names[1:3], "change": [-3.7e6, 1.7e6], "change_se": 1e5}
        ).assign(increase=[0, 1]),
    }
    return Findings("priority", base.facts, tables)


def check(names=PLAIN, rings=RINGS, name="Madeup valley", currency="EUR"):
    tables = _setting(names, rings)
    points = tables["dikes"].interpolate(0.5, normalized=True)
    tables |= {
        "breaches": _layer(points, id=names, river="Madeup"),
        "ties": _layer(shapely.shortest_line(points, tables["rivers"].geometry[0]), id=names, to="river"),
        "problems": _layer([points[3], None], severity=["error", "notice"], feature=names[3:5], text="Made up."),
    }
    return Findings("check", _facts(name, currency), tables)


def awkward(make):
    return make(AWKWARD, AWKWARD[4:8], " ".join(AWKWARD), "$<b>$")


KINDS = (risk, flood, priority, check)
