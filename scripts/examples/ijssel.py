"""The Bovenrijn and IJssel of Klerk (2013): published strengths in a made-up valley."""

import drawing
import ijssel_places as places
import landscape
import numpy as np
import pandas as pd
import shapely
from files import PUBLISHED, table, write_layer, write_raster, write_table
from landscape import CROPS, FOREST, GRASS, HOUSING, INDUSTRY, ROADS

SHEET = drawing.Sheet("EPSG:28992")
STANDARD = 1250
DESIGN_PEAK = 16_000
FREEBOARD = 1.0
RATED_PEAKS = np.array([0, 1000, 2000, 4000, 6000, 9000, 12_000, 14_000, 16_000, 18_000, 22_000, 30_000, 48_000])
MAX_DAMAGE = {HOUSING: 240, INDUSTRY: 300, GRASS: 0.8, CROPS: 1.6, FOREST: 0.2, ROADS: 18}

# `share` is of the flow at Wesel; `depth` is the rise of the level from no flow to the design flow.
REACHES = pd.DataFrame(
    {
        "split": [np.nan, 0.666667, 0.333333, 0.666667, 0.333333],
        "celerity": [1.6, 1.5, 1.4, 1.2, 1.0],
        "share": [1, 2 / 3, 1 / 3, 2 / 9, 1 / 9],
        "depth": [8.5, 8.0, 7.5, 6.5, 5.0],
        "half_width": [850, 750, 520, 520, 560],
    },
    index=list(places.COURSES),
)

# The crest lies `height` above the ground and at least at `lowest`. Those with a `fail_sd` can breach.
COMPARTMENTS = table("""id, these, those, lowest, height, fail_sd
Rijnstrangendijk, 48_5, 48_6 48_7, 14.2, 1.5, 0.3
Oude IJssel, 48_2 48_3, 49, 12.5, 1.2, 0.25
Stroomkanaal, 49, 50, 9.6, 0.8, 0.25
Twentekanaal, 50, 51, 8.8, 0.8,
Schipbeek, 51, 53_1, 7.7, 0.8, 0.25
Zwolle, 53_3, 53_4, 2.8, 0.8,
""")


def make(folder):
    rivers = {name: SHEET.curve(course, wander=45, wavelength=2600) for name, course in places.COURSES.items()}
    floodplain = drawing.floodplain(rivers, REACHES.half_width.to_dict())
    edges = [SHEET.curve(edge, wander=260, wavelength=5000, step=160) for edge in places.HIGH_GROUND]
    borders = [SHEET.curve(line, wander=60, step=160) for line in places.BORDERS.values()]
    zones = drawing.faces([floodplain.boundary, *edges, *borders], SHEET.points(places.ZONES))
    source = shapely.Point(rivers["Bovenrijn"].coords[0])
    banks = {ring: drawing.bank(part.union_all(), floodplain, source) for ring, part in zones.groupby("ring")}
    breaches = locations(banks)
    gauges = SHEET.points(places.GAUGES)
    gauges.geometry = [drawing.onto(rivers[drawing.nearest(rivers, point)], point) for point in gauges.geometry]
    rated = design_levels(rivers, breaches, gauges)
    canvas, valley = write_rasters(folder, rivers, floodplain, zones, edges)

    write_layer(folder / "rivers.geojson", SHEET.layer(REACHES[["split", "celerity"]], rivers.values()))
    write_layer(folder / "zones.geojson", zones.astype({"ring": str}))
    write_layer(folder / "breaches.geojson", breaches.drop(columns=["ring", "section"]))
    write_layer(folder / "dikes.geojson", dikes(banks, breaches, rivers, rated))
    write_layer(folder / "compartments.geojson", compartments(zones, canvas, valley))
    write_layer(folder / "gauges.geojson", gauges[["geometry"]])
    write_layer(folder / "towns.geojson", SHEET.points(places.TOWNS).query("population >= 5000")[["geometry"]])
    write_table(folder / "ratings.csv", ratings(rated))
    write_table(folder / "wave.csv", pd.read_csv(PUBLISHED / "klerk-wave.csv"))


def locations(banks):
    breaches = SHEET.points(places.LOCATIONS.join(pd.read_csv(PUBLISHED / "klerk-strengths.csv", index_col="id")))
    breaches.geometry = [drawing.onto(banks[breach.ring], breach.geometry) for breach in breaches.itertuples()]
    return breaches


def design_levels(rivers, breaches, gauges):
    """The 1250-year level along the rivers. At a breach location it is the mean strength."""
    levels = pd.concat([breaches.fail_level, gauges.design_level.dropna()])
    points = pd.concat([breaches.geometry, gauges.geometry])[levels.index]
    rated = pd.DataFrame({"level": levels, "river": [drawing.nearest(rivers, point) for point in points]})
    rated["distance"] = [rivers[river].project(point) for river, point in zip(rated.river, points, strict=True)]
    return rated.sort_values(["river", "distance"])


def ratings(rated):
    """Depth grows with discharge to the power 0.6, as in a wide channel with Manning friction."""
    return [
        {
            "location": place.Index,
            "discharge": round(peak * REACHES.share[place.river], 1),
            "level": round(place.level + REACHES.depth[place.river] * ((peak / DESIGN_PEAK) ** 0.6 - 1), 2),
        }
        for place in rated.itertuples()
        for peak in RATED_PEAKS
    ]


def dikes(banks, breaches, rivers, rated):
    """Sections meet halfway between their locations. Each is cut into dikes with a level crest."""
    rows = {}
    for ring, bank in banks.items():
        own = breaches[breaches.ring == ring]
        spans = pd.Series(bank.project(own.geometry.array), own.section).groupby(level=0).agg(["min", "max"])
        spans = spans.sort_values("min")
        joints = (spans["max"].to_numpy()[:-1] + spans["min"].to_numpy()[1:]) / 2
        for section, stretch in zip(spans.index, drawing.cut(bank, joints), strict=True):
            for number, line in enumerate(drawing.pieces(stretch, 3000), start=1):
                crest = round(level_beside(drawing.middle(line), rivers, rated) + FREEBOARD, 1)
                rows[f"{section} {number}"] = (section, crest, STANDARD, line)
    return SHEET.features(rows, "section", "crest", "standard")


def level_beside(point, rivers, rated):
    river = drawing.nearest(rivers, point)
    profile = rated[rated.river == river]
    return float(np.interp(rivers[river].project(point), profile.distance, profile.level))


def compartments(zones, canvas, valley):
    rows = {}
    for dike in COMPARTMENTS.itertuples():
        whole = drawing.border(zones, dike.these.split(), dike.those.split())
        westward = whole.coords[0][0] > whole.coords[-1][0]
        for number, line in enumerate(drawing.pieces(whole.reverse() if westward else whole, 4000), start=1):
            crest = round(max(dike.lowest, canvas.sample(valley, line).mean() + dike.height), 1)
            strength = np.nan if np.isnan(dike.fail_sd) else crest
            rows[f"{dike.Index} {number}"] = (crest, strength, dike.fail_sd, line)
    return SHEET.features(rows, "crest", "fail_level", "fail_sd")


def write_rasters(folder, rivers, floodplain, zones, edges):
    protected, channels = zones.union_all(), shapely.union_all(list(rivers.values()))
    extent = protected.union(floodplain).buffer(4000).buffer(-2000)
    canvas = landscape.Canvas(SHEET.crs, extent, pixel=100)
    inside = canvas.covers(protected)
    valley = canvas.surface(landscape.spot_heights(SHEET, places.SPOT_HEIGHTS))
    upland = 3.0 * canvas.blur(canvas.near(shapely.union_all(edges), 1300), 300)
    upland *= 1 - canvas.near(floodplain, 1200)
    upland += sum(
        height * canvas.blur(canvas.near(SHEET.curve(ridge), reach) ** 1.5, 250)
        for ridge, height, reach in places.HILLS
    )
    roads = [SHEET.curve(road) for road in places.EMBANKMENTS]
    people, built = landscape.settle(canvas, SHEET.points(places.TOWNS), inside, density=3600, rural_density=45)

    old_channels = shapely.union_all([SHEET.curve(line, wander=260, wavelength=2600) for line in places.OLD_CHANNELS])
    relief = 0.22 * canvas.noise("basins", 1800) + (0.1 + 0.09 * upland) * canvas.noise("dunes", 450)
    relief += 0.6 * canvas.near(channels, 1100) + 0.35 * canvas.near(old_channels, 600)  # natural levees
    relief -= 1.3 * canvas.near(old_channels, 190)
    relief += 0.5 * canvas.blur(built, 300)  # towns were founded on the higher spots
    # Embankments have gaps, which stand for their underpasses and culverts.
    relief += 1.0 * (canvas.covers(*roads) & inside & (canvas.noise("underpasses", 400) < 0.7))
    ground = valley + upland * (1 - canvas.blur(canvas.covers(floodplain), 150)) + relief
    ground -= 4.5 * canvas.near(channels, 130) * canvas.covers(floodplain)
    write_raster(folder / "terrain.tif", canvas, ground, canvas.covers(extent), step=1 / 32)

    wooded = upland + 1.2 * canvas.noise("woods", 900) > 2.6
    land_use = landscape.cover(canvas, built, wooded, roads, crop_share=0.35)
    landscape.write_land(folder, canvas, canvas.covers(protected.buffer(300)), land_use, people, MAX_DAMAGE)
    return canvas, valley + upland
