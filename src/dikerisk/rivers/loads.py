"""What loads the dikes: a river's inflow or the sea."""

from dataclasses import dataclass

import numpy as np

from dikerisk.probability.peaks import Distribution
from dikerisk.rivers.waves import Wave


@dataclass(frozen=True)
class Load:
    """An inflow at the head of the reach `river`, or the sea where that is None.

    `peak` is the year's highest discharge, or the sea's highest level with the tide included. One of `waves` is
    drawn for each event. `correlation` (Gaussian copula) and `lag` (hours, normal with `lag_sd`) are relative
    to the study's first load. The fields from `mean_level` on are the sea's; `wave_correlation` joins the
    height of its wind waves to its level.
    """

    river: str | None
    peak: Distribution
    waves: tuple[Wave, ...]
    base_flow: float = 0.0
    correlation: float = 0.0
    lag: float = 0.0
    lag_sd: float = 0.0
    mean_level: float = 0.0
    tide_amplitude: float = 0.0
    tide_period: float = 12.42
    wave_height: Distribution | None = None
    wave_correlation: float = 1.0


def peaks_from(loads: tuple[Load, ...], normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The peaks for rows of independent standard normals, and those normals after the copula."""
    correlations = np.array([0.0, *(load.correlation for load in loads[1:])])[: len(loads)]
    joined = correlations * normals[:, :1] + np.sqrt(1 - correlations**2) * normals
    return np.column_stack([load.peak.from_normal(joined[:, n]) for n, load in enumerate(loads)]), joined
