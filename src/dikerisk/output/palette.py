"""Colours and class breaks, shared by the QGIS styles, the web maps and the reports.

But for a ratio, colours run from light to dark, so their order survives colour blindness and a grey printer.
The ramps follow ColorBrewer (Brewer, Harrower and Penn State University); the distinct colours are Okabe and Ito's.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dikerisk.output.wording import amount, one_in

INK = "#1f2a33"
MUTED = "#5d6b76"
RULE = "#d5dbe0"
LAND = "#f3f1ea"
BORDER = "#a39f93"
RIVER = "#4f93c4"
DIKE = "#4a4238"
NOTHING = "#c3c7ca"
BETTER = "#0072b2"
WORSE = "#d55e00"
DISTINCT = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5c00", "#555555")

RAMPS: dict[str, tuple[str, ...]] = {
    "probability": ("#fcd0c8", "#fa9fb5", "#f768a1", "#c51b8a", "#7a0177", "#49006a"),
    "money": ("#fee391", "#fec44f", "#fe9929", "#e8590c", "#b5300a", "#6e1606"),
    "lives": ("#dadaeb", "#bcbddc", "#9e9ac8", "#756bb1", "#54278f", "#32005f"),
    "depth": ("#d3e6f5", "#9ecae1", "#6baed6", "#3182bd", "#08519c", "#08306b"),
    "time": ("#edf8b1", "#c7e9b4", "#7fcdbb", "#41b6c4", "#225ea8", "#0c2c84"),
    "speed": ("#fdd49e", "#fdbb84", "#fc8d59", "#ef6548", "#c5221a", "#7f0000"),
    "benefit": ("#c7e9c0", "#99d8c9", "#66c2a4", "#2ca25f", "#12753a", "#00441b"),
    "height": ("#f6efd9", "#e8d9ab", "#d4b878", "#b58f4f", "#8c6531", "#5c3f1a"),
    "plain": ("#d0e1e6", "#a6c6d0", "#74a5b5", "#47819a", "#275f7c", "#123c55"),
}
# The same whatever the values, so that maps can be compared and no class holds both a pass and a fail.
FIXED_BREAKS = {
    "depth": (0.5, 1.0, 2.0, 3.0, 5.0),
    "ratio": (0.5, 0.9, 1.1, 2.0, 5.0),
    "excess": (0.1, 0.3, 1.0, 3.0, 10.0),
}
_BOTH_WAYS = ("#b35806", "#f1a340", "#e3e3e3", "#b2abd2", "#8073ac", "#542788")  # for the classes of a ratio
_BORROWED = {"rank": "money", "arrival": "time", "excess": "speed"}
MOST_CLASSES = 6
LOWEST_FIRST = ("rank", "arrival")
HOUR_BREAKS = (0.25, 0.5, 1.0, 2.0, 3.0, 6.0, 12.0, 24.0, 48.0, 96.0, 168.0, 336.0, 720.0)
RETURN_PERIOD_STEPS = ((1.0, 2.0, 5.0), (1.0, 3.0), (1.0,))
_SPANS_DECADES = ("money", "lives", "benefit", "speed")


def rgb(colour: str) -> tuple[int, int, int]:
    return int(colour[1:3], 16), int(colour[3:5], 16), int(colour[5:7], 16)


def colours(ramp: str, count: int) -> tuple[str, ...]:
    """`count` colours along a ramp, light to dark. A ramp that is not known gives the plain one."""
    anchors = np.array([rgb(colour) for colour in RAMPS.get(ramp, RAMPS["plain"])])
    reach = min(0.5, 0.15 * (count - 1))  # few classes keep clear of the palest and the darkest colour
    places = np.linspace(0.5 - reach, 0.5 + reach, count) * (len(anchors) - 1)
    channels = [np.interp(places, np.arange(len(anchors)), anchors[:, channel]) for channel in range(3)]
    return tuple("#{:02x}{:02x}{:02x}".format(*(round(c) for c in colour)) for colour in zip(*channels, strict=True))


@dataclass(frozen=True)
class Classes:
    """Class k holds the values above `breaks[k - 1]` up to and including `breaks[k]`; both ends are open.

    There is one more colour and label than there are breaks. With `positive_only`, zero and less are in no class.
    """

    breaks: tuple[float, ...]
    colours: tuple[str, ...]
    labels: tuple[str, ...]
    positive_only: bool
    quietest: int = 0

    @property
    def falling(self) -> bool:
        """Whether the lowest values stand out most."""
        return self.quietest == len(self.breaks) > 0

    def weight(self, index: int) -> float:
        """How much a class should stand out, from 0 for the `quietest` to 1."""
        furthest = max(self.quietest, len(self.breaks) - self.quietest)
        return abs(index - self.quietest) / furthest if furthest else 0.5

    def index(self, values: ArrayLike) -> np.ndarray:
        """The class of each value, or -1 for none."""
        numbers = np.asarray(values, dtype=float)
        classed = np.isfinite(numbers) & (numbers > 0 if self.positive_only else True)
        return np.where(classed, np.searchsorted(self.breaks, numbers), -1)


def classes(values: ArrayLike, ramp: str, *, unit: str = "") -> Classes:
    """Round, labelled classes for values of the quantity that a ramp stands for.

    Beside the keys of RAMPS there are 'rank' (rank 1 is darkest), 'arrival' (the earliest is darkest), 'excess'
    (times a limit) and 'ratio' (darker to either side of 1).
    """
    positive_only = ramp not in ("height", "plain", "arrival", "ratio")
    numbers = np.asarray(values, dtype=float).ravel()
    numbers = numbers[np.isfinite(numbers) & (numbers > 0 if positive_only else True)]
    breaks = FIXED_BREAKS.get(ramp) or tuple(_breaks(numbers, ramp, MOST_CLASSES))
    shades, labels = colours(_BORROWED.get(ramp, ramp), len(breaks) + 1), _labels(breaks, numbers, ramp, unit)
    if ramp == "ratio":
        return Classes(breaks, _BOTH_WAYS, labels, positive_only, quietest=int(np.searchsorted(breaks, 1)))
    if ramp in LOWEST_FIRST:
        return Classes(breaks, shades[::-1], labels, positive_only, quietest=len(breaks))
    return Classes(breaks, shades, labels, positive_only)


def _breaks(numbers: np.ndarray, ramp: str, most: int) -> list[float]:
    if not numbers.size:
        return []
    # A few extreme pixels, or a few hills, would otherwise claim most of the classes.
    many = numbers.size > (100 if ramp == "height" else 2000)
    low, high = np.quantile(numbers, [0.02, 0.98]) if many else (numbers.min(), numbers.max())
    if ramp == "rank":
        return [float(rank) for rank in (1, 3, 5, 10, 20) if rank < high][: most - 1]
    if high - low <= 1e-9 * abs(high):
        return []
    if ramp == "probability":
        periods = _decade_breaks(1 / high, 1 / max(low, high * 1e-6), most, first=True)
        return [1 / period for period in periods[::-1]] or [1 / p for p in _even_breaks(1 / high, 1 / low, most)][::-1]
    if ramp in ("time", "arrival") and len(hours := [h for h in HOUR_BREAKS if low < h < high]) >= 3:
        return hours[1 - most :]
    if ramp in _SPANS_DECADES and high > 12 * low:
        return _decade_breaks(max(low, high * 1e-3), high, most)
    return _even_breaks(low, high, most)


def _decade_breaks(low: float, high: float, most: int, *, first: bool = False) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in RETURN_PERIOD_STEPS:
        breaks = [value for power in powers for step in steps if low < (value := float(f"{step}e{power}")) < high]
        if len(breaks) < most + (len(steps) == 2):
            break
    return breaks[: most - 1] if first else breaks[1 - most :]


def _even_breaks(low: float, high: float, most: int) -> list[float]:
    power = math.floor(math.log10((high - low) / most))
    for size in (1, 2, 5, 10, 20):
        step = size * 10.0**power
        multiples = range(math.floor(low / step), math.ceil(high / step) + 1)
        breaks = [value for k in multiples if low < (value := float(f"{k * step:.12g}")) < high]
        if len(breaks) < most:
            break
    return breaks


def _labels(breaks: Sequence[float], numbers: np.ndarray, ramp: str, unit: str) -> tuple[str, ...]:
    if not breaks and not numbers.size:
        return ("any",)
    if ramp == "rank":
        ranks = zip([0, *breaks], [*breaks, numbers.max()], strict=True)
        return tuple(
            f"{last:.0f}" if last <= before + 1 else f"{before + 1:.0f} to {last:.0f}" for before, last in ranks
        )
    word = one_in if ramp == "probability" else amount
    tail = f" {unit}" if unit else ""
    if not breaks:
        return (f"about {word(float(np.median(numbers)))}{tail}",)
    texts = [word(value, 8) for value in breaks]
    between = [f"{low} to {high}" for low, high in zip(texts, texts[1:], strict=False)]
    return tuple(label + tail for label in (f"up to {texts[0]}", *between, f"over {texts[-1]}"))
