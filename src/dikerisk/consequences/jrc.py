"""The global depth-damage functions of the Joint Research Centre.

The figures are from Huizinga, de Moel and Szewczyk (2017), Global flood depth-damage functions, EUR 28552 EN,
(c) European Union, rounded to whole percent of the maximum damage.
"""

import numpy as np

from dikerisk.curves import Curve

_DEPTHS = (0, 0.5, 1, 1.5, 2, 3, 4, 5, 6)
_PERCENT = {
    "residential": {
        "europe": (0, 25, 40, 50, 60, 75, 85, 95, 100),
        "north-america": (20, 44, 58, 68, 78, 85, 92, 96, 100),
        "south-america": (0, 49, 71, 84, 95, 98, 100, 100, 100),
        "asia": (0, 33, 49, 62, 72, 87, 93, 98, 100),
        "africa": (0, 22, 38, 53, 64, 82, 90, 96, 100),
        "oceania": (0, 48, 64, 71, 79, 93, 97, 98, 100),
    },
    "commercial": {
        "europe": (0, 15, 30, 45, 55, 75, 90, 100, 100),
        "north-america": (2, 24, 37, 47, 55, 69, 82, 91, 100),
        "south-america": (0, 61, 84, 92, 99, 100, 100, 100, 100),
        "asia": (0, 38, 54, 66, 76, 88, 94, 98, 100),
        "oceania": (0, 24, 48, 67, 86, 100, 100, 100, 100),
        "global": (0, 32, 51, 63, 74, 86, 93, 98, 100),
    },
    "industrial": {
        "europe": (0, 15, 27, 40, 52, 70, 85, 100, 100),
        "north-america": (3, 32, 51, 64, 74, 86, 94, 98, 100),
        "south-america": (0, 67, 89, 95, 100, 100, 100, 100, 100),
        "asia": (0, 28, 48, 63, 72, 86, 91, 96, 100),
        "africa": (0, 6, 25, 40, 49, 68, 92, 100, 100),
        "global": (0, 30, 48, 60, 69, 82, 92, 99, 100),
    },
    "transport": {
        "europe": (0, 32, 54, 70, 83, 100, 100, 100, 100),
        "south-america": (0, 9, 18, 60, 84, 100, 100, 100, 100),
        "asia": (0, 36, 57, 73, 85, 100, 100, 100, 100),
        "global": (0, 25, 43, 68, 84, 100, 100, 100, 100),
    },
    "infrastructure": {
        "europe": (0, 25, 42, 55, 65, 80, 90, 100, 100),
        "asia": (0, 21, 37, 60, 71, 81, 89, 97, 100),
        "global": (0, 23, 40, 58, 68, 80, 89, 98, 100),
    },
    "agriculture": {
        "europe": (0, 30, 55, 65, 75, 85, 95, 100, 100),
        "north-america": (2, 27, 47, 55, 60, 76, 87, 95, 100),
        "asia": (0, 14, 37, 52, 56, 66, 83, 99, 100),
        "africa": (0, 24, 47, 74, 92, 100, 100, 100, 100),
        "global": (0, 24, 47, 62, 71, 82, 91, 99, 100),
    },
}
CATEGORIES = {
    "residential": "buildings",
    "commercial": "buildings",
    "industrial": "buildings",
    "transport": "infrastructure",
    "infrastructure": "infrastructure",
    "agriculture": "agriculture",
}


def is_published(name: str, continent: str) -> bool:
    return continent in _PERCENT[name]


def damage_fraction(name: str, continent: str) -> Curve:
    """Depth against the share of the maximum damage. Without the continent's curve: the global one, or the mean."""
    curves = _PERCENT[name]
    percent = curves.get(continent) or curves.get("global") or np.mean(list(curves.values()), axis=0)
    return np.array(_DEPTHS, dtype=float), np.asarray(percent) / 100
