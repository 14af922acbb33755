"""The fragility curves of one location: the probability of failure by the peak level of the flood."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce

import numpy as np
from scipy import special

from dikerisk.analysis.fragility.loads import Loading
from dikerisk.dikes.combining import either
from dikerisk.dikes.derived import DerivedStrength
from dikerisk.dikes.floods import Floods
from dikerisk.dikes.level_curves import REPLICATES, Levels, as_curve, sampled_curves
from dikerisk.dikes.strength import LongStrength, NormalStrength, Strength, TabulatedStrength

ALL, NONE = "all", "none"
_SPAN = (-6.0, 4.0)


@dataclass(frozen=True)
class Curve:
    """`replicates` are independent estimates of `pooled`; an exact curve has none. `heights` draw it well."""

    heights: np.ndarray
    pooled: Levels
    replicates: Sequence[Levels] = ()

    def at(self, levels: np.ndarray) -> np.ndarray:
        """For a row of levels per replicate: the pooled probabilities, and each replicate's own."""
        pooled = self.pooled(levels)
        apart = [curve(row) for curve, row in zip(self.replicates, levels, strict=False)]
        return np.array([pooled, apart or pooled])


@dataclass(frozen=True)
class Way:
    """One way to fail, with a curve for each wave class, or a single one where the wave does not matter."""

    strength: Strength
    curves: list[Curve]

    def at(self, levels: np.ndarray, classes: np.ndarray | int) -> np.ndarray:
        found = self.curves[0].at(levels)
        for number, curve in enumerate(self.curves[1:], start=1):
            found = np.where(classes == number, curve.at(levels), found)
        return found


def any_way(ways: Sequence[Way], levels: np.ndarray, classes: np.ndarray | int) -> np.ndarray:
    return reduce(either, (way.at(levels, classes) for way in ways))


def _section(strength: Strength) -> Strength:
    return strength.section if isinstance(strength, LongStrength) else strength


def uncertainties_of(strength: Strength) -> list[str]:
    """A name for each thing that is random in a strength."""
    section = _section(strength)
    if isinstance(section, DerivedStrength):
        return [f"{section.mechanism}: {name}" for name in section.random_parameters]
    return [] if isinstance(section, NormalStrength) and section.sd == 0 else [f"{section.mechanism}: curve"]


def with_only(strength: Strength, uncertainty: str) -> Strength:
    """The strength with parameters at their means and curves at their medians, but for one uncertainty."""
    if isinstance(strength, LongStrength):
        return replace(strength, section=with_only(strength.section, uncertainty))
    if isinstance(strength, DerivedStrength):
        return strength.with_random({uncertainty.removeprefix(f"{strength.mechanism}: ")})
    if uncertainty in uncertainties_of(strength):
        return strength
    return NormalStrength(strength.median, 0.0, mechanism=strength.mechanism, side=strength.side, hours=strength.hours)


@dataclass
class Site:
    """Makes the curves at one node. `unconverged` gathers the mechanisms for which FORM gave way to sampling."""

    loading: Loading
    node: int
    unconverged: set[str] = field(default_factory=set)
    _floods: list[Floods] = field(default_factory=list)

    def way(self, strength: Strength) -> Way:
        """How long water stands on the land is not known here, so a land-side curve is that of a lasting load."""
        if strength.side == "land" or not (strength.hours > 0 or strength.erodes):
            return Way(strength, [self._curve(strength, None)])
        if not self._floods:
            classes = range(len(self.loading.load_at(self.node).waves))
            self._floods = [self.loading.floods_at(self.node, number) for number in classes]
        return Way(strength, [self._curve(strength, floods) for floods in self._floods])

    def _curve(self, strength: Strength, floods: Floods | None) -> Curve:
        section, load = _section(strength), self.loading.load_at(self.node)
        peaks = held = np.array([-1e5, 1e5])
        if floods is not None and strength.hours > 0:
            peaks, held = floods.peaks, floods.sustained(strength.hours)
        if not isinstance(section, DerivedStrength):
            heights = np.interp(self._heights_of(strength), held, peaks)
            return Curve(heights, lambda levels: strength.probability(levels - np.interp(levels, peaks, peaks - held)))
        if floods is not None and section.erodes:
            return self._sampled(strength, partial(floods.eroding_peaks, section), section.dimension)
        if section.uses_waves and section.side == "river" and load.wave_height is not None:
            return self._sampled(strength, partial(self._stormy_peaks, section, peaks, held), section.dimension + 1)

        def breaking_peaks(normals: np.ndarray) -> np.ndarray:
            levels = section.levels(normals)
            return levels + np.interp(levels, held, peaks - held)

        return self._sampled(strength, breaking_peaks, section.dimension)

    def _heights_of(self, strength: Strength) -> np.ndarray:
        if isinstance(section := _section(strength), TabulatedStrength):
            return np.unique(section.heights)
        heights = strength.quantiles(np.linspace(*_SPAN, self.loading.system.study.settings.fragility.levels))
        return np.unique(heights[np.isfinite(heights)])

    def _stormy_peaks(self, strength: Strength, peaks: np.ndarray, held: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """The sea's waves grow with its level. The last normal is the part of their height that does not."""
        sea = self.loading.load_at(self.node)
        wave_height = sea.wave_height
        assert wave_height is not None
        own = math.sqrt(1 - sea.wave_correlation**2) * normals[:, -1]

        def breaking_peaks(rarity: np.ndarray) -> np.ndarray:
            levels = strength.levels(normals[:, :-1], wave_height.from_normal(sea.wave_correlation * rarity + own))
            return levels + np.interp(levels, held, peaks - held)

        rarity = np.full(len(normals), 2.0)
        for step in 4.0 * 0.5 ** np.arange(7):
            rarity += np.where(sea.peak.from_normal(rarity) < breaking_peaks(rarity), step, -step)
        # Within the last step, the sea's level and the level that breaks the dike both run straight.
        low, high = breaking_peaks(rarity - step), breaking_peaks(rarity + step)
        short, over = low - sea.peak.from_normal(rarity - step), sea.peak.from_normal(rarity + step) - high
        return low + (high - low) * np.clip(short / np.maximum(short + over, 1e-12), 0, 1)

    def _sampled(self, strength: Strength, levels: Levels, size: int) -> Curve:
        settings = self.loading.system.study.settings
        options = {
            "draws": settings.fragility.draws,
            "count": settings.fragility.levels,
            "seed": settings.simulation.seed,
        }
        heights, rows = sampled_curves(levels, size, method=settings.fragility.method, **options)
        settled = np.isfinite(rows[0])
        if not settled.all():
            # The outermost heights are the ends of the range, where there may be no limit state to converge to.
            if settled[2:-2].all() and settled.any():
                heights, rows = heights[settled], rows[:, settled]
            else:
                self.unconverged.add(strength.mechanism)
                heights, rows = sampled_curves(levels, size, method="importance", **options)

        def curve(row: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
            section = as_curve(heights, row)
            return (replace(strength, section=section) if isinstance(strength, LongStrength) else section).probability

        mean = rows.mean(axis=0)
        first, last = np.searchsorted(mean, special.ndtr(_SPAN))
        shown = heights[max(min(first, len(heights) - 2) - 1, 0) : last + 1]
        return Curve(shown, curve(mean), [curve(row) for row in rows] if len(rows) == REPLICATES else ())
