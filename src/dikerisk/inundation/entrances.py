"""The resistance between a breach and the middle of its cell.

Water fans out from a breach, and stands markedly higher at the gap than a few hundred metres in. That drowns the
breach sooner than the cell's level would, and so lets in much less. Steady flow is therefore solved on the pixels
around each breach, at several depths. The entrance gets the fall that the cell's own faces do not explain.
"""

import numpy as np
from scipy import linalg, optimize

from dikerisk.inundation.cells import Cells
from dikerisk.inundation.faces import CONVEYANCE, DEPTHS, KNOTS, OBLIQUE, manning
from dikerisk.inundation.land import Inlet, Terrain

# So large a conveyance loses a hundredth of a millimetre at 3000 m3/s.
NO_RESISTANCE = 1e6
_SOLVED_DEPTHS = np.array([7.0, 4.5, 3.0, 2.2, 1.6, 1.1, 0.7, 0.3])
_WIDEST_PIXELS = 40
# Dry pixels keep a film of water, so that every pixel has a level.
_FILM = 0.003


def entrance_table(terrain: Terrain | None, cells: Cells, inlet: Inlet) -> np.ndarray:
    """The conveyance at the depths of a face's table above the inlet's ground."""
    if terrain is None or not len(inlet.pixels):
        return np.full(KNOTS, NO_RESISTANCE)
    mesh, cell = cells.mesh, cells.at(inlet)
    own = mesh.faces_of[mesh.cells["first_face"][cell] : mesh.cells["end_face"][cell]]
    own = own[mesh.faces["line"][own] < 0]
    neighbours = mesh.faces["a"][own] + mesh.faces["b"][own] - cell
    flow = _SteadyFlow(terrain, cells.cell_of, np.r_[cell, neighbours], inlet.pixels)
    if not flow.has_outlet:
        return np.full(KNOTS, NO_RESISTANCE)
    conveyances = []
    for level in inlet.ground + _SOLVED_DEPTHS:
        at_gap, at_neighbours = flow.falls(level, neighbours)
        tables = zip(mesh.faces["sill"][own], mesh.tables[own, :, CONVEYANCE], strict=True)
        faces = np.array([np.interp(level - sill, DEPTHS, table) for sill, table in tables])
        explained = _fall_that_passes(faces, at_neighbours, at_gap)
        conveyances.append(max(at_gap - explained, 1e-4 * at_gap) ** -0.5)
    # Conveyance goes with depth to the power 5/3, so its 3/5 power is nearly straight.
    depths, straight = np.r_[0.0, _SOLVED_DEPTHS[::-1]], np.maximum.accumulate(np.r_[0.0, conveyances[::-1]]) ** 0.6
    return np.maximum(np.interp(DEPTHS, depths, straight) * np.maximum(DEPTHS / depths[-1], 1), 1e-3) ** (5 / 3)


def _fall_that_passes(conveyances: np.ndarray, beyond: np.ndarray, most: float) -> float:
    """The level of a cell at which its faces pass one m3/s to neighbours that stand at `beyond`."""

    def excess(level: float) -> float:
        return conveyances @ (np.sign(level - beyond) * np.sqrt(np.abs(level - beyond))) - 1.0

    return most if excess(most) <= 0 else optimize.brentq(excess, 0.0, most, xtol=1e-4 * most)


class _SteadyFlow:
    """One m3/s from an inlet to the open rim of some cells, in water so deep that it hardly slopes."""

    def __init__(self, terrain: Terrain, cell_of: np.ndarray, cells: np.ndarray, mouth: np.ndarray) -> None:
        grid, ground = terrain.grid, terrain.ground.ravel()
        centre = np.array(np.divmod(mouth[0], grid.columns))
        rows, columns = (slice(max(at - _WIDEST_PIXELS - 1, 0), at + _WIDEST_PIXELS + 2) for at in centre)
        face, *ends = terrain.neighbours((rows, columns))
        is_near = [np.hypot(*(np.divmod(end, grid.columns) - centre[:, None])) <= _WIDEST_PIXELS for end in ends]
        inside = np.array([np.isin(cell_of[end], cells) for end in ends]) & is_near
        kept = inside.any(axis=0) & (terrain.barriers.line.ravel()[face] < 0)
        face, pairs, inside = face[kept], np.array(ends)[:, kept], inside[:, kept]
        self.has_outlet = not inside.all()
        self._pixels = np.unique(pairs[inside])
        # The rim is one more unknown, which stays at zero.
        self._ends = np.where(inside, np.searchsorted(self._pixels, pairs), len(self._pixels))
        self._inner, self._cells, self._ground = inside.all(axis=0), cell_of[self._pixels], ground[self._pixels]
        self._sills = terrain.sills(face, *pairs)
        self._scale = OBLIQUE * np.sqrt(grid.size) / np.broadcast_to(terrain.roughness, grid.shape).flat[pairs[0]]
        is_mouth = np.isin(self._pixels, mouth)
        self._mouth = is_mouth / max(int(is_mouth.sum()), 1)
        self.has_outlet &= bool(self._mouth.any())
        self._flows: np.ndarray | None = None

    def falls(self, level: float, cells: np.ndarray) -> tuple[float, np.ndarray]:
        """How far the water stands above the rim's, at the inlet and in each of `cells`."""
        conveyance = self._scale * manning(np.maximum(level - self._sills, _FILM))
        # Each round takes the flows of the one before, which are a good start at the next depth too.
        for _ in range(4 if self._flows is None else 2):
            flows = conveyance / conveyance.sum() if self._flows is None else self._flows
            conductance = conveyance**2 / (flows + 1e-3 * conveyance / conveyance.max())
            levels = self._solve(conductance)
            self._flows = conductance * np.abs(levels[self._ends[0]] - levels[self._ends[1]])
        weights = manning(np.maximum(level - self._ground, _FILM)) * (self._cells == cells[:, None])
        return float(self._mouth @ levels[:-1]), weights @ levels[:-1] / np.maximum(weights.sum(axis=1), 1e-300)

    def _solve(self, conductance: np.ndarray) -> np.ndarray:
        count, (first, second) = len(self._pixels), self._ends[:, self._inner]
        band = np.zeros((int(np.max(second - first, initial=0)) + 1, count))
        band[0] = np.bincount(self._ends.ravel(), np.tile(conductance, 2), count + 1)[:count] * (1 + 1e-12)
        band[second - first, first] = -conductance[self._inner]
        return np.r_[linalg.solveh_banded(band, self._mouth, lower=True, check_finite=False), 0.0]
