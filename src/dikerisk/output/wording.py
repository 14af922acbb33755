"""Numbers and lists as a reader wants them: the same in the terminal, the reports, the maps and QGIS."""

import math
import re
from collections.abc import Sequence
from typing import Any

MISSING = "–"
_SCALES = ((1e12, "trillion", "tn"), (1e9, "billion", "bn"), (1e6, "million", "M"))


def is_missing(value: Any) -> bool:
    """Whether a value is anything but a finite number."""
    try:
        return not math.isfinite(value)
    except TypeError:
        return True


def number(value: Any, digits: int = 3) -> str:
    """A number to some significant digits, with thousands separated; a dash where there is none."""
    if is_missing(value):
        return MISSING
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0:
        return "0"
    if not 1e-6 <= abs(rounded) < 1e15:
        return f"{rounded:.{digits}g}"
    text = f"{rounded:,.{max(0, digits - 1 - math.floor(math.log10(abs(rounded))))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def amount(value: Any, digits: int = 3, *, short: bool = False) -> str:
    """As `number`, with large amounts in words: '12.1 million', or '12.1M' when short."""
    if is_missing(value):
        return MISSING
    rounded = float(f"{value:.{digits}g}")
    for size, word, letters in _SCALES:
        if abs(rounded) >= size:
            return number(rounded / size, digits) + (letters if short else f" {word}")
    return f"{number(rounded / 1e3, digits)}k" if short and abs(rounded) >= 1e3 else number(rounded, digits)


def money(value: Any, currency: str = "", digits: int = 3) -> str:
    """'12.1 million EUR'."""
    return MISSING if is_missing(value) else f"{amount(value, digits)} {currency}".strip()


def with_error(value: Any, error: Any, unit: str = "") -> str:
    """'12.1 ± 0.4 million EUR': an estimate and its standard error on one scale."""
    if is_missing(value) or is_missing(error) or error <= 0:
        return money(value, unit)
    size, word = next(((s, w) for s, w, _ in _SCALES if max(abs(value), error) >= s), (1.0, ""))
    # The estimate runs on to the first digit of its error.
    digits = min(6, max(3, 1 + math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error))))
    return " ".join(part for part in (number(value / size, digits), "±", number(error / size, 2), word, unit) if part)


def one_in(probability: Any, digits: int = 3) -> str:
    """A probability as '1 in 1,250'."""
    if is_missing(probability):
        return MISSING
    return f"1 in {amount(1 / probability, digits)}" if probability > 0 else "0"


def chance(probability: Any, error: Any = None) -> str:
    """A probability and its relative standard error, as '1 in 1,250 (± 4%)'."""
    if is_missing(probability) or is_missing(error) or probability <= 0 or error <= 0:
        return one_in(probability)
    return f"{one_in(probability)} (± {percent(error / probability)})"


def percent(share: Any) -> str:
    return MISSING if is_missing(share) else f"{number(100 * share, 3 if 0.99 < share < 1 else 2)}%"


def return_period(years: Any) -> str:
    """'1,250 years'."""
    return MISSING if is_missing(years) else f"{number(years, 4)} year{'' if years == 1 else 's'}"


def names(items: Sequence[Any], most: int = 5) -> str:
    """'A, B and C', cut short where there are many."""
    texts = [str(item) for item in items[:most]] + ([f"{len(items) - most:,} more"] if len(items) > most else [])
    return " and ".join(filter(None, (", ".join(texts[:-1]), *texts[-1:])))


def counted(count: int, thing: str, things: str = "") -> str:
    return f"{count:,} {thing if count == 1 else things or thing + 's'}"


def called(noun: str, name: str) -> str:
    """A bare number beside other numbers would not say what it is."""
    return f"{noun} {name}" if re.fullmatch(r"[\d._-]+", name) else name
