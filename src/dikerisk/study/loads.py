"""The loads of a study: its inflows and its sea, today and in each other climate."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dikerisk.problems import Problems, listing
from dikerisk.rivers.loads import Load
from dikerisk.rivers.waves import PEAK_TOLERANCE, Wave, normalised, peak_time, wave_classes
from dikerisk.study.load_peaks import ReadSeries, read_peak
from dikerisk.study.load_records import DISCHARGE, SEA_LEVEL, WAVE_HEIGHT
from dikerisk.study.settings import Settings
from dikerisk.study.settings import loads as given
from dikerisk.study.settings.base import TableSource

FEWEST_MEMBERS = 5


def read_loads(
    settings: Settings, read: ReadSeries, problems: Problems
) -> tuple[tuple[Load, ...], dict[str, tuple[Load, ...]]]:
    """The inflows in order and then the sea, and the same for each climate by name.

    `read(source, series, role)` returns the columns of `catalogue.SERIES[series]`, or None after a refusal.
    If any load is refused there are none, so that no caller can take one load for another.
    """
    entries: list[given.Inflow | given.Sea] = [*settings.inflows, *([settings.sea] if settings.sea else [])]
    if entries and (entries[0].correlation or entries[0].lag or entries[0].lag_sd):
        problems.refuse(
            _role(entries[0]),
            "",
            "`correlation`, `lag` and `lag_sd` are relative to the first load, and this is the first. "
            "Move them to a later one",
        )
    found = [_load(entry, read, problems) for entry in entries]
    loads = tuple(load for load in found if load is not None) if all(found) else ()
    climates: dict[str, tuple[Load, ...]] = {}
    for climate in settings.climates:
        role = f"climate '{climate.name}'"
        if climate.name in climates:
            problems.refuse(role, "", "two climates have this name. Give each its own")
        fits = _climate_fits(climate, settings, role, problems)
        climates[climate.name] = _in_climate(loads, climate, role, read, problems) if fits else ()
    return loads, climates


def _role(entry: given.Inflow | given.Sea) -> str:
    return f"inflow '{entry.river}'" if isinstance(entry, given.Inflow) else "sea"


def _load(entry: given.Inflow | given.Sea, read: ReadSeries, problems: Problems) -> Load | None:
    role = _role(entry)
    peak = read_peak(entry.peak, SEA_LEVEL if isinstance(entry, given.Sea) else DISCHARGE, role, read, problems)
    waves = _waves(entry, role, read, problems)
    height = None
    if isinstance(entry, given.Sea) and entry.wave_height is not None:
        height = read_peak(entry.wave_height, WAVE_HEIGHT, "sea's wave_height", read, problems)
        if height is None:
            return None
    if peak is None or not waves:
        return None
    numbers = entry.model_dump(exclude={"peak", "wave", "waves", "ensemble", "wave_height"})
    load = Load(numbers.pop("river", None), **numbers, peak=peak, waves=waves, wave_height=height)
    _check_floor(load, role, problems)
    return load


def _check_floor(load: Load, role: str, problems: Problems) -> None:
    """A peak under the everyday flow or tide mostly comes from a wrong unit or datum."""
    rare = load.peak.at_return_period(100)
    if load.river is not None and rare <= 0:
        problems.refuse(role, "peak", f"the 100-year peak is {rare:.4g} m3/s. Give the statistics of a discharge")
    elif load.river is not None and rare < load.base_flow:
        problems.notice(role, "peak", f"`base_flow` is above the 100-year peak of {rare:.4g} m3/s and takes its place")
    elif load.river is None and rare < load.mean_level + load.tide_amplitude:
        problems.refuse(
            role,
            "peak",
            f"the 100-year level of {rare:.3g} m is below the daily high tide. "
            "Give the level with the tide included, on the datum of `mean_level`",
        )


def _waves(entry: given.Load, role: str, read: ReadSeries, problems: Problems) -> tuple[Wave, ...]:
    if entry.ensemble is not None:
        return _classes(entry.ensemble, role, read, problems)
    if entry.wave is not None:
        found = [_wave(entry.wave, "wave", 1.0, role, read, problems)]
    else:
        total = sum(choice.probability for choice in entry.waves)
        names = [choice.name or f"wave {number}" for number, choice in enumerate(entry.waves, 1)]
        if len(set(names)) < len(names):
            problems.refuse(role, "waves", f"the names {listing(names)} repeat. Give each wave its own")
        found = [
            _wave(choice.wave, name, choice.probability / total, role, read, problems)
            for choice, name in zip(entry.waves, names, strict=True)
        ]
    return tuple(wave for wave in found if wave is not None) if all(found) else ()


def _wave(
    table: TableSource, name: str, probability: float, role: str, read: ReadSeries, problems: Problems
) -> Wave | None:
    rows, source = read(table, "wave", role), table.path or role
    series = None if rows is None else _series(rows, "factor", source, name, problems)
    if series is None:
        return None
    times, factors = series
    if abs(factors.max() - 1) > PEAK_TOLERANCE:
        problems.notice(source, name, f"the largest factor is {factors.max():.7g}, so all are divided by that")
    if top := peak_time(times, factors):
        problems.notice(source, name, f"the peak is at {top:g} h. Time 0 is the peak, so all times move by {-top:g} h")
    return normalised(name, probability, times, factors)


def _classes(ensemble: given.Ensemble, role: str, read: ReadSeries, problems: Problems) -> tuple[Wave, ...]:
    rows, source = read(ensemble.table, "ensemble", role), ensemble.table.path or role
    if rows is None:
        return ()
    found = [
        _series(member, "discharge", source, f"member '{name}'", problems) for name, member in rows.groupby("member")
    ]
    members = [normalised("member", 1 / len(found), *series) for series in found if series is not None]
    if len(found) < FEWEST_MEMBERS:
        problems.refuse(
            source, "", f"wave classes need {FEWEST_MEMBERS} members or more, not {len(found)}. List them under `waves`"
        )
    if len(members) < max(len(found), FEWEST_MEMBERS):
        return ()
    classes = wave_classes(members, ensemble.threshold)
    hours = ", ".join(f"{wave.name} {wave.hours_above(ensemble.threshold):.3g} h" for wave in classes)
    problems.notice(
        source, "", f"{len(members)} members give three waves. Time above {ensemble.threshold:.0%} of the peak: {hours}"
    )
    return classes


def _series(
    rows: pd.DataFrame, column: str, source: str, feature: str, problems: Problems
) -> tuple[np.ndarray, np.ndarray] | None:
    times, values = rows[["time", column]].drop_duplicates().sort_values("time").to_numpy(float).T
    repeated = times[1:][np.diff(times) == 0]
    if len(repeated):
        problems.refuse(source, feature, f"time {repeated[0]:g} has more than one {column}. Keep one row for each time")
    elif len(times) < 2:
        problems.refuse(source, feature, "a wave needs at least two times. Add rows before and after the peak")
    elif values.max() <= 0:
        problems.refuse(source, feature, f"the {column} is never above 0. Check that it is the right column")
    else:
        return times, values
    return None


def _climate_fits(climate: given.Climate, settings: Settings, role: str, problems: Problems) -> bool:
    if climate.peaks and len(climate.peaks) != len(settings.inflows):
        fault = f"there are {len(climate.peaks)} `peaks` for {len(settings.inflows)} inflows. Give one for each inflow"
    elif climate.factor != 1 and not settings.inflows:
        fault = "`factor` scales the inflows, and the study has none. Use `sea_rise` for the sea"
    elif climate.sea_rise and settings.sea is None:
        fault = "`sea_rise` is given, but the study has no [sea]. Add one, or leave it out"
    else:
        return True
    problems.refuse(role, "", fault)
    return False


def _in_climate(
    loads: tuple[Load, ...], climate: given.Climate, role: str, read: ReadSeries, problems: Problems
) -> tuple[Load, ...]:
    own = [read_peak(peak, DISCHARGE, role, read, problems) for peak in climate.peaks]
    if not all(own):
        return ()
    changed = []
    for number, load in enumerate(loads):
        if load.river is None:
            rise = climate.sea_rise
            changed.append(replace(load, peak=load.peak.shifted(rise), mean_level=load.mean_level + rise))
        else:
            peak = (own[number] if own else None) or load.peak
            changed.append(replace(load, peak=peak.scaled(climate.factor)))
        _check_floor(changed[-1], role, problems)
    return tuple(changed)
