"""The Tokachi and Satsunai at Obihiro, after Uemura and Rongen (2022): published uncertainties on made-up levels."""

import drawing
import landscape
import numpy as np
import shapely
from files import table, write_layer, write_raster, write_table
from landscape import CROPS, FOREST, GRASS, HOUSING, INDUSTRY, ROADS

SHEET = drawing.Sheet("EPSG:32654")
SEGMENT = 0.2  # km
CONFLUENCE_CREST = 33.0
DIKE_HEIGHT = 3.6
MAX_DAMAGE = {HOUSING: 45_000, INDUSTRY: 60_000, GRASS: 40, CROPS: 120, FOREST: 10, ROADS: 3000}

COURSES = {
    "Tokachi": """143.105 42.930, 143.122 42.932, 143.140 42.938, 143.160 42.941, 143.182 42.943, 143.203 42.942,
        143.222 42.940, 143.240 42.935, 143.256 42.932""",
    "Satsunai": """143.187 42.862, 143.194 42.876, 143.206 42.890, 143.216 42.904, 143.228 42.916, 143.243 42.924,
        143.256 42.932""",
    "Lower Tokachi": "143.256 42.932, 143.270 42.932, 143.286 42.928",
}
OBIHIRO_GAUGE, OBIHIRO_KP = "143.203 42.942", 56.73
TERRACE = "143.123 42.933, 143.127 42.920, 143.148 42.912, 143.168 42.904, 143.179 42.888, 143.193 42.873"
BORDERS = ("143.166 42.942, 143.168 42.922, 143.165 42.902", "143.208 42.942, 143.206 42.922, 143.218 42.904")
ROUTES = (
    "143.125 42.924, 143.160 42.929, 143.200 42.931, 143.216 42.927, 143.230 42.916",
    "143.203 42.942, 143.202 42.920, 143.199 42.900, 143.194 42.882",
)
OLD_CHANNEL = "143.135 42.922, 143.160 42.926, 143.185 42.933, 143.215 42.932, 143.238 42.929"

ZONES = table("""id, ring, place
West Obihiro, Obihiro, 143.150 42.925
Central Obihiro, Obihiro, 143.190 42.920
East Obihiro, Obihiro, 143.218 42.926
""")
TOWNS = table("""id, population, place
Obihiro, 52000, 143.200 42.920
Nishi-Obihiro, 14000, 143.146 42.921
Hakurindai, 22000, 143.172 42.919
""")

# `rise` is the slope in metres per km. At `capacity` the river stands `depth` deep, level with the design crest.
# The mean and standard deviation of the rating error are the paper's table 1.
REACHES = table("""id, celerity, half_width, rise, capacity, depth, error_mean, error_sd
Tokachi, 3.0, 270, 1.6, 8000, 7.0, -0.1601, 0.2937
Satsunai, 3.0, 210, 2.8, 3500, 4.8, -0.0511, 0.2831
Lower Tokachi, 3.0, 380, 1.2, 11500, 7.5, ,
""")

# The names are the paper's. Each section runs from kilometre post `first` down to `last`.
SECTIONS = table("""id, river, first, last, extra_height
Tokachi KP62.4, Tokachi, 63.0, 62.0, 0.35
Tokachi KP61.4, Tokachi, 61.8, 60.6, 0.25
Tokachi KP59.6, Tokachi, 60.4, 58.8, 0.0
Tokachi KP58.0, Tokachi, 58.6, 57.2, 0.15
Tokachi KP56.4, Tokachi, 57.0, 55.4, -0.45
Satsunai KP7.0, Satsunai, 7.6, 6.8, 0.05
Satsunai KP6.4, Satsunai, 6.6, 5.8, -0.1
Satsunai KP5.2, Satsunai, 5.6, 4.8, 0.2
Satsunai KP4.2, Satsunai, 4.6, 3.6, 0.4
""")


class River:
    """A reach with its kilometre posts (KP), which count upstream from the river's mouth."""

    def __init__(self, name):
        self.name, self.reach = name, REACHES.loc[name]
        self.line = SHEET.curve(COURSES[name], wander=35, wavelength=1300, step=40)
        self.confluence = 0 if name == "Lower Tokachi" else self.line.length
        self.confluence_kp = 0
        if name == "Tokachi":
            self.confluence_kp = OBIHIRO_KP - self.upstream(shapely.Point(SHEET.coordinates(OBIHIRO_GAUGE)[0]))

    def upstream(self, point):
        """Kilometres above the confluence."""
        return (self.confluence - self.line.project(point)) / 1000

    def post(self, kp):
        return self.line.interpolate(self.confluence - 1000 * (kp - self.confluence_kp))

    def design_crest(self, point):
        return CONFLUENCE_CREST + self.reach.rise * self.upstream(point)

    def rating(self, point):
        """a and b of Q = a (H + b)^2. The channel's width, and so its depth, varies a little along the river."""
        depth = self.reach.depth * (1 + 0.03 * drawing.sway(self.name, [self.upstream(point)], 2.5)[0])
        return round(self.reach.capacity / depth**2, 2), round(depth - self.design_crest(point), 2)


def make(folder):
    rivers = {name: River(name) for name in COURSES}
    lines = {name: river.line for name, river in rivers.items()}
    floodplain = drawing.floodplain(lines, REACHES.half_width.to_dict(), variation=0.15)
    terrace = SHEET.curve(TERRACE, wander=70, wavelength=1800, step=60)
    borders = [SHEET.curve(line, wander=20, step=60) for line in BORDERS]
    zones = drawing.faces([floodplain.boundary, terrace, *borders], SHEET.points(ZONES))
    bank = drawing.bank(zones.union_all(), floodplain, shapely.Point(lines["Tokachi"].coords[0]))
    tip = bank.project(shapely.Point(lines["Lower Tokachi"].coords[0]))
    north, east = drawing.cut(bank, [tip])
    dikes, breaches, mechanisms = {}, {}, []
    for river, side in ((rivers["Tokachi"], north), (rivers["Satsunai"], east.reverse())):
        add_segments(river, shapely.segmentize(side, 25), dikes, breaches, mechanisms)
    gauges = {
        name: (river, *rivers[river].rating(point), point)
        for name, river, point in (
            ("Obihiro", "Tokachi", rivers["Tokachi"].post(OBIHIRO_KP)),
            ("Tokachi KP53.0", "Tokachi", rivers["Tokachi"].post(53)),
            ("Satsunai KP1.0", "Satsunai", rivers["Satsunai"].post(1)),
            ("Confluence", "Lower Tokachi", lines["Lower Tokachi"].interpolate(200)),
            ("Tokachigawa Onsen", "Lower Tokachi", lines["Lower Tokachi"].interpolate(-200)),
        )
    }
    write_layer(folder / "rivers.geojson", SHEET.layer(REACHES[["celerity"]], lines.values()))
    write_layer(folder / "zones.geojson", zones)
    write_layer(folder / "dikes.geojson", SHEET.features(dikes, "section", "crest", "standard"))
    write_layer(folder / "breaches.geojson", SHEET.features(breaches, "river", "rating_a", "rating_b"))
    write_layer(folder / "gauges.geojson", SHEET.features(gauges, "river", "rating_a", "rating_b"))
    write_table(folder / "mechanisms.csv", mechanisms)
    write_table(folder / "ensemble-tokachi.csv", ensemble("Tokachi", peak=6000, hours=11))
    write_table(folder / "ensemble-satsunai.csv", ensemble("Satsunai", peak=2500, hours=8))
    write_rasters(folder, rivers, floodplain, zones, terrace)


def add_segments(river, bank, dikes, breaches, mechanisms):
    """A dike every 0.2 km. Those outside the nine sections' posts are higher, cannot breach, and join the nearest."""
    sections = SECTIONS[SECTIONS.river == river.name]
    top, bottom = (river.confluence_kp + river.upstream(shapely.Point(bank.coords[end])) for end in (0, -1))
    posts = (np.arange(np.floor(top / SEGMENT), np.ceil(bottom / SEGMENT) - 0.5, -1) * SEGMENT).round(1)
    joints = [bank.project(river.post(kp - SEGMENT / 2)) for kp in posts[:-1]]
    unevenness = 0.12 * drawing.sway(f"crest {river.name}", posts, 0.9)
    for kp, line, bump in zip(posts, drawing.cut(bank, joints), unevenness, strict=True):
        name, post = f"{river.name} {kp:.1f}", river.post(kp)
        outside = np.maximum(np.maximum(kp - sections["first"], sections["last"] - kp), 0)
        section, assessed = outside.idxmin(), outside.min() == 0
        crest = round(river.design_crest(post) + (sections.extra_height[section] + bump if assessed else 0.8), 2)
        dikes[name] = (section, crest, 150, line)
        if assessed:
            breaches[name] = (river.name, *river.rating(post), drawing.onto(line, post))
            mechanisms += erosion(name, crest, river.reach)


def erosion(name, crest, reach):
    parameters = {
        "crest": (crest, round(drawing.generator(name).uniform(0.03, 0.12), 2)),
        "level_error": (reach.error_mean, reach.error_sd),
        "critical_velocity": (1.80, 0.38),
        "slope": (0.25, 0),
        "friction": (0.08, 0),
        "limit": (0.492e6, 0),
    }
    return [
        {"breach": name, "mechanism": "grass_erosion", "parameter": parameter, "mean": mean, "sd": sd}
        for parameter, (mean, sd) in parameters.items()
    ]


def ensemble(name, peak, hours):
    """Thirty typhoon floods that rise in about `hours` and fall more slowly; some have a second, lower peak."""
    random, time, rows = drawing.generator(name), np.arange(0, 97, 2), []
    for member in range(1, 31):
        top, width = random.integers(14, 21) * 2, hours * random.lognormal(0, 0.3)
        shape = np.exp(-(((time - top) / np.where(time < top, width, 1.7 * width)) ** 2))
        shape += 0.5 * random.random() ** 3 * np.exp(-(((time - top - random.uniform(18, 34)) / hours) ** 2))
        flow = peak * random.uniform(0.85, 1.15) * (0.06 + 0.94 * shape / shape.max())
        rows += [{"member": member, "time": t, "discharge": round(q)} for t, q in zip(time, flow, strict=True)]
    return rows


def write_rasters(folder, rivers, floodplain, zones, terrace):
    protected = zones.union_all()
    extent = protected.union(floodplain).buffer(1500).buffer(-900)
    canvas = landscape.Canvas(SHEET.crs, extent, pixel=50)
    spots = [
        (point.x, point.y, river.design_crest(point) - DIKE_HEIGHT)
        for river in rivers.values()
        for point in drawing.spaced(river.line, 500)
    ]
    channels = shapely.union_all([river.line for river in rivers.values()])
    ground = canvas.surface(np.array(spots)) + 0.2 * canvas.noise("fan", 500) + 0.07 * canvas.noise("bars", 150)
    ground += 6 * canvas.blur(canvas.near(terrace, 450), 100) * (1 - canvas.near(floodplain, 700))
    ground -= 1.0 * canvas.near(SHEET.curve(OLD_CHANNEL, wander=90, wavelength=1100, step=40), 90)
    ground -= 2.5 * canvas.near(channels, 80)
    write_raster(folder / "terrain.tif", canvas, ground, canvas.covers(extent), step=1 / 32)
    people, built = landscape.settle(canvas, SHEET.points(TOWNS), canvas.covers(protected), 5200, rural_density=30)
    wooded = canvas.near(terrace, 250) + 0.25 * canvas.noise("woods", 300) > 0.7
    land_use = landscape.cover(canvas, built, wooded, [SHEET.curve(route) for route in ROUTES], crop_share=0.7)
    landscape.write_land(folder, canvas, canvas.covers(protected.buffer(150)), land_use, people, MAX_DAMAGE)
