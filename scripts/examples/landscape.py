"""Made-up terrain, land use and population on a grid."""

import numpy as np
import shapely
from drawing import generator
from files import write_raster, write_table
from rasterio import features
from rasterio.transform import from_origin, rowcol
from scipy import ndimage
from scipy.interpolate import RBFInterpolator

HOUSING, INDUSTRY, GRASS, CROPS, FOREST, ROADS = range(1, 7)
DEPTHS = (0, 0.5, 1, 2, 3, 4, 6)
BUILDING_SHARES = (0, 0.22, 0.38, 0.6, 0.76, 0.87, 1)
FIELD_SHARES = (0, 0.45, 0.65, 0.85, 0.95, 1, 1)
CLASSES = {
    HOUSING: ("housing", BUILDING_SHARES),
    INDUSTRY: ("business", BUILDING_SHARES),
    GRASS: ("agriculture", FIELD_SHARES),
    CROPS: ("agriculture", FIELD_SHARES),
    FOREST: ("nature", FIELD_SHARES),
    ROADS: ("infrastructure", FIELD_SHARES),
}


class Canvas:
    """A north-up grid around `area`."""

    def __init__(self, crs, area, pixel):
        west, south, east, north = (np.round(np.array(area.bounds) / pixel) + [-1, -1, 1, 1]) * pixel
        self.crs, self.pixel, self.transform = crs, pixel, from_origin(west, north, pixel, pixel)
        self.x, self.y = np.meshgrid(
            np.arange(west + pixel / 2, east, pixel), np.arange(north - pixel / 2, south, -pixel)
        )

    def covers(self, *shapes):
        return features.rasterize(shapes, self.x.shape, transform=self.transform).astype(bool)

    def distance(self, *shapes):
        return ndimage.distance_transform_edt(~self.covers(*shapes), sampling=self.pixel)

    def near(self, shape, reach):
        """1 on the shape, falling off as a bell within about `reach` metres."""
        return np.exp(-((self.distance(shape) / reach) ** 2))

    def blur(self, values, size):
        return ndimage.gaussian_filter(values.astype(float), size / self.pixel)

    def noise(self, name, size):
        """Smooth noise with a standard deviation of 1, in patches of about `size` metres."""
        field = self.blur(generator(name).standard_normal(self.x.shape), size / 2)
        return field / field.std()

    def surface(self, spots):
        """A smooth surface through rows of x, y and height."""
        spline = RBFInterpolator(spots[:, :2], spots[:, 2], kernel="linear")
        return self.blur(spline(np.column_stack([self.x.ravel(), self.y.ravel()])).reshape(self.x.shape), 400)

    def sample(self, values, shape):
        return values[rowcol(self.transform, *shapely.get_coordinates(shape).T)]


def spot_heights(sheet, text):
    """Rows of x, y and height from "longitude latitude height, ..."."""
    places, heights = zip(*(spot.rsplit(maxsplit=1) for spot in text.split(",")), strict=True)
    return np.column_stack([sheet.coordinates(",".join(places)), np.array(heights, dtype=float)])


def settle(canvas, towns, habitable, density, rural_density):
    """Persons per pixel and built-up land: each town takes a ragged patch of `density` persons per km²."""
    pixel_area = canvas.pixel**2 / 1e6
    ragged = np.exp(0.22 * canvas.noise("outskirts", 700) + 0.1 * canvas.noise("streets", 200))
    farms = habitable & (generator("farms").random(habitable.shape) < 0.04)
    people = farms * rural_density * pixel_area / 0.04
    built = np.zeros_like(habitable)
    for town in towns.itertuples():
        remoteness = np.hypot(canvas.x - town.geometry.x, canvas.y - town.geometry.y) * ragged
        count = round(town.population / density / pixel_area)
        patch = np.argsort(np.where(habitable & ~built, remoteness, np.inf), axis=None, kind="stable")[:count]
        crowding = np.linspace(1.5, 0.5, count)
        people.flat[patch] = town.population * crowding / crowding.sum()
        built.flat[patch] = True
    return people, built


def cover(canvas, built, wooded, roads, crop_share):
    """Land-use classes: fields, with woods, roads and towns on top, and business parks on the edges of large towns."""
    fields = canvas.noise("fields", 500)
    land_use = np.where(fields < np.quantile(fields, crop_share), CROPS, GRASS)
    land_use[wooded] = FOREST
    land_use[canvas.covers(*roads)] = ROADS
    land_use[built] = HOUSING
    urban = canvas.blur(built, 600)
    land_use[~built & (urban > 0.18) & (canvas.noise("business", 900) > 0.6)] = INDUSTRY
    return land_use


def write_land(folder, canvas, valid, land_use, people, max_damage):
    """The land use with its depth-damage curves, from each class's largest damage per m², and the population."""
    write_raster(folder / "land_use.tif", canvas, land_use, valid)
    write_raster(folder / "population.tif", canvas, people, valid, step=1 / 4)
    curves = [
        {"land_use": code, "category": category, "depth": depth, "damage": round(share * max_damage[code], 4)}
        for code, (category, shares) in CLASSES.items()
        for depth, share in zip(DEPTHS, shares, strict=True)
    ]
    write_table(folder / "depth_damage.csv", curves)
