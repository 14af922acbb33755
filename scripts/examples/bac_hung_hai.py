"""The Bac Hung Hai polder of Diermanse, Sloff and Ogink (2007), with stand-ins for what they do not publish."""

import drawing
import numpy as np
import pandas as pd
import shapely
from files import PUBLISHED, table, write_layer, write_table
from scipy import optimize, stats

SHEET = drawing.Sheet("EPSG:32648")
PEAK = stats.gumbel_r(17_000, 2300)  # as in study.toml
REFERENCE_PEAK = PEAK.isf(1 / 100)
RATED_PEAKS = np.array([0, 2, 4, 7, 10, 14, 18, 22, 26, 30, 35, 40, 50, 70]) * 1000
STRENGTH_SD = 0.25

COURSES = {
    "Red above Hanoi": "105.510 21.160, 105.580 21.168, 105.660 21.155, 105.720 21.112, 105.780 21.099, 105.835 21.080",
    "Red": """105.835 21.080, 105.860 21.045, 105.885 21.008, 105.908 20.980, 105.890 20.945, 105.912 20.912,
        105.918 20.870, 105.915 20.822, 105.942 20.782, 105.962 20.745, 106.008 20.720, 106.030 20.675, 106.042 20.635,
        106.085 20.605""",
    "Red below Hung Yen": "106.085 20.605, 106.118 20.572, 106.128 20.535, 106.165 20.500",
    "Duong": """105.835 21.080, 105.875 21.076, 105.910 21.078, 105.945 21.052, 105.990 21.046, 106.030 21.066,
        106.080 21.070, 106.130 21.085, 106.180 21.105, 106.230 21.120, 106.270 21.100, 106.300 21.070""",
    "Kinh Thay": "106.300 21.070, 106.338 21.062, 106.380 21.075, 106.430 21.050",
    "Thai Binh": """106.300 21.070, 106.300 21.030, 106.274 20.996, 106.292 20.966, 106.342 20.954, 106.362 20.915,
        106.400 20.885, 106.440 20.850, 106.470 20.812, 106.510 20.790, 106.525 20.760""",
    "Luoc": """106.085 20.605, 106.112 20.634, 106.150 20.655, 106.200 20.662, 106.250 20.686, 106.300 20.705,
        106.350 20.712, 106.400 20.726, 106.450 20.736, 106.490 20.752, 106.525 20.760""",
    "Thai Binh below Quy Cao": "106.525 20.760, 106.552 20.735, 106.556 20.700",
}

# `share` is of the flow at Son Tay. The 100-year level and the ground are given at the head and the end of the reach,
# and `depth` is the rise of the level from no flow to the 100-year flow.
REACHES = table("""id, split, share, half_width, head_level, end_level, head_ground, end_ground, depth
Red above Hanoi, , 1, 1400, 16.0, 13.3, , , 9.5
Red, 0.71, 0.71, 1350, 13.3, 7.9, 6.2, 3.2, 8.5
Red below Hung Yen, 0.525, 0.37275, 800, 7.9, 6.8, , , 6.5
Duong, 0.29, 0.29, 700, 13.3, 7.0, 6.8, 3.2, 8.0
Kinh Thay, 0.6725, 0.195025, 500, 7.0, 5.8, , , 5.5
Thai Binh, 0.3275, 0.094975, 560, 7.0, 4.0, 3.2, 1.2, 5.0
Luoc, 0.475, 0.33725, 520, 7.9, 4.0, 3.6, 1.2, 5.0
Thai Binh below Quy Cao, , 0.432225, 520, 4.0, 3.6, , , 3.5
""")

GAUGES = table("""id, river, position
Son Tay, Red above Hanoi, 0.01
Lien Mac, Red above Hanoi, 0.82
Hanoi, Red, 0.08
Hung Yen, Red, 0.9
Phu Hao, Red below Hung Yen, 0.3
Nhat Tao, Red below Hung Yen, 0.9
Thuong Cat, Duong, 0.07
Cao Duc, Duong, 0.92
Linh Xa, Kinh Thay, 0.25
Ben Binh, Kinh Thay, 0.7
Cat Khe, Thai Binh, 0.08
An Thanh, Thai Binh, 0.92
Trieu Duong, Luoc, 0.1
Chanh Chu, Luoc, 0.88
Quy Cao, Thai Binh below Quy Cao, 0.15
Vinh Bao, Thai Binh below Quy Cao, 0.9
""")

# In downstream order. The paper's text says only that 38 lies directly below 40, on the Red River.
SECTIONS = {
    "Red": (40, 38, 36, 34, 33),
    "Duong": (39, 29, 23, 22, 21),
    "Thai Binh": (20, 10, 9, 8, 5),
    "Luoc": (17, 11, 4, 3, 2, 1),
}


def make(folder):
    rivers = {name: SHEET.curve(course, wander=260, wavelength=5000, step=160) for name, course in COURSES.items()}
    floodplain = drawing.floodplain(rivers, REACHES.half_width.to_dict())
    polder = drawing.faces([floodplain.boundary], SHEET.points(table("id, place\nBac Hung Hai, 106.15 20.9")))
    targets = pd.read_csv(PUBLISHED / "diermanse-sections.csv", index_col="section").probability
    dikes, breaches = {}, {}
    for name, bank in banks(polder.geometry.iloc[0], rivers).items():
        joints = np.linspace(0, bank.length, len(SECTIONS[name]) + 1)
        for section, line in zip(SECTIONS[name], drawing.cut(bank, joints), strict=True):
            dikes[str(section)] = (str(section), line)
            breaches |= locations(section, line, REACHES.loc[name], rivers[name], targets[section])
    gauges = {
        name: (gauge.river, rivers[gauge.river].interpolate(gauge.position, normalized=True))
        for name, gauge in GAUGES.iterrows()
    }
    write_layer(folder / "rivers.geojson", SHEET.layer(REACHES[["split"]], rivers.values()))
    write_layer(folder / "zones.geojson", polder)
    write_layer(folder / "dikes.geojson", SHEET.features(dikes, "section"))
    write_layer(folder / "breaches.geojson", SHEET.features(breaches, "dike", "river", "fail_level", "fail_sd", "sill"))
    write_layer(folder / "gauges.geojson", SHEET.features(gauges, "river"))
    write_tables(folder)


def banks(polder, rivers):
    """The polder's outline, shared out among the four rivers and drawn downstream."""
    xy = shapely.get_coordinates(polder.exterior)
    edges = shapely.linestrings(np.stack([xy[:-1], xy[1:]], axis=1))
    facing = np.argmin([shapely.distance(rivers[name], shapely.centroid(edges)) for name in SECTIONS], axis=0)
    found = {}
    for number, name in enumerate(SECTIONS):
        line = shapely.line_merge(shapely.multilinestrings(edges[facing == number]))
        found[name] = drawing.starting_near(line, shapely.Point(rivers[name].coords[0]))
    return found


def rated_levels(reach, position):
    """The levels for RATED_PEAKS at a position between the reach's head (0) and its end (1)."""
    rise = np.round(reach.depth * ((RATED_PEAKS / REFERENCE_PEAK) ** 0.6 - 1), 2)
    return np.interp(position, [0, 1], [reach.head_level, reach.end_level]) + rise


def locations(section, dike, reach, river, probability):
    """An uneven crest, lifted as a whole until the section on its own fails with the given yearly probability."""
    points = drawing.spaced(dike, 1000)
    positions = river.project(points, normalized=True)
    peaks = np.linspace(5000, RATED_PEAKS[-1], 2601)
    levels = np.array([np.interp(peaks, RATED_PEAKS, rated_levels(reach, position)) for position in positions])
    profile = np.interp(positions, [0, 1], [reach.head_level, reach.end_level])
    profile += 0.25 * drawing.sway(f"crest {section}", dike.project(points), 4500)

    def excess(lift):
        holds = stats.norm.sf(levels, (profile + lift)[:, None], STRENGTH_SD).prod(axis=0)
        return np.trapezoid((1 - holds) * PEAK.pdf(peaks), peaks) - probability

    strengths = profile + optimize.brentq(excess, -2, 6)
    sills = np.interp(positions, [0, 1], [reach.head_ground, reach.end_ground])
    return {
        f"{section}-{number:02}": (str(section), reach.name, round(strength, 2), STRENGTH_SD, round(sill, 1), point)
        for number, (strength, sill, point) in enumerate(zip(strengths, sills, points, strict=True), start=1)
    }


def write_tables(folder):
    ratings = [
        {"location": gauge.Index, "discharge": round(peak * gauge.share, 1), "level": round(level, 2)}
        for gauge in GAUGES.join(REACHES, on="river").itertuples()
        for peak, level in zip(RATED_PEAKS, rated_levels(gauge, gauge.position), strict=True)
    ]
    write_table(folder / "ratings.csv", ratings)
    million_m3 = np.concatenate([np.arange(0, 2000, 100), np.arange(2000, 6000, 250), np.arange(6000, 16_001, 1000)])
    million_usd = 536 * (1 - np.exp(-4.44e-4 * million_m3))  # the paper's equation 2.19
    damage = {"volume": million_m3 * 10**6, "damage": np.round(million_usd * 1e6, -3).astype(int)}
    write_table(folder / "damage.csv", {"zone": "Bac Hung Hai", **damage})
    hours = np.arange(-240, 361, 12)
    factor = 0.3 + 0.7 * np.exp(-((hours / np.where(hours < 0, 95, 150)) ** 2))
    write_table(folder / "wave.csv", {"time": hours, "factor": factor.round(3)})
