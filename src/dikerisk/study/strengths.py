"""The strengths of each breach location, from its fields and from the study's tables."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dikerisk.dikes.limit_state import LimitState
from dikerisk.dikes.strength import LongStrength, NormalStrength, Side, Strength, mean_level
from dikerisk.grid import Grid
from dikerisk.problems import Problems, suggestion
from dikerisk.study.contents import Contents
from dikerisk.study.fragility_curves import tabulated_strengths
from dikerisk.study.mechanism_checks import derived_strength
from dikerisk.study.mechanism_input import ByMechanism, given_mechanisms
from dikerisk.study.remarks import Remarks
from dikerisk.study.settings.fragility import Fragility, Lengths

Row = dict[Any, Any]
_GIVEN_FIELDS: dict[Side, tuple[str, str]] = {"river": ("fail_level", "fail_sd"), "land": ("back_level", "back_sd")}
_PIPING, _STABILITY = Lengths(share=0.4, length=300), Lengths(share=0.033, length=50)
_LENGTHS = {"piping": _PIPING, "piping_bligh": _PIPING, "stability": _STABILITY, "outer_stability": _STABILITY}
_WIDEST_CREST_PIXEL = 10.0


def strengths_of(study: Contents, locations: pd.DataFrame, problems: Problems) -> list[list[Strength]]:
    """For each location, the ways in which it can fail."""
    role = "breaches" if study.layers.get("breaches") is not None else "dikes"
    remarks = Remarks()
    _check_limit_states(study, list(locations["key"]), problems)
    curves = tabulated_strengths(study, remarks)
    mechanisms = given_mechanisms(study, locations, remarks, problems)
    if remarks.unreadable:
        # Without the fields, every parameter would be reported as missing too.
        remarks.refused.update(locations["key"])
        mechanisms = [{} for _ in mechanisms]
    rows = locations.to_dict("records")
    found = [
        _Location(study, row, study.label(role), remarks).strengths(curves.get(row["key"], []), given)
        for row, given in zip(rows, mechanisms, strict=True)
    ]
    remarks.tell(problems, {row["key"]: row.get("geometry") for row in rows})
    _check_settings(study.settings.fragility, study.label("settings"), found, problems)
    return found


def _check_limit_states(study: Contents, keys: list[str], problems: Problems) -> None:
    if not all(isinstance(state, LimitState) for state in study.limit_states):
        problems.refuse("limit_states", "", "each must be a dikerisk.LimitState(name, function, variables).")
        problems.stop_if_refused()
    for state in study.limit_states:
        for key in sorted(set(map(str, state.breaches or ())).difference(keys)):
            problems.refuse("limit_states", f"'{state.name}'", f"there is no location '{key}'. {suggestion(key, keys)}")


def _check_settings(settings: Fragility, source: str, found: list[list[Strength]], problems: Problems) -> None:
    names = sorted({one.mechanism for strengths in found for one in strengths})
    if problems.errors:
        return
    if settings.lengths and not settings.length_effect:
        problems.refuse(source, "fragility.lengths", "has no effect. Set `length_effect = true`, or remove it.")
    for name in sorted(set(settings.lengths).difference(names)):
        problems.refuse(
            source, "fragility.lengths", f"no location has the mechanism '{name}'. {suggestion(name, names)}"
        )
    if settings.length_effect and not (_LENGTHS | settings.lengths).keys() & set(names):
        text = "No mechanism has a length effect. Name the mechanism under `lengths` to give it one."
        problems.notice(source, "fragility.length_effect", text)


def _pixels_near(grid: Grid, place: Any, reach: float) -> np.ndarray:
    """The pixel under a point and those with their centres within reach; none where it is off the grid."""
    if (pixel := grid.pixel_at(place.x, place.y)) is None:
        return np.zeros(0, int)
    row, column = divmod(pixel, grid.columns)
    steps = np.arange(-math.ceil(reach / grid.size), math.ceil(reach / grid.size) + 1)
    rows, columns = np.clip(row + steps, 0, grid.rows - 1), np.clip(column + steps, 0, grid.columns - 1)
    pixels = np.add.outer(rows * grid.columns, columns).ravel()
    x, y = grid.centres(pixels)
    return pixels[(np.hypot(x - place.x, y - place.y) <= reach) | (pixels == pixel)]


@dataclass
class _Location:
    study: Contents
    row: Row
    source: str
    remarks: Remarks

    def strengths(self, curves: list[Strength], mechanisms: ByMechanism) -> list[Strength]:
        if self.row.get("planned"):
            return self._given([])
        key = self.row["key"]
        derived = [derived_strength(given, key, self._crest, self.remarks) for given in mechanisms.values()]
        found = [*curves, *filter(None, derived)]
        if key in self.remarks.refused:
            return found
        found = [self._lasting(one) for one in found + self._given(found)]
        if not any(one.side == "river" for one in found):
            self._refuse("there is no strength. Give a `fail_level` and `fail_sd`, a fragility curve or a mechanism.")
            return found
        names = [(one.mechanism, one.side) for one in found]
        for name in {name for name, side in names if names.count((name, side)) > 1}:
            self._refuse(f"'{name}' is given in more than one table, and would count twice. Keep one.")
        if all(name in _LENGTHS for name, side in names if side == "river"):
            self._notice("It fails only by piping or sliding. Add a mechanism if water over its crest can break it.")
        found += self._land_side(found)
        return self._at_design_level([self._lengthened(one) for one in found])

    def _refuse(self, text: str) -> None:
        self.remarks.refuse(self.source, self.row["key"], text)

    def _notice(self, text: str) -> None:
        self.remarks.notice(self.source, self.row["key"], text)

    def _number(self, name: str) -> float:
        return math.nan if pd.isna(self.row.get(name)) else float(self.row[name])

    def _given(self, others: list[Strength]) -> list[Strength]:
        found: list[Strength] = []
        for side, (level_field, sd_field) in _GIVEN_FIELDS.items():
            level, sd = self._number(level_field), self._number(sd_field)
            if math.isnan(level):
                continue
            if any(one.side == side for one in others):
                self._notice(f"`{level_field}` was not used, since a curve or a mechanism gives that strength.")
                continue
            found.append(NormalStrength(level, sd, side=side))
        return found

    def _lasting(self, strength: Strength) -> Strength:
        """`fail_hours` serves each river-side strength that has no duration of its own."""
        hours = self._number("fail_hours")
        applies = hours > 0 and strength.side == "river" and not strength.erodes and strength.hours == 0
        return replace(strength, hours=hours) if applies else strength

    def _crest(self) -> float:
        grid, reach = self.study.grid, self.study.settings.fragility.crest_search
        if math.isfinite(crest := self._number("crest")) or self.study.terrain is None or grid is None:
            return crest
        place = self.row["geometry"]
        heights = [self.study.terrain.flat[_pixels_near(grid, place, reach)]]
        # A ridge is kept at one of the two pixels that it parts, which may be the farther one.
        heights += [ridges.flat[_pixels_near(grid, place, reach + grid.size)] for ridges in self.study.ridges or ()]
        known = [height for height in np.concatenate(heights) if math.isfinite(height)]
        if known:
            is_coarse = grid.size > _WIDEST_CREST_PIXEL and not self.study.ridges
            warning = f" Pixels of {grid.size:g} m may miss it." if is_coarse else ""
            self._notice(f"The crest was taken as the highest terrain within {reach:g} m.{warning}")
        return float(max(known, default=math.nan))

    def _land_side(self, found: list[Strength]) -> list[Strength]:
        """Klerk (2013): the same curves without piping, and with slope stability lower, as that slope is steeper."""
        settings = self.study.settings.fragility
        own = {one.mechanism for one in found if one.side == "land"}
        if not settings.land_side or own - {"outer_stability"}:
            return []
        mirrored = []
        for one in found:
            name = one.mechanism.lower()
            if one.side == "river" and "piping" not in name and not (own and "stability" in name):
                drop = settings.land_side_drop if "stability" in name else 0.0
                mirrored.append(replace(one.shifted(-drop), side="land"))
        return mirrored

    def _lengthened(self, strength: Strength) -> Strength:
        settings = self.study.settings.fragility
        effect = settings.lengths.get(strength.mechanism, _LENGTHS.get(strength.mechanism.lower()))
        if not settings.length_effect or effect is None:
            return strength
        length = self._number("length")
        if strength.erodes or strength.uses_waves:
            self._refuse(f"'{strength.mechanism}' cannot have a length effect. Place more locations instead.")
        elif not length > 0:
            self._refuse("the length effect needs the length of dike that it stands for. Add a `dikes` layer.")
        else:
            lengths = 1 + effect.share * length / effect.length
            return LongStrength(
                strength, lengths, mechanism=strength.mechanism, side=strength.side, hours=strength.hours
            )
        return strength

    def _at_design_level(self, found: list[Strength]) -> list[Strength]:
        """Both sides move together, so that the mean of the weakest river-side strength is the design level."""
        if math.isnan(design := self._number("design_lvl")):
            return found
        mean = mean_level([one for one in found if one.side == "river"])
        if not math.isfinite(mean):
            self._refuse("its curve ends below 1, so it has no mean to move to `design_lvl`. Extend the curve.")
            return found
        return [one.shifted(design - mean) for one in found]
