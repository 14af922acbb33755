"""Slope stability by Bishop's simplified method, for a dike of one soil on a foundation of the same.

The phreatic line runs straight from where the water stands against one slope to the toe of the other, and at
ground level beyond. Only circles that reach the crest count. At a safety factor of 1 Bishop's equation needs no
iteration, and gives the cohesion that each circle needs. That is tabulated once per shape of dike, in units of
its height and the soil's weight, so that a draw costs an interpolation instead of a search over circles.
"""

import itertools
from functools import lru_cache

import numpy as np

from dikerisk.dikes.formulas import WATER_WEIGHT, Values

_FRICTIONS = np.tan(np.radians(np.arange(0, 60.1, 1.5)))
_BUOYANCIES = np.linspace(0.3, 1.0, 15)
_WATER = np.linspace(0, 1, 11)
# Shapes lie on a lattice with these steps in the logarithms of the slope, the loaded slope and the crest width.
_SHAPE_STEPS = np.log([1.08, 1.4, 1.3])
_SLICES = 24
_LEAST_SENSITIVITY = 0.002
_CHUNK = 8192


def _slices(slope: float, width: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each circle and slice: x from the toe, the level of its base, the angle of its base, and its width."""
    run = 1 / slope
    exits = np.array([-1.6, -1.1, -0.75, -0.5, -0.3, -0.15, 0, 0.1 * run, 0.25 * run])
    entries = run + min(width, 3.0) * np.linspace(0, 1, 9) ** 1.5
    start, end, half = (axis.reshape(-1, 1) for axis in np.meshgrid(exits, entries, np.radians(np.arange(6, 63, 4))))
    low = np.maximum(start * slope, 0)
    tilt = np.arctan2(1 - low, end - start)
    radius = np.hypot(end - start, 1 - low) / (2 * np.sin(half))
    step = (end - start) / _SLICES
    x = start + step * (np.arange(_SLICES) + 0.5)
    angle = np.arcsin(np.sin(tilt - half) + (x - start) / radius)
    base = low + radius * (np.cos(tilt - half) - np.cos(angle))
    usable = (tilt + half < np.pi / 2)[:, 0] & (base <= np.clip(x * slope, 0, 1)).all(axis=1)
    return x[usable], base[usable], angle[usable], step[usable]


@lru_cache(maxsize=4096)
def needed_cohesion(slope: float, loaded_slope: float, width: float) -> np.ndarray:
    """c / (weight x height) at a safety factor of 1, by tan(phi), water's weight over the soil's, and water level."""
    x, base, angle, step = _slices(slope, width)
    height = np.clip(x * slope, 0, 1) - base
    gradient = _WATER / (1 / slope + width + (1 - _WATER) / loaded_slope)
    head = np.maximum(np.maximum(x, 0)[..., None] * gradient - base[..., None], 0)
    normal = np.cos(angle)[:, None] + _FRICTIONS[:, None] * np.sin(angle)[:, None]
    # Bishop's method breaks down where a slice's m-alpha nears zero at the toe (Whitman and Bailey 1967).
    valid = ((normal > 0.2) | (angle[:, None] > 0)).all(axis=2)
    share = step[..., None] / np.maximum(normal, 1e-3)
    driving = (height * step * np.sin(angle)).sum(axis=1)
    length = share.sum(axis=2)
    dry = np.where(valid, (driving[:, None] - _FRICTIONS * (share * height[:, None]).sum(axis=2)) / length, -np.inf)
    wet = (share @ head) * (_FRICTIONS / length)[..., None]
    return np.stack([(dry[..., None] + buoyancy * wet).max(axis=0) for buoyancy in _BUOYANCIES], axis=1)


def _cell(axis: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lower = np.clip(np.searchsorted(axis, values) - 1, 0, len(axis) - 2)
    return lower, (values - axis[lower]) / (axis[lower + 1] - axis[lower])


def _interpolated(shapes: np.ndarray, friction: np.ndarray, buoyancy: np.ndarray) -> np.ndarray:
    """The needed cohesion at each tabulated water level, one row per draw."""
    place = np.log(shapes) / _SHAPE_STEPS
    origin = np.floor(place).astype(int)
    _, first, which = np.unique(origin @ [1_000_000, 1000, 1], return_index=True, return_inverse=True)
    row, along_row = _cell(_FRICTIONS, np.minimum(friction, _FRICTIONS[-1]))
    column, along_column = _cell(_BUOYANCIES, buoyancy)
    needed = np.zeros((len(friction), len(_WATER)))
    for corner in itertools.product((0, 1), repeat=3):
        tables = np.array([needed_cohesion(*np.exp((cell + corner) * _SHAPE_STEPS)) for cell in origin[first]])
        weight = (1 - np.abs(place - origin - corner)).prod(axis=1)
        for down, right in itertools.product((0, 1), repeat=2):
            share = weight * (along_row if down else 1 - along_row) * (along_column if right else 1 - along_column)
            needed += share[:, None] * tables[which, row + down, column + right]
    return needed


def _water_at_failure(needed: np.ndarray, cohesion: np.ndarray) -> np.ndarray:
    """In dike heights above the ground. Above the crest the trend of the last step goes on."""
    upper = np.clip((needed < cohesion[:, None]).sum(axis=1), 1, len(_WATER) - 1)
    rows = np.arange(len(upper))
    below, above = needed[rows, upper - 1], needed[rows, upper]
    inside = np.clip((cohesion - below) / np.maximum(above - below, 1e-12), 0, 1)
    beyond = np.maximum(cohesion - above, 0) / np.maximum(above - below, _LEAST_SENSITIVITY)
    return _WATER[upper - 1] + (inside + beyond) * _WATER[1]


def sliding_level(values: Values, sliding: str = "inner_slope", loaded: str = "outer_slope") -> np.ndarray:
    """The water level against the `loaded` slope at which the model factor times the safety factor falls to 1."""
    height = np.maximum(values["crest"] - values["ground_level"], 0.01)
    columns = np.broadcast_arrays(
        np.atleast_1d(np.clip(values[sliding], 0.05, 3)),
        np.clip(values[loaded], 0.05, 3),
        np.clip(values["crest_width"] / height, 0.05, 50),
        values["model_factor"] * np.tan(np.radians(values["friction_angle"])),
        WATER_WEIGHT / values["unit_weight"],
        values["model_factor"] * values["cohesion"] / (values["unit_weight"] * height),
    )
    draws = np.column_stack(columns)
    water = np.empty(len(draws))
    for start in range(0, len(draws), _CHUNK):
        part = draws[start : start + _CHUNK]
        water[start : start + _CHUNK] = _water_at_failure(_interpolated(part[:, :3], *part.T[3:5]), part[:, 5])
    return values["ground_level"] + height * water - values["level_error"]


def outer_sliding_level(values: Values) -> np.ndarray:
    """The same for the outer slope, with the water standing on the land."""
    return sliding_level(values, "outer_slope", "inner_slope")
