"""How far the risk could be off because the statistics of the loads rest on a short record.

Each replicate is the fit to a synthetic record. It makes some peaks likelier and others rarer, so the run's own
events serve it with other weights. Those are taken per narrow class of peaks, of which the outer two are open-ended:
no probability is lost where a replicate reaches further than the events do.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from dikerisk.analysis.accounts import FIELDS, FLOODING, Accounts
from dikerisk.probability.peaks import Distribution
from dikerisk.probability.statistics import Estimate, by_event, from_sums
from dikerisk.rivers.loads import Load

REPLICATES = 400
BOUNDS = {"5%": 0.05, "50%": 0.5, "95%": 0.95}
_QUANTITIES = (FLOODING, "damage", "fatalities")
_CLASS_WIDTH = 0.04
_EVENTS_IN_TOP_CLASS = 20
_MOST_FROM_TOP_CLASS = 0.25
_INSEPARABLE = 0.99


def band_table(accounts: Accounts, climate: str | None, notices: list[str]) -> pd.DataFrame:
    """A row for each ring and `bound`, which is a percentile of the replicates or their mean."""
    study, outcomes, rings = accounts.model.study, accounts.outcomes, accounts.ring_labels
    edges = [_edges(load.peak, peaks) for load, peaks in zip(study.loads, outcomes.peaks.T, strict=True)]
    wet = np.unique(outcomes.losses["event"])
    classes = np.column_stack([np.searchsorted(one, outcomes.peaks[wet, n]) for n, one in enumerate(edges)])
    kinds, kind = np.unique(classes, axis=0, return_inverse=True)
    shape = (len(outcomes), len(kinds))
    gather, gather_squares = (by_event(wet, kind.ravel(), outcomes.weights[wet] ** power, shape).T for power in (1, 2))
    sums = {}
    for quantity in filter(accounts.is_computed, _QUANTITIES):
        matrix = accounts.by_ring(quantity)
        sums[FIELDS[quantity]] = (gather @ matrix, gather_squares @ matrix.power(2))
    totals, squares = (sparse.hstack([pair[n] for pair in sums.values()], format="csc").T for n in (0, 1))
    is_top = (kinds == [len(one) for one in edges]).any(axis=1)

    rng, found, from_top = np.random.default_rng(study.settings.simulation.seed), [], []
    given = [_classed(load.peak, one) for load, one in zip(study.loads, edges, strict=True)]
    for _ in range(REPLICATES):
        refits = [_classed(peak, one) for peak, one in zip(_refitted(study.loads, rng), edges, strict=True)]
        ratios = _likelihoods(study.loads, refits, kinds) / _likelihoods(study.loads, given, kinds)
        found.append(from_sums(totals @ ratios, squares @ ratios**2, len(outcomes)))
        from_top.append(totals @ (ratios * is_top) / len(outcomes))
    values, errors = np.array(found).transpose(1, 0, 2)
    # The column of the whole study's damage, or else of its probability of flooding.
    told = len(rings) * ("ead" in sums)
    upper = values[:, told] >= np.quantile(values[:, told], 0.9)
    if np.array(from_top)[upper, told].sum() > _MOST_FROM_TOP_CLASS * values[upper, told].sum():
        notices.append(
            f"The upper end of the band on the risk{f' in {climate!r}' if climate else ''} rests on the largest "
            "simulated floods, and may be too low. Add a longer period to `return_periods`, or simulate more events."
        )
    parts = []
    for bound, estimate in _bounds(values, errors).items():
        fields: dict[str, Any] = {FIELDS[quantity] + end: np.nan for quantity in _QUANTITIES for end in ("", "_se")}
        for field, *pair in zip(sums, *(np.split(one, len(sums)) for one in estimate), strict=True):
            fields |= Estimate(*pair).named(field)
        parts.append(pd.DataFrame({"ring": rings, "bound": bound, **fields}))
    return pd.concat(parts, ignore_index=True)


def _edges(peak: Distribution, drawn: np.ndarray) -> np.ndarray:
    top = np.sort(drawn)[-min(_EVENTS_IN_TOP_CLASS, len(drawn))]
    edges = np.unique(peak.from_normal(np.arange(-3.0, 8.0, _CLASS_WIDTH)))
    return edges[edges < top]


def _refitted(loads: tuple[Load, ...], rng: np.random.Generator) -> list[Distribution]:
    """The records of correlated loads share their wet and dry years."""
    normals = rng.standard_normal((len(loads), max(load.peak.record_years or 0 for load in loads)))
    for number, load in enumerate(loads[1:], 1):
        normals[number] = load.correlation * normals[0] + np.sqrt(1 - load.correlation**2) * normals[number]
    return [load.peak.resampled(record) for load, record in zip(loads, normals, strict=True)]


def _classed(peak: Distribution, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The probability of each class, and the standard normal at its middle."""
    passed = np.r_[1.0, peak.exceedance(edges), 0.0]
    middles = np.clip(-special.ndtri((passed[1:] + passed[:-1]) / 2), -8.5, 8.5)
    return np.maximum(-np.diff(passed), 1e-40), middles


def _likelihoods(
    loads: tuple[Load, ...], classed: list[tuple[np.ndarray, np.ndarray]], kinds: np.ndarray
) -> np.ndarray:
    """The probability of each combination of classes, but for a constant. A load that is all but fixed by the
    first one follows that one's record."""
    likelihood, first = classed[0][0][kinds[:, 0]], classed[0][1][kinds[:, 0]]
    for load, (masses, middles), kind in zip(loads[1:], classed[1:], kinds.T[1:], strict=True):
        if abs(tie := load.correlation) < _INSEPARABLE:
            copula = (middles[kind] ** 2 - (middles[kind] - tie * first) ** 2 / (1 - tie**2)) / 2
            likelihood = likelihood * masses[kind] * np.exp(copula)
    return likelihood


def _bounds(values: np.ndarray, errors: np.ndarray) -> dict[str, Estimate]:
    """Each error joins that of the events with that of having only so many replicates."""
    errors = np.take_along_axis(errors, np.argsort(values, axis=0), axis=0)
    bounds = {}
    for name, share in BOUNDS.items():
        spread = np.sqrt(share * (1 - share) / REPLICATES)
        lower, value, higher = np.quantile(values, [share - spread, share, share + spread], axis=0)
        near = errors[int((share - spread) * REPLICATES) : int((share + spread) * REPLICATES) + 1].mean(axis=0)
        bounds[name] = Estimate(value, np.hypot(near, (higher - lower) / 2))
    mean = Estimate(values.mean(axis=0), np.hypot(errors.mean(axis=0), values.std(axis=0) / np.sqrt(REPLICATES)))
    return bounds | {"mean": mean}
