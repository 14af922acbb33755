"""The model of a study in which a plan has been built. It sees the same events as the study itself."""

from collections.abc import Iterable
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from dikerisk.analysis.calibration.use import calibrated
from dikerisk.analysis.land_crests import LandCrests
from dikerisk.analysis.priority.measures import Option, Plan, in_order
from dikerisk.problems import InputError, Problem
from dikerisk.simulation.model import Model, build_model
from dikerisk.simulation.system import System
from dikerisk.study.settings.measures import Compartment, Opening, RoomForRiver, Treat
from dikerisk.study.study import Study
from dikerisk.study.ties import layer_of, zones_of

_LANDS_KEPT = 4
_PROBES = 64


class Variants:
    """Keeps the last few models with other land, since those take seconds to build."""

    def __init__(self, model: Model) -> None:
        self.model, self.land_crests = model, LandCrests.of(model)
        self._lands: dict[Plan, Model] = {}

    def of(self, plan: Plan) -> Model:
        model = self.land_for(plan)
        system = model.system
        for option in in_order(plan):
            if option.shifts:
                system = _shifted(system, option)
            elif isinstance(option.measure, Treat):
                system = _treated(system, option.measure)
            elif isinstance(option.measure, RoomForRiver):
                system = _lowered(system, option.measure)
        raised = {name: metres for option in plan for name, metres in option.lifts.items()}
        crests = self.land_crests if model is self.model else LandCrests.of(model)
        cells = crests.raised({name: metres for option in plan for name, metres in option.heights.items()})
        return model.varied(system.raised(raised) if raised else system, cells=cells)

    def weakened(self, section: str, heights: Iterable[float]) -> bool:
        """Whether a higher dike can be a weaker one here, as a taller slope is in sliding."""
        system, steps = self.model.system, sorted({0.0, *heights})
        for number in np.flatnonzero(system.locations["section"] == section):
            for strength in system.strengths[number]:
                normals = np.random.default_rng(0).normal(-0.5, 1.5, (_PROBES, strength.dimension))
                levels = np.array([strength.raised(metres).levels(normals) for metres in steps])
                if (levels[1:] < levels[:-1] - 1e-9).any():
                    return True
        return False

    def land_for(self, plan: Plan) -> Model:
        """The model with only the plan's compartment dikes and openings."""
        works = frozenset(option for option in plan if isinstance(option.measure, Compartment | Opening))
        if not works:
            return self.model
        model = self._lands.pop(works, None) or self._built(works)
        self._lands = dict(list(self._lands.items())[1 - _LANDS_KEPT :]) | {works: model}
        return model

    def _built(self, works: Plan) -> Model:
        study = self.model.study
        for option in in_order(works):
            if isinstance(option.measure, Compartment):
                study = _with_compartment(study, option.measure)
            elif isinstance(option.measure, Opening):
                study = _with_opening(study, option.measure)
        try:
            return calibrated(build_model(study, aim=self.model.proposal), base=self.model)
        except InputError as error:
            feature = "measure " + " with ".join(f"'{option.name}'" for option in in_order(works))
            faults = [Problem(study.label("settings"), feature, one.text, one.place) for one in error.problems]
            raise InputError(faults, study.crs) from None


def _shifted(system: System, option: Option) -> System:
    """Unlike raising, this also works on mechanisms that do not care about the crest."""
    metres = system.locations["section"].map(option.shifts).fillna(0.0).where(~system.locations["planned"], 0.0)
    strengths = [
        [one.shifted(shift) for one in some] if shift else some
        for some, shift in zip(system.strengths, metres, strict=True)
    ]
    return replace(system.raised(option.shifts), strengths=strengths)


def _treated(system: System, measure: Treat) -> System:
    chosen = system.locations["section"].isin(measure.sections) & ~system.locations["planned"]
    strengths = [
        [
            one.adjusted(measure.add).shifted(measure.height) if is_in and one.mechanism == measure.mechanism else one
            for one in some
        ]
        for some, is_in in zip(system.strengths, chosen, strict=True)
    ]
    return replace(system, strengths=strengths)


def _lowered(system: System, measure: RoomForRiver) -> System:
    nodes = system.network.nodes
    is_lowered = np.zeros(len(nodes), bool)
    for reach, piece in system.graph.nodes.items():
        along = piece["start"] + nodes["chainage"]
        if piece["river"] == measure.river:
            is_lowered |= (nodes["reach"] == reach) & (along >= measure.start) & (along <= (measure.end or np.inf))
    if not is_lowered[np.r_[system.locations["node"], system.crests["node"]].astype(np.int64)].any():
        text = f"no dike lies along that part of '{measure.river}'. `start` and `end` count in metres from its head."
        raise InputError([Problem(system.study.label("settings"), f"measure '{measure.name}'", text)])
    return system.rated(
        [
            (rating[0], rating[1] - measure.lowering) if rating is not None and is_in else rating
            for rating, is_in in zip(system.ratings, is_lowered, strict=True)
        ]
    )


def _row_like(layer: gpd.GeoDataFrame, geometry: shapely.Geometry, **fields: object) -> gpd.GeoDataFrame:
    """One feature with all the fields of a layer, blank but for those given."""
    row = {
        name: pd.Series([fields.get(name)], dtype=float if pd.api.types.is_numeric_dtype(kind) else object)
        for name, kind in layer.dtypes.items()
        if name != "geometry"
    }
    return gpd.GeoDataFrame(row, geometry=[geometry], crs=layer.crs)


def _with_compartment(study: Study, measure: Compartment) -> Study:
    dikes = layer_of(study, "compartments")
    if measure.line:
        new = _row_like(dikes, shapely.LineString(measure.line), id=measure.name, crest=measure.crest)
        dikes = pd.concat([dikes, new], ignore_index=True) if len(dikes) else new
    else:
        dikes.loc[dikes["id"].isin(measure.compartments), ["crest", "fail_level"]] += measure.height
    return study.replace(layers=study.layers | {"compartments": dikes})


def _with_opening(study: Study, measure: Opening) -> Study:
    level, spread = ("fail_level", "fail_sd") if measure.direction == "inward" else ("back_level", "back_sd")
    fields = {
        "id": measure.name,
        "max_width": measure.width,
        "sill": measure.sill,
        "zone": measure.name if measure.area else measure.zone,
        level: measure.trigger,
        spread: 0.0,
    }
    place = shapely.Point(measure.at)
    if "dikes" in study.layers:
        # An inlet may lie far from any dike of the study, which a breach location may not.
        fields["dike"] = study.layers["dikes"]["id"].iloc[np.argmin(study.layers["dikes"].distance(place))]
    opening = _row_like(layer_of(study, "breaches"), place, **fields)
    study = study.replace(planned=(*study.planned, opening.assign(key=measure.name, planned=True)))
    return _with_retention_area(study, measure) if measure.area else study


def _with_retention_area(study: Study, measure: Opening) -> Study:
    zones, name, outline = zones_of(study), measure.name, shapely.Polygon(measure.area)
    if name in {*zones["id"], *zones["ring"]}:
        text = "a zone or ring has this name too. Give the measure another."
        raise InputError([Problem(study.label("settings"), f"measure '{name}'", text)])
    area = _row_like(zones, outline, id=name, ring=name, floor=measure.floor, population=0.0)
    harmless = pd.DataFrame({"zone": name, "damage": 0.0, "level": np.nan, "volume": [0.0, 1.0]})
    damage = pd.concat([study.tables["damage"], harmless], ignore_index=True) if "damage" in study.tables else harmless
    # Where no damage is computed, a curve for this zone alone would make every other zone lack one.
    has_damage = "damage" in study.tables or study.land_use is not None or "objects" in study.layers
    return study.replace(
        layers=study.layers | {"zones": pd.concat([zones, area], ignore_index=True)},
        tables=study.tables | ({"damage": damage} if has_damage else {}),
        pools=(*study.pools, name),
    )
