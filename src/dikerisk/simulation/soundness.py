"""Checks that a study suits its engine, and says what the engine leaves out or finds odd."""

import numpy as np
import shapely
from scipy import special

from dikerisk.inundation.land import Land
from dikerisk.problems import Problems, listing, suggestion
from dikerisk.rivers.hydrographs import span_of
from dikerisk.simulation.defences import Openings, columns_of, mechanisms_of
from dikerisk.simulation.links import Defences
from dikerisk.simulation.system import System, peaks_at
from dikerisk.study.contents import SEA

_LIKE_FULL = {
    "no-polder-breaches": "no dike fails from the land side",
    "no-cascade": "no water passes from ring to ring",
}
# A dike is out of reach if it all but surely stands so many metres above the flood of so many years.
_SPARE_METRES, _RAREST_YEARS, _UNLIKELY = 2.0, 1e6, 0.01


def locations_label(system: System) -> str:
    return system.study.label("breaches" if "breaches" in system.study.layers else "dikes")


def check_land(system: System, land: Land, openings: Openings, problems: Problems) -> None:
    study, zones, locations = system.study, system.zones, system.locations
    stored = np.isin(
        np.arange(len(zones)), [*land.reservoirs, *(np.unique(land.terrain.zone_of) if land.terrain else ())]
    )
    if study.settings.simulation.engine == "dynamic":
        for zone in zones[~stored].itertuples():
            text = (
                "nothing says how much water it holds. Give it terrain, a `floor` or rows in the `storage` table, "
                "or use the peak engine."
            )
            if study.grid is not None and zone.geometry.intersects(shapely.box(*study.grid.bounds)):
                text = (
                    f"it has no pixel of its own in the terrain, whose pixels are {study.grid.size:g} m wide: it is "
                    "too small or narrow, or other zones cover it. Merge it with a neighbour, or give it a `floor`."
                )
            problems.refuse(study.label("zones"), f"'{zone.id}'", text, zone.geometry.representative_point())
        return
    if not study.loads:
        problems.refuse(study.label("settings"), "", "the peak engine needs [[inflows]] or a [sea].")
    by_weir = (locations["river"] == SEA) | locations["planned"] | (study.settings.breaching.outflow_fraction is None)
    grounds = np.array([inlet.ground for inlet in openings.locations])
    for place in locations[by_weir & locations["sill"].isna() & np.isinf(grounds)].itertuples():
        text = "it has no `sill`, and its zone has no ground to take one from. Give a `sill`, or the zone's `floor`."
        problems.refuse(locations_label(system), f"'{place.id}'", text, place.geometry)


def check_warnings(system: System, problems: Problems) -> None:
    known = mechanisms_of(columns_of(system))
    for name in system.study.settings.life.mechanism_warning:
        if name not in known:
            text = f"no location has the mechanism '{name}'. {suggestion(name, known)}"
            problems.refuse(system.study.label("settings"), "[life] mechanism_warning", text)


def explain(system: System, land: Land, defences: Defences, problems: Problems) -> None:
    if system.study.settings.simulation.engine == "peak":
        _explain_peak(system, land, problems)
    else:
        _explain_dynamic(system, land, problems)
    if system.study.loads:
        _check_levels(system, defences, problems)
        _check_out_of_reach(system, problems)
        _check_durations(system, problems)
        _check_reached(system, land, problems)
    _check_overlap(system, land, problems)


def _explain_peak(system: System, land: Land, problems: Problems) -> None:
    study, label = system.study, system.study.label("settings")
    left_out = {
        "failure from the land side": any(one.side == "land" for some in system.strengths for one in some),
        "overflow of crests": len(system.crests) > 0,
        "compartment dikes": "compartments" in study.layers,
        "lags between loads": any(load.lag or load.lag_sd for load in study.loads),
        "flow over the terrain (each zone fills as one level pool)": land.terrain is not None,
    }
    if names := [name for name, is_given in left_out.items() if is_given]:
        problems.notice(label, "", f"the peak engine leaves out {', '.join(names)}. The dynamic engine counts these.")
    mode, reasons = study.settings.simulation.interaction, dict(_LIKE_FULL)
    if system.locations["returns_at"].isna().all():
        reasons["no-shortcutting"] = "water returns to a river only at a location's `returns_at`, and none is given"
    if mode in reasons:
        problems.notice(label, "", f"'{mode}' gives the same result as 'full': in the peak engine {reasons[mode]}.")


def _explain_dynamic(system: System, land: Land, problems: Problems) -> None:
    study, label = system.study, system.study.label("settings")
    if study.settings.breaching.outflow_fraction is not None or system.locations["returns_at"].notna().any():
        problems.notice(label, "", "`outflow_fraction` and `returns_at` are the peak engine's, and are not used here.")
    zones, joined = system.zones, {frozenset((one.zone, other.zone)) for one, other, *_ in land.weirs}
    for one, other in zones.sindex.query(zones.geometry, predicate="intersects").T if land.reservoirs else ():
        apart = one < other and {one, other} & set(land.reservoirs) and frozenset((one, other)) not in joined
        if apart and zones["ring"].iloc[one] == zones["ring"].iloc[other]:
            text = "without terrain, no water passes between these zones. Draw a compartment dike on their border."
            problems.notice(study.label("zones"), listing(zones["id"].iloc[[one, other]]), text)


def _check_reached(system: System, land: Land, problems: Problems) -> None:
    """A zone that no water can enter would pass for a safe one."""
    zones = system.zones
    reached = zones["id"].isin(system.locations["zone"]).to_numpy(copy=True)
    if system.study.settings.simulation.engine == "dynamic":
        reached |= zones["id"].isin(system.crests["zone"]).to_numpy()
        reached |= ~np.isin(np.arange(len(zones)), list(land.reservoirs))
        reached[[side.zone for weir in land.weirs for side in weir[:2]]] = True
    if len(system.locations) and not reached.all():
        text = "no breach location leads into the zone, so no river or sea floods it. Add one if it can flood."
        problems.notice(system.study.label("zones"), listing(zones["id"][~reached]), text)


def _check_overlap(system: System, land: Land, problems: Problems) -> None:
    """A pixel belongs to one zone, but a level pool counts all of its outline."""
    zones = system.zones
    for one, other in zones.sindex.query(zones.geometry, predicate="intersects").T if land.reservoirs else ():
        if one < other and {one, other} & set(land.reservoirs):
            pair = zones.iloc[[one, other]]
            shared = pair.geometry.iloc[0].intersection(pair.geometry.iloc[1])
            if shared.area > 0.01 * pair.area.min():
                text = f"they overlap by {shared.area / 1e6:.3g} km2, which counts in both. Cut it out of one."
                problems.notice(system.study.label("zones"), listing(pair["id"]), text, shared)


def _check_levels(system: System, defences: Defences, problems: Problems) -> None:
    """Levels that cannot be meant most often come from a wrong datum or unit."""
    locations, label = system.locations, locations_label(system)
    flows = system.peak_flows(peaks_at(system.study.loads, np.zeros(1)))
    weakest = np.array(
        [min((one.median for one in some if one.side == "river"), default=np.inf) for some in system.strengths]
    )
    usual = np.array([system.level_at(node, flows)[0] for node in locations["node"]])
    links = defences.links[: len(locations)]
    crests = np.array([system.level_at(node, flows)[0] for node in system.crests["node"]]) > system.crests["crest"]
    for source, names, text in (
        (label, locations["id"][(weakest < usual) & ~locations["planned"]], "it fails in more than half of all years"),
        (
            label,
            locations["id"][np.maximum(links["sill"], links["ground"]) > weakest],
            "its sill or the ground behind it lies above its strength",
        ),
        (system.study.label("dikes"), system.crests["id"][crests], "it overflows in more than half of all years"),
    ):
        if len(names):
            problems.notice(source, listing(names.unique()), f"{text}. Check the levels, their datum and the rating.")


def _check_durations(system: System, problems: Problems) -> None:
    """A dike that needs longer to fail than any flood lasts would pass for a safe one."""
    start, end = span_of(system.study.loads)
    is_slow = [any(one.hours >= end - start for one in some) for some in system.strengths]
    if any(is_slow):
        text = (
            f"it takes longer to fail than the {end - start:g} h for which a flood is followed, so a run does not "
            "count that failure. Extend the wave's table, or check the duration, which is in hours."
        )
        problems.notice(locations_label(system), listing(system.locations["id"][is_slow]), text)


def _check_out_of_reach(system: System, problems: Problems) -> None:
    """A strength in centimetres, or peaks in thousands, would pass for a dike that never fails."""
    locations, loads = system.locations, system.study.loads
    flows = system.peak_flows(peaks_at(loads, -special.ndtri([1 / 2, 1 / _RAREST_YEARS])))
    has_storms, names = any(load.wave_height is not None for load in loads), []
    for place, strengths in zip(locations.itertuples(), system.strengths, strict=True):
        usual, highest = system.level_at(place.node, flows) + [0.0, _SPARE_METRES]
        from_river = [one for one in strengths if one.side == "river"]
        if not from_river or place.planned or any(one.probability([highest])[0] > _UNLIKELY for one in from_river):
            continue
        meets_storms = has_storms and place.river == SEA and any(one.uses_waves for one in from_river)
        # A very high strength is the way to say that a dike only overflows, unless it reads well as centimetres.
        only_overflows = place.crest < highest and not any(usual < one.median / 100 < place.crest for one in from_river)
        if not (meets_storms or only_overflows):
            names.append(place.id)
    if names:
        text = (
            f"its strength lies over {_SPARE_METRES:g} m above the flood of {_RAREST_YEARS:,.0f} years. If it is not "
            "meant to hold always, check the units and the datum of its strength, its rating and the peaks."
        )
        problems.notice(locations_label(system), listing(names), text)
