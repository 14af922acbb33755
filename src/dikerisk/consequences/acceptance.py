"""How much risk to life is acceptable, after Vrijling as applied by Mai, van Gelder, Vrijling and Mai."""

import math

import numpy as np

INDIVIDUAL_NORM = 1e-4
# The limit line says nothing about smaller accidents.
LEAST_FATALITIES = 10.0


def total_risk(mean: np.ndarray, sd: np.ndarray, risk_aversion: float) -> np.ndarray:
    """The yearly fatalities, with their spread counted against them."""
    return mean + risk_aversion * sd


def limit_constant(allowance: float, risk_aversion: float, places: float) -> float:
    """C of the line P(N > x) < C / x^n, which shares a country's allowed total risk between its places."""
    return (allowance / (risk_aversion * math.sqrt(places))) ** 2


def critical_size(weights: np.ndarray, fatalities: np.ndarray, steepness: float) -> float:
    """The number of deaths at which an FN curve stands highest against a limit line: at the corner of a step."""
    large = np.flatnonzero(fatalities > LEAST_FATALITIES)
    if not len(large):
        return LEAST_FATALITIES
    order = large[np.argsort(-fatalities[large], kind="stable")]
    return float(fatalities[order[np.argmax(np.cumsum(weights[order]) * fatalities[order] ** steepness)]])
