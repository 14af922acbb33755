"""Rules that span several inputs of a study, and the defaults that follow from them."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from dikerisk.problems import MOST_LISTED, Problems, listing
from dikerisk.study.contents import IMPLICIT_ZONE, SEA, Contents
from dikerisk.study.numerals import loose_id


def fill_defaults(study: Contents, problems: Problems) -> None:
    for role, name in (("dikes", "section"), ("zones", "ring")):
        if (layer := study.layers.get(role)) is not None:
            layer[name] = layer[name].where(layer[name].notna(), layer["id"])
    for role, side in (
        ("breaches", "fail"),
        ("breaches", "back"),
        ("dikes", "fail"),
        ("dikes", "back"),
        ("compartments", "fail"),
    ):
        if role in study.layers:
            _complete_strength(study.layers[role], f"{side}_level", f"{side}_sd", study.label(role), problems)


def _complete_strength(layer: pd.DataFrame, level: str, sd: str, label: str, problems: Problems) -> None:
    certain = layer[level].notna() & layer[sd].isna()
    if certain.any():
        text = f"`{level}` is given without `{sd}`, which was taken as 0: the dike fails at exactly that level."
        problems.notice(label, listing(layer["id"][certain]), text)
        layer[sd] = layer[sd].mask(certain, 0.0)
    # GIS programs fill empty number fields with 0. An sd of 0 says nothing, but a level of 0 may be meant.
    if (zeros := (layer[level] == 0) & (layer[sd] == 0) & ~certain).any():
        text = f"`{level}` and `{sd}` are both 0, so it fails at level 0. Empty them if the zeros stand for blanks."
        problems.notice(label, listing(layer["id"][zeros]), text)
    layer[sd] = layer[sd].mask(layer[level].isna() & (layer[sd] == 0))
    for _, row in layer[layer[level].isna() & layer[sd].notna()].head(MOST_LISTED).iterrows():
        text = f"`{sd}` is given without `{level}`. Give both, or neither."
        problems.refuse(label, f"'{row['id']}'", text, row["geometry"])


def complete_roughness(study: Contents, problems: Problems) -> None:
    if not isinstance(study.roughness, np.ndarray) or study.terrain is None:
        return
    given, lacking = study.roughness[~np.isnan(study.roughness)], np.isnan(study.roughness + 0 * study.terrain)
    if not given.size or given.min() <= 0 or given.max() > 2:
        text = "Manning's n must lie above 0 and at most at 2. Check the raster's values and its nodata."
        problems.refuse(study.label("roughness"), "", text)
        return
    if count := np.count_nonzero(lacking & ~np.isnan(study.terrain)):
        text = f"{count:,} pixels with terrain have no roughness, and get the median, {np.median(given):.3g}."
        problems.notice(study.label("roughness"), "", text)
    study.roughness = np.where(lacking, np.median(given), study.roughness)


def check_layers(study: Contents, problems: Problems) -> None:
    located = "breaches" if study.settings.layers.breaches is not None else "dikes"
    if located in study.layers and "gauges" in study.layers:
        gauges = study.layers["gauges"]
        for _, gauge in gauges[gauges["id"].isin(study.layers[located]["id"])].head(MOST_LISTED).iterrows():
            text = f"this id is also in {study.label(located)}, so that a rating could mean either. Rename one."
            problems.refuse(study.label("gauges"), f"'{gauge['id']}'", text, gauge["geometry"])
    if study.settings.sea is not None and "rivers" in study.layers and (study.layers["rivers"]["id"] == SEA).any():
        problems.refuse(study.label("rivers"), f"'{SEA}'", "this id stands for the load under [sea]. Rename the reach.")


def check_settings(study: Contents, problems: Problems) -> None:
    settings, label = study.settings, study.label("settings")
    for key, named in (("scenarios", settings.scenarios), ("measures", settings.measures)):
        for name in _repeated(one.name for one in named):
            problems.refuse(label, key, f"the name '{name}' is used more than once. Give each its own.")
    for river in _repeated(one.river for one in settings.inflows):
        text = f"more than one enters '{river}', which takes only one. Draw a short tributary for each further inflow."
        problems.refuse(label, "inflows", text)
    loads = len(settings.inflows) + (settings.sea is not None)
    shared = set(_ids(study, "breaches")) & set(_ids(study, "compartments"))
    for scenario in settings.scenarios:
        name = f"scenario '{scenario.name}'"
        if not loads and (scenario.peak is not None or scenario.return_period is not None):
            problems.refuse(label, name, "a `peak` or `return_period` needs [[inflows]] or [sea]. Add one.")
        elif scenario.peak is not None and len(scenario.peak) != loads:
            text = f"`peak` has {len(scenario.peak)} values. Give {loads}: one for each inflow, then one for any sea."
            problems.refuse(label, name, text)
        elif scenario.peak is not None and min(scenario.peak[: len(settings.inflows)], default=0) < 0:
            problems.refuse(label, name, "the `peak` of an inflow cannot be negative. Correct it.")
        for breach in _repeated(one.id for one in scenario.breaches):
            problems.refuse(label, name, f"'{breach}' is breached more than once. Keep one.")
        for breach in sorted(shared & {one.id for one in scenario.breaches}):
            problems.refuse(label, name, f"'{breach}' is both a breach location and a compartment. Rename one.")


def _repeated(names: Iterable[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]


def _ids(study: Contents, role: str) -> list[str]:
    return list(study.layers[role]["id"]) if role in study.layers else []


def check_damage_curves(study: Contents, problems: Problems) -> None:
    """A zone that no source of damage covers would count as harmless."""
    settings = study.settings
    if "damage" not in study.tables or (settings.rasters.land_use is not None and _has_class_curves(study)):
        return
    zones = _ids(study, "zones") or ([IMPLICIT_ZONE] if settings.layers.zones is None and study.grid else [])
    covered = set(study.tables["damage"]["zone"])
    missing = [zone for zone in zones if zone not in covered]
    if missing and settings.layers.objects is not None:
        problems.notice(study.label("damage"), listing(missing), "Without a damage curve, only objects count here.")
    elif missing:
        text = "a zone needs a damage curve. Add its rows, with a damage of 0 if it takes none."
        problems.refuse(study.label("damage"), listing(missing), text)


def check_damage_levels(study: Contents, problems: Problems) -> None:
    """A curve against depth, read as one against level, would give the greatest damage at the first drop."""
    if "damage" not in study.tables:
        return
    tops = study.tables["damage"].groupby("zone")["level"].max()
    grounds = pd.DataFrame({"terrain": np.nan if study.terrain is None else np.nanmin(study.terrain)}, index=tops.index)
    if "zones" in study.layers:
        grounds["floor"] = study.layers["zones"].set_index("id")["floor"]
    if "storage" in study.tables:
        grounds["storage"] = study.tables["storage"].groupby("zone")["level"].min()
    if (buried := tops < grounds.min(axis=1)).any():
        text = "the whole curve lies below the ground. Give levels above the study's datum, not depths."
        problems.notice(study.label("damage"), listing(tops.index[buried]), text)


def _has_class_curves(study: Contents) -> bool:
    return study.settings.tables.depth_damage is not None or study.settings.tables.land_use is not None


def spell_classes(study: Contents) -> None:
    """Writes land-use classes as whole numbers are written, so that '11.0' is the raster's 11."""

    def spelt(name: str) -> str:
        return loose_id(name) if loose_id(name).isdecimal() else name

    for role, column in (("depth_damage", "land_use"), ("land_use", "land_use")):
        if (table := study.tables.get(role)) is not None:
            table[column] = pd.Series([spelt(name) for name in table[column]], dtype=object)
    if (objects := study.layers.get("objects")) is not None:
        objects["curve"] = pd.Series([spelt(name) for name in objects["curve"]], index=objects.index, dtype=object)
    damage = study.settings.damage
    free = damage.model_copy(update={"free_classes": [spelt(name) for name in damage.free_classes]})
    study.settings = study.settings.model_copy(update={"damage": free})


def check_land_use(study: Contents, problems: Problems) -> None:
    """Every class on the land that can flood has a curve, or is declared free of damage."""
    roles = [role for role in ("depth_damage", "land_use") if getattr(study.settings.tables, role) is not None]
    if roles and study.settings.rasters.land_use is None and study.settings.layers.objects is None:
        text = "damage by land use needs a `land_use` raster under [rasters]. Add one, or leave this table out."
        problems.refuse(study.label(f"tables.{roles[0]}"), "", text)
    if study.land_use is None or study.grid is None or any(role not in study.tables for role in roles):
        return
    if study.settings.layers.zones is not None and "zones" not in study.layers:
        return
    label = study.label("land_use")
    if not roles and study.settings.tables.damage is not None:
        problems.notice(label, "", "Land use is not used: the damage comes from the curves of the zones.")
        return
    if "depth_damage" in roles and (study.tables["depth_damage"].groupby("land_use")["damage"].max() == 1).all():
        text = "every curve ends at 1, as shares do, but is read as money per m2. Multiply it by the greatest damage."
        problems.notice(study.label("depth_damage"), "", text)
    known = {*study.settings.damage.free_classes, *(name for role in roles for name in study.tables[role]["land_use"])}
    classes, counts = np.unique(study.land_use[_floodable(study)], return_counts=True)
    areas = {
        str(name): f"{count * study.grid.pixel_area / 1e6:.3g} km2" for name, count in zip(classes, counts, strict=True)
    }
    if list(areas) == ["-1"]:
        problems.refuse(label, "", "it has no values on the land of the study. Check its extent and its `nodata`.")
    elif "-1" in areas:
        problems.notice(label, "", f"{areas['-1']} of the land has no class, and takes no damage.")
    missing = [f"{name} ({area})" for name, area in areas.items() if name not in known and name != "-1"]
    if missing:
        more = f" and {len(missing) - 20} more" if len(missing) > 20 else ""
        text = "there is no damage curve. Add one to `depth_damage`, or list the class in [damage] `free_classes`."
        problems.refuse(label, f"class {', '.join(missing[:20])}{more}", text)


def _floodable(study: Contents) -> np.ndarray:
    from rasterio.features import geometry_mask

    assert study.terrain is not None and study.grid is not None
    land = np.isfinite(study.terrain)
    if "zones" in study.layers:
        land &= geometry_mask(study.layers["zones"].geometry, study.grid.shape, study.grid.transform, invert=True)
    return land
