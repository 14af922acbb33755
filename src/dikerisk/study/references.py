"""Ties every mention of an id, in a field, a table or a setting, to the feature that has it."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import pandas as pd

from dikerisk.problems import MOST_LISTED, Problems, listing, suggestion
from dikerisk.study.catalogue import LAYERS
from dikerisk.study.contents import IMPLICIT_ZONE, SEA, Contents
from dikerisk.study.numerals import loose_id

_LAYER_FIELDS = {"river": "river", "zone": "zone", "dike": "dike", "returns_at": "gauge"}
_TABLE_KEYS = {
    "ratings": ("location", "location"),
    "splits": ("river", "reach"),
    "fragility": ("breach", "breach"),
    "mechanisms": ("breach", "breach"),
    "stability": ("breach", "breach"),
    "costs": ("section", "section"),
    "storage": ("zone", "zone"),
    "damage": ("zone", "zone"),
}
_MEASURE_KEYS = {"sections": "section", "compartments": "compartment", "river": "reach", "zone": "zone"}


class Ids:
    """The ids of one kind. `known` is None where their layer could not be read, so that nothing can be said."""

    def __init__(self, noun: str, known: Iterable[str] | None, problems: Problems) -> None:
        self.noun, self.problems = noun, problems
        self.known = None if known is None else dict.fromkeys(known)
        self._by_loose_id: dict[str, list[str]] = defaultdict(list)
        for one in self.known or ():
            self._by_loose_id[loose_id(one)].append(one)

    def exact(self, mentions: Iterable[str], label: str, feature: str) -> dict[str, str]:
        """The layer's own spelling of each mention. An unknown one is refused and stays as it is."""
        spelling = {one: one for one in mentions}
        if self.known is None:
            return spelling
        unknown, mended = [], []
        for one in (one for one in list(spelling) if one not in self.known):
            matches = self._by_loose_id.get(loose_id(one), [])
            # Kilometres 1.1 and 1.10 in one table are two places, of which the layer has only one.
            if len(matches) == 1 and not ("." in loose_id(one) and matches[0] != one and matches[0] in spelling):
                spelling[one] = matches[0]
                mended.append(one)
            else:
                unknown.append(one)
        for one in unknown[:MOST_LISTED]:
            self.problems.refuse(label, feature, f"there is no {self.noun} '{one}'. {suggestion(one, self.known)}")
        if len(unknown) > MOST_LISTED:
            self.problems.refuse(label, feature, f"these are not known either: {listing(unknown[MOST_LISTED:])}.")
        if mended:
            text = f"{listing(mended)} taken as the {self.noun} {listing(spelling[one] for one in mended)}."
            self.problems.notice(label, feature, text)
        return spelling

    def column(self, values: pd.Series, label: str) -> pd.Series:
        spelling = self.exact(values.dropna().unique(), label, f"`{values.name}`")
        return pd.Series([spelling.get(one) for one in values.tolist()], index=values.index, dtype=object)


def tie_references(study: Contents, problems: Problems, *, lost: set[str]) -> None:
    """Rewrites the study's mentions. `lost` holds the keys, such as "zones" or "sea", whose settings were refused."""
    ids = _ids_by_kind(study, problems, lost)
    for role in ("breaches", "dikes", "gauges"):
        for name in (field.name for field in LAYERS[role][1] if field.name in _LAYER_FIELDS and role in study.layers):
            study.layers[role][name] = ids[_LAYER_FIELDS[name]].column(study.layers[role][name], study.label(role))
    for role, (key, kind) in _TABLE_KEYS.items():
        if role in study.tables:
            study.tables[role][key] = ids[kind].column(study.tables[role][key], study.label(role))
    _tie_settings(study, ids)


def _ids_by_kind(study: Contents, problems: Problems, lost: set[str]) -> dict[str, Ids]:
    settings = study.settings
    keys = [*settings.layers, ("sea", settings.sea), ("terrain", settings.rasters.terrain)]
    given = lost | {key for key, value in keys if value is not None}

    def of(*roles: str, field: str = "id", more: Iterable[str] = ()) -> list[str] | None:
        if any(role in given and role not in study.layers for role in roles):
            return None
        return [*(one for role in roles if role in study.layers for one in study.layers[role][field]), *more]

    located = "dikes" if "dikes" in given and "breaches" not in given else "breaches"
    noun = "breach location" if located == "breaches" else "dike"
    kinds = {
        "reach": ("river", of("rivers")),
        "river": ("river", of("rivers", more=[SEA] if "sea" in given else [])),
        "zone": ("zone", of("zones", more=[IMPLICIT_ZONE] if "terrain" in given and "zones" not in given else [])),
        "dike": ("dike", of("dikes")),
        "gauge": ("gauge", of("gauges")),
        "compartment": ("compartment", of("compartments")),
        "breach": (noun, of(located)),
        "location": (f"{noun} or gauge", of(located, "gauges")),
        "section": ("section", of("dikes", field="section") if "dikes" in given else of("breaches")),
        # Locations along the dikes get their ids only when they are placed.
        "opening": ("breach location or compartment", None if located == "dikes" else of("breaches", "compartments")),
    }
    return {kind: Ids(name, known, problems) for kind, (name, known) in kinds.items()}


def _tie_settings(study: Contents, ids: dict[str, Ids]) -> None:
    settings, label = study.settings, study.label("settings")

    def tied(section: Any, key: str, kind: str, feature: str) -> Any:
        value = getattr(section, key, None)
        if not value:
            return section
        spelling = ids[kind].exact([value] if isinstance(value, str) else value, label, feature)
        exact = spelling[value] if isinstance(value, str) else [spelling[one] for one in value]
        return section.model_copy(update={key: exact})

    inflows = [tied(one, "river", "reach", f"inflows[{at}]") for at, one in enumerate(settings.inflows, start=1)]
    scenarios = [
        scenario.model_copy(
            update={
                "breaches": [tied(one, "id", "opening", f"scenario '{scenario.name}'") for one in scenario.breaches]
            }
        )
        for scenario in settings.scenarios
    ]
    measures = list(settings.measures)
    for key, kind in _MEASURE_KEYS.items():
        measures = [tied(one, key, kind, f"measure '{one.name}'") for one in measures]
    study.settings = settings.model_copy(update={"inflows": inflows, "scenarios": scenarios, "measures": measures})
