"""Importance sampling in standard normal space, from a mixture that aims at each way of failing.

A component draws the loads with a reshaped density along one direction, and may also shift one strength.
Its likelihood ratio is constant within each bin along that direction, so the weights are exact. One component
is the true distribution itself, which bounds every weight: a poor aim costs precision, never correctness.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from dikerisk.compiled import kernel

_LOWEST, _WIDTH, _BINS = -4.0, 0.05, 260
CENTRES = _LOWEST + _WIDTH * (np.arange(_BINS) + 0.5)
_SURVIVAL = special.ndtr(-np.r_[-np.inf, _LOWEST + _WIDTH * np.arange(1, _BINS), np.inf])
_MASS = -np.diff(_SURVIVAL)

# The shares of the events: as in nature; where the system fails; where each part fails; along the whole tail.
_NATURAL, _SYSTEM, _PARTS, _TAIL = 0.33, 0.44, 0.16, 0.07
_NEGLIGIBLE = 1e-18
_TELLING_BREACHES = 6
# A smaller shift of a strength gains too little to pay for a component of its own.
_WORTH_A_SHIFT = 1.3


@dataclass(frozen=True)
class Target:
    """One way of failing: its chance at each of CENTRES along `direction`, and the name of its strength."""

    direction: tuple[float, ...]
    chance: np.ndarray
    strength: str | None = None


@dataclass(frozen=True)
class Proposal:
    """Per component: a direction, the share of all events in each bin, a strength's name and its shift."""

    directions: np.ndarray
    shares: np.ndarray
    strengths: tuple[str | None, ...]
    shifts: np.ndarray

    @property
    def largest_weight(self) -> float:
        """The first component alone bounds every weight."""
        return float((_MASS / self.shares[0]).max())

    def draw(self, normals: np.ndarray, uniforms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each event's component, and its load normals redrawn along that component's direction."""
        running = np.cumsum(self.shares)
        component, bins = np.divmod(np.searchsorted(running, uniforms[:, 0] * running[-1]), _BINS)
        along = -special.ndtri(_SURVIVAL[bins + 1] + uniforms[:, 1] * _MASS[bins])
        direction = self.directions[component]
        return component, normals + direction * (along - (direction * normals).sum(axis=1))[:, None]

    def weights(self, loads: np.ndarray, strengths: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The weight of each event. `columns` places each component's strength in `strengths`, or is -1."""
        return _weights(self.directions, self.shares / _MASS, self.shifts, columns, loads, strengths)


def natural(dimension: int) -> Proposal:
    """Crude Monte Carlo."""
    return Proposal(np.eye(dimension)[:1], _MASS[None, :], (None,), np.zeros(1))


def aimed_at(targets: list[Target], watched: list[tuple[float, ...]], rarest: float) -> Proposal:
    """A proposal for these ways of failing, and for loads along `watched` up to the probability `rarest`."""
    targets = [target for target in targets if target.chance @ _MASS > _NEGLIGIBLE]
    parts: dict[tuple[tuple[float, ...], str | None, float], np.ndarray] = {(watched[0], None, 0.0): _NATURAL * _MASS}
    aimed: dict[tuple[tuple[float, ...], str | None, float], np.ndarray] = {}

    def add(share: float, shape: np.ndarray, along: tuple[float, ...], name: str | None, shift: float) -> None:
        key = (along, name, shift)
        aimed[key] = aimed.get(key, 0.0) + share * shape / shape.sum()

    probabilities = np.array([target.chance @ _MASS for target in targets])
    # Rare parts get more than their due, so that each has a usable estimate of its own. Among hundreds that is
    # out of reach, and trying would spend the events on floods that break everything.
    claims = probabilities ** np.interp(len(targets), [20, 150], [0.25, 0.6])
    claims /= max(claims.sum(), _NEGLIGIBLE)
    unshifted: dict[tuple[float, ...], list[np.ndarray]] = {}
    tops = dict.fromkeys(watched, 0.5 - special.ndtri(rarest))
    for target, probability, claim in zip(targets, probabilities, claims, strict=True):
        failing, part_of_system = target.chance * _MASS, probability / probabilities.sum()
        design_point = failing @ CENTRES / probability
        tops[target.direction] = max(tops.get(target.direction, 0.0), design_point + 1.5 * (part_of_system > 1e-3))
        shift = _shift_of(target)
        if shift < -_WORTH_A_SHIFT:
            add(_PARTS * claim + _SYSTEM * part_of_system, failing, target.direction, target.strength, shift)
        else:
            add(_PARTS * claim, np.sqrt(target.chance) * _MASS, target.direction, None, 0.0)
            unshifted.setdefault(target.direction, []).append(target.chance)
    for direction, chances in unshifted.items():
        # The best density is the root mean square of the damage, which grows with the first few breaches.
        breaches = np.sum(chances, axis=0)
        shape = np.sqrt(np.minimum(breaches, _TELLING_BREACHES)) * _MASS
        add(_SYSTEM * (breaches @ _MASS) / probabilities.sum(), shape, direction, None, 0.0)
    for direction, top in tops.items():
        add(_TAIL / len(tops), 1.0 * (np.abs(CENTRES - (top + 1) / 2) <= max(top - 1, 1) / 2), direction, None, 0.0)

    keys, shares = [*parts, *aimed], np.array([*parts.values(), *aimed.values()])
    directions, strengths, shifts = zip(*keys, strict=True)
    unit = np.array(directions) / np.linalg.norm(directions, axis=1, keepdims=True)
    return Proposal(unit, shares / shares.sum(), strengths, np.array(shifts))


def _shift_of(target: Target) -> float:
    """The mean of the strength's standard normal, given that it fails."""
    if target.strength is None:
        return 0.0
    density = np.exp(-0.5 * special.ndtri(np.clip(target.chance, 1e-300, 1.0)) ** 2) / math.sqrt(2 * math.pi)
    return -float(density @ _MASS / (target.chance @ _MASS))


@kernel
def _weights(
    directions: np.ndarray,
    ratios: np.ndarray,
    shifts: np.ndarray,
    columns: np.ndarray,
    loads: np.ndarray,
    strengths: np.ndarray,
) -> np.ndarray:
    weights = np.empty(len(loads))
    for event in range(len(loads)):
        total = 0.0
        for component in range(len(directions)):
            along = 0.0
            for axis in range(directions.shape[1]):
                along += directions[component, axis] * loads[event, axis]
            ratio = ratios[component, min(max(int((along - _LOWEST) / _WIDTH), 0), _BINS - 1)]
            if columns[component] >= 0:
                shift = shifts[component]
                ratio *= math.exp(shift * (strengths[event, columns[component]] - 0.5 * shift))
            total += ratio
        weights[event] = 1.0 / total
    return weights
