"""Numbers that are written as text, with either decimal mark and with or without groups of thousands."""

import math
import re
import unicodedata

MARKS = (".", ",")
BLANKS = frozenset({"", "-", "--", "na", "n/a", "n.a.", "#n/a", "nan", "null", "<null>", "none", "<na>", "nat"})

UNMISTAKABLE = re.compile(r"-?(?:[0-9]{1,30}(?:\.(?:[0-9]{1,2}|[0-9]{4,}))?|(?:0|[0-9]{4,30})\.[0-9]{3})")
"""Numbers that `float` reads and that have no other reading. Nearly all are, which keeps long tables quick."""

_DASHES = str.maketrans({"−": "-", "–": "-", "’": "'"})
_NUMBER_AND_UNIT = re.compile(r"(.*?[0-9])\s*(%|[^\W\d_]\S*)")


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?P<group>[{grouping} '])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]{{1,3}})?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def tidy(text: str) -> str:
    """Plain signs, digits and spaces, without a currency sign."""
    if not text.isascii():
        # NFKC alone would turn the power in 10³ into a digit.
        text = "".join(one if one in "²³¹⁰⁴⁵⁶⁷⁸⁹" else unicodedata.normalize("NFKC", one) for one in text)
    return text.translate(_DASHES).strip(" \t\r\n€$£\u200b\ufeff")


def split_unit(text: str) -> tuple[str, str]:
    """'12 m' as its number and its unit."""
    found = _NUMBER_AND_UNIT.fullmatch(text)
    return (found[1], found[2]) if found and not readings(text) else (text, "")


def readings(text: str) -> dict[str, float]:
    """The value of `text` for each decimal mark with which it is a finite number."""
    values = {}
    for mark, pattern in _PATTERNS.items():
        found = pattern.fullmatch(text)
        if found and not (found["group"] and "e" in text.lower()):
            value = float((text.replace(found["group"], "") if found["group"] else text).replace(mark, "."))
            if math.isfinite(value):
                values[mark] = value
    return values


def is_number(text: str) -> bool:
    return bool(readings(tidy(text)))


def loose_id(text: str) -> str:
    """One spelling for ids that differ only in how a program saved them: '7.0' and '7', or two forms of 'ü'."""
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    found = re.fullmatch(r"(-?)0*([0-9]+)(?:[.,]([0-9]*?)0*)?", text)
    return found[1] + found[2] + (f".{found[3]}" if found[3] else "") if found else text
