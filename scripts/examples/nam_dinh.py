"""The sea dikes of Nam Dinh, after Mai, van Gelder, Vrijling and Mai: 90 km at 5.5 m, in a made-up coastal plain."""

import drawing
import landscape
import numpy as np
import shapely
from files import table, write_layer, write_raster, write_table
from landscape import CROPS, FOREST, GRASS, HOUSING, INDUSTRY, ROADS
from shapely.ops import substring

SHEET = drawing.Sheet("EPSG:32648")
LENGTH = 90_000
CREST = 5.5
STANDARD = 20
MAX_DAMAGE = {HOUSING: 22, INDUSTRY: 35, GRASS: 0.5, CROPS: 0.25, FOREST: 0.02, ROADS: 2.5}

# From the Red River's mouth to the Day's, turning a little way up both.
COAST = """106.455 20.290, 106.495 20.296, 106.535 20.283, 106.548 20.258, 106.525 20.232, 106.485 20.215,
    106.430 20.203, 106.375 20.187, 106.345 20.165, 106.322 20.135, 106.290 20.100, 106.255 20.060, 106.218 20.018,
    106.195 19.985, 106.165 19.953, 106.125 19.942, 106.100 19.965, 106.098 20.010, 106.108 20.055, 106.122 20.100"""
INLAND = "106.420 20.290, 106.350 20.268, 106.280 20.232, 106.215 20.180, 106.160 20.125"
RIVERS = {
    "So": "106.362 20.172, 106.352 20.200, 106.362 20.228, 106.352 20.285",
    "Ninh Co": "106.214 19.998, 106.196 20.030, 106.200 20.065, 106.182 20.098, 106.190 20.130, 106.178 20.165",
}
HAI_HAU_ROAD = "106.368 20.212, 106.320 20.188, 106.275 20.140, 106.235 20.095, 106.188 20.062"
ROUTES = (
    HAI_HAU_ROAD,
    "106.520 20.268, 106.445 20.262, 106.385 20.232, 106.368 20.212",
    "106.285 20.232, 106.295 20.195, 106.302 20.125",
    "106.168 20.130, 106.158 20.060, 106.145 19.975",
)

ZONES = table("""id, ring, place
Giao Thuy, Nam Dinh, 106.44 20.24
Hai Hau coast, Nam Dinh, 106.27 20.105
Hai Hau inland, Nam Dinh, 106.26 20.17
Nghia Hung, Nam Dinh, 106.15 20.02
""")
TOWNS = table("""id, population, place
Ngo Dong, 16000, 106.440 20.275
Giao Thien, 12000, 106.525 20.262
Giao Xuan, 11000, 106.475 20.230
Quat Lam, 12000, 106.378 20.202
Yen Dinh, 18000, 106.295 20.200
Con, 14000, 106.275 20.135
Hai Ly, 10000, 106.308 20.135
Hai Hoa, 9000, 106.250 20.070
Thinh Long, 15000, 106.215 20.035
Quy Nhat, 10000, 106.150 20.090
Rang Dong, 10000, 106.145 19.985
""")

# From north to south. `exposure` is the share of the sea's wave height that reaches the dike: flats and mangroves
# shelter the river mouths, and the eroding coast of Hai Hau lies open.
SECTIONS = table("""id, exposure
Ba Lat, 0.8
Giao An, 0.88
Giao Xuan, 0.96
Quat Lam, 1.04
Hai Ly, 1.1
Hai Hoa, 1.12
Thinh Long, 1.08
Nghia Phuc, 1.0
Rang Dong, 0.92
Cua Day, 0.8
""")


def make(folder):
    coast = SHEET.curve(COAST, wander=110, wavelength=3500)
    spare = (coast.length - LENGTH) / 2
    coast = substring(coast, spare, spare + LENGTH)
    inland = SHEET.curve(INLAND, wander=300, wavelength=5000, step=160)
    inland = shapely.LineString([coast.coords[0], *inland.coords, coast.coords[-1]])
    rivers = [SHEET.curve(course, wander=140, wavelength=2500) for course in RIVERS.values()]
    road = SHEET.curve(HAI_HAU_ROAD)
    zones = drawing.faces([coast, inland, *rivers, road], SHEET.points(ZONES))
    sea_dike = drawing.bank(zones.union_all(), coast, shapely.Point(coast.coords[0]))
    dikes, breaches, mechanisms = {}, {}, []
    for section, line in zip(SECTIONS.itertuples(), drawing.pieces(sea_dike, LENGTH / len(SECTIONS)), strict=True):
        dikes[section.Index] = (section.Index, CREST, STANDARD, line)
        for number, point in enumerate(drawing.spaced(line, 3000), start=1):
            breaches[f"{section.Index} {number}"] = (section.Index, point)
            mechanisms += overtopping(f"{section.Index} {number}", section.exposure)
    hai_hau = ["Hai Hau coast", "Hai Hau inland"]
    compartments = {
        "So river dike": (3.0, drawing.border(zones, ["Giao Thuy"], hai_hau)),
        "Ninh Co river dike": (3.2, drawing.border(zones, ["Nghia Hung"], hai_hau)),
        "Hai Hau road": (1.9, drawing.border(zones, hai_hau[:1], hai_hau[1:])),
    }
    write_layer(folder / "zones.geojson", zones)
    write_layer(folder / "dikes.geojson", SHEET.features(dikes, "section", "crest", "standard"))
    write_layer(folder / "breaches.geojson", SHEET.features(breaches, "dike"))
    write_layer(folder / "compartments.geojson", SHEET.features(compartments, "crest"))
    write_layer(folder / "towns.geojson", SHEET.points(TOWNS)[["geometry"]])
    write_table(folder / "mechanisms.csv", mechanisms)
    hours = np.arange(-18, 31)
    surge = np.exp(-((hours / np.where(hours < 0, 6.5, 10)) ** 2))
    write_table(folder / "surge.csv", {"time": hours, "factor": surge.round(3)})
    write_rasters(folder, zones.union_all(), coast)


def overtopping(name, exposure):
    parameters = {
        "crest": (CREST, 0.15, "normal"),
        "slope": (0.25, 0, "normal"),
        "critical_discharge": (0.02, 0.012, "lognormal"),
        "wave_height": (1.5, 0.1, "normal"),
        "wave_share": (exposure, 0, "normal"),
    }
    return [
        {
            "breach": name,
            "mechanism": "overtopping",
            "parameter": parameter,
            "mean": mean,
            "sd": sd,
            "distribution": law,
        }
        for parameter, (mean, sd, law) in parameters.items()
    ]


def write_rasters(folder, protected, coast):
    extent = protected.buffer(1200)
    canvas = landscape.Canvas(SHEET.crs, extent, pixel=100)
    inside = canvas.covers(protected)
    inland = canvas.blur(canvas.distance(coast), 300)
    # The delta grew seaward in steps, and left sandy ridges along its former shores. The villages stand on them.
    ridges = np.cos(np.pi * (inland + 450 * canvas.noise("shores", 3500) - 1300) / 2900) ** 8
    ridges *= np.clip(0.8 + 0.4 * canvas.noise("ridges", 1500), 0, 1.3)
    ground = 0.55 + 0.9e-4 * inland + 0.7 * ridges + 0.12 * canvas.noise("basins", 1500)
    ground += 0.04 * canvas.noise("paddies", 300)
    offshore = ~inside & (inland < 1500)
    ground = np.where(offshore, 0.3 - 1.2e-3 * inland, ground)
    write_raster(folder / "terrain.tif", canvas, ground, canvas.covers(extent), step=1 / 32)

    people, built = landscape.settle(canvas, SHEET.points(TOWNS), inside, density=5000, rural_density=120)
    villages = inside & ~built & (ridges + 0.25 * canvas.noise("villages", 350) > 0.68)
    people[villages] = 32
    roads = [SHEET.curve(route) for route in ROUTES]
    land_use = landscape.cover(canvas, built | villages, offshore, roads, crop_share=1)
    land_use[(land_use == CROPS) & (inland + 250 * canvas.noise("ponds", 600) < 800)] = GRASS  # salt pans and ponds
    land_use[(land_use == INDUSTRY) & (canvas.blur(built, 600) < 0.15)] = CROPS
    landscape.write_land(folder, canvas, canvas.covers(protected.buffer(300)), land_use, people, MAX_DAMAGE)
