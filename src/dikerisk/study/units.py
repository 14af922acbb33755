"""Units as people write them in a column's header or behind a number."""

import re
import unicodedata

_FOOT = 0.3048
_FACTORS: dict[str, dict[str, float]] = {
    "m": {"m meter meters metre metres": 1, "dm": 0.1, "cm": 0.01, "mm": 0.001, "km": 1000, "ft foot feet": _FOOT},
    "m2": {"m2 sqm": 1, "ha hectare hectares": 1e4, "km2": 1e6, "ft2": _FOOT**2, "acre acres": 43560 * _FOOT**2},
    "m3": {"m3": 1, "mm3 hm3 mcm millionm3 106m3": 1e6, "km3": 1e9, "ft3": _FOOT**3, "acre-ft": 43560 * _FOOT**3},
    "m3/s": {
        "m3/s m3s m3s-1 m3/sec cms cumec cumecs": 1,
        "l/s": 1e-3,
        "cfs ft3/s": _FOOT**3,
        "kcfs": 1000 * _FOOT**3,
        "m3/h": 1 / 3600,
        "ml/d ml/day": 1000 / 86_400,
    },
    "m/s": {"m/s ms-1 m/sec": 1, "km/h": 1 / 3.6, "ft/s": _FOOT},
    "h": {
        "h hr hrs hour hours uur uren": 1,
        "d day days dag dagen": 24,
        "min minutes": 1 / 60,
        "s sec seconds": 1 / 3600,
    },
    "years": {"years year yr yrs y a jaar": 1},
    "": {"% percent": 0.01},
}
_BY_NAME = {
    unit: {name: factor for names, factor in factors.items() for name in names.split()}
    for unit, factors in _FACTORS.items()
}
_DATUM = re.compile(r"(?<=.)\+?(nap|nhn|nn|a?msl|a\.?s\.?l\.?|aod|od|taw|ngf|navd(88)?|ahd|abovedatum)$|^nap\+")
_MULTIPLE = re.compile(
    r"(?<!\d)10+(?!\d)|10\d(?!\d)|1e\d|000|ml[nd]|mio|mrd|bn|mil[lj]|bill|thousand|duizend|‰|/(ha|km|ft|sqft|acre)"
    r"|^[km]\W?($|€|\$|£|eur|usd|gbp)|(€|\$|£|eur|usd|gbp)[km]$"
)
_IN_BRACKETS = re.compile(r"^(.*?\S)\s*[(\[]([^()\[\]]*)[)\]]$")


def split_header(header: str) -> tuple[str, str]:
    """'level (m)' as its name and its unit; the unit is empty where none is written."""
    found = _IN_BRACKETS.match(header)
    return (found[1], found[2].strip()) if found else (header, "")


def bare_unit(header: str, name: str, wanted: str) -> str:
    """The unit in a header such as 'level_cm' or 'level in cm', if it is one that converts to the wanted unit."""
    found = re.fullmatch(rf"{re.escape(name)}[\s_,/]+(?:in[\s_])?(\S.*)", header, re.IGNORECASE) if wanted else None
    unit = found[1].replace("_", "") if found else ""
    # In time_min and fail_hours_min, 'min' may as well be a minimum.
    return unit if unit.lower() not in ("-", "min") and unit_factor(unit, wanted) else ""


def unit_in_header(header: str, wanted: str) -> str:
    """The unit that a column states: in brackets, as the end of its name ('Q_cfs'), or as all of it ('days')."""
    stems = [header[: found.start()] for found in re.finditer(r"[\s_,/]+", header)]
    whole = header if len(header) > 1 and bare_unit(f"name {header}", "name", wanted) else ""
    return split_header(header)[1] or whole or next(filter(None, (bare_unit(header, one, wanted) for one in stems)), "")


def unit_factor(written: str, wanted: str) -> float | None:
    """What a value in the `written` unit is multiplied by to get the `wanted` one, or None if that is not known.

    A field without a unit holds money, a count or a share: any remark will do there but one that scales it.
    """
    name = re.sub(r"[\s^*·]", "", unicodedata.normalize("NFKC", written).lower()).replace("−", "-")
    if name in ("", "-"):
        return 1.0
    known = _BY_NAME.get(wanted, {})
    if wanted == "m":
        name = _DATUM.sub("", name)
    if name in known:
        return known[name]
    return 1.0 if name == wanted or (not wanted and not _MULTIPLE.search(name)) else None
