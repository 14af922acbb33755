"""Gathers what a study says about mechanisms: rows of its table, fields of its layer, and limit states."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dikerisk.dikes.limit_state import LimitState, as_mechanism
from dikerisk.dikes.mechanisms import EROSION, GRASS_QUALITIES, MECHANISMS, Mechanism
from dikerisk.probability.reliability_variables import DISTRIBUTIONS, POSITIVE_DISTRIBUTIONS, Variable
from dikerisk.problems import InputError, Problems, suggestion
from dikerisk.study.catalogue import Field
from dikerisk.study.columns import plain_name
from dikerisk.study.contents import Contents
from dikerisk.study.remarks import Remarks
from dikerisk.study.settings.base import Records
from dikerisk.study.settings.fragility import RandomValue
from dikerisk.study.values import conform

_EVERYWHERE = "fragility.mechanisms"
_COLUMNS = ["breach", "mechanism", "parameter", "mean", "sd", "distribution"]
_GRASS_NAMES = {f"{EROSION.name}_{quality}": quality for quality in GRASS_QUALITIES}
_FIELDS = {
    spelling: (model, parameter.name)
    for model in MECHANISMS.values()
    for parameter in model.parameters
    for spelling in (f"{model.prefix}_{parameter.short}", f"{model.name}_{parameter.name}")
}


@dataclass
class Given:
    """What is given for one mechanism at one location. `crest_sd` goes with a crest that is yet to be found."""

    model: Mechanism
    source: str
    variables: dict[str, Variable] = field(default_factory=dict)
    grass: str | None = None
    crest_sd: float = math.nan

    def under(self, other: "Given") -> "Given":
        """These values, where `other` has none of its own."""
        crest_sd = self.crest_sd if math.isnan(other.crest_sd) else other.crest_sd
        # A location's own quality of grass outweighs a velocity or a limit that was given for all.
        replaced = GRASS_QUALITIES.get(other.grass or "", {})
        kept = {name: one for name, one in self.variables.items() if name not in replaced}
        return Given(other.model, other.source, kept | other.variables, other.grass or self.grass, crest_sd)


ByMechanism = dict[str, Given]


def given_mechanisms(
    study: Contents, locations: pd.DataFrame, remarks: Remarks, problems: Problems
) -> list[ByMechanism]:
    """For each location. Later ones outweigh earlier: limit states, settings, its dike's fields, its own, its rows."""
    own = _own_models(study.limit_states, problems)
    states = [(state, _from_limit_state(state, own, problems)) for state in study.limit_states]
    common = _from_rows(_rows_of_settings(study), study.label("settings"), MECHANISMS | own, remarks)
    table = study.tables.get("mechanisms", pd.DataFrame(columns=_COLUMNS))
    rows = _from_rows(table[_COLUMNS].itertuples(index=False), study.label("mechanisms"), MECHANISMS | own, remarks)
    dikes, breaches = (_from_fields(study, role, remarks, problems) for role in ("dikes", "breaches"))
    found = []
    for key, dike in zip(locations["key"], locations["dike"], strict=True):
        merged = {one.model.name: one for state, one in states if one and _applies(state, key)}
        for layer in (common[_EVERYWHERE], dikes.get(dike, {}), breaches.get(key, {}), rows[key]):
            merged |= {name: merged[name].under(one) if name in merged else one for name, one in layer.items()}
        found.append(merged)
    return found


def _applies(state: LimitState, key: str) -> bool:
    return state.breaches is None or key in map(str, state.breaches)


def _own_models(states: Iterable[LimitState], problems: Problems) -> dict[str, Mechanism]:
    found: dict[str, Mechanism] = {}
    for state in states:
        if state.name in MECHANISMS or state.name in found:
            problems.refuse("limit_states", f"'{state.name}'", "another mechanism has this name. Choose a new one.")
        else:
            found[state.name] = as_mechanism(state)
    return found


def _from_limit_state(state: LimitState, own: dict[str, Mechanism], problems: Problems) -> Given | None:
    if state.name not in own:
        return None
    try:
        variables = {name: Variable.of(name, one) for name, one in state.variables.items() if one is not None}
    except InputError as error:
        problems.refuse("limit_states", f"'{state.name}'", str(error))
        return None
    return Given(own[state.name], "limit_states", {"duration": Variable.of_moments(state.hours)} | variables)


def _rows_of_settings(study: Contents) -> Iterator[tuple]:
    for mechanism, parameters in study.settings.fragility.mechanisms.items():
        yield _EVERYWHERE, mechanism, None, math.nan, math.nan, None
        for name, value in parameters.items():
            one = value if isinstance(value, RandomValue) else RandomValue(mean=value)
            yield _EVERYWHERE, mechanism, name, one.mean, one.sd, one.distribution


def _from_rows(
    rows: Iterable[tuple], source: str, models: dict[str, Mechanism], remarks: Remarks
) -> dict[str, ByMechanism]:
    found: dict[str, ByMechanism] = defaultdict(dict)
    by_plain_name = {plain_name(name): model for name, model in models.items()} | dict.fromkeys(_GRASS_NAMES, EROSION)
    for key, mechanism, typed, mean, sd, family in rows:
        model = by_plain_name.get(plain_name(mechanism))
        if model is None:
            remarks.refuse(source, key, f"'{mechanism}' is not a mechanism. {suggestion(mechanism, by_plain_name)}")
            continue
        given = found[key].setdefault(model.name, Given(model, source))
        quality = _GRASS_NAMES.get(plain_name(mechanism), given.grass)
        if given.grass not in (None, quality):
            remarks.refuse(source, key, "its rows name two qualities of grass. Keep one.")
        given.grass = quality
        names = [one.name for one in model.parameters]
        name = typed if typed in names else plain_name(typed)
        if typed is None:
            continue
        if name not in names:
            remarks.refuse(source, key, f"'{model.name}' has no parameter `{typed}`. {suggestion(typed, names)}")
        else:
            _add(given, name, mean, sd, family, key, remarks)
    return found


def _add(given: Given, name: str, mean: float, sd: float, family: Any, key: str, remarks: Remarks) -> None:
    family = "normal" if pd.isna(family) else plain_name(family).replace("_", "")
    sd = 0.0 if math.isnan(sd) else float(sd)
    subject = f"`{name}` of '{given.model.name}'"
    if name in given.variables:
        remarks.refuse(given.source, key, f"{subject} is given twice. Keep one.")
    elif family not in DISTRIBUTIONS and not (family in ("deterministic", "constant") and sd == 0):
        text = f"{subject} cannot have the distribution '{family}'. {suggestion(family, DISTRIBUTIONS)}"
        remarks.refuse(given.source, key, text)
    elif family in POSITIVE_DISTRIBUTIONS and sd > 0 and mean <= 0:
        remarks.refuse(given.source, key, f"{subject} is {family}, so its mean must be above 0. Correct either.")
    else:
        given.variables[name] = Variable.of_moments(float(mean), sd, family)


def _from_fields(study: Contents, role: str, remarks: Remarks, problems: Problems) -> dict[str, ByMechanism]:
    if (layer := study.layers.get(role)) is None:
        return {}
    source, columns = study.label(role), [str(name) for name in layer.columns]
    stems = [stem for stem in _FIELDS if stem in columns or f"{stem}_sd" in columns]
    grass = _has_grass(layer, bool(stems), source, problems)
    fields = [Field("id", "id")]
    fields += [Field("grass", "text", choices=tuple(GRASS_QUALITIES))] * grass
    for stem in stems:
        fields += [Field(stem), Field(f"{stem}_sd", minimum=0), Field(f"{stem}_ds", "text")]
    _check_spelling(columns, {one.name for one in fields}, {_FIELDS[stem][0] for stem in stems}, source, problems)
    if not stems and not grass:
        return {}
    present = pd.DataFrame(layer[[one.name for one in fields if one.name in columns]])
    decimal = getattr(study.settings.layers, role).decimal
    frame = conform(present, fields, Records(path=source, decimal=decimal), source, problems, usual_decimal=".")
    if frame is None:
        remarks.unreadable = True
        return {}
    return {row["id"]: _from_row(row, stems, source, remarks) for row in frame.to_dict("records")}


def _has_grass(layer: pd.DataFrame, has_other_fields: bool, source: str, problems: Problems) -> bool:
    """A column `grass` that means something else, in a layer that has no other parameters, is left alone."""
    if "grass" not in layer:
        return False
    if has_other_fields or layer["grass"].astype(str).str.strip().str.lower().isin(GRASS_QUALITIES).any():
        return True
    problems.notice(source, "", "The field `grass` was not used: it holds none of 'good', 'average' and 'poor'.")
    return False


def _check_spelling(columns: list[str], known: set[str], used: set[Mechanism], source: str, problems: Problems) -> None:
    for model in sorted(used, key=lambda one: one.name):
        for name in columns:
            if name.startswith((f"{model.prefix}_", f"{model.name}_")) and name not in known:
                hint = suggestion(name, [stem for stem, (owner, _) in _FIELDS.items() if owner == model])
                problems.refuse(source, "", f"the field `{name}` is no parameter of '{model.name}'. {hint}")


def _from_row(row: dict[Any, Any], stems: list[str], source: str, remarks: Remarks) -> ByMechanism:
    found: ByMechanism = {}
    if pd.notna(row.get("grass")):
        found[EROSION.name] = Given(EROSION, source, grass=row["grass"])
    for stem in stems:
        model, name = _FIELDS[stem]
        mean, sd = row[stem], row[f"{stem}_sd"]
        if np.isnan(mean) and np.isnan(sd):
            continue
        given = found.setdefault(model.name, Given(model, source))
        if not np.isnan(mean):
            _add(given, name, mean, sd, row[f"{stem}_ds"], row["id"], remarks)
        elif name == "crest":
            given.crest_sd = sd
        else:
            remarks.refuse(source, row["id"], f"`{stem}_sd` is filled in, but `{stem}` ({name}) is not. Give its mean.")
    return found
