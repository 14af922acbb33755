"""Drafts a study.toml for the GIS files that a user already has."""

import json
import os
import re
from collections.abc import Sequence
from pathlib import Path

from dikerisk.problems import InputError, Problem
from dikerisk.study.catalogue import LAYERS, SERIES, TABLES, Field
from dikerisk.study.columns import columns_named
from dikerisk.study.inventory import Item, take_inventory
from dikerisk.study.vocabulary import LAYER_WORDS, RASTER_WORDS, TABLE_WORDS, columns_for, roles_by_name

_TABLE_FIELDS = {**TABLES, "wave": SERIES["wave"]}
# Fields that give a layer away, whatever it is called.
_TELLING = {
    "rivers": ("split", "celerity", "bed_level", "chezy"),
    "breaches": ("fail_level", "sill", "back_level"),
    "dikes": ("crest", "section", "standard", "fail_level"),
    "objects": ("value",),
    "zones": ("ring", "floor", "population"),
}
_NEEDED = {
    "rivers": ("rivers.shp", "lines, drawn downstream"),
    "breaches": ("breaches.shp", "points with fail_level and fail_sd; or give the dikes these fields"),
    "zones": ("zones.shp", "polygons of the protected land; closed dike lines can stand in for them"),
    "terrain": ("terrain.tif", "ground levels; or give the zones a floor"),
    "ratings": ("ratings.csv", "location, discharge, level; or give the rivers width, bed_level, slope and chezy"),
    "damage": ("damage.csv", "zone, level, damage; or a land_use raster with a depth_damage table"),
}
Found = dict[tuple[str, str], Item]


def describe_study(source: Path, destination: Path) -> str:
    """The text of a study.toml for a folder or GeoPackage, to be saved in the folder `destination`."""
    folder = destination.parent if destination.suffix == ".toml" else destination
    items = list(take_inventory(source))
    if not any(item.kind for item in items):
        fault = "it holds no layer, raster or table" if source.exists() else "there is no such file or folder"
        raise InputError([Problem(str(source), "", f"{fault}. Name a folder of GIS files, or a GeoPackage")])
    found, reasons = _recognise(items)
    lines = [
        _comment(f"Drafted from {source.resolve().name}. Check each line, fill in those marked MISSING,"),
        _comment("and then run: dikerisk check"),
        "format = 1",
        f"name = {_quoted(source.resolve().stem)}",
        '# currency = "EUR"',
    ]
    for section in ("layers", "rasters", "tables"):
        lines += ["", f"[{section}]"]
        for (own, role), item in found.items():
            if own == section and role != "wave":
                lines += _entry(role, item, folder, reasons.get((own, role), ""))
        lines += [_missing(role) for role in _lacking(section, found)]
    lines += _inflow(found, folder)
    if unused := [item for item in items if all(item is not one for one in found.values())]:
        lines += ["", "# Found, but not used:", *(_comment(f"  {_summary(item, folder)}") for item in unused)]
    return "\n".join(lines) + "\n"


def _recognise(items: list[Item]) -> tuple[Found, dict[tuple[str, str], str]]:
    """An item for each role, by name where possible; and for each mere guess, what it rests on."""
    found: Found = {}
    reasons = {}
    left = [item for item in items if item.kind]
    for reason, suggest in (("", _by_name), ("its columns", _by_columns), ("being the only one of its kind", _by_kind)):
        for item in sorted(left, key=lambda one: len(one.name)):
            # A second file that is named for a filled role is a variant of it, not something else.
            key = suggest(item, left) if not reason or not _by_name(item, left) else None
            if key is not None and key not in found:
                found[key] = item
                reasons[key] = "" if item.kind == "table" else reason
                left = [one for one in left if one is not item]
    order = [*LAYERS, "terrain", *RASTER_WORDS, *_TABLE_FIELDS]
    return dict(sorted(found.items(), key=lambda entry: order.index(entry[0][1]))), reasons


def _by_name(item: Item, _: list[Item]) -> tuple[str, str] | None:
    if item.kind == "raster":
        return next((("rasters", role) for role in roles_by_name(item.name, RASTER_WORDS)), None)
    if item.kind == "table":
        named = roles_by_name(item.name, {**{role: role for role in TABLES}, **TABLE_WORDS})
        return next((("tables", role) for role in _fitting_tables(item) if role in named), None)
    roles = roles_by_name(item.name, LAYER_WORDS) + roles_by_name(item.name, {role: role for role in LAYERS})
    return next((("layers", role) for role in roles if item.kind in LAYERS[role][0]), None)


def _by_columns(item: Item, _: list[Item]) -> tuple[str, str] | None:
    if item.kind == "table":
        return next((("tables", role) for role in _fitting_tables(item)), None)
    fitting = [role for role in _TELLING if item.kind in LAYERS[role][0]]
    return next(
        (("layers", role) for role in fitting if any(columns_for(f, item.columns) for f in _TELLING[role])), None
    )


def _by_kind(item: Item, left: list[Item]) -> tuple[str, str] | None:
    roles = {"raster": "terrain", "polygon": "zones", "line": "rivers", "point": "breaches"}
    if item.kind not in roles or sum(one.kind == item.kind for one in left) > 1:
        return None
    return "rasters" if item.kind == "raster" else "layers", roles[item.kind]


def _fitting_tables(item: Item) -> list[str]:
    """The tables whose required fields are all there, those that use most columns first."""
    matched = {role: _columns_of(fields, item) for role, fields in _TABLE_FIELDS.items()}
    whole = [role for role in matched if all(f.name in matched[role] for f in _TABLE_FIELDS[role] if f.required)]
    return sorted((role for role in whole if len(matched[role]) > 2 or role == "wave"), key=lambda r: -len(matched[r]))


def _columns_of(fields: Sequence[Field], item: Item) -> dict[str, str]:
    """The column for each field that has one. A column with a field's own name serves no other."""
    columns = {f.name: item.columns[at[0]] for f in fields if (at := columns_named(item.columns, f.name))}
    for name in (field.name for field in fields if field.name not in columns):
        if candidates := columns_for(name, [one for one in item.columns if one not in columns.values()]):
            columns[name] = min(candidates, key=lambda one: name == "id" and one not in item.unique)
    return columns


def _entry(role: str, item: Item, folder: Path, reason: str) -> list[str]:
    fields = () if item.kind == "raster" else _TABLE_FIELDS[role] if item.kind == "table" else LAYERS[role][1]
    columns = _columns_of(fields, item)
    notes = [f"Guessed from {reason}."] if reason else []
    for field in fields:
        if field.required and field.name not in columns:
            choice = ", ".join(item.unique if field.name == "id" else item.columns) or "none fits"
            notes.append(f'MISSING: add fields = {{ {field.name} = "..." }} to the next line. Columns: {choice}')
    if "id" in columns and columns["id"] not in item.unique:
        notes.append(f"MISSING: the column {columns['id']} has blanks or repeats. Give each feature an id of its own.")
    if not item.has_crs:
        notes.append('MISSING: the file has no coordinate system. Add crs = "EPSG:..." to the next line.')
    return [*map(_comment, notes), f"{role} = {_source(item, columns, folder)}"]


def _source(item: Item, columns: dict[str, str], folder: Path) -> str:
    path = _quoted(_relative(item.path, folder))
    parts = [f"{key} = {_quoted(name)}" for key, name in item.part.items()]
    renamed = [f"{name} = {_quoted(column)}" for name, column in columns.items() if not columns_named([column], name)]
    parts += [f"fields = {{ {', '.join(renamed)} }}"] if renamed else []
    return f"{{ path = {path}, {', '.join(parts)} }}" if parts else path


def _lacking(section: str, found: Found) -> list[str]:
    """The inputs of a section that a risk analysis needs, and for which nothing stands in."""

    def has(role: str, field: str) -> bool:
        item = found.get(("layers", role))
        return item is not None and bool(columns_for(field, item.columns))

    roles = {role for _, role in found}
    stand_ins = {
        "breaches": has("dikes", "fail_level"),
        "terrain": has("zones", "floor") or "storage" in roles,
        "ratings": has("rivers", "chezy") or has("breaches", "rating_a"),
        "damage": bool({"depth_damage", "objects"} & roles) or ("tables", "land_use") in found,
        "strengths": has("breaches", "fail_level") or has("dikes", "fail_level") or {"fragility", "mechanisms"} & roles,
    }
    wanted = {"layers": ("rivers", "breaches", "zones"), "rasters": ("terrain",), "tables": ("ratings", "damage")}
    lacking = [role for role in wanted[section] if role not in roles and not stand_ins.get(role)]
    return lacking + (["strengths"] if section == "tables" and not stand_ins["strengths"] else [])


def _missing(role: str) -> str:
    if role == "strengths":
        hint = "breach, level, probability; or give the breaches or dikes fail_level and fail_sd"
        return f'# fragility = "fragility.csv"  # MISSING: {hint}'
    return f'# {role} = "{_NEEDED[role][0]}"  # MISSING: {_NEEDED[role][1]}'


def _inflow(found: Found, folder: Path) -> list[str]:
    wave = found.get(("tables", "wave"))
    named = '"wave.csv"  # time, factor' if wave is None else _source(wave, _columns_of(SERIES["wave"], wave), folder)
    return [
        "",
        "# MISSING: one of these for each place where water enters.",
        "# [[inflows]]",
        '# river = "..."  # the id of the reach at whose head it enters',
        '# peak = { distribution = "gumbel", location = ..., scale = ... }  # of the yearly peak, in m3/s',
        f"# wave = {named}",
    ]


def _summary(item: Item, folder: Path) -> str:
    part = "".join(f", {key} {name}" for key, name in item.part.items())
    columns = f" with {', '.join(item.columns[:12])}" if item.columns and item.kind != "table" else ""
    kind = f"{item.kind} layer" if item.kind in ("point", "line", "polygon") else item.kind or "empty or not readable"
    return f"{_relative(item.path, folder)}{part}: {kind}{columns}"


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:
        # Windows has no relative path to another drive.
        return path.resolve().as_posix()


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    return "# " + re.sub(r"[\x00-\x1f\x7f]", " ", text)
