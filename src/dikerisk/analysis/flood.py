"""One flood, with either solver: its depths, its breaches and its consequences."""

import numpy as np
import pandas as pd

from dikerisk.analysis import geography
from dikerisk.analysis.facts import facts_of
from dikerisk.analysis.findings import Findings
from dikerisk.consequences import exposure, mortality
from dikerisk.constants import WET_DEPTH
from dikerisk.simulation.defences import mechanisms_of
from dikerisk.simulation.flood import Flood, Recorder, hours_to_leave
from dikerisk.simulation.flood_plan import FloodPlan
from dikerisk.simulation.links import FORCED
from dikerisk.simulation.model import Model
from dikerisk.study.ties import layer_of

_RASTERS = ("depth_max", "depth_final", "arrival", "duration", "velocity_max", "rise_rate")


def flood_findings(model: Model, plan: FloodPlan, flood: Flood) -> Findings:
    system, layers = model.system, geography.backdrop(model.system)
    zones = zone_figures(model, plan, flood)
    totals = zones[["flooded_area", "damage", "fatalities", "affected"]].sum(skipna=False).to_dict()
    summary = {"scenario": plan.name, "solver": flood.solver, **totals, "volume": flood.volume}
    summary["balance_error"] = flood.balance_error
    tables = {"summary": pd.DataFrame([summary]), **layers, "series": flood.series}
    tables["zones"] = system.zones[["id", "ring", "geometry"]].join(zones)
    if len(system.locations):
        tables["breaches"] = _breaches(model, flood)
    if "gauges" in layers:
        nodes, is_river = flood.event.rivers.nodes[system.gauges["node"]], system.gauges["reach"].isin(system.graph)
        largest, final = (np.where(is_river, nodes[name], np.nan) for name in ("largest", "passing"))
        tables["gauges"] = layers["gauges"].assign(
            max_level=nodes["highest"], max_discharge=largest, final_discharge=final
        )
    if "points" in model.study.layers:
        at = Recorder(model).parcels
        points = model.study.layers["points"][["id", "geometry"]]
        tables["points"] = points.assign(max_depth=flood.depth_max[at], arrival=flood.arrival[at])
    tables |= _lines(model, flood, layers)
    rasters = {}
    if model.land.terrain is not None:
        rasters = {name: geography.on_grid(model, getattr(flood, name)) for name in _RASTERS}
        rasters |= {f"frame_{number}": geography.on_grid(model, frame) for number, frame in enumerate(flood.frames)}
    interaction = model.study.settings.simulation.interaction
    notices = [*model.notices, *plan.notices, *(model.cell_notices if flood.solver == "cells" else ())]
    facts = facts_of("flood", model.study, notices, summary=summary, interaction=interaction)
    facts["frame_times"] = flood.frame_times if rasters else []
    return Findings("flood", facts, tables, rasters, model.study.grid if rasters else None)


def zone_figures(model: Model, plan: FloodPlan, flood: Flood) -> pd.DataFrame:
    """The levels, flooded area and consequences in each zone."""
    parcels, stakes, count = model.cells.parcels, model.stakes, len(model.system.zones)

    def per_zone(values: np.ndarray) -> np.ndarray:
        return np.bincount(parcels.zone, values, count)

    def mean_level(depths: np.ndarray) -> np.ndarray:
        wet = parcels.area * (depths > WET_DEPTH)
        return per_zone(wet * (parcels.ground + depths)) / np.where(per_zone(wet) > 0, per_zone(wet), np.nan)

    losses = np.zeros((exposure.FIRST_CATEGORY + 1, len(parcels.area)))
    for asset in stakes.assets:
        channel = min(asset.channel, exposure.FIRST_CATEGORY)
        losses[channel] += np.bincount(asset.parcels, asset.loss_at(flood.depth_max), len(parcels.area))
    levels = mean_level(flood.depth_max)
    by_curve = [
        exposure.zone_damage(stakes.exposure, zone, np.nan_to_num(levels[zone], nan=-1e9), flood.zone_volumes[zone])
        for zone in range(count)
    ]
    damage = (per_zone(losses[-1]) + by_curve) * (1 + stakes.exposure.indirect) * plan.draws.damage_factor[0]
    figures = {
        "max_level": levels,
        "final_level": mean_level(flood.depth_final),
        "flooded_area": per_zone(losses[exposure.AREA]),
        "damage": damage if stakes.categories else np.nan,
        "fatalities": per_zone(_fatalities(model, plan, flood, losses)) if stakes.has_lives else np.nan,
        "affected": per_zone(losses[exposure.PEOPLE]) if stakes.has_lives else np.nan,
        "arrival": pd.Series(flood.arrival).groupby(parcels.zone).min().reindex(range(count)),
    }
    return pd.DataFrame(figures)


def _fatalities(model: Model, plan: FloodPlan, flood: Flood, losses: np.ndarray) -> np.ndarray:
    tables, people = model.stakes.exposure, losses[exposure.PEOPLE]
    available = hours_to_leave(model, plan, flood)
    depth, velocity, rise, hours = (
        np.asarray(one, dtype=float) for one in (flood.depth_max, flood.velocity_max, flood.rise_rate, available)
    )
    slow, fast = losses[exposure.SLOW_DEATHS], losses[exposure.FAST_DEATHS]
    return mortality.fatalities(
        tables.mortality, people, slow, fast, depth, velocity, rise, hours, plan.draws.evacuated[0], tables.hours_needed
    )


def _breaches(model: Model, flood: Flood) -> pd.DataFrame:
    defences = model.simulator.defences
    passages = flood.event.passages[: len(model.system.locations)]
    mechanisms = mechanisms_of(model.simulator.sampler.columns)
    causes = [
        "scenario" if cause == FORCED else mechanisms[defences.modes["mechanism"][cause]] for cause in passages["cause"]
    ]
    return geography.locations_layer(model.system, defences.links["sill"]).assign(
        opened=passages["opened"],
        side=pd.Series(np.where(passages["from_land"], "land", "river")).where(passages["is_open"]),
        mechanism=pd.Series(causes).where(passages["is_open"]),
        width=passages["width"],
        max_discharge=passages["largest"],
        volume=passages["volume"],
    )


def _lines(model: Model, flood: Flood, layers: dict) -> dict[str, pd.DataFrame]:
    """What ran over each dike and compartment dike, and which compartment dikes failed."""
    links, passages, found = model.simulator.defences.links, flood.event.passages, {}
    first_dike = len(layer_of(model.study, "compartments"))
    over_land = np.zeros(first_dike + len(layer_of(model.study, "dikes")))
    over_land[: len(flood.overflows)] = flood.overflows[: len(over_land)]
    if "dikes" in layers:
        pieces = model.links.assign(volume=np.abs(passages["volume"][links["node"] >= 0])).query("is_crest")
        from_river = layers["dikes"]["id"].map(pieces.groupby("id")["volume"].sum()).fillna(0.0)
        found["dikes"] = layers["dikes"].assign(overflow=from_river + over_land[first_dike:])
    if "compartments" in layers:
        failed = (links["node"] < 0) & passages["is_open"]
        rows = links["owner"][failed] - len(model.system.locations)
        state = {name: pd.Series(passages[name][failed], rows) for name in ("opened", "width")}
        found["compartments"] = layers["compartments"].assign(overflow=over_land[:first_dike], **state)
    return found
