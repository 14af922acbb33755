"""Parameters from a record of annual maxima.

The extreme-value families are fitted by L-moments (Hosking and Wallis 1997), which need no iteration that can
fail and behave well on short records. The logarithmic families take the moments of the logarithm, as is their custom.
"""

import math

import numpy as np
from numpy.typing import NDArray

Record = NDArray[np.float64]

# A GEV has no mean from a shape of 1, and a short record can suggest anything.
WIDEST_SHAPE = 0.95


def gumbel(maxima: Record) -> tuple[float, float]:
    mean, spread, _ = _l_moments(maxima)
    scale = spread / math.log(2)
    return mean - np.euler_gamma * scale, scale


def exponential(maxima: Record) -> tuple[float, float]:
    mean, spread, _ = _l_moments(maxima)
    return mean - 2 * spread, 2 * spread


def gev(maxima: Record) -> tuple[float, float, float]:
    from scipy import optimize, special

    def l_skew(shape: float) -> float:
        return 2 * math.log(3, 2) * special.exprel(shape * math.log(3)) / special.exprel(shape * math.log(2)) - 3

    mean, spread, skew = _l_moments(maxima)
    skew = min(max(skew, l_skew(-WIDEST_SHAPE)), l_skew(WIDEST_SHAPE))
    shape = optimize.brentq(lambda shape: l_skew(shape) - skew, -1, 1)
    if abs(shape) < 1e-7:
        return *gumbel(maxima), 0.0
    scale = spread * shape / ((2**shape - 1) * math.gamma(1 - shape))
    return mean - scale * (math.gamma(1 - shape) - 1) / shape, scale, shape


def lognormal(maxima: Record) -> tuple[float, float]:
    """The mean and standard deviation of the peak itself."""
    logarithms = np.log(maxima)
    variance = logarithms.var(ddof=1)
    mean = math.exp(logarithms.mean() + variance / 2)
    return mean, mean * math.sqrt(math.expm1(variance))


def log_pearson(maxima: Record) -> tuple[float, float, float]:
    from scipy import stats

    logarithms = np.log10(maxima)
    return float(logarithms.mean()), float(logarithms.std(ddof=1)), float(stats.skew(logarithms, bias=False))


def _l_moments(maxima: Record) -> list[float]:
    from scipy import stats

    return stats.lmoment(maxima, order=[1, 2, 3]).tolist()
